package markup

import (
	"bytes"
	"strconv"
	"unicode/utf8"

	"golang.org/x/net/html"

	"chkmail/internal/sys/ascii"
)

// Text is that of a Text token, with its character references resolved. Line ends stay as written.
func (s *Scanner) Text() []byte { return s.resolve(s.Raw, false) }

// Value is like Text, for an attribute. It is valid until the next call of either.
func (s *Scanner) Value(a Attribute) []byte { return withoutNUL(s.resolve(a.written, true)) }

func withoutNUL(text []byte) []byte {
	if bytes.IndexByte(text, 0) < 0 {
		return text
	}
	return bytes.ReplaceAll(text, []byte{0}, []byte(string(utf8.RuneError)))
}

func (s *Scanner) resolve(text []byte, inAttribute bool) []byte {
	at := bytes.IndexByte(text, '&')
	if at < 0 {
		return text
	}
	decoded := s.decoded[:0]
	for ; at >= 0; at = bytes.IndexByte(text, '&') {
		decoded = append(decoded, text[:at]...)
		reference := text[at : at+referenceSize(text[at:])]
		text = text[at+len(reference):]
		isParameter := inAttribute && bytes.HasPrefix(text, []byte("=")) && reference[len(reference)-1] != ';' && !isNumeric(reference)
		if isParameter { // as in ?a=1&copy=2
			decoded = append(decoded, reference...)
		} else {
			decoded = appendResolved(decoded, reference, inAttribute)
		}
	}
	decoded = append(decoded, text...)
	s.decoded = decoded
	return decoded
}

func isNumeric(reference []byte) bool { return len(reference) > 1 && reference[1] == '#' }

// referenceSize is the most that a reference at the start of text can take.
func referenceSize(text []byte) int {
	size := len("&")
	if isNumeric(text) {
		size++
	}
	for size < len(text) && (ascii.IsLetter(text[size]) || text[size]-'0' < 10) {
		size++
	}
	if size < len(text) && text[size] == ';' {
		size++
	}
	return size
}

func appendResolved(to, reference []byte, inAttribute bool) []byte {
	if r := usualCharacter(reference); r != 0 {
		return utf8.AppendRune(to, r)
	}
	resolved := html.UnescapeString(string(reference))
	// In text "&copyright" is "©right". An attribute takes only whole names.
	hasRest := utf8.RuneCountInString(resolved) > 1 && resolved[len(resolved)-1] == reference[len(reference)-1]
	if inAttribute && hasRest && !isNumeric(reference) {
		return append(to, reference...)
	}
	return append(to, resolved...)
}

// usualCharacter knows the references that mail has by the hundred. It returns zero for others.
func usualCharacter(reference []byte) rune {
	switch string(reference) {
	case "&", "&amp;":
		return '&'
	case "&nbsp;":
		return '\u00a0'
	case "&zwnj;":
		return '\u200c'
	case "&quot;":
		return '"'
	case "&lt;":
		return '<'
	case "&gt;":
		return '>'
	}
	const longestNumber = len("&#x10ffff;")
	digits, isClosed := bytes.CutSuffix(reference, []byte(";"))
	if !isClosed || !isNumeric(reference) || len(reference) > longestNumber {
		return 0
	}
	digits, isHex := bytes.CutPrefix(digits[len("&#"):], []byte("x"))
	base := 10
	if isHex {
		base = 16
	}
	number, err := strconv.ParseUint(string(digits), base, 21)
	isWindows1252 := 0x80 <= number && number <= 0x9f
	if err != nil || isWindows1252 {
		return 0
	}
	return rune(number)
}
