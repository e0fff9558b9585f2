package oracle

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"chkmail/internal/sys/hostname"

	"chkmail/internal/sys/ascii"
	"golang.org/x/net/idna"
)

// latinTwins are the Cyrillic and Greek letters that pass for Latin ones.
const latinTwins = "аеорсухіјѕһԁԛԝӏАВЕКМНОРСТХІЈЅοινρΑΒΕΖΗΙΚΜΝΟΡΤΥΧ"

// census counts a word's letters.
type census struct{ latin, twins, foreign int }

func countScripts(word string) (c census) {
	for _, r := range word {
		switch {
		case r < utf8.RuneSelf:
			if ascii.IsLetter(byte(r)) {
				c.latin++
			}
		case strings.ContainsRune(latinTwins, r):
			c.twins++
		case unicode.In(r, unicode.Cyrillic, unicode.Greek, unicode.Armenian):
			c.foreign++
		}
	}
	return c
}

// writtenInOtherScript reports whether text has a word that is plainly
// Cyrillic, Greek or Armenian, and so cannot pass for Latin.
func writtenInOtherScript(text string) bool {
	for word := range strings.FieldsFuncSeq(text, notLetter) {
		if c := countScripts(word); c.latin == 0 && c.foreign > 0 && c.foreign+c.twins > 1 {
			return true
		}
	}
	return false
}

// latinPassingForCyrillic are the letters that slip into a Cyrillic word unseen.
const latinPassingForCyrillic = "aceopxyABCEHKMOPTX"

// disguisedWord is a Latin word with twins in it. Units such as "μm" and
// symbols such as "νmax" are not. Nor, amid another script, are a Latin name
// with a native ending and a native word with stray Latin letters.
func disguisedWord(word string, inOtherScript bool) bool {
	c := countScripts(word)
	if c.latin < 2 || c.twins == 0 || c.foreign > 0 {
		return false
	}
	if !inOtherScript {
		return c.twins > 1 || !strings.ContainsAny(word, "νρ") || c.latin > 3
	}
	stem := strings.TrimRight(word, latinTwins)
	onlyStrays := strings.Trim(word, latinTwins+latinPassingForCyrillic) == ""
	return countScripts(stem).twins > 0 && !onlyStrays
}

// disguisedHost reports whether a label mixes alphabets, or is all twins under
// a top-level domain that belongs to no country. Amid another script, only
// twins that Russian and Greek words lack give such a label away.
func disguisedHost(host string, inOtherScript bool) (shown string, disguised bool) {
	if !strings.Contains(host, "xn--") {
		return "", false
	}
	shown, _ = idna.Punycode.ToUnicode(host) // what it cannot decode stays as it is
	top := host[strings.LastIndexByte(host, '.')+1:]
	generic := len(top) > 2 && !strings.HasPrefix(top, "xn--")
	for word := range strings.FieldsFuncSeq(shown, func(r rune) bool { return r == '.' || r == '-' }) {
		c := countScripts(word)
		mixed := c.latin > 0 && c.twins+c.foreign > 0 && !hasLatinStem(word)
		allTwins := c.twins > 2 && c.foreign == 0 && (!inOtherScript || strings.ContainsAny(word, "ѕһԁԛԝӏ"))
		if mixed || generic && allTwins {
			return shown, true
		}
	}
	return "", false
}

// hasLatinStem is true of a Latin word joined to a plainly foreign one, as in "itшкола".
func hasLatinStem(word string) bool {
	rest := strings.TrimLeftFunc(word, func(r rune) bool { return r < utf8.RuneSelf })
	stem, ending := countScripts(strings.TrimSuffix(word, rest)), countScripts(rest)
	return stem.latin > 1 && ending.latin == 0 && ending.foreign > 1
}

func asciiHost(host string) string {
	if ascii, err := idna.Punycode.ToASCII(host); err == nil {
		return ascii
	}
	return host
}

func mayImitate(host string) bool {
	return strings.ContainsAny(host, "01") || strings.Contains(host, "rn") || strings.Contains(host, "vv")
}

// imitated returns the name that a word of the host's domain looks like without being it.
func imitated(host string, names []string) string {
	const shortest = 5
	label, _, _ := strings.Cut(hostname.Registered(host), ".")
	for word := range strings.SplitSeq(label, "-") {
		for _, name := range names {
			if len(name) >= shortest && word != name && passesFor(word, name) {
				return name
			}
		}
	}
	return ""
}

// passesFor reads "0" as "o", "1" as "l" or "i", "rn" as "m" and "vv" as "w".
func passesFor(word, name string) bool {
	for _, b := range []byte(name) {
		switch {
		case word == "":
			return false
		case word[0] == b, word[0] == '0' && b == 'o', word[0] == '1' && (b == 'l' || b == 'i'):
			word = word[1:]
		case b == 'm' && strings.HasPrefix(word, "rn"), b == 'w' && strings.HasPrefix(word, "vv"):
			word = word[2:]
		default:
			return false
		}
	}
	return word == ""
}
