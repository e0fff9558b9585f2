package dkim

import (
	"bytes"
	"crypto/sha256"
	"hash"
)

// bodyBuffer is how much canonical text is gathered for one write to the hash.
const bodyBuffer = 4096

// BodyHasher hashes a body of any size in a canonical form, as it arrives.
// A bare LF ends a line, since an MTA sends it on as CRLF.
type BodyHasher struct {
	form   Form
	limit  int64
	hash   hash.Hash
	buffer []byte
	length int64

	// What is held back until it is known what follows.
	lineEnds int64
	blank    bool
	cr       bool
}

// NewBodyHasher returns a hasher of the whole body.
func NewBodyHasher(form Form) *BodyHasher {
	return &BodyHasher{form: form, limit: -1, hash: sha256.New(), buffer: make([]byte, 0, bodyBuffer)}
}

// Limit has only the first bytes of the canonical body hashed, as l= asks. It must come before Add.
func (b *BodyHasher) Limit(length int64) { b.limit = length }

// Add takes the next bytes, which may end anywhere.
func (b *BodyHasher) Add(data []byte) {
	for len(data) > 0 {
		var text []byte
		var endsLine bool
		text, data, endsLine = bytes.Cut(data, []byte("\n"))
		if len(text) > 0 {
			b.releaseCR()
			text, b.cr = bytes.CutSuffix(text, []byte("\r"))
			b.addText(text)
		}
		if endsLine {
			b.lineEnds++
			b.blank, b.cr = false, false
		}
	}
}

// releaseCR writes a CR that has turned out not to end its line.
func (b *BodyHasher) releaseCR() {
	if b.cr {
		b.cr = false
		b.addWords([]byte("\r"))
	}
}

// addText takes part of one line.
func (b *BodyHasher) addText(text []byte) {
	if b.form == Simple {
		b.addWords(text)
		return
	}
	for len(text) > 0 && isBlank(text[0]) { // in most HTML the indentation is a line's only run of blanks
		b.blank, text = true, text[1:]
	}
	hasRuns := bytes.IndexByte(text, '\t') >= 0 || bytes.Contains(text, []byte("  "))
	for len(text) > 0 {
		if isBlank(text[0]) {
			b.blank, text = true, text[1:]
			continue
		}
		end := len(bytes.TrimSuffix(text, []byte(" ")))
		if hasRuns {
			end = wordLength(text)
		}
		b.addWords(text[:end])
		text = text[end:]
	}
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func wordLength(text []byte) int {
	for i, c := range text {
		if isBlank(c) {
			return i
		}
	}
	return len(text)
}

// addWords writes text that is canonical already, after what was held back.
func (b *BodyHasher) addWords(text []byte) {
	if len(text) == 0 {
		return
	}
	for ; b.lineEnds > 0; b.lineEnds-- {
		b.write(crlf)
	}
	if b.blank {
		b.blank = false
		b.write([]byte(" "))
	}
	b.write(text)
}

func (b *BodyHasher) write(text []byte) {
	written := b.length
	b.length += int64(len(text))
	if b.limit >= 0 && b.length > b.limit {
		text = text[:max(0, b.limit-written)]
	}
	for len(text) > 0 {
		if len(b.buffer) == cap(b.buffer) {
			b.flush()
		}
		fits := min(len(text), cap(b.buffer)-len(b.buffer))
		b.buffer = append(b.buffer, text[:fits]...)
		text = text[fits:]
	}
}

func (b *BodyHasher) flush() {
	b.hash.Write(b.buffer)
	b.buffer = b.buffer[:0]
}

// Sum ends the body, and must be called only once. The length is that of the whole canonical body.
func (b *BodyHasher) Sum() (digest Digest, length int64) {
	b.releaseCR()
	if b.length > 0 || b.form == Simple {
		b.write(crlf)
	}
	b.flush()
	return Digest(b.hash.Sum(nil)), b.length
}

// HashBody hashes a body that is at hand.
func HashBody(form Form, body []byte) Digest {
	hasher := NewBodyHasher(form)
	hasher.Add(body)
	digest, _ := hasher.Sum()
	return digest
}
