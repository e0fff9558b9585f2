// Package hostname gives a link's host one spelling, so that mail and block
// lists agree: lower-case punycode without a final dot, or an IP address in
// its usual form. It accepts what browsers accept (the WHATWG URL standard).
package hostname

import (
	"hash/maphash"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"

	"chkmail/internal/sys/ascii"
)

const maxName = 253

// browser maps names by UTS 46, and lets "_" and odd hyphens through.
var browser = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.ValidateLabels(false))

// Canonical returns the one spelling of host. It refuses what cannot be a
// host on the Internet, such as a name without a dot.
func Canonical(host string) (string, bool) {
	if strings.Contains(host, ":") {
		addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]"))
		if err != nil {
			return "", false
		}
		return addr.Unmap().WithZone("").String(), true
	}
	host = strings.Trim(toASCII(host), ".")
	if last := host[strings.LastIndexByte(host, '.')+1:]; isNumber(last) {
		return ipv4(host)
	}
	if len(host) > maxName || !strings.Contains(host, ".") || strings.Contains(host, "..") {
		return "", false
	}
	for i := range len(host) {
		if c := host[i]; (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '.' && c != '-' && c != '_' {
			return "", false
		}
	}
	return host, true
}

// IsWithin reports whether a canonical host is domain, or lies below it.
func IsWithin(host, domain string) bool {
	before, found := strings.CutSuffix(host, domain)
	return found && (before == "" || strings.HasSuffix(before, "."))
}

// Ignorable reports whether browsers drop r from a host.
func Ignorable(r rune) bool {
	return r >= 0xad && (r == 0x34f || unicode.In(r, unicode.Cf, unicode.Variation_Selector))
}

func toASCII(host string) string {
	if ascii.Is(host) {
		return strings.ToLower(host)
	}
	host = strings.Map(func(r rune) rune {
		if Ignorable(r) {
			return -1
		}
		return r
	}, host)
	if utf8.RuneCountInString(host) > maxName { // punycode takes quadratic time
		return ""
	}
	punycode, err := browser.ToASCII(host)
	if err != nil {
		return ""
	}
	return punycode
}

func isNumber(label string) bool {
	if digits, ok := strings.CutPrefix(label, "0x"); ok {
		return strings.Trim(digits, "0123456789abcdef") == ""
	}
	return label != "" && label[0] <= '9' && strings.Trim(label, "0123456789") == ""
}

// ipv4 reads one to four numbers, decimal, octal or hexadecimal, of which the
// last fills the bytes that remain.
func ipv4(host string) (string, bool) {
	count := strings.Count(host, ".") + 1
	if count > 4 {
		return "", false
	}
	var address uint64
	for i, field := range strings.Split(host, ".") {
		base := 10
		bits := 8
		shift := 24 - 8*i
		if i == count-1 {
			bits, shift = 32-8*i, 0
		}
		if digits, ok := strings.CutPrefix(field, "0x"); ok {
			base, field = 16, "0"+digits
		} else if strings.HasPrefix(field, "0") {
			base = 8
		}
		n, err := strconv.ParseUint(field, base, bits)
		if err != nil {
			return "", false
		}
		address |= n << shift
	}
	return netip.AddrFrom4([4]byte{byte(address >> 24), byte(address >> 16), byte(address >> 8), byte(address)}).String(), true
}

// IsIP reports whether a canonical host is an address.
func IsIP(host string) bool {
	return strings.Contains(host, ":") || isNumber(host[strings.LastIndexByte(host, '.')+1:])
}

// Registered returns the domain that someone registered: name.co.uk for
// shop.name.co.uk. An address or a public suffix is returned as it is.
func Registered(host string) string {
	if strings.Count(host, ".") < 2 || IsIP(host) {
		return host
	}
	slot := &recent[maphash.String(recentSeed, host)%uint64(len(recent))]
	if known := slot.Load(); known != nil && known.host == host {
		return host[known.domainStart:]
	}
	domain, err := publicsuffix.EffectiveTLDPlusOne(host)
	if err != nil {
		domain = host
	}
	if len(host) <= maxName {
		slot.Store(&registration{strings.Clone(host), len(host) - len(domain)})
	}
	return domain
}

// recent holds the last answers of Registered, since one message makes many checks ask about the same few hosts.
var (
	recent     [256]atomic.Pointer[registration]
	recentSeed = maphash.MakeSeed()
)

type registration struct {
	host        string
	domainStart int
}
