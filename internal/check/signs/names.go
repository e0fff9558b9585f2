package signs

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"chkmail/internal/config/textfile"
	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/runetable"
)

// longestName bounds a name in the dictionary, in bytes of its letters.
const longestName = 32

// dictionary holds brands' names and office words by their letters.
type dictionary map[string]meaning

// meaning is that of a name. One without a brand is an office word, such as "support".
type meaning struct {
	brand *brand
	// everyday is set for a brand's name that is also a word or a surname.
	everyday bool
}

func (d dictionary) readOfficeWords(line textfile.Line) error {
	for _, word := range textfile.List(line.Text) {
		letters := spell(word).letters
		if letters == "" || len(letters) > longestName {
			return line.Errorf("%q is not a word of at most %d letters", word, longestName)
		}
		d[letters] = meaning{}
	}
	return nil
}

// spelling is a text as the eye takes it: without accents, case or punctuation,
// and with one letter for all that look the same.
type spelling struct {
	letters string
	breaks  []int // where in letters a word may begin or end
}

// twins are the letters of other alphabets that pass for Latin ones.
var twins = pairUp("аaеeоoрpсcуyхxіiјjѕsһhԁdԛqԝwӏlкkмmтtпnгrьbѡwѵvүyАAВBЕEКKМMНHОOРPСCТTХXУYІIЈJЅSԜWҮY" +
	"οoιiνvρpαaκkτtυuϲcϳjΑAΒBΕEΖZΗHΙIΚKΜMΝNΟOΡPΤTΥYΧXϹCօoոnսuհhցgɑaɡgᎪAᏴBᏟCᎠDᎬEᎻHᏞLᎷMᏢPᏚSᎢTᎳW")

func pairUp(text string) map[rune]rune {
	runes := []rune(text)
	pairs := make(map[rune]rune)
	for i := 0; i < len(runes); i += 2 {
		pairs[runes[i]] = runes[i+1]
	}
	return pairs
}

// plainest gives the characters that are mistaken for each other one form.
func plainest(r rune) rune {
	switch r = unicode.ToLower(r); r {
	case 'i', '1', 'ı':
		return 'l'
	case '0':
		return 'o'
	}
	return r
}

func skeleton(word string) string { return strings.Map(plainest, word) }

var unseen = runetable.New(func(r rune) bool { return unicode.In(r, unicode.Mn, unicode.Cf) })

func spell(text string) spelling {
	letters := make([]byte, 0, 128)
	breaks := make([]int, 0, len(text)/4+2)
	last := ' '
	if !ascii.Is(text) {
		text = norm.NFKD.String(text)
	}
	for _, r := range text {
		if r >= utf8.RuneSelf {
			if unseen.Of(r) {
				continue
			}
			if twin, ok := twins[r]; ok {
				r = twin
			}
		}
		if isAlphanumeric(r) {
			if mayBreak(last, r) {
				breaks = append(breaks, len(letters))
			}
			letters = utf8.AppendRune(letters, plainest(r))
		}
		last = r
	}
	return spelling{string(letters), append(breaks, len(letters))}
}

// mayBreak reports whether a word may begin at r. Chinese and Japanese have no blanks to say so.
func mayBreak(last, r rune) bool {
	return !isAlphanumeric(last) || unicode.IsLower(last) && unicode.IsUpper(r) || unicode.IsDigit(last) != unicode.IsDigit(r) ||
		isUnspaced(last) || isUnspaced(r)
}

// isUnspaced reports whether a letter is Japanese or Chinese.
func isUnspaced(r rune) bool { return r >= 0x3040 && r < 0xa000 }

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

// reading is what the words of a name or a subject come to.
type reading struct {
	brand       *brand // the first; one with a name of its own before an everyday one
	everyday    bool
	officeWords int
	otherWords  int // numbers and initials aside
}

// read takes the longest known name at each word, so "Pay Pal" and "P a y P a l" are PayPal.
func (d dictionary) read(text string) (found reading) {
	const unspacedWord = 7 // characters, such as those for "card" and "news"
	s := spell(text)
	unspaced := 0
	for from := 0; from < len(s.breaks)-1; {
		m, next, known := d.longestAt(s, from)
		switch word := s.letters[s.breaks[from]:s.breaks[next]]; {
		case !known && strings.ContainsFunc(word, isUnspaced):
			unspaced++
		case !known && utf8.RuneCountInString(word) > 2 && strings.Trim(word, "ol23456789") != "":
			found.otherWords++
		case known && m.brand == nil:
			found.officeWords++
		case known && (found.brand == nil || found.everyday && !m.everyday):
			found.brand, found.everyday = m.brand, m.everyday
		}
		from = next
	}
	found.otherWords += unspaced / unspacedWord
	return found
}

func (d dictionary) longestAt(s spelling, from int) (longest meaning, next int, known bool) {
	next = from + 1
	for to := next; to < len(s.breaks) && s.breaks[to]-s.breaks[from] <= longestName; to++ {
		if m, ok := d[s.letters[s.breaks[from]:s.breaks[to]]]; ok {
			longest, next = m, to
			known = true
		}
	}
	return longest, next, known
}
