package verdicts

import (
	"net/netip"
	"slices"
	"strings"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/verdict"
)

// key is what an admin typed or pasted from a log, in lower case and without
// the punctuation that surrounded it there.
type key struct {
	text    string
	network netip.Prefix // valid if text is an address or a network
	foreign bool         // text is not all ASCII
}

func parseKey(typed string) key {
	text := strings.ToLower(strings.TrimSpace(typed))
	if bare := strings.TrimRight(strings.Trim(text, `<>[]()"',;`), "."); bare != "" {
		text = bare
	}
	if network, err := netip.ParsePrefix(text); err == nil {
		return key{text: text, network: network}
	}
	if ip, ok := parseIP(text); ok {
		return key{text: ip.String(), network: netip.PrefixFrom(ip, ip.BitLen())}
	}
	// Postfix logs a colon after the queue id.
	if bare := strings.TrimSuffix(text, ":"); bare != "" {
		text = bare
	}
	return key{text: text, foreign: !ascii.Is(text)}
}

func parseIP(text string) (netip.Addr, bool) {
	ip, err := netip.ParseAddr(strings.TrimPrefix(text, "ipv6:"))
	return ip.Unmap().WithZone(""), err == nil
}

// clue is ASCII that every record which k matches must contain, in some letter case.
func (k key) clue() string {
	switch {
	case k.network.IsValid() && !k.network.IsSingleIP():
		return ""
	case k.network.IsValid():
		return k.network.Addr().String() // as records spell it
	case k.foreign:
		return ""
	}
	return connectionOf(k.text)
}

// names tells whether k is one of the record's ids, addresses or domains.
func (k key) names(r *verdict.Record) bool {
	if k.network.IsValid() {
		ip, ok := parseIP(r.IP)
		return ok && k.network.Contains(ip)
	}
	if k.text == "" {
		return false
	}
	isID := k.is(r.QueueID) || k.is(r.QuarantineID) || k.is(strings.Trim(r.MessageID, "<> \t")) || k.is(r.Login) || k.namesConnection(r.Connection)
	isAddress := k.namesAddress(r.Sender) || k.namesAddress(addressOf(r.From)) || slices.ContainsFunc(r.Recipients, k.namesAddress)
	return isID || isAddress || k.namesDomain(r.Host) || k.namesDomain(r.Helo)
}

// occursIn tells whether k names the record or is part of any text in it.
func (k key) occursIn(r *verdict.Record) bool {
	if k.network.IsValid() {
		return k.names(r)
	}
	for _, text := range textFields(r) {
		if k.isPartOf(*text) {
			return true
		}
	}
	for i := range r.Checks {
		c := &r.Checks[i]
		// Passes are left out, or "virus" would find all mail that has none.
		if c.Result != verdict.Pass && (k.isPartOf(c.Name) || k.isPartOf(c.Evidence) || k.isPartOf(c.Source)) {
			return true
		}
	}
	return k.namesConnection(r.Connection) || slices.ContainsFunc(r.Recipients, k.isPartOf) ||
		slices.ContainsFunc(r.Hosts, k.isPartOf) || slices.ContainsFunc(r.Attachments, k.isPartOf)
}

// isPartOf ignores case.
func (k key) isPartOf(text string) bool {
	switch {
	case k.text == "":
		return true
	case k.foreign:
		return !ascii.Is(text) && strings.Contains(strings.ToLower(text), k.text)
	}
	first := k.text[0] | 0x20
	for i := range max(len(text)-len(k.text)+1, 0) {
		if text[i]|0x20 == first && k.is(text[i:i+len(k.text)]) {
			return true
		}
	}
	return false
}

func (k key) is(text string) bool { return strings.EqualFold(k.text, text) }

// namesConnection lets a message's suffix be absent on either side.
func (k key) namesConnection(id string) bool {
	return k.is(id) || k.is(connectionOf(id)) || strings.EqualFold(connectionOf(k.text), id)
}

func (k key) namesAddress(address string) bool {
	at := strings.LastIndexByte(address, '@')
	return k.is(address) || at >= 0 && (k.is(address[at:]) || k.namesDomain(address[at+1:]))
}

func (k key) namesDomain(host string) bool {
	return k.is(host) || strings.Contains(k.text, ".") && strings.HasSuffix(strings.ToLower(host), "."+k.text)
}

// connectionOf turns the message id 47CD73F2.001.0000 into 47CD73F2.001, and
// leaves any other text as it is.
func connectionOf(id string) string {
	if strings.Count(id, ".") != 2 || strings.IndexByte(id, '.') != 8 || strings.Trim(id, ".0123456789abcdefABCDEF") != "" {
		return id
	}
	return id[:strings.LastIndexByte(id, '.')]
}

// addressOf takes the address from a From header, however malformed.
func addressOf(header string) string {
	address, _, _ := strings.Cut(header[strings.LastIndexByte(header, '<')+1:], ">")
	address, _, _ = strings.Cut(strings.TrimSpace(address), " ")
	return address
}
