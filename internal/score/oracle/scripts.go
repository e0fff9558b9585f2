package oracle

import (
	"strings"
	"unicode"
	"unicode/utf8"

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
			if isASCIILetter(byte(r)) {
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

// disguisedWord is a Latin word with twins in it. Units such as "μm", and
// Cyrillic words with a stray Latin letter or a Latin stem, are not.
func disguisedWord(word string) bool {
	c := countScripts(word)
	return c.latin >= 2 && c.twins > 0 && c.foreign == 0
}

// disguisedHost reports whether a label mixes alphabets, or is all twins under
// a top-level domain that belongs to no country.
func disguisedHost(host string) (shown string, disguised bool) {
	if !strings.Contains(host, "xn--") {
		return "", false
	}
	shown, _ = idna.Punycode.ToUnicode(host) // what it cannot decode stays as it is
	top := host[strings.LastIndexByte(host, '.')+1:]
	generic := len(top) > 2 && !strings.HasPrefix(top, "xn--")
	for word := range strings.FieldsFuncSeq(shown, func(r rune) bool { return r == '.' || r == '-' }) {
		c := countScripts(word)
		if c.latin > 0 && c.twins+c.foreign > 0 || generic && c.twins > 2 && c.foreign == 0 {
			return shown, true
		}
	}
	return "", false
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
	label, _, _ := strings.Cut(site(host), ".")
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
