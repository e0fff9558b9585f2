// Package message reads a mail once, for all checks, as a mail reader would
// show it. It never fails: a fault is noted as a Defect and what is there is
// still read.
//
// Time is linear in the size of the mail, and what is kept is bounded; both are
// charged to its budget. AllHosts and AllParts go on past what is kept, and
// Limits says what stays unread.
package message

import (
	"bytes"
	"iter"
	"slices"
	"strings"
	"sync"

	"chkmail/internal/message/budget"
)

// What a Message keeps. Real mail stays far below.
const (
	maxFields   = 1000
	maxParts    = 1000
	maxDepth    = 100
	maxLinks    = 2000
	maxHosts    = 5000
	maxPartText = 1 << 20
	maxText     = 4 << 20
)

// Defect is a kind of fault in a message's form.
type Defect string

// The defects.
const (
	MalformedHeader Defect = "malformed header line"
	BadContentType  Defect = "malformed Content-Type"
	NoBoundary      Defect = "multipart without a boundary"
	NoParts         Defect = "multipart without parts"
	Unclosed        Defect = "no closing boundary"
	UnknownEncoding Defect = "unknown transfer encoding"
	BadBase64       Defect = "malformed base64"
	UnknownCharset  Defect = "unknown charset"
	WrongCharset    Defect = "text is not in its declared charset"
)

// Message is a parsed mail. Its byte slices point into the raw mail and are
// not to be changed; its strings are copies, and may outlive it.
type Message struct {
	Raw    []byte
	Header Header
	Body   []byte // as sent, not decoded

	Type       string   // the top-level media type, in lower case
	Parts      []*Part  // the leaves and the forwarded messages, in order; then the texts in archives
	Boundaries []string // of the multiparts

	Links       []Link
	Hosts       []string // the distinct hosts of the links, in order
	Attachments []string // decoded file names

	Defects []Defect // each kind once
	Limits  []Limit  // those that were reached

	// Budget has paid for the parsing. Whoever reads on, as into archives, charges it too.
	Budget *budget.Budget

	subject               string
	fromName, fromAddress string
	moreParts             bool
	moreHosts             bool

	deriving sync.Mutex
	derived  []any // see Derived
}

// Parse reads a header block, a blank line and a body, with CRLF or LF line
// ends. raw must stay unchanged while the Message is in use.
func Parse(raw []byte) *Message {
	b := budget.Alone()
	b.Receive(len(raw))
	return ParseWithin(raw, b)
}

// ParseWithin is Parse for a message that has a budget already.
func ParseWithin(raw []byte, b *budget.Budget) *Message {
	m := &Message{Raw: raw, Budget: b}
	links := linkStore{message: m}
	finder := linkFinder{found: links.add}
	content := contentReader{message: m, finder: &finder}
	textLeft := maxText

	top := walker{data: withLineFeeds(raw), notes: m, budget: b}
	top.skipEnvelopeLine()
	m.Header = make(Header, 0, 48)
	entity := top.readHeader(&m.Header)
	m.Body = top.data[top.at:]
	m.Type = entity.Type
	m.subject = entity.subject
	m.fromName, m.fromAddress = SplitAddress(m.Header.Get("From"))
	if m.Type == "" {
		m.Type = "text/plain"
	}

	top.visit = func(part *Part) bool {
		affordable := b.Spend(part.textWork())
		switch {
		case m.keep(part):
			textLeft -= content.readKept(part, min(textLeft, maxPartText))
			b.Keep(part.textSize())
		case affordable:
			content.search(part)
		default:
			m.limit(WorkLimit)
		}
		return true
	}
	top.walk(entity)
	content.searchPictures()
	members := m.readMembers(m.AllParts(), &finder)
	m.Parts = append(m.Parts, members[:min(len(members), maxParts-len(m.Parts))]...)
	return m
}

