package filter

import (
	"bytes"
	"slices"
	"strings"
	"sync"

	"chkmail/internal/check"
	"chkmail/internal/message/budget"
)

const (
	// blockSize is that of the pieces in which a large message is held, however small those that it came in.
	blockSize = 64 << 10
	// largestReused is the size up to which a message leaves its memory to the next. No budget pays for what lies spare.
	largestReused = 8 << 20
	// overflowRoom is the most that is held at a time of what lies past MAX_SCAN_SIZE.
	overflowRoom = 1 << 20
	// fieldCost is what a watched field takes beyond its text, with the request to delete it.
	fieldCost = 128
)

var (
	smallBuffers = sync.Pool{New: func() any { return new([]byte) }}
	spareBlocks  = sync.Pool{New: func() any { return new([blockSize]byte) }}
	wholeBuffers = sync.Pool{New: func() any { return new([]byte) }}
)

// body collects a message as the client sent it, within its budget.
type body struct {
	budget     *budget.Budget // from the first byte on
	start      *[]byte        // the first budget.SmallMessage bytes, in a pooled buffer
	blocks     [][]byte       // the bytes after those; growing one slice would copy them again and again
	whole      *[]byte        // start and blocks, joined in a pooled buffer
	size       int64
	headerSize int64 // set once the header has ended
	overloaded bool  // there was no room, and the text was let go

	fields      []check.WatchedField
	fieldCounts map[string]int
	masked      []maskedField

	truncated bool           // it is larger than MAX_SCAN_SIZE
	streams   []check.Stream // which read the rest
	unheld    *unheld        // if it is truncated, and may be signed
}

// Header adds a field, whose value has its leading blank and folds of bare LF.
func (s *Session) Header(name, value []byte) {
	b := &s.mail.body
	watched := s.rules.watchedName(name)
	if watched != "" && s.receive(fieldCost+len(value)) {
		if b.fieldCounts == nil {
			b.fieldCounts = map[string]int{}
		}
		b.fieldCounts[watched]++
		text := strings.TrimLeft(string(value), " \t\r\n")
		b.fields = append(b.fields, check.WatchedField{Name: watched, Value: text, Index: b.fieldCounts[watched]})
	}
	s.takeMasked(name, value)
}

// watchedName returns a module's spelling of a name that it watches, or "".
func (r *Rules) watchedName(name []byte) string {
	name = bytes.TrimRight(name, " \t")
	for _, known := range r.watched {
		if len(known) == len(name) && bytes.EqualFold([]byte(known), name) {
			return known
		}
	}
	return ""
}

// RawHeader adds header lines as they were on the wire, for a door that changes no field.
func (s *Session) RawHeader(lines []byte) { s.take(lines) }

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
	room := max(0, s.rules.Config.MaxScanSize-b.size)
	b.size += int64(len(data))
	held := data[:min(int64(len(data)), room)]
	if s.receive(len(held)) {
		b.hold(held)
	}
	if len(held) < len(data) {
		s.overflow(data[len(held):])
	}
}

// receive charges bytes to the message. If there is no room, it lets go of all.
func (s *Session) receive(size int) bool {
	b := &s.mail.body
	if b.budget == nil {
		b.budget = s.filter.OpenBudget(s.budgetOwner())
		b.start = smallBuffers.Get().(*[]byte)
	}
	if !b.overloaded && !b.budget.Receive(size) {
		b.budget.Close()
		b.overloaded = true
		b.blocks, b.fields, b.masked = nil, nil, nil
	}
	return !b.overloaded
}

// budgetOwner is whose share the message takes. Users behind one address each have their own.
func (s *Session) budgetOwner() string {
	switch {
	case s.client.Login != "":
		return "login " + s.client.Login
	case s.client.IP.IsValid():
		return s.client.Key()
	}
	return ""
}

func (b *body) hold(data []byte) {
	fits := min(len(data), budget.SmallMessage-len(*b.start))
	*b.start = append(*b.start, data[:fits]...)
	data = data[fits:]
	for len(data) > 0 {
		if len(b.blocks) == 0 || len(b.blocks[len(b.blocks)-1]) == blockSize {
			b.blocks = append(b.blocks, spareBlocks.Get().(*[blockSize]byte)[:0])
		}
		last := &b.blocks[len(b.blocks)-1]
		fits = min(len(data), blockSize-len(*last))
		*last = append(*last, data[:fits]...)
		data = data[fits:]
	}
}

// overflow hands what lies past MAX_SCAN_SIZE to the modules that read it, and lets it go.
func (s *Session) overflow(data []byte) {
	b := &s.mail.body
	room := int(min(overflowRoom, s.rules.Config.MaxScanSize/4))
	if !b.truncated && s.receive(room) {
		b.truncated = true
		held := append([][]byte{*b.start}, b.blocks...)
		s.beginUnheld(held)
		for reader := range check.Each[check.OverflowReader](s.rules.Modules) {
			stream := reader.ReadOverflow(check.Overflow{Client: &s.client, Mail: &s.mail.Mail, Held: held, Budget: b.budget, Room: room})
			if stream != nil {
				b.streams = append(b.streams, stream)
			}
		}
	}
	if b.overloaded {
		return
	}
	b.addUnheld(data)
	for _, stream := range b.streams {
		stream.Add(data)
	}
}

// bytes returns the message in one piece.
func (b *body) bytes() []byte {
	if len(b.blocks) == 0 {
		return *b.start
	}
	blocks := b.blocks
	b.blocks = nil
	if b.truncated || b.size > largestReused { // streams may still read the blocks of a truncated one
		return bytes.Join(append([][]byte{*b.start}, blocks...), nil)
	}
	b.whole = wholeBuffers.Get().(*[]byte)
	if room := int64(cap(*b.whole)); room < b.size || room > 2*b.size {
		*b.whole = make([]byte, 0, b.size+b.size/8)
	}
	*b.whole = append((*b.whole)[:0], *b.start...)
	for _, block := range blocks {
		*b.whole = append(*b.whole, block...)
		spareBlocks.Put((*[blockSize]byte)(block[:blockSize]))
	}
	return slices.Clip(*b.whole)
}

func (b *body) bodySize() int64 { return b.size - b.headerSize }

func (b *body) release() {
	for _, stream := range b.streams {
		stream.Close()
	}
	if b.budget != nil {
		b.budget.Close()
		*b.start = (*b.start)[:0]
		smallBuffers.Put(b.start)
	}
	if b.whole != nil {
		wholeBuffers.Put(b.whole)
	}
	*b = body{}
}
