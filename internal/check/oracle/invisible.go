package oracle

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/runetable"
)

const softHyphen = '\u00ad'

// splitWords looks between ASCII letters only: other scripts need joiners, and
// newsletters pad their preview line with them.
func splitWords(e *evidence) finding {
	const several = 3
	count := countSplits([]byte(e.mail.Subject()), false)
	for _, part := range slices.Concat(e.plain, e.html) {
		count += countSplits(part.Text[:min(len(part.Text), maxScanned)], true)
	}
	if count < several {
		return finding{}
	}
	return found("%d zero-width characters between letters", count)
}

// countSplits counts the runs of invisible characters between two letters.
// Text that may be hyphenated is allowed one soft hyphen after a syllable.
func countSplits(text []byte, mayBeHyphenated bool) (count int) {
	if ascii.Is(text) {
		return 0
	}
	for at := 1; at < len(text); at++ {
		if text[at] < utf8.RuneSelf || !ascii.IsLetter(text[at-1]) {
			continue
		}
		rest := bytes.TrimLeftFunc(text[at:], invisibles.Of)
		run := text[at : len(text)-len(rest)]
		isHyphenation := mayBeHyphenated && string(run) == string(softHyphen) && endsInSyllable(text[:at])
		if len(run) > 0 && len(rest) > 0 && ascii.IsLetter(rest[0]) && !isHyphenation {
			count++
		}
		at += len(run)
	}
	return count
}

var invisibles = runetable.New(func(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
})

// endsInSyllable reports whether the last letters of text have a vowel, or, as in Czech, an r or l that serves as one.
func endsInSyllable(text []byte) bool {
	for length := 1; len(text) > 0; length++ {
		r, size := utf8.DecodeLastRune(text)
		switch r = unicode.ToLower(r); {
		case !unicode.IsLetter(r):
			return false
		case r >= utf8.RuneSelf, strings.ContainsRune("aeiouy", r), length > 2, length > 1 && r == 'r', length > 1 && r == 'l':
			return true
		}
		text = text[:len(text)-size]
	}
	return false
}
