package message

import (
	"strings"

	"chkmail/internal/hostname"
)

const (
	// maxURL bounds Link.URL; hosts are looked for in the whole of a longer one.
	maxURL = 2048
	// maxWrapping is how many layers of encoding are peeled off a wrapper's target.
	maxWrapping = 4
)

// LinkKind says where a link was found.
type LinkKind uint8

// The kinds of link.
const (
	InText   LinkKind = iota // written out with its scheme, in text or a subject
	Bare                     // a name without a scheme, such as www.example.com
	Anchor                   // the href of something to click
	Image                    // an image or a background
	Form                     // where a form is sent
	Redirect                 // a meta refresh
	Resource                 // a frame, script or style sheet, or a URL inside one
	Wrapped                  // carried inside the URL of another link
)

// Link is one place that the message leads to.
type Link struct {
	Kind LinkKind
	URL  string // as written, after character references
	Host string // lower-case punycode, or an IP address

	TextHost string // the host that an anchor's text names, if any
	Target   string // the last host that the URL carries inside itself, if any
	UserInfo bool   // a user name stands before the host
}

// linkFinder hands links to found until that returns false.
type linkFinder struct {
	found func(Link) bool
	done  bool
}

func (f *linkFinder) emit(link Link) {
	if f.done || link.Host == "" {
		return
	}
	if len(link.URL) > maxURL {
		link.URL = strings.Clone(link.URL[:maxURL])
	}
	f.done = !f.found(link)
}

// add reports a link, and those that the tail of its URL carries.
func (f *linkFinder) add(link Link, tail string) {
	if !mayWrap(tail) {
		f.emit(link)
		return
	}
	unwrap(tail, func(inner Link) bool {
		link.Target = inner.Host
		return true
	})
	f.emit(link)
	if link.Target != "" {
		unwrap(tail, func(inner Link) bool {
			f.emit(inner)
			return !f.done
		})
	}
}

// base64HTTP is how "http" begins in base64.
const base64HTTP = "aHR0c"

func mayWrap(tail string) bool {
	return strings.ContainsAny(tail, ":%") || strings.Contains(tail, "www.") || strings.Contains(tail, "=//") || strings.Contains(tail, base64HTTP)
}

// unwrap yields the URLs inside the path, query and fragment of another.
func unwrap(tail string, yield func(Link) bool) {
	for range maxWrapping {
		decoded := percentDecode(tail)
		if len(decoded) == len(tail) {
			break
		}
		tail = decoded
	}
	for at := 0; at < len(tail); at++ {
		start, authority := wrappedAt(tail, at)
		url := tail[start:min(len(tail), at+maxURL)]
		if authority < 0 {
			continue
		}
		if end := strings.IndexAny(url, "& "); end >= 0 {
			url = url[:end]
		}
		if authority == 0 { // base64
			at += len(url)
			decoded, _ := decodeBase64([]byte(url))
			url = string(decoded)
			authority = strings.IndexByte(url, ':') + 1
		} else {
			authority -= start
		}
		link, rest := splitAuthority(url, authority, true)
		if link.Kind = Wrapped; link.Host != "" && !yield(link) {
			return
		}
		at = max(at, start+len(url)-len(rest)-1)
	}
}

// wrappedAt says whether a URL is marked by the byte at that place: where it
// starts, and where its host does (0 if it is in base64, -1 if there is none).
func wrappedAt(tail string, at int) (start, authority int) {
	rest := tail[at+1:]
	switch c := tail[at]; {
	case c == ':':
		if length := schemeBefore(tail[:at]); length > 0 && strings.HasPrefix(rest, "/") {
			return at - length, at + 1
		}
	case c == '=' && (strings.HasPrefix(rest, "//") || hasPrefixFold(rest, "www.")):
		return at + 1, at + 1
	case (c == '=' || c == '/') && strings.HasPrefix(rest, base64HTTP):
		return at + 1, 0
	}
	return at, -1
}

// schemeBefore returns the length of the web scheme with which text ends, or 0.
func schemeBefore[T string | []byte](text T) int {
	for _, scheme := range [...]string{"http", "https", "ftp"} {
		if len(text) >= len(scheme) && hasPrefixFold(text[len(text)-len(scheme):], scheme) {
			return len(scheme)
		}
	}
	return 0
}

// splitAuthority reads the host that follows url[:start] and any slashes, and
// returns what comes after it. In prose, punctuation ends the host.
func splitAuthority(url string, start int, inProse bool) (link Link, tail string) {
	rest := strings.TrimLeft(url[min(start, len(url)):], `/\`)
	host := rest
	if end := strings.IndexAny(rest, `/\?#`); end >= 0 {
		host = rest[:end]
	}
	if at := strings.LastIndexByte(host, '@'); at >= 0 {
		link.UserInfo, host, rest = true, host[at+1:], rest[at+1:]
	}
	switch {
	case strings.HasPrefix(host, "["):
		host = host[:strings.IndexByte(host, ']')+1]
	case inProse:
		host = host[:proseHostEnd(host)]
	default:
		host, _, _ = strings.Cut(host, ":")
	}
	link.URL = url
	link.Host, _ = hostname.Canonical(percentDecode(host))
	if link.Host == "" && !inProse {
		return splitAuthority(url, start, true)
	}
	if len(url) > maxURL {
		link.Host = strings.Clone(link.Host) // or it would keep the whole URL in memory
	}
	return link, rest[len(host):]
}

// parseAttribute reads a URL as a browser reads an href. The link has no host
// if the URL is relative or is not for the web.
func parseAttribute(value []byte) (link Link, tail string, relative bool) {
	if hasPrefixFold(value, "data:") || hasPrefixFold(value, "cid:") {
		return link, "", false
	}
	url := strings.TrimFunc(string(value), func(r rune) bool { return r <= ' ' || r == '"' || r == '\'' || r == 0xa0 || hostname.Ignorable(r) })
	for _, dropped := range [...]string{"\n", "\r", "\t"} {
		url = strings.ReplaceAll(url, dropped, "")
	}
	end := strings.IndexAny(url, `:/\?#`)
	switch {
	case end > 0 && url[end] == ':' && schemeBefore(url[:end]) > 0:
		link, tail = splitAuthority(url, end+1, false)
	case len(url) > 2 && strings.Trim(url[:2], `/\`) == "":
		link, tail = splitAuthority(url, 0, false)
	case end > 0 && url[end] == ':' && !strings.Contains(url[:end], "."):
		if hasPrefixFold(url, "file://") && !hasPrefixFold(url, "file:///") {
			link, tail = splitAuthority(url, end+1, false)
		} else if !hasPrefixFold(url, "mailto:") {
			tail = url[end+1:] // javascript: and its like may carry a web address
		}
	default:
		return Link{URL: url}, "", url != "" && url[0] != '#'
	}
	return link, tail, false
}
