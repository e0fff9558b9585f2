package message

import (
	"bytes"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/hostname"
)

// textWindow is how much of a large text is searched at a time.
const textWindow = 256 << 10

// searchText finds the links that readers make of running text. With the kind
// Resource the text is code, in which only full URLs count.
func (f *linkFinder) searchText(text []byte, kind LinkKind) {
	colon, dot := -1, -1
	if kind == Resource {
		dot = len(text)
	}
	for at := 0; at < len(text) && !f.done; {
		if colon < at {
			colon = ascii.IndexFrom(text, at, ':')
		}
		if dot < at {
			dot = ascii.IndexFrom(text, at, '.')
		}
		switch {
		case colon < dot:
			at = f.readURL(text, colon, kind)
		case dot < colon:
			at = f.readBareName(text, at, dot)
		default:
			return
		}
	}
}

// searchStream is searchText for a text too large to hold.
func (f *linkFinder) searchStream(r io.Reader) {
	window := make([]byte, textWindow)
	for held := 0; !f.done; {
		n, err := io.ReadFull(r, window[held:])
		if err != nil {
			f.searchText(window[:held+n], InText)
			return
		}
		held = copy(window, f.searchWholeWords(window))
	}
}

// searchWholeWords searches text up to its last word, which may go on, and
// returns that word. Of an endless word it searches all and returns the end.
func (f *linkFinder) searchWholeWords(text []byte) (rest []byte) {
	keep := max(0, len(text)-maxURL)
	if cut := bytes.LastIndexAny(text[keep:], " \t\n<>\""); cut >= 0 {
		f.searchText(text[:keep+cut], InText)
		return text[keep+cut:]
	}
	f.searchText(text, InText)
	return text[keep:]
}

// readURL looks at a colon, and returns where to go on.
func (f *linkFinder) readURL(text []byte, colon int, kind LinkKind) int {
	scheme := schemeBefore(text[:colon])
	if scheme == 0 || colon+1 == len(text) || text[colon+1] != '/' && text[colon+1] != '\\' {
		return colon + 1
	}
	start, end := colon-scheme, colon+1
	for end < len(text) && (text[end] == '/' || text[end] == '\\') {
		end++
	}
	end = urlEnd(text, end, true)
	link, tail := splitAuthority(string(text[start:end]), scheme+1, true)
	if link.Host == "" {
		return colon + 1
	}
	link.Kind = kind
	hostEnd := len(link.URL) - len(tail)
	if tail != "" && tail[0] != ':' { // prose goes on right after the host
		end = start + hostEnd
	} else if end = urlEnd(text, end, false); end > start+len(link.URL) {
		link.URL = string(text[start:end])
	}
	link.URL = trimPunctuation(link.URL[:end-start])
	f.add(link, link.URL[min(hostEnd, len(link.URL)):])
	return end
}

// urlEnd returns where the URL that goes on at that place ends, or its host and port.
func urlEnd(text []byte, at int, hostOnly bool) int {
	for at < len(text) {
		c, size := rune(text[at]), 1
		switch {
		case c >= utf8.RuneSelf:
			c, size = utf8.DecodeRune(text[at:])
			if unicode.IsSpace(c) {
				return at
			}
		case c >= 'a':
		case c <= ' ' || c == '<' || c == '>' || c == '"':
			return at
		case hostOnly && (c == '/' || c == '\\' || c == '?' || c == '#'):
			return at
		}
		at += size
	}
	return at
}

// trimPunctuation drops what ends the sentence rather than the URL.
func trimPunctuation(url string) string {
	const punctuation = ".,;:!?'*"
	url = strings.TrimRight(url, punctuation)
	for _, pair := range [...]string{"()", "[]", "{}"} {
		if !strings.HasSuffix(url, pair[1:]) {
			continue
		}
		for extra := strings.Count(url, pair[1:]) - strings.Count(url, pair[:1]); extra > 0; extra-- {
			url = strings.TrimRight(strings.TrimSuffix(url, pair[1:]), punctuation)
		}
	}
	return url
}

// proseHostEnd returns where the host that starts text gives way to prose.
func proseHostEnd(text string) int {
	dotted, afterASCII := false, false
	for at, r := range text {
		switch {
		case r == '.':
			if at > 0 && text[at-1] == '.' {
				return at
			}
			dotted, afterASCII = true, false
		case r < utf8.RuneSelf:
			if !isAlphanumeric(byte(r)) && r != '-' && r != '_' && r != '%' {
				return len(strings.TrimRight(text[:at], "-_"))
			}
			afterASCII = true
		case r == '。' || r == '．' || r == '｡':
			if dotted { // the end of a sentence, not a disguised dot
				return at
			}
		case isUnspaced(r) && dotted && afterASCII, !isNameRune(r) && (dotted || !unicode.Is(unicode.So, r)):
			return at
		}
	}
	return len(strings.TrimRight(text, "-_"))
}

