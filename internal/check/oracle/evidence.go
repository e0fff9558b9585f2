package oracle

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/check"
	"chkmail/internal/message"
	"chkmail/internal/sys/runetable"
)

// What the checks read of a message's text.
const (
	maxScanned   = 64 << 10 // bytes of a part
	maxTextParts = 16       // of each type
)

// evidence is a message with what several checks need to know of it.
type evidence struct {
	Facts
	mail *message.Message
	data *data

	// The text that the author wrote: no attachments, and nothing forwarded.
	plain, html []*message.Part

	fromName, fromAddress, fromDomain string
	date                              time.Time // zero if missing or unreadable
	// bareText is saved text that has lost its header, or never had one.
	bareText bool
}

func gather(m *message.Message, facts Facts, lists *data) *evidence {
	e := &evidence{Facts: facts, mail: m, data: lists, date: message.ParseDate(m.Header.Get("Date"))}
	e.fromName, e.fromAddress = m.From()
	e.fromAddress = strings.ToLower(e.fromAddress)
	e.fromDomain = check.Domain(e.fromAddress)
	e.bareText = facts.Client == nil && !e.has("From") && !e.has("Date") && !e.has("Received") && !e.has("To")
	for _, part := range m.Parts {
		switch {
		case part.Forwarded || part.IsAttachment():
		case part.HTML != nil && len(e.html) < maxTextParts:
			e.html = append(e.html, part)
		case part.Type == "text/plain" && len(e.plain) < maxTextParts:
			e.plain = append(e.plain, part)
		}
	}
	return e
}

func (e *evidence) has(field string) bool {
	_, found := e.mail.Header.Lookup(field)
	return found
}

// stranger reports whether there is a client, and from no known network.
func (e *evidence) stranger() bool { return e.Client != nil && !e.Client.Class.Known() }

func (e *evidence) fromList() bool { return e.has("List-Unsubscribe") || e.has("List-Id") }

func found(format string, args ...any) finding { return foundTimes(1, format, args...) }

func foundTimes(times int, format string, args ...any) finding {
	if times <= 0 {
		return finding{}
	}
	const maxDetail = 200
	detail := fmt.Sprintf(format, args...)
	if len(detail) > maxDetail {
		detail = strings.ToValidUTF8(detail[:maxDetail], "") + "..."
	}
	return finding{times: float64(times), detail: detail}
}

var alphanumerics = runetable.New(func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })

// letters counts the letters and digits of text, up to enough.
func letters(text []byte, enough int) (count int) {
	for len(text) > 0 && count < enough {
		r, size := utf8.DecodeRune(text)
		if alphanumerics.Of(r) {
			count++
		}
		text = text[size:]
	}
	return count
}

// sharedWords is the share of the first words of text that other holds too.
func sharedWords(text, other []byte) float64 {
	const sample, shortest = 40, 4
	within := strings.ToLower(string(other[:min(len(other), maxScanned)]))
	seen, shared := 0, 0
	for word := range strings.FieldsFuncSeq(string(text[:min(len(text), 4096)]), notLetter) {
		if len(word) < shortest {
			continue
		}
		if strings.Contains(within, strings.ToLower(word)) {
			shared++
		}
		seen++
		if seen == sample {
			break
		}
	}
	if seen == 0 {
		return 1
	}
	return float64(shared) / float64(seen)
}

func notLetter(r rune) bool { return !unicode.IsLetter(r) }
