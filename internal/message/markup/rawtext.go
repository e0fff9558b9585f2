package markup

import (
	"bytes"

	"golang.org/x/net/html/atom"

	"chkmail/internal/sys/ascii"
)

// HoldsRawText reports whether a browser that runs scripts sees no tags inside the element.
func HoldsRawText(tag atom.Atom) bool {
	switch tag {
	case atom.Script, atom.Style, atom.Title, atom.Textarea, atom.Xmp, atom.Iframe, atom.Noembed, atom.Noframes, atom.Noscript, atom.Plaintext:
		return true
	}
	return false
}

// RawText reads from a StartTag up to its end tag, and takes nothing between for markup.
func (s *Scanner) RawText() []byte {
	text := s.ahead()
	switch s.Tag {
	case atom.Plaintext: // which has no end tag
	case atom.Script:
		text = text[:scriptSize(text)]
	default:
		text = text[:rawTextSize(text, "</"+s.Tag.String())]
	}
	s.take(pieceSize(text))
	return withoutNUL(s.Raw)
}

// opensWith takes the start of a tag, in lower case, up to the end of its name.
func opensWith(text []byte, tag string) bool {
	return len(text) > len(tag) && ascii.HasPrefixFold(text, tag) && classes[text[len(tag)]]&(blank|slash|closer) != 0
}

func rawTextSize(text []byte, endTag string) int {
	at := ascii.IndexFrom(text, 0, '<')
	for at < len(text) && !opensWith(text[at:], endTag) {
		at = ascii.IndexFrom(text, at+1, '<')
	}
	return at
}

// scriptSize allows for old pages, whose scripts lie in a comment and write other scripts.
func scriptSize(text []byte) int {
	inComment, inInnerScript := false, false
	for at := 0; at < len(text); at++ {
		if !inComment {
			at = ascii.IndexFrom(text, at, '<')
		}
		switch rest := text[at:]; {
		case len(rest) == 0, rest[0] != '<' && rest[0] != '-':
		case bytes.HasPrefix(rest, []byte("-->")):
			inComment, inInnerScript = false, false
		case opensWith(rest, "</script"):
			if !inInnerScript {
				return at
			}
			inInnerScript = false
		case !inComment:
			inComment = bytes.HasPrefix(rest, []byte(commentStart))
		case opensWith(rest, "<script"):
			inInnerScript = true
		case rest[0] == '<' && !inInnerScript && len(rest) > 1 && rest[1] != '/' && !ascii.IsLetter(rest[1]):
			// The standard stays in the comment. Leaving it ends the script no later, and so hides less.
			inComment = false
		}
	}
	return len(text)
}
