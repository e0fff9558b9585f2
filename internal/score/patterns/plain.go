package patterns

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"
)

// plain undoes the usual disguises of words. The result is in lower case, with
// one blank between words and no punctuation; 0, 1, 3 and 4 beside a letter
// read as o, i, e and a, and "|", "@" and "&" after one as l, a and e.
func plain(text []byte) []byte {
	out := make([]byte, 0, len(text))
	afterLetter := false
	for i := 0; i < len(text); i++ {
		b, letter := text[i], false
		switch {
		case isLetter(b):
			out, letter = append(out, b|0x20), true
		case b <= ' ':
			out = appendBlank(out)
		case b >= utf8.RuneSelf:
			r, size := utf8.DecodeRune(text[i:])
			i += size - 1
			out, letter = appendPlainRune(out, r), unicode.IsLetter(r)
		case b-'0' < 10:
			if afterLetter || i+1 < len(text) && isLetter(text[i+1]) {
				b = "oi2ea56789"[b-'0']
			}
			out, letter = append(out, b), isLetter(b)
		case afterLetter:
			if sign := strings.IndexByte("|@&", b); sign >= 0 {
				out, letter = append(out, "lae"[sign]), true
			}
		}
		afterLetter = letter
	}
	return bytes.TrimSuffix(out, []byte(" "))
}

func isLetter(b byte) bool { return (b|0x20)-'a' < 26 }

func appendBlank(out []byte) []byte {
	if len(out) == 0 || out[len(out)-1] == ' ' {
		return out
	}
	return append(out, ' ')
}

func appendPlainRune(out []byte, r rune) []byte {
	switch {
	case unicode.IsSpace(r):
		return appendBlank(out)
	case unicode.IsLetter(r), unicode.IsNumber(r), unicode.IsMark(r):
		return utf8.AppendRune(out, unicode.ToLower(r))
	}
	return out
}
