package message

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"chkmail/internal/message/unpack"
)

const base64Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

// notBase64 lies above the three bytes of a group.
const notBase64 = 1 << 24

// base64Shares holds, for each of a group's four places, what a letter there
// adds to the group's three bytes, the first of which is the lowest.
var base64Shares = func() (shares [4][256]uint32) {
	for place := range shares {
		for c := range shares[place] {
			shares[place][c] = notBase64
		}
		for value, letter := range []byte(base64Alphabet) {
			shares[place][letter] = bits.ReverseBytes32(uint32(value) << (26 - 6*place))
		}
	}
	return shares
}()

// base64Decoder skips foreign bytes, and starts afresh after padding.
type base64Decoder struct {
	pending, count uint // the bits that make no byte yet
	malformed      bool
}

// base64Room is enough to decode so many bytes, with the one more that a group's write takes.
func base64Room(size int) int { return size/4*3 + 8 }

func decodeBase64(data []byte) (decoded []byte, wellFormed bool) {
	var d base64Decoder
	decoded = d.decode(make([]byte, base64Room(len(data))), data)
	return decoded, !d.malformed
}

// decode takes the next bytes, which may end anywhere, and returns the start of room.
func (d *base64Decoder) decode(room, data []byte) []byte {
	filled := 0
	for at := 0; at < len(data); at++ {
		if d.count == 0 {
			read, written := decodeWholeGroups(room[filled:], data[at:])
			at, filled = at+read, filled+written
			if at == len(data) {
				break
			}
		}
		switch c := data[at]; {
		case base64Shares[0][c] != notBase64:
			d.pending, d.count = d.pending<<6|uint(base64Shares[0][c]>>2), d.count+6
			if d.count >= 8 {
				d.count -= 8
				room[filled] = byte(d.pending >> d.count)
				filled++
			}
		case c == '=':
			d.count = 0
		case !isSpace(c):
			d.malformed = true
		}
	}
	return room[:filled]
}

// decodeWholeGroups goes on for as long as there are only groups of four letters, and line ends between them.
func decodeWholeGroups(room, data []byte) (read, written int) {
	for atLineStart := true; read+4 <= len(data); {
		group := base64Group(data[read:])
		if group >= notBase64 {
			break
		}
		if atLineStart && decodeUsualLine(room[written:], data[read:]) {
			read, written = read+usualLine, written+usualLine/4*3
		} else {
			binary.LittleEndian.PutUint32(room[written:], group)
			read, written = read+4, written+3
		}
		for atLineStart = false; read < len(data) && isLineEnd(data[read]); read++ {
			atLineStart = true
		}
	}
	return read, written
}

func isLineEnd(c byte) bool { return c == '\r' || c == '\n' }

func base64Group(letters []byte) uint32 {
	return base64Shares[0][letters[0]] | base64Shares[1][letters[1]] | base64Shares[2][letters[2]] | base64Shares[3][letters[3]]
}

// usualLine is how many letters nearly every program writes to a line.
const usualLine = 76

// decodeUsualLine reports whether data starts with such a line. It has no
// loop, since fixed places spare every test of bounds.
func decodeUsualLine(room, data []byte) bool {
	if len(data) <= usualLine || !isLineEnd(data[usualLine]) {
		return false
	}
	line, decoded := (*[usualLine]byte)(data), (*[usualLine/4*3 + 1]byte)(room)
	var all uint32
	put := func(i int) {
		group := base64Group(line[4*i:])
		binary.LittleEndian.PutUint32(decoded[3*i:], group)
		all |= group
	}
	put(0)
	put(1)
	put(2)
	put(3)
	put(4)
	put(5)
	put(6)
	put(7)
	put(8)
	put(9)
	put(10)
	put(11)
	put(12)
	put(13)
	put(14)
	put(15)
	put(16)
	put(17)
	put(18)
	return all < notBase64
}

func (p *Part) isBase64() bool { return strings.Contains(p.Encoding, "base64") }

// Pieces yields Content in pieces that may end anywhere, each valid until the next.
func (p *Part) Pieces() iter.Seq[[]byte] {
	const pieceSize = 32 << 10
	return func(yield func([]byte) bool) {
		if !p.isBase64() {
			yield(p.Content())
			return
		}
		var d base64Decoder
		room := make([]byte, base64Room(min(len(p.Raw), pieceSize)))
		for piece := range slices.Chunk(p.Raw, pieceSize) {
			if !yield(d.decode(room, piece)) {
				return
			}
		}
	}
}

var lentRooms = sync.Pool{New: func() any { return new([]byte) }}

// Lend returns Content in memory that is used again once done has been called.
func (p *Part) Lend() (content []byte, done func()) {
	const largestLent = 8 << 20
	size := base64Room(len(p.Raw))
	if !p.isBase64() || size > largestLent {
		return p.Content(), func() {}
	}
	room := lentRooms.Get().(*[]byte)
	if len(*room) < size {
		*room = make([]byte, size)
	}
	return slices.Clip(new(base64Decoder).decode(*room, p.Raw)), func() { lentRooms.Put(room) }
}

// StartOfPlainFile returns at least unpack.HeadSize bytes of a large file in which
// Unpack would find nothing, such as a photo. It does not decode the middle.
func (p *Part) StartOfPlainFile() (start []byte, ok bool) {
	const large = 512 << 10
	isSearchedWhole := p.Type == "text/plain" || p.isMessage() // either may hold a file anywhere
	if !p.isBase64() || len(p.Raw) < large || isSearchedWhole {
		return nil, false
	}
	start = p.head(3 * unpack.HeadSize / 2)
	file := unpack.Attachment(p.firstName(), start, nil)
	file.Type = p.Type
	return start, len(start) >= unpack.HeadSize && !unpack.Opens(file, wrappers...) && !mayEndAsZip(p.Raw)
}

// mayEndAsZip decodes only the end of a file. That may begin at any place in a
// group, so its bytes may lie any even number of bits further on.
func mayEndAsZip(encoded []byte) bool {
	encoded, afterPadding, _ := bytes.Cut(encoded[max(0, len(encoded)-3*unpack.TailSize/2):], []byte("="))
	if bytes.ContainsAny(afterPadding, base64Alphabet) {
		return true
	}
	var d base64Decoder
	tail := d.decode(make([]byte, base64Room(len(encoded))), encoded)
	tail = append(tail, byte(d.pending<<(8-d.count)))
	const slack = 2 // bytes that the shifts may put after the file's end
	if len(tail) <= unpack.TailSize+slack {
		return true
	}
	tail = tail[len(tail)-unpack.TailSize-slack:]
	for range 4 {
		if unpack.HoldsZipEnd(tail) {
			return true
		}
		shiftTwoBits(tail)
	}
	return false
}

func shiftTwoBits(data []byte) {
	for ; len(data) > 8; data = data[8:] {
		binary.BigEndian.PutUint64(data, binary.BigEndian.Uint64(data)<<2|uint64(data[8]>>6))
	}
	var carried byte
	for i, c := range slices.Backward(data) {
		data[i], carried = c<<2|carried, c>>6
	}
}
