package signs

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"chkmail/internal/check"
	"chkmail/internal/check/signs/lures"
	"chkmail/internal/message"
	"chkmail/internal/sys/hostname"
)

// How much the signs read, in bytes. Deceit stands where the reader looks first.
const (
	maxField = 400
	maxText  = 4 << 10
	// maxReaders bounds the recipients whose address is looked for.
	maxReaders = 4
)

// place is a host, and the domain that someone registered for it.
type place struct{ host, site string }

func placeOf(host string) place { return place{host, hostname.Registered(host)} }

// mailbox is an address field. Its place is empty if the address has no proper domain.
type mailbox struct {
	name, address string
	place
}

func mailboxOf(value string) mailbox { return newMailbox(message.SplitAddress(value)) }

func newMailbox(name, address string) mailbox {
	box := mailbox{name: cut(name, maxField), address: strings.ToLower(cut(address, maxField))}
	if host, ok := hostname.Canonical(check.Domain(box.address)); ok {
		box.place = placeOf(host)
	}
	return box
}

func (m mailbox) localPart() string {
	local, _, _ := strings.Cut(m.address, "@")
	return local
}

// evidence is a message with what several signs need to know of it.
type evidence struct {
	facts
	*tables
	mail *message.Message

	from, replyTo mailbox
	readers       []mailbox // the first of To, and of the envelope
	subject       string
	fromSyntax    string  // From without what is in quotes
	named         reading // From's display name
	owner         *brand  // of From's domain
	fromFreeMail  bool
	fromThrowaway bool
	fromLetters   string // the spelling of its display name
	discussion    bool
	toSelf        bool // To repeats From

	body  *message.Part // what the reader is shown, or nil
	text  string        // the start of its text
	files []*message.Part
	links linkSummary
	story lures.Lure // the strongest; of no strength if there is none
}

func gather(m *message.Message, known facts, t *tables) *evidence {
	e := &evidence{facts: known, tables: t, mail: m, subject: cut(m.Subject(), maxField)}
	e.from = newMailbox(m.From())
	e.fromSyntax = outsideQuotes(cut(m.Header.Get("From"), 2*maxField))
	e.replyTo = mailboxOf(m.Header.Get("Reply-To"))
	e.discussion = strings.Contains(m.Header.Get("List-Post"), "mailto:") || e.has("Mailing-List") || e.has("X-Mailing-List")
	e.fromLetters = spell(e.from.name).letters
	e.named = t.names.read(withoutSpokesperson(e.from.name))
	e.fromFreeMail = t.isFreeMail(e.from.place)
	if !e.fromFreeMail {
		e.owner = t.ownerOf(e.from.place)
	}
	e.fromThrowaway = t.isThrowaway(e.from.place) && !e.bearsSendersName(e.from.place)
	to := mailboxOf(m.Header.Get("To"))
	e.toSelf = to.address == e.from.address && to.host != ""
	if !e.toSelf {
		e.addReader(to)
	}
	for _, recipient := range known.recipients[:min(len(known.recipients), maxReaders)] {
		e.addReader(mailboxOf(recipient))
	}
	e.sortParts()
	e.links = e.summarizeLinks()
	e.story = e.strongestLure()
	return e
}

// isFreeMail goes by the whole domain: mail.yahoo.com is not open to the public as yahoo.com is.
func (t *tables) isFreeMail(at place) bool {
	_, listed := t.freeMail[at.host]
	return listed
}

func (t *tables) isThrowaway(at place) bool {
	return t.cheapEndings.has(at.host) || t.freeHosts.has(at.host) && !t.mailServices.has(at.host)
}

// withoutSpokesperson makes "Shop" of "Ann from Shop".
func withoutSpokesperson(name string) string {
	_, firm, found := strings.Cut(name, " from ")
	if found {
		return firm
	}
	return name
}

func (e *evidence) addReader(reader mailbox) {
	isKnown := slices.ContainsFunc(e.readers, func(other mailbox) bool { return other.address == reader.address })
	if reader.host != "" && reader.localPart() != "" && !isKnown {
		e.readers = append(e.readers, reader)
	}
}

func (e *evidence) sortParts() {
	for _, part := range e.mail.Parts {
		switch {
		case part.Forwarded:
		case part.Disposition == "attachment", !part.IsText() && part.IsAttachment():
			e.files = append(e.files, part)
		case part.HTML != nil && !e.isHTML(), part.Type == "text/plain" && e.body == nil:
			e.body = part
		}
	}
	if e.body != nil {
		e.text = string(cut(bytes.TrimSpace(e.body.Text), maxText))
	}
}

func (e *evidence) isHTML() bool { return e.body != nil && e.body.HTML != nil }

func (e *evidence) has(field string) bool {
	_, found := e.mail.Header.Lookup(field)
	return found
}

// isDiscussion reports whether the mail came through a list to which its readers can write.
func (e *evidence) isDiscussion() bool { return e.discussion }

// isFromReadersSite reports whether From is at a recipient's own domain.
func (e *evidence) isFromReadersSite() bool {
	return !e.fromFreeMail && slices.ContainsFunc(e.readers, func(reader mailbox) bool { return reader.site == e.from.site })
}

// cut returns at most so many bytes of text, ending with a whole character.
func cut[T string | []byte](text T, most int) T {
	if len(text) <= most {
		return text
	}
	for most > 0 && !utf8.RuneStart(text[most]) {
		most--
	}
	return text[:most]
}

// when returns the words if the condition holds.
func when(condition bool, words string) string {
	if condition {
		return words
	}
	return ""
}
