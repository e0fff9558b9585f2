package bayes

import (
	"path"
	"strings"
	"sync"

	"chkmail/internal/message"
	"chkmail/internal/sys/ascii"
)

// What is read of a header and of the links, so that they leave room for the text.
const (
	maxFieldSize    = 512
	maxHeaderTokens = maxTokens / 4
	maxHosts        = 50
	maxParts        = 50
)

// openingSize is how much of a text counts a second time, as its opening.
const openingSize = 200

var tokenSets = sync.Pool{New: func() any { return new(tokenSet) }}

// tokenize returns the tokens of a message, in a set to be put back into tokenSets.
func tokenize(m *message.Message, options Options) *tokenSet {
	t := tokenSets.Get().(*tokenSet)
	t.reset()
	subject := withoutTags(m.Subject(), options.SubjectTags)
	t.split(newPrefix("subject:"), []byte(clip(subject, maxFieldSize)), true)
	t.readHeader(m.Header)
	for _, host := range m.Hosts[:min(len(m.Hosts), maxHosts)] {
		t.readHost(host)
	}
	for _, part := range m.Parts[:min(len(m.Parts), maxParts)] {
		t.readPart(part)
	}
	left := options.MaxMessageSize
	for _, part := range m.Parts {
		text := clip(part.Text, min(left, options.MaxPartSize))
		t.split(newPrefix("opening:"), clip(text, openingSize), true)
		t.split(newPrefix(""), text, true)
		left -= len(text)
	}
	return t
}

// clip cuts UTF-8 text to at most size bytes, between characters.
func clip[T string | []byte](text T, size int) T {
	if len(text) <= size {
		return text
	}
	for size > 0 && text[size]&0xc0 == 0x80 {
		size--
	}
	return text[:size]
}

// reading is what is taken from a header field, besides that it is there.
type reading uint8

const (
	presence reading = 1 << iota
	words
	outline
)

// readingOf lists the fields that the author's side writes. Any other may be
// the verdict of a filter or the mark of a mailbox, whose names cannot all be
// known, and which the mail to be judged does not carry yet.
func readingOf(name []byte) reading {
	switch string(name) {
	case "from", "to", "reply-to", "content-type", "message-id":
		return presence | words | outline
	case "cc", "organization", "x-mailer", "user-agent", "x-mimeole", "mime-version", "content-transfer-encoding",
		"content-language", "content-disposition", "x-priority", "x-msmail-priority", "importance",
		"x-accept-language", "auto-submitted":
		return presence | words
	case "date":
		return presence | outline
	case "in-reply-to", "references", "thread-index", "thread-topic", "disposition-notification-to", "return-receipt-to",
		"mail-followup-to", "x-originating-ip", "x-sender", "list-unsubscribe-post", "feedback-id":
		return presence
	}
	return 0
}

func (t *tokenSet) readHeader(header message.Header) {
	var firstHop string
	for _, field := range header {
		t.word = ascii.AppendLower(t.word[:0], []byte(field.Name))
		if string(t.word) == "received" {
			firstHop = field.Value
		}
		if how := readingOf(t.word); how != 0 && len(t.hashes) < maxHeaderTokens {
			t.readField(string(t.word), clip(field.Value, maxFieldSize), how)
		}
	}
	t.split(newPrefix("received:"), []byte(originOf(firstHop)), false)
}

// originOf is the "from" clause of a Received field. The rest of the route
// tells of our own servers, and its dates of when the lessons were collected.
func originOf(received string) string {
	received, _, _ = strings.Cut(clip(received, maxFieldSize), ";")
	origin := make([]string, 0, 16)
	for word := range strings.FieldsSeq(received) {
		if strings.EqualFold(word, "by") {
			break
		}
		origin = append(origin, word)
	}
	return strings.Join(origin, " ")
}

func (t *tokenSet) readField(name, value string, how reading) {
	p := newPrefix(name + ":")
	t.add(p, nil)
	if how&words != 0 {
		t.split(p, []byte(message.DecodeWords(value)), false)
	}
	if how&outline != 0 {
		if name == "message-id" {
			value, _, _ = strings.Cut(value, "@")
		}
		t.shape(newPrefix(name+"-shape:"), value)
	}
}

func (t *tokenSet) readHost(host string) {
	link := newPrefix("link:")
	t.add(link, []byte(host))
	for label := range strings.SplitSeq(host, ".") {
		t.add(link, []byte(label))
	}
	t.shape(newPrefix("link-shape:"), host)
}

// readPart notes what files a message carries.
func (t *tokenSet) readPart(part *message.Part) {
	if !part.IsText() {
		t.split(newPrefix("part:"), []byte(clip(part.Type, maxWord)), false)
	}
	for _, name := range part.Names {
		t.split(newPrefix("extension:"), []byte(clip(path.Ext(name), maxWord)), false)
		t.split(newPrefix("file:"), []byte(clip(name, maxWord)), false)
	}
}
