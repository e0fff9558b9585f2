package message

import (
	"bytes"

	"chkmail/internal/sys/ascii"
)

// declaresDelSp reports whether a mail has the parameter DelSp=yes anywhere. A
// mailer sets it on all its text or on none, and a wrong guess only adds links.
func declaresDelSp(raw []byte) bool {
	const name = "delsp"
	for {
		before, after, found := bytes.Cut(raw, []byte("="))
		if !found {
			return false
		}
		before = bytes.TrimRight(before, " \t")
		if ascii.HasPrefixFold(before[max(0, len(before)-len(name)):], name) && ascii.HasPrefixFold(bytes.TrimLeft(after, " \t\""), "yes") {
			return true
		}
		raw = after
	}
}

// splitWords returns, a line for each, the words that flowed text breaks in the
// middle. With DelSp the blank before a line end vanishes with it (RFC 3676, 4.2).
func splitWords(text []byte) (words []byte) {
	var word []byte // what the lines so far have left unfinished
	wordDepth, isSplit := 0, false
	finish := func() {
		if isSplit && bytes.Contains(word, []byte(".")) {
			words = append(append(words, word...), '\n')
		}
		word, isSplit = word[:0], false
	}
	for line := range bytes.Lines(text) {
		unquoted := bytes.TrimLeft(line, ">")
		depth := len(line) - len(unquoted)
		line = bytes.TrimPrefix(bytes.TrimRight(unquoted, "\r\n"), []byte(" "))
		line, flows := bytes.CutSuffix(line, []byte(" "))
		if depth != wordDepth {
			finish()
		}
		wordDepth = depth
		first, _, hasMore := bytes.Cut(line, []byte(" "))
		isSplit = isSplit || len(word) > 0 && len(first) > 0
		word = append(word, first...)
		if hasMore {
			finish()
			word = append(word, line[bytes.LastIndexByte(line, ' ')+1:]...)
		}
		if !flows {
			finish()
		}
	}
	finish()
	return words
}
