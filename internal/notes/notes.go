// Package notes keeps what a lesson needs of each recent message, so that the
// message can be taught from its verdict after it has gone to the mailbox. A
// note has hashes and no text. Each module that learns has a part of its own in
// it, which this package does not look into.
//
// The daemon appends notes to files in a folder that is bounded by age and size,
// and any process may read them meanwhile. They are a convenience and mail is
// not: when the disk is slow or full, notes are dropped.
package notes

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// Note is about one message.
type Note struct {
	// ID is the same for each copy of the message, and stands in its verdict.
	ID    string
	Taken time.Time
	Parts []Part
}

// Part is what one module needs.
type Part struct {
	Module string
	Data   []byte
}

// Part returns a module's data, or nil.
func (n Note) Part(module string) []byte {
	for _, part := range n.Parts {
		if part.Module == module {
			return part.Data
		}
	}
	return nil
}

// On disk a note is a field that holds its CRC-32, its Unix time, and further
// fields: the id, and each part's name and data. A field is a length and that
// many bytes. Numbers are little-endian, and a length has four bytes.
const (
	lengthSize   = 4
	checksumSize = 4
	timeSize     = 8
)

func appendNote(b []byte, n Note) []byte {
	start := len(b)
	b = append(b, make([]byte, lengthSize+checksumSize)...)
	b = binary.LittleEndian.AppendUint64(b, uint64(n.Taken.Unix()))
	b = appendField(b, []byte(n.ID))
	for _, part := range n.Parts {
		b = appendField(appendField(b, []byte(part.Module)), part.Data)
	}
	body := b[start+lengthSize:]
	binary.LittleEndian.PutUint32(b[start:], uint32(len(body)))
	binary.LittleEndian.PutUint32(body, crc32.ChecksumIEEE(body[checksumSize:]))
	return b
}

func appendField(b, field []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(field))), field...)
}

func cutField(b []byte) (field, rest []byte, ok bool) {
	if len(b) < lengthSize {
		return nil, nil, false
	}
	length, b := uint64(binary.LittleEndian.Uint32(b)), b[lengthSize:]
	if length > uint64(len(b)) {
		return nil, nil, false
	}
	return b[:length:length], b[length:], true
}

// parseNotes passes over damaged notes, and stops at a torn one. The notes share data's memory.
func parseNotes(data []byte) (all []Note) {
	for {
		body, rest, ok := cutField(data)
		if !ok {
			return all
		}
		if n, ok := parseNote(body); ok {
			all = append(all, n)
		}
		data = rest
	}
}

func parseNote(body []byte) (Note, bool) {
	if len(body) < checksumSize+timeSize || binary.LittleEndian.Uint32(body) != crc32.ChecksumIEEE(body[checksumSize:]) {
		return Note{}, false
	}
	id, rest, ok := cutField(body[checksumSize+timeSize:])
	n := Note{ID: string(id), Taken: time.Unix(int64(binary.LittleEndian.Uint64(body[checksumSize:])), 0)}
	for ok && len(rest) > 0 {
		var name, data []byte
		name, rest, _ = cutField(rest) // after a failure nothing is left, and the next fails too
		data, rest, ok = cutField(rest)
		n.Parts = append(n.Parts, Part{string(name), data})
	}
	return n, ok
}
