package bayes

import (
	"bytes"
	"fmt"
)

// Note is the sample but for its ID, in a form that can be kept until a lesson is given.
func (s Sample) Note() []byte { return append([]byte{formatVersion}, s.tokens...) }

// SampleOf is the reverse of Note.
func SampleOf(id string, note []byte) (Sample, error) {
	size := len(note) - 1
	if size < 0 || note[0] != formatVersion || size%hashSize != 0 || size > maxTokens*hashSize {
		return Sample{}, fmt.Errorf("the note %q is damaged, or from a newer chkmail", id)
	}
	return Sample{ID: id, tokens: bytes.Clone(note[1:])}, nil
}
