package message

import (
	"cmp"
	"strings"
	"unicode/utf8"
)

// maxFieldText bounds how much of one field is decoded. MTAs cut fields shorter.
const maxFieldText = 128 << 10

// Field is one header field. Value is as sent, folds included, without the
// blanks around it.
type Field struct{ Name, Value string }

// Header is the fields in their order.
type Header []Field

// Lookup returns the raw value of the first field of that name, in any letter case.
func (h Header) Lookup(name string) (value string, ok bool) {
	for _, field := range h {
		if sameName(field.Name, name) {
			return field.Value, true
		}
	}
	return "", false
}

// Get is Lookup that gives "" for a missing field.
func (h Header) Get(name string) string {
	value, _ := h.Lookup(name)
	return value
}

// Text is Get, unfolded and decoded.
func (h Header) Text(name string) string { return DecodeWords(h.Get(name)) }

// Count is the number of fields of that name.
func (h Header) Count(name string) int {
	count := 0
	for _, field := range h {
		if sameName(field.Name, name) {
			count++
		}
	}
	return count
}

func sameName(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

func unfold(value string) string {
	value = value[:min(len(value), maxFieldText)]
	if strings.IndexByte(value, '\n') < 0 {
		return value
	}
	return strings.ReplaceAll(strings.ReplaceAll(value, "\r", ""), "\n", "")
}

// DecodeWords unfolds a field's value and decodes its RFC 2047 words, giving
// valid UTF-8. Unlike package mime it reads broken words and unknown
// charsets, and characters that are split between two words.
func DecodeWords(value string) string {
	value = unfold(value)
	if !strings.Contains(value, "=?") {
		return validString(value)
	}
	var text strings.Builder
	var pending []byte // adjacent words of one charset
	var charset string
	flush := func() {
		text.WriteString(decodeString(pending, charset))
		pending = pending[:0]
	}
	for {
		before, word, after, ok := cutWord(value)
		if !ok {
			break
		}
		if charset == "" || strings.TrimSpace(before) != "" {
			flush()
			text.WriteString(validString(before))
		} else if !sameName(charset, word.charset) {
			flush()
		}
		pending = append(pending, word.bytes...)
		charset = word.charset
		value = after
	}
	flush()
	text.WriteString(validString(value))
	return text.String()
}

type encodedWord struct {
	charset string
	bytes   []byte
}

// cutWord finds the first =?charset?encoding?text?= in value.
func cutWord(value string) (before string, word encodedWord, after string, ok bool) {
	for at := 0; ; {
		start := strings.Index(value[at:], "=?")
		if start < 0 {
			return "", word, "", false
		}
		start += at
		at = start + 2
		charset, rest, _ := strings.Cut(value[at:], "?")
		if charset == "" || len(rest) < 2 || rest[1] != '?' || rest[0]|0x20 != 'b' && rest[0]|0x20 != 'q' {
			continue
		}
		payload, after, _ := strings.Cut(rest[2:], "?=")
		word.charset, _, _ = strings.Cut(charset, "*") // a language may follow
		if rest[0]|0x20 == 'b' {
			word.bytes, _ = decodeBase64([]byte(payload))
		} else {
			word.bytes = decodeQuotedPrintable([]byte(strings.ReplaceAll(payload, "_", " ")))
		}
		return value[:start], word, after, true
	}
}

func validString(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	return decodeString([]byte(text), "")
}

// SplitAddress returns the decoded display name and the address of the first
// mailbox in a raw field value, however badly it is written.
func SplitAddress(value string) (name, address string) {
	value = unfold(value)
	name, address = splitAsWritten(value)
	isBracketed := strings.HasSuffix(value, "<"+address+">")
	if (isBracketed || value == address) && !strings.ContainsAny(address, " \t(:;") {
		return name, address
	}
	return name, cmp.Or(validString(firstAddress(value)), address)
}

func splitAsWritten(value string) (name, address string) {
	var comment []byte
	plain := make([]byte, 0, 128)
	quoted, comments := false, 0
scan:
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c == '\\' && quoted && i+1 < len(value):
			i++
			plain = append(plain, value[i])
		case c == '"' && comments == 0:
			quoted = !quoted && strings.Contains(value[i+1:], `"`)
		case quoted:
			plain = append(plain, c)
		case c == '(' && (comments > 0 || strings.Contains(value[i:min(i+256, len(value))], ")")):
			comments++
		case c == ')' && comments > 0:
			comments--
		case comments > 0:
			comment = append(comment, c)
		case c == '<':
			address, _, _ = strings.Cut(value[i+1:], ">")
			return strings.TrimSpace(DecodeWords(string(plain))), validString(strings.TrimSpace(address))
		case c == ',' && !strings.Contains(value[i:min(i+256, len(value))], "<"):
			break scan
		default:
			plain = append(plain, c)
		}
	}
	for word := range strings.FieldsSeq(string(plain)) {
		if strings.Contains(word, "@") {
			return strings.TrimSpace(DecodeWords(string(comment))), validString(word)
		}
	}
	return strings.TrimSpace(DecodeWords(string(plain))), ""
}
