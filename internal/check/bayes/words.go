package bayes

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/runetable"
)

const (
	// maxTokens bounds a lesson, and the cost of a message.
	maxTokens = 2000
	// maxWord is the length in bytes past which a word is taken for encoded data.
	maxWord = 48
	// maxSigns is how many characters of a run of punctuation make its token.
	maxSigns = 3
)

// Tokens are hashed with 32-bit FNV-1a. Lessons store the hashes, so neither
// the function nor the prefixes may change within a format version.
const (
	hashStart = 2166136261
	hashPrime = 16777619
)

// prefix says where tokens come from, as in "subject:free".
type prefix struct {
	text string
	hash uint32
}

func newPrefix(text string) prefix { return prefix{text, extend(hashStart, text)} }

func extend[T string | []byte](hash uint32, text T) uint32 {
	for i := range len(text) {
		hash = (hash ^ uint32(text[i])) * hashPrime
	}
	return hash
}

// tokenSet collects the distinct tokens of one message.
type tokenSet struct {
	hashes    []uint32
	spellings []spelling // of each hash
	letters   []byte     // the spellings' text
	seen      [1 << seenBits]uint32
	word      []byte
}

const seenBits = 12 // twice maxTokens, so that probing stays short

type spelling struct {
	prefix   string
	from, to int32
}

func (t *tokenSet) reset() {
	t.hashes = t.hashes[:0]
	t.spellings = t.spellings[:0]
	t.letters = t.letters[:0]
	clear(t.seen[:])
}

func (t *tokenSet) text(i int) string {
	s := t.spellings[i]
	return s.prefix + string(t.letters[s.from:s.to])
}

// isWord is false of the tokens that mean nothing to a reader: punctuation, shapes, and pieces of header fields.
func (t *tokenSet) isWord(i int) bool {
	const shortest = 3 // bytes
	s := t.spellings[i]
	switch s.prefix {
	case "", "subject:", "from:", "link:", "file:":
		return s.to-s.from >= shortest && bytes.ContainsFunc(t.letters[s.from:s.to], unicode.IsLetter)
	}
	return false
}

// spread mixes a hash so that its top bits can index a table.
func spread(hash uint32) uint32 { return hash * 0x9e3779b1 }

func (t *tokenSet) add(p prefix, text []byte) { t.addHashed(p, text, extend(p.hash, text)) }

func (t *tokenSet) addHashed(p prefix, text []byte, hash uint32) {
	hash = max(hash, 1) // zero marks a free slot
	slot := spread(hash) >> (32 - seenBits)
	for ; t.seen[slot] != 0; slot = (slot + 1) % (1 << seenBits) {
		if t.seen[slot] == hash {
			return
		}
	}
	if len(t.hashes) == maxTokens {
		return
	}
	t.seen[slot] = hash
	from := len(t.letters)
	t.letters = append(t.letters, text...)
	t.hashes = append(t.hashes, hash)
	t.spellings = append(t.spellings, spelling{p.text, int32(from), int32(len(t.letters))})
}

// kind is the part that a character plays in splitting text.
type kind uint8

const (
	blank     kind = iota
	letter         // or digit
	sign           // punctuation, symbols and emoji
	ideograph      // of a script that does not put blanks between words
	invisible      // such as a zero-width space, which must not split a word
)

// asciiLetters has the digits too.
var asciiLetters = func() (letters [256]bool) {
	for b := range letters {
		letters[b] = ascii.IsLetter(byte(b)) || '0' <= b && b <= '9'
	}
	return letters
}()

func isASCIILetter(b byte) bool { return asciiLetters[b] }

func kindAt(text []byte) (k kind, size int) {
	switch b := text[0]; {
	case b <= ' ' || b == 0x7f:
		return blank, 1
	case isASCIILetter(b):
		return letter, 1
	case b < utf8.RuneSelf:
		return sign, 1
	}
	r, size := utf8.DecodeRune(text)
	return kinds.Of(r), size
}

var kinds = runetable.New(kindBeyondASCII)

