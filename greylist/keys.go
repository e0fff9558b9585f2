package greylist

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"
)

// Keys says where the state of an attempt is kept. All keys start with "grey:".
type Keys struct {
	// Tuples are the keys that the tuple may have, the widest source first. A
	// new entry gets the first.
	Tuples []string
	// BySPF says that the first of them holds only because SPF passed.
	BySPF bool
	// White is "" if no white entry can apply.
	White, Black string
	// Passes is a counter towards a white entry, over ValidLifetime; "" as White is.
	Passes string
	// ClientPending and NetworkPending are sets of pending tuples, in which this
	// one is Member. NetworkPending is "" unless BlackAfter is set.
	ClientPending, NetworkPending, Member string
}

// Keys returns an attempt's keys. SPFPass can only add one at the front of
// Tuples, and Doubts and Training change none.
func (r *Rules) Keys(a Attempt) Keys {
	ip := a.Client.Addr().Unmap().WithZone("")
	client := clientOf(ip)
	network := networkOf(ip, r.options.NetBits)
	pool := r.poolOf(a)
	owner := clean(registered(domainOf(a.Sender)))
	pair := r.senderPart(a.Sender) + ";" + partOf(a.Recipient, r.options.Recipient)
	keys := Keys{Black: "grey:black:" + client, ClientPending: "grey:pending:" + client, Member: digest(pair)}

	sources := make([]string, 0, 3)
	switch r.options.Source {
	case Full:
		sources = append(sources, ip.String())
	case None:
		sources = append(sources, "")
	default:
		keys.BySPF = r.options.Pools && a.SPFPass && owner != "" && owner != pool
		if keys.BySPF {
			sources = append(sources, owner)
		}
		if pool != "" {
			sources = append(sources, pool)
		}
		sources = append(sources, network)
	}
	keys.Tuples = make([]string, len(sources))
	for i, source := range sources {
		keys.Tuples[i] = "grey:tuple:" + source + ";" + pair
	}

	if r.options.BlackScope == ScopeNetwork {
		keys.Black = "grey:black:" + network
	}
	if r.options.BlackAfter > 0 {
		keys.NetworkPending = "grey:pending-net:" + network
	}
	keys.White, keys.Passes = r.whiteKeys(a, client, network, pool, owner)
	return keys
}

func (r *Rules) whiteKeys(a Attempt, client, network, pool, owner string) (white, passes string) {
	covered, counted := client, network
	switch {
	case r.options.WhiteAfter <= 0:
		return "", ""
	case r.options.WhiteScope == ScopeHost:
	case r.options.WhiteScope == ScopeNetwork:
		covered = network
	case a.Sender == "" || r.isBounce(a.Sender):
		return "", ""
	default:
		if pool != "" {
			client = pool
		}
		covered = client + ";" + owner
		counted = covered
	}
	return "grey:white:" + covered, "grey:passes:" + counted
}

// poolOf leaves out generic names: an access provider's customers are not one sender.
func (r *Rules) poolOf(a Attempt) string {
	if !r.options.Pools || r.options.Source != Net || !strings.Contains(a.Name, ".") {
		return ""
	}
	domain := registered(a.Name)
	if isGeneric(a.Name, domain, a.Client.Addr()) {
		return ""
	}
	return clean(domain)
}

// clientOf is an IPv4 address, or an IPv6 /64, in which a host picks addresses at will.
func clientOf(ip netip.Addr) string {
	if ip.Is6() {
		return networkOf(ip, 0)
	}
	return ip.String()
}

func networkOf(ip netip.Addr, ipv4Bits int) string {
	bits := 64
	if ip.Is4() {
		bits = min(max(ipv4Bits, 0), 32)
	}
	return netip.PrefixFrom(ip, bits).Masked().String()
}

func (r *Rules) isBounce(sender string) bool {
	user, _ := splitAddress(sender)
	return r.options.Adaptive && (sender == "" || user == "postmaster" || user == "mailer-daemon")
}

func (r *Rules) senderPart(sender string) string {
	switch {
	case r.isBounce(sender), sender == "" && r.options.Sender != None:
		return "<>"
	case r.options.StripTags && (r.options.Sender == Full || r.options.Sender == User):
		user, domain := splitAddress(sender)
		sender = withoutTags(user) + "@" + domain
	}
	return partOf(sender, r.options.Sender)
}

func partOf(address string, part Part) string {
	switch user, domain := splitAddress(address); part {
	case None:
		return ""
	case Host:
		return clean(domain)
	case User:
		return clean(user)
	}
	return clean(address)
}

func splitAddress(address string) (user, domain string) {
	if at := strings.LastIndexByte(address, '@'); at >= 0 {
		return address[:at], address[at+1:]
	}
	return address, ""
}

func domainOf(address string) string {
	_, domain := splitAddress(address)
	return strings.TrimSuffix(domain, ".")
}

// clean keeps a part of a key short, on one line, and apart from the next part.
func clean(text string) string {
	const longest = 256
	if len(text) > longest {
		text = text[:longest/2] + digest(text)
	}
	return strings.Map(func(r rune) rune {
		if r <= ' ' || r == ';' || r == 0x7f {
			return '_'
		}
		return r
	}, text)
}

func digest(text string) string {
	// Not a fast hash such as FNV: a sender who could make tuples collide would escape the cap.
	sum := sha256.Sum256([]byte(text))
	return strconv.FormatUint(binary.BigEndian.Uint64(sum[:]), 36)
}
