// Package webpage gives a web address one spelling, so that mail and block
// lists agree on a page, and knows the hosts on which strangers' pages lie side
// by side.
package webpage

import (
	"encoding/base64"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/hostname"
)

// Page is a web address without what makes no difference to where it leads:
// scheme, user, usual port, escapes, dot segments, final slash and fragment.
type Page struct {
	Host string
	Port string // with its colon; "" for the usual one
	Path string // "" for the root; its case counts
	// Parameters are the query's, sorted. A fragment that is an application's route is one too.
	Parameters []string
}

var usualPorts = map[string]int{"": 80, "http": 80, "https": 443, "ftp": 21}

// HasScheme reports whether text begins as a web address does.
func HasScheme(text string) bool {
	return ascii.HasPrefixFold(text, "https:") || ascii.HasPrefixFold(text, "http:") || ascii.HasPrefixFold(text, "ftp:")
}

// Parse reads an address as a browser does. The scheme may be missing.
func Parse(url string) (Page, bool) {
	root, rest, ok := CutRoot(url)
	if !ok {
		return Page{}, false
	}
	return root.At(rest), true
}

// CutRoot is the cheap part of Parse: it reads the host and port, and returns what follows them.
func CutRoot(url string) (root Page, rest string, ok bool) {
	var protocol string
	url = strings.TrimSpace(url)
	if HasScheme(url) {
		protocol, url, _ = strings.Cut(url, ":")
	}
	authority := strings.TrimLeft(url, `/\`)
	if end := strings.IndexAny(authority, `/\?#`); end >= 0 {
		authority, rest = authority[:end], authority[end:]
	}
	host, port := splitPort(authority[strings.LastIndexByte(authority, '@')+1:])
	root.Host, ok = hostname.Canonical(unescape(host))
	if !ok || port == "" {
		return root, rest, ok
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if int(number) != usualPorts[strings.ToLower(protocol)] {
		root.Port = ":" + strconv.Itoa(int(number))
	}
	return root, rest, err == nil
}

// At is the rest of Parse.
func (p Page) At(rest string) Page {
	rest, fragment, _ := strings.Cut(rest, "#")
	location, query, _ := strings.Cut(rest, "?")
	p.Path = strings.TrimSuffix(path.Clean("/"+unescape(strings.ReplaceAll(location, `\`, "/"))), "/")
	p.Parameters = parameters(query, fragment)
	return p
}

func splitPort(authority string) (host, port string) {
	colon := strings.LastIndexByte(authority, ':')
	if colon < 0 || strings.HasSuffix(authority, "]") {
		return authority, ""
	}
	return authority[:colon], authority[colon+1:]
}

func parameters(query, fragment string) (all []string) {
	for parameter := range strings.SplitSeq(query, "&") {
		parameter = strings.TrimPrefix(parameter, "amp;") // some feeds copy addresses out of HTML
		if parameter != "" {
			all = append(all, strings.ReplaceAll(unescape(parameter), " ", "+"))
		}
	}
	route, _, _ := strings.Cut(fragment, "?")
	if len(route) > 1 && (route[0] == '/' || route[0] == '!') {
		all = append(all, "#"+unescape(route))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// unescape leaves a faulty escape as it is, where net/url would refuse the whole.
func unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	plain := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) && isHex(text[i+1]) && isHex(text[i+2]) {
			value, _ := strconv.ParseUint(text[i+1:i+3], 16, 8)
			c = byte(value)
			i += 2
		}
		plain = append(plain, c)
	}
	return string(plain)
}

func isHex(c byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", c) >= 0 }

// IsRoot reports whether the address names nothing but a host.
func (p Page) IsRoot() bool { return p.Port == "" && p.Path == "" && len(p.Parameters) == 0 }

// Site is the host without "www.", which serves the same pages.
func (p Page) Site() string { return strings.TrimPrefix(p.Host, "www.") }

// String is the page in printable ASCII.
func (p Page) String() string {
	text := p.Host + p.Port + "/" + strings.TrimPrefix(p.Path, "/")
	if len(p.Parameters) > 0 {
		text += "?" + strings.Join(p.Parameters, "&")
	}
	const digits = "0123456789ABCDEF"
	var escaped []byte
	for _, c := range []byte(text) {
		if c <= ' ' || c > '~' {
			escaped = append(escaped, '%', digits[c>>4], digits[c&15])
		} else {
			escaped = append(escaped, c)
		}
	}
	return string(escaped)
}

var (
	mailAddress = regexp.MustCompile(`^[\w.+-]+@[\w-]+(\.[\w-]+)+$`)
	tracking    = regexp.MustCompile(`^(utm_\w+|fbclid|gclid|usp)$`)
)

// ForAnyVisitor leaves out the parameters that tell who came, or from where.
func (p Page) ForAnyVisitor() Page {
	p.Parameters = slices.DeleteFunc(slices.Clone(p.Parameters), func(parameter string) bool {
		name, value, _ := strings.Cut(parameter, "=")
		isBlank := strings.EqualFold(parameter, "email=") // left for the victim's address
		return isBlank || tracking.MatchString(name) || isMailAddress(name) || isMailAddress(value)
	})
	return p
}

func isMailAddress(text string) bool {
	decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	return mailAddress.MatchString(text) || err == nil && mailAddress.Match(decoded)
}
