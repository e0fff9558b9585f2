package lures

import "unicode/utf8"

// Only the beginning of a text is read: a lure that comes later lures nobody.
const (
	maxWords     = 1200
	maxTextBytes = 48 << 10
)

// word is a word, a currency sign or a shape.
type word struct {
	start, end   int32 // in the text
	from, to     int32 // in the folded letters
	term         termID
	endsSentence bool
	quoted       bool // on a line that begins with ">"
}

// reading is a text as a row of folded words.
type reading struct {
	text    []byte
	words   []word
	letters []byte
	present []bool // by witnessID
}

func (r *reading) folded(w word) []byte { return r.letters[w.from:w.to] }

// read replaces what r held.
func (r *reading) read(text []byte) {
	text = text[:min(len(text), maxTextBytes)]
	*r = reading{text: text, words: r.words[:0], letters: r.letters[:0], present: r.present}
	quoted := false
	for at := 0; at < len(text) && len(r.words) < maxWords; {
		b := text[at]
		if b == ' ' {
			at++
			continue
		}
		w := word{start: int32(at), from: int32(len(r.letters)), quoted: quoted}
		shape, size := shapeAt(text[at:])
		w.term = shape
		if size == 0 {
			size = r.takeLetters(text[at:])
		}
		at += size
		w.end, w.to = int32(at), int32(len(r.letters))
		switch {
		case w.term != unknown || w.to > w.from:
			r.words = append(r.words, w)
		case b == '\n':
			quoted = false
		case b == '>' && (at == 1 || text[at-2] == '\n'):
			quoted = true
		case b == '.' || b == '!' || b == '?':
			r.endSentence(at)
		}
	}
	r.joinSpacedLetters()
}

// takeLetters folds the word or sign that text begins with, and returns its length. It takes at least one character.
func (r *reading) takeLetters(text []byte) (size int) {
	for size < len(text) {
		b := text[size]
		if plain := foldedASCII[b]; plain != 0 {
			r.letters = append(r.letters, plain)
			size++
			continue
		}
		if n := negatingApostrophe(text, size); n > 0 {
			size += n
			continue
		}
		if b < utf8.RuneSelf {
			plain := digitAsLetter(text[size:])
			if plain == 0 {
				break
			}
			r.letters = append(r.letters, plain)
			size++
			continue
		}
		l, n := nextLetter(text[size:])
		if l.folded == "" && !l.invisible {
			break
		}
		r.letters = append(r.letters, l.folded...)
		size += n
	}
	if size > 0 {
		return size
	}
	sign, size := utf8.DecodeRune(text)
	switch sign {
	case '$', '€', '£', '₽', '₺', '%', '@':
		r.letters = utf8.AppendRune(r.letters, sign)
	}
	return size
}

// negatingApostrophe returns the length of the apostrophe in "won't", which must not leave "won" behind.
func negatingApostrophe(text []byte, at int) int {
	if at == 0 || foldedASCII[text[at-1]] != 'n' {
		return 0
	}
	sign, size := utf8.DecodeRune(text[at:])
	if (sign == '\'' || sign == '’') && at+size < len(text) && foldedASCII[text[at+size]] == 't' {
		return size
	}
	return 0
}

// digitAsLetter reads the digit in "passw0rd". It returns zero unless a letter follows.
func digitAsLetter(text []byte) byte {
	if len(text) < 2 || !isDigit(text[0]) || foldedASCII[text[1]] == 0 {
		return 0
	}
	return "oi\x00ea\x00\x00\x00\x00\x00"[text[0]-'0']
}

// endSentence takes a stop after a short word, as in "Mrs.", for an abbreviation.
func (r *reading) endSentence(after int) {
	if len(r.words) == 0 || after < len(r.text) && r.text[after] > ' ' {
		return
	}
	last := &r.words[len(r.words)-1]
	last.endsSentence = last.end-last.start > 3
}

// joinSpacedLetters makes one word of "u r g e n t" or "u.r.g.e.n.t".
func (r *reading) joinSpacedLetters() {
	const fewest = 4
	kept := r.words[:0]
	for i := 0; i < len(r.words); {
		w, next := r.words[i], i+1
		for next < len(r.words) && r.areSpacedLetters(r.words[next-1], r.words[next]) {
			next++
		}
		if next-i < fewest {
			next = i + 1
		}
		w.end, w.to = r.words[next-1].end, r.words[next-1].to
		kept = append(kept, w)
		i = next
	}
	r.words = kept
}

func (r *reading) areSpacedLetters(a, b word) bool {
	return a.to-a.from == 1 && b.to-b.from == 1 && b.start-a.end == 1
}

// dropQuotation leaves out what a reply quotes, unless there is next to nothing else.
func (r *reading) dropQuotation() {
	const fewestOwn = 5
	own := 0
	for _, w := range r.words {
		if !w.quoted {
			own++
		}
	}
	if own < fewestOwn || own == len(r.words) {
		return
	}
	kept := r.words[:0]
	for _, w := range r.words {
		if !w.quoted {
			kept = append(kept, w)
		}
	}
	r.words = kept
}
