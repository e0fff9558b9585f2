package message

import (
	"strings"
	"unicode"
)

// ShownName makes a file's name, or other text from mail, safe and short enough to show.
func ShownName(text string) string {
	const most = 300
	if len(text) <= most && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	runes := []rune(text)
	if len(runes) > most { // the end of a name matters most
		runes = append(append(runes[:most/2:most/2], '…'), runes[len(runes)-most/2:]...)
	}
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = '?'
		}
	}
	return string(runes)
}
