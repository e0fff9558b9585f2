package message

import (
	"bytes"
	"iter"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/hostname"
)

// In a mailbox's text these stand for what has been taken out.
const (
	commentMark  = "\x01"
	quotedAtMark = "\x02"
)

// mailbox is the part of an address field that holds an address.
type mailbox struct {
	text      string // without quotes, and with the marks above
	bracketed bool
}

// mailboxes splits a field by RFC 5322, with its obsolete forms. As mail readers
// do, it goes on past a quote, a comment or a bracket that is never closed.
func mailboxes(value string) iter.Seq[mailbox] {
	return func(yield func(mailbox) bool) {
		text := bytes.NewBuffer(make([]byte, 0, 128))
		inBrackets, hadBrackets, commentsClose := false, false, true
		flush := func() bool {
			defer text.Reset()
			isName := hadBrackets && !inBrackets
			return isName || bytes.IndexByte(text.Bytes(), '@') < 0 || yield(mailbox{text.String(), inBrackets})
		}
		for i := 0; i < len(value); i++ {
			switch c := value[i]; {
			case c == '"':
				if length := quotedLength(value[i:]); length > 0 {
					text.WriteString(unquoter.Replace(value[i+1 : i+length-1]))
					i += length - 1
				}
			case c == '(' && commentsClose:
				length := commentLength(value[i:])
				commentsClose = length > 0
				text.WriteString(commentMark)
				i += max(length-1, 0)
			case c == '\\':
				if i+1 < len(value) && strings.IndexByte(`"(`, value[i+1]) >= 0 {
					i++
				}
			case c == '<':
				hadBrackets = true
				if !flush() {
					return
				}
				inBrackets = true
			case c == '>' && inBrackets:
				if !flush() {
					return
				}
				inBrackets = false
			case c == ':' && inBrackets: // after a source route, or "mailto"
				if isRoute := strings.HasPrefix(strings.TrimLeft(text.String(), " \t,"+commentMark), "@"); isRoute {
					text.Reset()
				} else if !flush() {
					return
				}
			case !inBrackets && (c == ',' || c == ';' || c == ':'):
				if !flush() {
					return
				}
				hadBrackets = false
			default:
				text.WriteByte(c)
			}
		}
		flush()
	}
}

var unquoter = strings.NewReplacer(`\`, "", "@", quotedAtMark)

// quotedLength measures the quoted string at the start of text. It is 0 for one that is not closed.
func quotedLength(text string) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return 0
}

// commentLength does the same for a comment, which may hold others.
func commentLength(text string) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '(':
			depth++
		case ')':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}

var blanksAtJoint = regexp.MustCompile(` ?([.@]) ?`)

// spaced is the standard reading: blanks and comments part words, except beside a dot or the "@".
func (m mailbox) spaced() string {
	text := strings.TrimSpace(strings.ReplaceAll(m.text, commentMark, " "))
	if !strings.ContainsFunc(text, unicode.IsSpace) {
		return text
	}
	return blanksAtJoint.ReplaceAllString(strings.Join(strings.Fields(text), " "), "$1")
}

// joined is the reading of a program that only deletes comments, and blanks between brackets.
func (m mailbox) joined() string {
	text := strings.ReplaceAll(m.text, commentMark, "")
	if m.bracketed {
		return strings.Join(strings.Fields(text), "")
	}
	return text
}

// firstAddress returns the field's first address in its plain form, or "".
func firstAddress(value string) string {
	for box := range mailboxes(value) {
		return box.address()
	}
	return ""
}

func (m mailbox) address() string {
	address := m.spaced()
	at := strings.IndexByte(address, '@')
	if !m.bracketed {
		address = address[strings.LastIndexByte(address[:at], ' ')+1:]
		address, _, _ = strings.Cut(address, " ")
	}
	return strings.ReplaceAll(address, quotedAtMark, "@")
}

// Addresses yields each address in a raw field value, in its plain form.
func Addresses(value string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for box := range mailboxes(validString(unfold(value))) {
			if !yield(box.address()) {
				return
			}
		}
	}
}

// AddressDomains yields each domain that a mail reader might show as that of an
// address in a raw field value, in lower-case punycode. A domain may come twice.
func AddressDomains(value string) iter.Seq[string] {
	return func(yield func(string) bool) {
		value := validString(unfold(value))
		found := false
		search := func(text string) bool {
			for domain := range domainsAfterAt(text) {
				found = true
				if !yield(domain) {
					return false
				}
			}
			return true
		}
		for box := range mailboxes(value) {
			if !search(DecodeWords(box.spaced())) || !search(box.joined()) {
				return
			}
		}
		if !found { // readers then show the field as text
			search(mailbox{text: DecodeWords(value)}.spaced())
		}
	}
}

func domainsAfterAt(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		_, text, _ := strings.Cut(text, "@")
		for name := range strings.SplitSeq(text, "@") {
			if end := strings.IndexFunc(name, endsDomain); end >= 0 {
				name = name[:end]
			}
			if domain, ok := hostname.Canonical(name); ok && !yield(domain) {
				return
			}
		}
	}
}

func endsDomain(r rune) bool {
	if r >= utf8.RuneSelf {
		isDot := r == '。' || r == '．' || r == '｡'
		return !isDot && !hostname.Ignorable(r) && (r == utf8.RuneError || unicode.In(r, unicode.Z, unicode.P, unicode.C))
	}
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.' && r != '-' && r != '_'
}
