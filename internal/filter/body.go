package filter

import (
	"bytes"
	"iter"
	"slices"
	"strings"
	"sync"

	"chkmail/internal/message"
)

const (
	// smallMessage is the size up to which a message lives in one pooled buffer.
	smallMessage = 256 << 10
	// restChunk is how much of what lies past MAX_SCAN_SIZE is searched at a
	// time, and restOverlap how much again, so that no link falls in a seam.
	restChunk   = 1 << 20
	restOverlap = 4 << 10
	maxRestHits = 16
	// fieldCost is what a watched field takes beyond its text.
	fieldCost = 64
)

var smallBuffers = sync.Pool{New: func() any { return new([]byte) }}

// body collects a message as the client sent it, within the daemon's budget of bytes.
type body struct {
	start         *[]byte  // the first smallMessage bytes
	chunks        [][]byte // the bytes after those; growing one slice would copy them again and again
	used, charged int64
	size          int64
	headerSize    int64 // set once the header has ended
	overloaded    bool  // the budget ran out, and the text was let go

	fields    []field // the header fields that we may read or change
	rest      []byte  // past MAX_SCAN_SIZE, not yet searched
	restHosts []string
	truncated bool
}

// field is a header field and its place among those of its name, from 1.
type field struct {
	name, value string
	index       int
}

// Header adds a field, whose value has its leading blank and folds of bare LF.
func (s *Session) Header(name, value []byte) {
	b := &s.mail.body
	if watched := s.rules.headers.watched(name); watched != "" && b.charge(s, fieldCost+len(value)) {
		one := field{name: watched, value: strings.TrimLeft(string(value), " \t\r\n"), index: 1}
		for _, earlier := range slices.Backward(b.fields) {
			if earlier.name == watched {
				one.index += earlier.index
				break
			}
		}
		b.fields = append(b.fields, one)
	}
	s.take(name)
	s.take([]byte(":"))
	for line := range bytes.SplitSeq(value, []byte("\n")) {
		s.take(bytes.TrimSuffix(line, []byte("\r")))
		s.take([]byte("\r\n"))
	}
}

// Body adds a piece of the body.
func (s *Session) Body(chunk []byte) {
	if b := &s.mail.body; b.headerSize == 0 {
		s.take([]byte("\r\n"))
		b.headerSize = b.size
	}
	s.take(chunk)
}

func (s *Session) take(data []byte) {
	b := &s.mail.body
	b.size += int64(len(data))
	if b.start == nil {
		b.start = smallBuffers.Get().(*[]byte)
	}
	switch {
	case b.overloaded:
	case b.size > s.rules.config.MaxScanSize:
		b.truncated = true
		if b.rest = append(b.rest, data...); len(b.rest) > restChunk {
			s.searchRest()
		}
	case !b.charge(s, len(data)):
	case b.size <= smallMessage:
		*b.start = append(*b.start, data...)
	default:
		b.chunks = append(b.chunks, bytes.Clone(data))
	}
}

// charge takes bytes from the budget, a page or more at a time. Large messages
// may not use its last quarter, so that they cannot starve the many small ones.
func (b *body) charge(s *Session, size int) bool {
	const page = 4 << 10
	if b.used += int64(size); b.overloaded || b.used <= b.charged {
		return !b.overloaded
	}
	budget, amount := s.rules.config.MaxBufferedBytes, max(b.used-b.charged, page)
	if b.used > smallMessage {
		budget -= budget / 4
	}
	if b.charged += amount; s.filter.buffered.Add(amount) > budget {
		s.filter.buffered.Add(-b.charged)
		b.charged, b.chunks, b.overloaded = 0, nil, true
	}
	return !b.overloaded
}

// searchRest reads as text what is too much to hold, and keeps the hosts that are listed.
func (s *Session) searchRest() {
	b := &s.mail.body
	if s.rules.config.URLBL && len(b.restHosts) < maxRestHits {
		text := message.Parse(append([]byte("\r\n"), b.rest...))
		hits, _ := s.filter.URLs.Match(text.AllHosts(), maxRestHits) // a failure shows again when the message is scored
		for _, hit := range hits {
			b.restHosts = append(b.restHosts, hit.Host)
		}
	}
	b.rest = append(b.rest[:0], b.rest[max(0, len(b.rest)-restOverlap):]...)
}

// hosts yields the hosts of m and those found past the part that m holds.
func (b *body) hosts(m *message.Message) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, host := range b.restHosts {
			if !yield(host) {
				return
			}
		}
		m.AllHosts()(yield)
	}
}

// bytes returns the message in one piece.
func (b *body) bytes() []byte {
	if len(b.chunks) == 0 {
		return *b.start
	}
	whole := bytes.Join(append([][]byte{*b.start}, b.chunks...), nil)
	b.chunks = nil
	return whole
}

func (b *body) bodySize() int64 { return b.size - b.headerSize }

// values returns those of a watched field.
func (b *body) values(name string) (values []string) {
	for _, one := range b.fields {
		if one.name == name {
			values = append(values, one.value)
		}
	}
	return values
}

func (b *body) release(f *Filter) {
	f.buffered.Add(-b.charged)
	if b.start != nil {
		*b.start = (*b.start)[:0]
		smallBuffers.Put(b.start)
	}
	*b = body{}
}
