package message

import (
	"bytes"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"

	"chkmail/internal/hostname"
)

// textWindow is how much of a large text is searched at a time.
const textWindow = 256 << 10

// searchText finds the links that readers make of running text. With the kind
// Resource the text is code, in which only full URLs count.
func (f *linkFinder) searchText(text []byte, kind LinkKind) {
	find := func(c byte, from int) int {
		if at := bytes.IndexByte(text[from:], c); at >= 0 {
			return from + at
		}
		return len(text)
	}
	colon, dot := -1, -1
	if kind == Resource {
		dot = len(text)
	}
	for at := 0; at < len(text) && !f.done; {
		if colon < at {
			colon = find(':', at)
		}
		if dot < at {
			dot = find('.', at)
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
	end := urlEnd(text, colon)
	link, tail := splitAuthority(trimPunctuation(string(text[colon-scheme:end])), scheme+1, true)
	link.Kind = kind
	if tail != "" && strings.IndexByte(`/\?#:`, tail[0]) < 0 && link.Host != "" {
		// Prose goes on right after the host, and may name another.
		link.URL = link.URL[:len(link.URL)-len(tail)]
		end, tail = colon-scheme+len(link.URL), ""
	}
	f.add(link, tail)
	return max(end, colon+1)
}

// urlEnd also stops at a second URL after a comma or the like, so that a run
// of them without blanks is not read again for each.
func urlEnd(text []byte, at int) int {
	for inHost := 0; at < len(text); {
		c, size := rune(text[at]), 1
		if c >= utf8.RuneSelf {
			if c, size = utf8.DecodeRune(text[at:]); unicode.IsSpace(c) {
				break
			}
		} else if c <= ' ' || c == '<' || c == '>' || c == '"' {
			break
		} else if c == ':' {
			if inHost++; inHost > 1 && schemeBefore(text[:at]) > 0 && !bytes.ContainsAny(text[at-schemeBefore(text[:at])-1:][:1], "=/?*#") {
				return at - schemeBefore(text[:at])
			}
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
		if strings.HasSuffix(url, pair[1:]) && !strings.Contains(url, pair[:1]) {
			url = strings.TrimRight(url, punctuation+")]}")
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
	if end < len(text) && text[end] == ':' {
		end -= schemeBefore(text[dot:end]) // "see.http://..."
	}
	if start == dot || isInAddressOrPath(text, start, end) {
		return end
	}
	hasPath := end < len(text) && text[end] == '/'
	host := bareHost(text[start:end], hasPath)
	if host == "" {
		return end
	}
	nameEnd := end
	if hasPath || end < len(text) && text[end] == '?' {
		end = urlEnd(text, end)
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
		return !bytes.HasSuffix(text[:start], []byte("//")) && (text[start-1] == '@' || !hasPrefixFold(text[start:], "www."))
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
	if dot <= 0 || len(last) < 2 || last[0] < utf8.RuneSelf && !isLetter(last[0]) {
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
