package campaign

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"time"

	"chkmail/internal/store"
)

const lifetime = 30 * 24 * time.Hour

// kind is how a fingerprint came to be stored.
type kind uint8

const (
	reported kind = iota + 1
	trapped
	// withdrawn has caught ham. It stays, so that a trap does not bring it back.
	withdrawn
)

// entry is a fingerprint in the store. Each of its slots has the whole of it,
// so that one round trip finds it. There are 65,536 slots, which bounds them all.
type entry struct {
	fingerprint
	Kind   kind
	Learnt int64  // in Unix seconds
	Origin uint32 // of a trapped message; of a reported one, where its replies go
	Proven bool   // of a reported message, only that it may have been
	// Reporters are the users who have reported it, until the site stands behind the report.
	Reporters []uint32
}

// The formats of an entry. The second ends in its reporters.
const (
	format              = 1
	formatWithReporters = 2
)

// head is the stored form of an entry, before its sites and pairs.
type head struct {
	Format           uint8
	Kind             kind
	IsAnswer, Proven bool
	Learnt           int64
	Author, Origin   uint32
	Slots            [slotsEach]uint16
	Sites, Pairs     uint16
}

func (e *entry) encode() []byte {
	h := head{format, e.Kind, e.IsAnswer, e.Proven, e.Learnt, e.Author, e.Origin, e.Slots, uint16(len(e.Sites)), uint16(len(e.Pairs))}
	if len(e.Reporters) > 0 {
		h.Format = formatWithReporters
	}
	// Values of a fixed size cannot fail.
	data, _ := binary.Append(make([]byte, 0, 128+2*len(e.Pairs)), binary.BigEndian, h)
	data, _ = binary.Append(data, binary.BigEndian, e.Sites)
	data, _ = binary.Append(data, binary.BigEndian, e.Pairs)
	data, _ = binary.Append(data, binary.BigEndian, e.Reporters)
	return data
}

// decode returns nil for what is not an entry, whose slot then counts as free.
func decode(data []byte) *entry {
	var h head
	size, err := binary.Decode(data, binary.BigEndian, &h)
	data = data[size:]
	rest := len(data) - 4*int(h.Sites) - 2*int(h.Pairs)
	isWhole := h.Format == format && rest == 0 || h.Format == formatWithReporters && rest > 0 && rest%4 == 0
	if err != nil || !isWhole || h.Pairs < fewestPairs {
		return nil
	}
	e := &entry{Kind: h.Kind, Learnt: h.Learnt, Origin: h.Origin, Proven: h.Proven, Reporters: make([]uint32, rest/4)}
	e.fingerprint = fingerprint{h.Slots, make([]uint16, h.Pairs), h.Author, make([]uint32, h.Sites), h.IsAnswer}
	// The length was checked above.
	_, _ = binary.Decode(data, binary.BigEndian, e.Sites)
	_, _ = binary.Decode(data[4*len(e.Sites):], binary.BigEndian, e.Pairs)
	_, _ = binary.Decode(data[len(data)-rest:], binary.BigEndian, e.Reporters)
	return e
}

func (f *fingerprint) equals(other *fingerprint) bool {
	return f.Author == other.Author && slices.Equal(f.Pairs, other.Pairs) && slices.Equal(f.Sites, other.Sites)
}

// readSlots returns the reads of the fingerprint's slots.
func (f *fingerprint) readSlots() []*store.Op {
	reads := make([]*store.Op, len(f.Slots))
	for i, slot := range f.Slots {
		key := append(make([]byte, 0, 16), "campaign:"...)
		reads[i] = store.Get(string(hex.AppendEncode(key, []byte{byte(slot >> 8), byte(slot)})))
	}
	return reads
}

// entriesIn returns what reads have found, each entry once.
func entriesIn(reads []*store.Op) (entries []*entry) {
	for i, read := range reads {
		isSame := func(earlier *store.Op) bool { return bytes.Equal(earlier.Result.Value, read.Result.Value) }
		if !read.Result.Found || slices.ContainsFunc(reads[:i], isSame) {
			continue
		}
		if e := decode(read.Result.Value); e != nil {
			entries = append(entries, e)
		}
	}
	return entries
}
