package bayes

import (
	"encoding/binary"
	"fmt"
)

// A lesson's record is its format version, class and origin in a byte each,
// the Unix time at which it was given in eight, and four for each token's
// hash. Numbers are little-endian.
const (
	formatVersion = 1
	headerSize    = 11
	hashSize      = 4
)

// hashes are a message's tokens, packed as they are stored.
type hashes []byte

func (h hashes) count() int      { return len(h) / hashSize }
func (h hashes) at(i int) uint32 { return binary.LittleEndian.Uint32(h[i*hashSize:]) }

type lesson struct {
	Sample
	class  Class
	origin Origin
	given  int64
}

func (l lesson) record() []byte {
	record := append(make([]byte, 0, headerSize+len(l.tokens)), formatVersion, byte(l.class), byte(l.origin))
	return append(binary.LittleEndian.AppendUint64(record, uint64(l.given)), l.tokens...)
}

// VersionError is a lesson that a newer chkmail wrote.
type VersionError struct{ Version int }

func (e VersionError) Error() string {
	return fmt.Sprintf("the store has Bayes lessons in format %d, and this chkmail reads up to %d: upgrade it", e.Version, formatVersion)
}

// parseLesson returns a lesson that shares the record's memory.
func parseLesson(id string, record []byte) (lesson, error) {
	if len(record) > 0 && record[0] > formatVersion {
		return lesson{}, VersionError{int(record[0])}
	}
	size := len(record) - headerSize
	if size < 0 || size%hashSize != 0 || size > maxTokens*hashSize ||
		record[0] != formatVersion || Class(record[1]) > Spam || Origin(record[2]) > Automatic {
		return lesson{}, fmt.Errorf("the Bayes lesson %q is damaged", id)
	}
	given := int64(binary.LittleEndian.Uint64(record[3:]))
	return lesson{Sample{ID: id, tokens: record[headerSize:]}, Class(record[1]), Origin(record[2]), given}, nil
}
