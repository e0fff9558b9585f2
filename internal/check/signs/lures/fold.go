package lures

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"chkmail/internal/sys/runetable"
)

// lookalikes gives, for a Latin letter, the lower-case letters that pass for it
// in either case. Table and mail are folded alike, so Russian still matches.
var lookalikes = map[string]string{
	"a": "аαɑᴀⲁꭺ", "b": "вβʙƅꮟᏼ", "c": "сϲςᴄⲥꮯ", "d": "ԁđðᴅꭰ", "e": "еεєᴇɛⲉꭼ", "f": "ꜰƒ",
	"g": "ɡɢցԍꮐ", "h": "нηһʜħհⲏꮋ", "i": "lіιıɩɪӏłʟǀⲓꮮ", "j": "јϳᴊ", "k": "кκᴋⲕꮶ",
	"m": "мμᴍⲙꮇ", "n": "νɴոпⲛ", "o": "оοσøᴏօⲟ", "p": "рρᴘⲣꮲ", "q": "ԛ", "r": "ʀꭱꮢ",
	"s": "ѕꜱꮪ", "t": "тτᴛⲧꭲ", "u": "ᴜսʋ", "v": "ѵᴠꮩ", "w": "ԝѡωᴡꮃ", "x": "хχⲭ",
	"y": "уυүγʏⲩ", "z": "ζᴢⲍꮓ", "ss": "ß", "ae": "æ", "oe": "œ",
}

// letter is what a character is read as.
type letter struct {
	folded    string // empty for what parts two words
	invisible bool
}

var letters = runetable.New(plainForm)

func fold(r rune) letter { return letters.Of(r) }

// foldedASCII holds zero for all but letters.
var foldedASCII = func() (table [256]byte) {
	for b := byte('a'); b <= 'z'; b++ {
		table[b] = latin(rune(b))[0]
		table[b-'a'+'A'] = table[b]
	}
	return table
}()

// plainForm drops case, accents and style.
func plainForm(r rune) letter {
	const boxedA, boxedEnd, boxedRow = 0x1F130, 0x1F18A, 32
	const pastAlphabets, firstTag = 0x20000, 0xE0000
	switch {
	case r >= pastAlphabets:
		return letter{invisible: r >= firstTag} // variation selectors too
	case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point):
		return letter{invisible: true}
	case r >= boxedA && r < boxedEnd && (r-boxedA)%boxedRow < 26:
		return letter{folded: latin('a' + (r-boxedA)%boxedRow)}
	case r == '™' || r == '℠':
		return letter{}
	}
	var folded strings.Builder
	for _, part := range norm.NFKD.String(string(r)) {
		if unicode.IsLetter(part) || unicode.IsDigit(part) {
			folded.WriteString(latin(unicode.ToLower(part)))
		}
	}
	return letter{folded: folded.String()}
}

var latinOf = func() map[rune]string {
	of := map[rune]string{}
	for plain, others := range lookalikes {
		for _, r := range others {
			of[r] = plain
		}
	}
	return of
}()

func latin(lower rune) string {
	if plain, ok := latinOf[lower]; ok {
		return plain
	}
	return string(lower)
}

// nextLetter reads the character that text begins with.
func nextLetter(text []byte) (l letter, size int) {
	r, size := utf8.DecodeRune(text)
	return fold(r), size
}
