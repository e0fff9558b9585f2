package signs

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/ascii"
)

func isLatin(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }

func notInWord(r rune) bool { return !unicode.IsLetter(r) && (r < utf8.RuneSelf || !unicode.IsMark(r)) }

// mayBeTwin reports whether r is Greek, Cyrillic, Armenian or Cherokee.
func mayBeTwin(r rune) bool { return r >= 0x250 && r < 0x590 || r >= 0x13a0 && r < 0x1400 }

// symbolsOfScience stand in words such as "TNFα" for good reason.
const symbolsOfScience = "ακτνρ"

// alphabets counts the words of a text that have Greek, Cyrillic or like letters.
type alphabets struct {
	native    int // plainly of that alphabet
	disguised int // Latin but for some twins
	example   string
}

func countAlphabets(text string) (found alphabets) {
	if ascii.Is(text) || !strings.ContainsFunc(text, mayBeTwin) {
		return found
	}
	for word := range strings.FieldsFuncSeq(text, notInWord) {
		var latin, twin, foreign int
		for _, r := range word {
			switch {
			case r < 0x250:
				latin++
			case twins[r] != 0:
				twin++
			default:
				foreign++
			}
		}
		switch {
		case latin == 0 && twin > 0 && foreign > 0:
			found.native++
		case latin > 0 && twin > 0 && latin+twin > 3 && foreign == 0 && (twin > 1 || !strings.ContainsAny(word, symbolsOfScience)):
			found.disguised++
			found.example = word
		}
	}
	return found
}

// lookAlikeLetters spares mail that is really written in the other alphabet, where such slips are common.
func lookAlikeLetters(e *evidence) string {
	const several = 3
	header := e.from.name + " " + e.subject
	inHeader, inText := countAlphabets(header), countAlphabets(e.text)
	isNative := inHeader.native+inText.native >= inHeader.disguised+inText.disguised
	if isNative || inHeader.disguised == 0 && inText.disguised < several {
		return markedLetters(header)
	}
	return fmt.Sprintf("%q mixes alphabets, so that a filter cannot read it", cmp.Or(inHeader.example, inText.example))
}

// markedLetters finds Latin letters with invisible characters between them, or
// with marks that no language puts on them.
func markedLetters(text string) string {
	count, afterLatin, pending := 0, false, false
	for _, r := range text {
		switch {
		case isLatin(r):
			if pending {
				count++
			}
			afterLatin, pending = true, false
		case afterLatin && r > 0x331 && unicode.In(r, unicode.Mn, unicode.Cf):
			pending = true
		default:
			afterLatin, pending = false, false
		}
	}
	return when(count > 1, "the subject or the sender's name has invisible characters or stray marks within its words")
}

// isStyled reports whether r is a bold, circled, wide or small-capital form of a Latin letter.
func isStyled(r rune) bool {
	return r >= 0x1d400 && r <= 0x1d6a3 || r >= 0x24b6 && r <= 0x24e9 || r >= 0x1f130 && r <= 0x1f189 || r >= 0x1d00 && r <= 0x1d22
}

func styledLetters(e *evidence) string {
	const word = 4
	count := 0
	for _, r := range e.from.name + e.subject {
		if isStyled(r) {
			count++
		}
	}
	return when(count >= word, "the subject or the sender's name is spelt with symbols that only look like letters")
}

// misspeltOnPurpose finds "C0NGRATS", "WaIIet", "FlNAL" and "w i n n e r".
func misspeltOnPurpose(e *evidence) string {
	const spacedOut = 7
	singles := 0
	for word := range strings.FieldsFuncSeq(e.from.name+" and "+e.subject, notAlphanumeric) {
		if hasStandIn(word) {
			return fmt.Sprintf("%q has a character that stands in for a letter", word)
		}
		singles++
		if len(word) > 1 || !isLatin(rune(word[0])) {
			singles = 0
		}
		if singles == spacedOut {
			return "a word is spelt out with gaps between its letters"
		}
	}
	return ""
}

func hasStandIn(word string) bool {
	const shortest = 5
	if len(word) < shortest || strings.ContainsAny(word, "123456789") || strings.Contains(word, "00") {
		return false
	}
	shape := strings.Map(func(r rune) rune {
		switch {
		case r == '0' || r == 'I' || r == 'l':
			return r
		case unicode.IsUpper(r):
			return 'A'
		}
		return 'a'
	}, word)
	isCapitals := !strings.Contains(shape, "a") && strings.Count(shape, "A") > 2
	inner := shape[1 : len(shape)-1]
	return strings.Contains(inner, "0") || strings.Contains(shape, "aIIa") || isCapitals && strings.Contains(shape[1:], "lA")
}

// isRandomCase reports whether a word changes between small letters, capitals and digits as no name does.
func isRandomCase(word string) bool {
	const shortest = 8
	if len(word) < shortest || !ascii.Is(word) || word == strings.ToLower(word) || word == strings.ToUpper(word) {
		return false
	}
	changes, run, longestRun := 0, 0, 0
	for i, r := range word {
		if i > 0 && characterClass(r) != characterClass(rune(word[i-1])) {
			changes++
			run = 0
		}
		run++
		if unicode.IsLower(r) {
			longestRun = max(longestRun, run)
		}
	}
	return changes >= 5 && 2*changes >= len(word)-1 && longestRun < 5
}

func characterClass(r rune) int {
	switch {
	case unicode.IsDigit(r):
		return 0
	case unicode.IsUpper(r):
		return 1
	}
	return 2
}

// isGibberish reports whether a word in small letters cannot be spoken, or has digits strewn through it.
func isGibberish(word string) bool {
	const consonantRun, changesOfClass = 7, 3
	run, changes := 0, 0
	for i, r := range word {
		if i > 0 && unicode.IsDigit(r) != unicode.IsDigit(rune(word[i-1])) {
			changes++
		}
		run++
		if strings.ContainsRune("aeiouy0123456789", r) {
			run = 0
		}
		if run == consonantRun && !strings.Contains(word, "sch") {
			return true
		}
	}
	return changes >= changesOfClass && len(word) > 6
}
