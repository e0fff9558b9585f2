package message

import (
	"slices"
	"strings"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/hostname"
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
	Resource                 // a frame, script or style sheet, or a URL inside one; or a link in a document or QR code
	Wrapped                  // carried inside the URL of another link
)

// Origin says what holds a link.
type Origin uint8

// The origins.
const (
	InMail     Origin = iota // its text or HTML
	InDocument               // a PDF, an Office file, a drawing, a calendar or a card
	InQRCode                 // in a picture, which may lie in a document
)

// Link is one place that the message leads to.
type Link struct {
	Kind   LinkKind
	Origin Origin
	URL    string // as written, after character references
	Host   string // lower-case punycode, or an IP address

	TextHost   string // the host that an anchor's text names, if any
	Target     string // the last host that the URL carries inside itself, if any
	Redirector string // of a Wrapped link: the host of the link that carries it
	UserInfo   bool   // a user name stands before the host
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
	link.URL = link.URL[:min(len(link.URL), maxURL)]
	f.done = !f.found(link)
}

// add reports a link, and those that the tail of its URL carries.
func (f *linkFinder) add(link Link, tail string) {
	if f.done || !mayWrap(tail) && knownTarget(link.Host, tail) == "" {
		f.emit(link)
		return
	}
	// The wrapper goes first and names its target, so a few are held back.
	held := append(make([]Link, 0, maxWrapping+1), link)
	flush := func() {
		for _, link := range held {
			f.emit(link)
		}
		held = nil
	}
	followRedirectors(link.Host, tail, func(inner Link) bool {
		inner.Redirector = link.Host
		if held == nil {
			f.emit(inner)
			return !f.done
		}
		if !slices.ContainsFunc(held[1:], func(earlier Link) bool { return earlier.Host == inner.Host }) {
			held[0].Target = inner.Host
		}
		held = append(held, inner)
		if len(held) > 2*maxWrapping { // each may come cut at "&", and again whole
			flush()
		}
		return true
	})
	flush()
}

const (
	base64HTTP = "aHR0c" // how "http" begins in base64
	inBase64   = 0
)

var base64URL = strings.NewReplacer("-", "+", "_", "/")

func mayWrap(tail string) bool {
	return strings.Contains(tail, ":") || strings.Contains(tail, "%") ||
		strings.Contains(tail, "www.") || strings.Contains(tail, "=//") || strings.Contains(tail, base64HTTP)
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
	for value := range strings.SplitSeq(tail, "&") {
		for at := 0; at < len(value); at++ {
			start, authority := wrappedAt(value, at)
			if authority < 0 {
				continue
			}
			url := value[start:]
			if authority == inBase64 {
				url, _, _ = strings.Cut(url, "/")
				at += len(url)
				decoded, _ := decodeBase64([]byte(base64URL.Replace(url)))
				url = string(decoded)
				start = 0
				authority = len("https:")
			} else {
				// Go on just before the end of this host, where the next scheme may end.
				_, end := authorityOf(value, authority)
				at = max(at, end-2)
			}
			link, _ := splitAuthority(url, authority-start, true)
			link.Kind = Wrapped
			if link.Host != "" && !yield(link) {
				return
			}
		}
	}
}

// wrappedAt says whether a URL is marked by the byte at that place: where it
// starts, and where its host does (or inBase64, or -1 if there is none).
func wrappedAt(tail string, at int) (start, authority int) {
	rest := tail[at+1:]
	switch c := tail[at]; {
	case c == ':':
		if length := schemeBefore(tail[:at]); length > 0 && strings.HasPrefix(rest, "/") {
			return at - length, at + 1
		}
	case c == '=' && (strings.HasPrefix(rest, "//") || ascii.HasPrefixFold(rest, "www.")):
		return at + 1, at + 1
	case (c == '=' || c == '/') && strings.HasPrefix(rest, base64HTTP):
		return at + 1, inBase64
	}
	return at, -1
}

// schemeBefore returns the length of the web scheme with which text ends, or 0.
func schemeBefore[T string | []byte](text T) int {
	for _, scheme := range [...]string{"http", "https", "ftp"} {
		if len(text) >= len(scheme) && ascii.HasPrefixFold(text[len(text)-len(scheme):], scheme) {
			return len(scheme)
		}
	}
	return 0
}

// authorityOf finds the user name, host and port that follow url[:at] and any slashes.
func authorityOf(url string, at int) (start, end int) {
	start = min(at, len(url))
	for start < len(url) && (url[start] == '/' || url[start] == '\\') {
		start++
	}
	end = start
	for end < len(url) && url[end] != '/' && url[end] != '\\' && url[end] != '?' && url[end] != '#' {
		end++
	}
	return start, end
}

// splitAuthority reads the host that follows url[:start] and any slashes, and
// returns what comes after it. In prose, punctuation ends the host.
func splitAuthority(url string, start int, inProse bool) (link Link, tail string) {
	from, to := authorityOf(url, start)
	host, rest := url[from:to], url[from:]
	if at := strings.LastIndexByte(host, '@'); at >= 0 {
		link.UserInfo = true
		host = host[at+1:]
		rest = rest[at+1:]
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
	return link, rest[len(host):]
}

// parseAttribute reads a URL as a browser reads an href. The link has no host
// if the URL is relative or is not for the web.
func parseAttribute(value []byte) (link Link, tail string, relative bool) {
	if ascii.HasPrefixFold(value, "data:") || ascii.HasPrefixFold(value, "cid:") {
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
		if ascii.HasPrefixFold(url, "file://") && !ascii.HasPrefixFold(url, "file:///") {
			link, tail = splitAuthority(url, end+1, false)
		} else if !ascii.HasPrefixFold(url, "mailto:") {
			tail = url[end+1:] // javascript: and its like may carry a web address
		}
	default:
		return Link{URL: url}, "", url != "" && url[0] != '#'
	}
	return link, tail, false
}