func kindBeyondASCII(r rune) kind {
	switch {
	case r >= 0xe00 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul,
		unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar), r == 'ー':
		return ideograph
	case unicode.IsLetter(r), unicode.IsNumber(r), unicode.IsMark(r):
		return letter
	case unicode.Is(unicode.Cf, r):
		return invisible
	case unicode.IsSpace(r), unicode.IsControl(r):
		return blank
	}
	return sign
}

// split adds the words of text. Of prose, it adds the runs of punctuation and
// the words in capitals too.
func (t *tokenSet) split(p prefix, text []byte, prose bool) {
	for i := 0; i < len(text) && len(t.hashes) < maxTokens; {
		if b := text[i]; b <= ' ' {
			i++
			continue
		} else if isASCIILetter(b) {
			i += t.asciiWord(p, text[i:], prose)
			continue
		}
		switch k, size := kindAt(text[i:]); {
		case k == letter:
			i += t.anyWord(p, text[i:])
		case k == ideograph:
			i += t.pairs(p, text[i:])
		case k == sign && prose:
			i += t.signs(p, text[i:])
		default:
			i += size
		}
	}
}

var capitals = newPrefix("capitals:")

// asciiWord is anyWord's fast path. Like the readers below, it returns the length read.
func (t *tokenSet) asciiWord(p prefix, text []byte, prose bool) int {
	const small = 0x20 // the bit that small letters and digits have
	hash := p.hash
	end := 0
	bits := byte(0)
	for ; end < len(text) && isASCIILetter(text[end]); end++ {
		hash = (hash ^ uint32(text[end]|small)) * hashPrime
		bits |= text[end]
	}
	if end > maxWord || end < len(text) && text[end] >= utf8.RuneSelf {
		return t.anyWord(p, text)
	}
	t.addHashed(p, text[:end], hash)
	if bits&small == 0 && end > 2 && prose {
		t.add(capitals, text[:end])
	}
	return end
}

var lowerCase = runetable.New(unicode.ToLower)

func (t *tokenSet) anyWord(p prefix, text []byte) (end int) {
	t.word = t.word[:0]
	for end < len(text) {
		k, size := kindAt(text[end:])
		if k != letter && k != invisible {
			break
		}
		if k == letter && len(t.word) <= maxWord {
			r, _ := utf8.DecodeRune(text[end:])
			t.word = utf8.AppendRune(t.word, lowerCase.Of(r))
		}
		end += size
	}
	if len(t.word) > maxWord {
		t.word = append(t.word[:0], "(long word)"...)
	}
	t.add(p, t.word)
	return end
}

// pairs adds each two neighbouring characters, or a character that stands alone.
func (t *tokenSet) pairs(p prefix, text []byte) (end int) {
	var previous []byte
	paired := false
	for end < len(text) {
		k, size := kindAt(text[end:])
		if k != ideograph && k != invisible {
			break
		}
		if current := text[end : end+size]; k == ideograph {
			if previous != nil {
				t.word = append(append(t.word[:0], previous...), current...)
				t.add(p, t.word)
				paired = true
			}
			previous = current
		}
		end += size
	}
	if !paired {
		t.add(p, previous)
	}
	return end
}

func (t *tokenSet) signs(p prefix, text []byte) (end int) {
	kept := 0
	for count := 0; end < len(text); count++ {
		k, size := kindAt(text[end:])
		if k != sign {
			break
		}
		end += size
		if count < maxSigns {
			kept = end
		}
	}
	t.add(p, text[:kept])
	return end
}

// shape adds the outline of a value, in which "A", "a" and "9" stand for runs
// of capitals, small letters and digits. It shows the program that wrote it.
func (t *tokenSet) shape(p prefix, value string) {
	const maxShape = 24
	t.word = t.word[:0]
	for i := 0; i < len(value) && len(t.word) < maxShape; i++ {
		b := value[i]
		switch {
		case b-'A' < 26:
			b = 'A'
		case b-'a' < 26, b >= utf8.RuneSelf:
			b = 'a'
		case b-'0' < 10:
			b = '9'
		case b < ' ' || b == 0x7f:
			b = ' '
		}
		if len(t.word) == 0 || t.word[len(t.word)-1] != b {
			t.word = append(t.word, b)
		}
	}
	t.add(p, t.word)
}
