// Package ascii has the loops over ASCII text that every message passes
// through many times, and takes eight bytes at a step where it can.
package ascii

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unicode/utf8"
)

// Each has its byte in all eight places.
const (
	ones     = 0x0101010101010101
	highBits = 0x80 * ones
)

// Is reports whether all of text is ASCII.
func Is[T string | []byte](text T) bool {
	var all byte
	for ; len(text) >= 8; text = text[8:] {
		all |= text[0] | text[1] | text[2] | text[3] | text[4] | text[5] | text[6] | text[7]
		if all >= utf8.RuneSelf {
			return false
		}
	}
	for i := range len(text) {
		all |= text[i]
	}
	return all < utf8.RuneSelf
}

// IsLetter is true of A to Z in either case.
func IsLetter(c byte) bool { return (c|0x20)-'a' < 26 }

// Lower changes only A to Z.
func Lower(c byte) byte {
	if c-'A' < 26 {
		return c | 0x20
	}
	return c
}

// AppendLower appends text with A to Z in lower case.
func AppendLower(to, text []byte) []byte {
	start := len(to)
	to = slices.Grow(to, len(text))[:start+len(text)]
	room := to[start:]
	for ; len(text) >= 8; text, room = text[8:], room[8:] {
		eight := binary.LittleEndian.Uint64(text)
		low := eight &^ highBits
		// Each sum carries into a byte's high bit from that letter on.
		fromA, pastZ := low+(0x80-'A')*ones, low+(0x80-'Z'-1)*ones
		capitals := fromA &^ pastZ &^ eight & highBits
		binary.LittleEndian.PutUint64(room, eight|capitals>>2)
	}
	for i, c := range text {
		room[i] = Lower(c)
	}
	return to
}

// HasPrefixFold compares with a prefix that is in lower case.
func HasPrefixFold[T string | []byte](text T, prefix string) bool {
	if len(text) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if Lower(text[i]) != prefix[i] {
			return false
		}
	}
	return true
}

// IndexFrom returns where c is from that place on, or the end.
func IndexFrom(text []byte, from int, c byte) int {
	if at := bytes.IndexByte(text[from:], c); at >= 0 {
		return from + at
	}
	return len(text)
}