func isNameRune(r rune) bool {
	if r < utf8.RuneSelf {
		return isAlphanumeric(byte(r)) || r == '-' || r == '.' || r == '_'
	}
	return unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark) || hostname.Ignorable(r) || 'Ⓐ' <= r && r <= 'ⓩ'
}

// isUnspaced reports whether r is of a script that puts no blank before a link.
func isUnspaced(r rune) bool {
	return r >= 0xe00 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai)
}

// readBareName looks at the word around a dot, which starts at from or later,
// and returns where to go on.
func (f *linkFinder) readBareName(text []byte, from, dot int) int {
	if dot+1 == len(text) || text[dot+1] < utf8.RuneSelf && !isAlphanumeric(text[dot+1]) {
		return dot + 1
	}
	start, end := nameAround(text, from, dot)
	if start == dot {
		return dot + 1
	}
	if end < len(text) && text[end] == ':' {
		end -= schemeBefore(text[dot:end]) // "see.http://..."
	}
	if isInAddressOrPath(text, start, end) {
		return end
	}
	hasPath := end < len(text) && text[end] == '/'
	host := bareHost(text[start:end], hasPath)
	if host == "" {
		return end
	}
	nameEnd := end
	if hasPath || end < len(text) && text[end] == '?' {
		end = urlEnd(text, end, false)
	}
	url := trimPunctuation(string(text[start:end]))
	f.add(Link{Kind: Bare, URL: url, Host: host}, url[min(len(url), nameEnd-start):])
	return end
}

func nameAround(text []byte, from, dot int) (start, end int) {
	for start = dot; start > from; {
		r, size := utf8.DecodeLastRune(text[from:start])
		if !isNameRune(r) || isUnspaced(r) || r == '.' {
			break
		}
		start -= size
	}
	for start < dot && (text[start] == '-' || text[start] == '_') {
		start++
	}
	for end = dot + 1; end < len(text); {
		r, size := utf8.DecodeRune(text[end:])
		if !isNameRune(r) || isUnspaced(r) || r == '.' && text[end-1] == '.' {
			break
		}
		end += size
	}
	return start, end
}

func isInAddressOrPath(text []byte, start, end int) bool {
	if start > 0 && strings.IndexByte(`@/\$%`, text[start-1]) >= 0 {
		return !bytes.HasSuffix(text[:start], []byte("//")) && (text[start-1] == '@' || !ascii.HasPrefixFold(text[start:], "www."))
	}
	for _, c := range text[end:min(len(text), end+64)] {
		if !isAlphanumeric(c) && c != '+' && c != '=' && c != '.' && c != '-' && c != '_' {
			return c == '@' || c == '(' && text[end] == '(' // an address, or a call in code
		}
	}
	return false
}

// bareHost returns the host if readers would link the name without a scheme.
func bareHost(name []byte, hasPath bool) string {
	name = bytes.TrimRight(name, ".-_")
	dot := bytes.LastIndexByte(name, '.')
	last := name[dot+1:]
	if dot <= 0 || len(last) < 2 || last[0] < utf8.RuneSelf && !ascii.IsLetter(last[0]) {
		return ""
	}
	host, ok := hostname.Canonical(string(name))
	if !ok || hostname.IsIP(host) {
		return ""
	}
	if strings.HasPrefix(host, "www.") && strings.Count(host, ".") > 1 {
		return host
	}
	suffix, icann := publicsuffix.PublicSuffix(host)
	if !icann && !strings.Contains(suffix, ".") || icann && suffix == host {
		return ""
	}
	// "It was late.So we left" lacks a blank.
	startsSentence := len(last) > 1 && last[0] <= 'Z' && last[1] >= 'a' && suffix != "com" && suffix != "net" && suffix != "org"
	if !hasPath && (startsSentence || isFileExtension(suffix)) {
		return ""
	}
	return host
}

// isFileExtension lists the top-level domains that more often end a file's name.
func isFileExtension(suffix string) bool {
	switch suffix {
	case "zip", "mov", "sh", "py", "pl", "pm", "md", "rs", "so", "ps", "am", "ac", "in", "cc", "mk", "ml", "tf", "cf", "la",
		"java", "cab", "pub", "map", "run", "data", "name", "new", "save", "target", "properties", "prof", "dot", "one":
		return true
	}
	return false
}