// keep adds part to the message if there is room.
func (m *Message) keep(part *Part) bool {
	if part.filler {
		return false
	}
	if len(m.Attachments) < maxParts || len(m.Parts) < maxParts {
		m.Budget.Keep(sizeOf(part.Names...))
	}
	if len(m.Attachments) < maxParts {
		m.Attachments = append(m.Attachments, part.Names...)
	}
	switch {
	case part.depth > maxDepth:
		m.limit(DepthLimit)
	case len(m.Parts) == maxParts:
		m.limit(PartLimit)
	default:
		m.Parts = append(m.Parts, part)
		m.Budget.Keep(sizeOf(part.Type, part.Charset, part.Encoding, part.ContentID, part.Disposition))
		return true
	}
	m.moreParts = true
	return false
}

// Subject is the decoded Subject.
func (m *Message) Subject() string { return m.subject }

// From returns the decoded display name and the address of the From field.
func (m *Message) From() (name, address string) { return m.fromName, m.fromAddress }

// Has reports whether the message has the defect.
func (m *Message) Has(defect Defect) bool { return slices.Contains(m.Defects, defect) }

// AllParts yields every part, also those that Parts had no room for; these
// come without Source, Text and HTML.
func (m *Message) AllParts() iter.Seq[*Part] {
	if !m.moreParts {
		return slices.Values(m.Parts)
	}
	return func(yield func(*Part) bool) {
		m.walkAgain(func(part *Part) bool { return part.filler || yield(part) })
	}
}

// AllHosts yields the host of every link, also those that Hosts had no room
// for. In that case alone a host may come more than once.
func (m *Message) AllHosts() iter.Seq[string] {
	if !m.moreHosts {
		return slices.Values(m.Hosts)
	}
	return func(yield func(string) bool) {
		m.searchAgain(func(link Link) bool { return yield(link.Host) })
	}
}

// AllLinks yields every link, also those that Links had no room for.
// In that case alone a link may come twice.
func (m *Message) AllLinks() iter.Seq[Link] {
	return func(yield func(Link) bool) {
		for _, link := range m.Links {
			if !yield(link) {
				return
			}
		}
		if len(m.Links) == maxLinks {
			m.searchAgain(yield)
		}
	}
}

func (m *Message) searchAgain(found func(Link) bool) {
	finder := linkFinder{found: found}
	content := contentReader{message: m, finder: &finder}
	m.walkAgain(func(part *Part) bool {
		if !m.Budget.Spend(part.textWork()) {
			m.limit(WorkLimit)
			return false
		}
		content.search(part)
		return !finder.done
	})
	content.searchPictures()
	if !finder.done {
		m.readMembers(m.AllParts(), &finder)
	}
}

func (m *Message) walkAgain(visit func(*Part) bool) {
	again := walker{data: withLineFeeds(m.Raw), notes: new(Message), budget: m.Budget, again: true, visit: visit}
	again.skipEnvelopeLine()
	again.walk(again.readHeader(nil))
}

func (m *Message) defect(defect Defect) {
	if defect != "" && !m.Has(defect) {
		m.Defects = append(m.Defects, defect)
	}
}

// withLineFeeds mends a mail that was saved with bare CR line ends.
func withLineFeeds(raw []byte) []byte {
	if bytes.IndexByte(raw, '\n') >= 0 {
		return raw
	}
	return bytes.ReplaceAll(raw, []byte{'\r'}, []byte{'\n'})
}

// linkStore fills a message's Links and Hosts.
type linkStore struct {
	message *Message
	seen    map[string]struct{}
}

func (s *linkStore) add(link Link) bool {
	m := s.message
	if len(m.Links) < maxLinks {
		m.Links = append(m.Links, link.copied(m.Budget))
	} else {
		m.limit(LinkLimit)
	}
	if _, seen := s.seen[link.Host]; seen {
		return true
	}
	if len(m.Hosts) == maxHosts {
		m.moreHosts = true
		m.limit(HostLimit)
		return false
	}
	if s.seen == nil {
		s.seen = make(map[string]struct{})
	}
	s.seen[link.Host] = struct{}{}
	m.Hosts = append(m.Hosts, strings.Clone(link.Host)) // not a piece of a URL of any length
	return true
}
