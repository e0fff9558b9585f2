package patterns

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/runetable"
)

// plain undoes the usual disguises of words. The result is in lower case, with
// one blank between words and no punctuation; 0, 1, 3 and 4 beside a letter
// read as o, i, e and a, and "|", "@" and "&" after one as l, a and e. It is made in room, if it fits.
func plain(room, text []byte) []byte {
	out := slices.Grow(room[:0], len(text)+len(text)/2) // a small letter may take three bytes for a capital's two
	afterLetter := false
	for i := 0; i < len(text); i++ {
		if run := wordsAt(text[i:], out[len(out):cap(out)]); run > 0 {
			out, i = out[:len(out)+run], i+run-1
			afterLetter = text[i] != ' '
			continue
		}
		b, letter := text[i], false
		switch {
		case b <= ' ':
			out = appendBlank(out)
		case b >= utf8.RuneSelf:
			r, size := utf8.DecodeRune(text[i:])
			i += size - 1
			form := plainForms.Of(r)
			out, letter = form.appendTo(out), form.isLetter
		case b-'0' < 10:
			if afterLetter || i+1 < len(text) && ascii.IsLetter(text[i+1]) {
				b = "oi2ea56789"[b-'0']
			}
			out, letter = append(out, b), ascii.IsLetter(b)
		case afterLetter:
			if sign := strings.IndexByte("|@&", b); sign >= 0 {
				out, letter = append(out, "lae"[sign]), true
			}
		}
		afterLetter = letter
	}
	return bytes.TrimSuffix(out, []byte(" "))
}

// wordsAt copies to room, in lower case, the ASCII words and single blanks
// that text starts with. That is most of any text, so it is done without a
// branch that depends on where a word ends.
func wordsAt(text, room []byte) int {
	previous := byte(0)
	for i, b := range text {
		class := wordClasses[b]
		if class|previous == 0 || class == other {
			return i
		}
		room[i], previous = b|0x20, class
	}
	return len(text)
}

// The classes of wordClasses. A blank is zero.
const (
	asciiLetter = 1
	other       = 2
)

var wordClasses = func() (classes [256]byte) {
	for b := range classes {
		if ascii.IsLetter(byte(b)) {
			classes[b] = asciiLetter
		} else if b != ' ' {
			classes[b] = other
		}
	}
	return classes
}()

func appendBlank(out []byte) []byte {
	if len(out) == 0 || out[len(out)-1] == ' ' {
		return out
	}
	return append(out, ' ')
}

// plainForm is what becomes of a character beyond ASCII.
type plainForm struct {
	shown    rune // zero for nothing
	isLetter bool
}

var plainForms = runetable.New(func(r rune) plainForm {
	switch {
	case unicode.IsSpace(r):
		return plainForm{shown: ' '}
	case unicode.IsLetter(r), unicode.IsNumber(r), unicode.IsMark(r):
		return plainForm{unicode.ToLower(r), unicode.IsLetter(r)}
	}
	return plainForm{}
})

func (f plainForm) appendTo(out []byte) []byte {
	switch f.shown {
	case 0:
		return out
	case ' ':
		return appendBlank(out)
	}
	return utf8.AppendRune(out, f.shown)
}
