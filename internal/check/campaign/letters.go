package campaign

import (
	"unicode"

	"golang.org/x/text/unicode/norm"

	"chkmail/internal/sys/runetable"
)

// role is the part that a character plays in splitting text.
type role uint8

const (
	separator role = iota
	inWord
	digit        // a word that has one is a code or a sum, and is left out
	wordByItself // in a script that has no blanks
)

// piece is what is left of a character without its accents and style. A ligature has several.
type piece struct {
	letter rune
	role   role
}

// Chinese and Korean have so many characters that remembering them would take megabytes.
const firstIdeograph, pastHangul = 0x3400, 0xd800

var pieces = runetable.New(decompose)

func piecesOf(r rune) []piece {
	if firstIdeograph <= r && r < pastHangul {
		return decompose(r)
	}
	return pieces.Of(r)
}

func decompose(character rune) (found []piece) {
	for _, r := range norm.NFKD.String(string(character)) {
		switch {
		case unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai):
			found = append(found, piece{r, wordByItself})
		case unicode.IsLetter(r):
			found = append(found, piece{unicode.ToLower(r), inWord})
		case unicode.IsDigit(r):
			found = append(found, piece{role: digit})
		case !unicode.In(r, unicode.Mn, unicode.Cf):
			found = append(found, piece{role: separator})
		}
	}
	return found
}
