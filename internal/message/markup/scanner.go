// Package markup splits HTML into text, tags and comments, as the WHATWG
// standard's tokenizer does. It works on the page where it lies, copies only
// what has character references, and passes over the attributes that say
// nothing of links or of whether text is seen.
//
// A test holds it to golang.org/x/net/html, which takes several times as long.
package markup

import (
	"bytes"
	"io"

	"golang.org/x/net/html/atom"

	"chkmail/internal/sys/ascii"
)

// MaxToken bounds one tag, comment or run of text. Longer text comes in pieces,
// and all else is Unfinished.
const MaxToken = 1 << 20

// Kind is what a token is.
type Kind uint8

// The kinds of token.
const (
	End Kind = iota // of the page
	Text
	StartTag
	EndTag
	Comment
	Doctype
	Unfinished // a tag that the end of the page cuts off, or any markup that reaches MaxToken
)

// Scanner reads one page. What it hands out is not to be changed, and is valid until the next token.
type Scanner struct {
	Raw        []byte      // the token as written
	Tag        atom.Atom   // zero for a name that HTML lacks
	Name       []byte      // the tag's, as written
	Attributes []Attribute // of a StartTag: the first of each name

	rest    []byte
	more    io.Reader // what follows rest, or nil
	window  []byte    // that rest lies in, if the page is a stream
	decoded []byte
}

// Reset begins a page.
func (s *Scanner) Reset(page []byte) {
	const largestKept = 16 << 10
	if cap(s.decoded) > largestKept {
		s.decoded = nil
	}
	clear(s.Attributes[:cap(s.Attributes)]) // they would keep the last page in memory
	*s = Scanner{rest: page, Attributes: s.Attributes[:0], decoded: s.decoded[:0]}
}

// ResetToStream begins a page that is too large to hold.
func (s *Scanner) ResetToStream(page io.Reader) {
	s.Reset(nil)
	s.more = page
	s.window = make([]byte, MaxToken+MaxToken/2)
}

// ahead is what the next token may take.
func (s *Scanner) ahead() []byte {
	if s.more != nil && len(s.rest) < MaxToken {
		s.refill()
	}
	return s.rest[:min(len(s.rest), MaxToken)]
}

func (s *Scanner) refill() {
	held := copy(s.window, s.rest)
	n, err := io.ReadFull(s.more, s.window[held:])
	s.rest = s.window[:held+n]
	if err != nil {
		s.more = nil
	}
}

// Next reads a token.
func (s *Scanner) Next() Kind {
	text := s.ahead()
	kind, size := s.scan(text)
	switch {
	case kind == Text:
		size = pieceSize(text[:size])
	case size == MaxToken && (kind == Comment || kind == Doctype):
		kind = Unfinished
	}
	s.take(size)
	return kind
}

// pieceSize ends a text that MaxToken has cut off between two words, so that no link or reference is cut in two.
func pieceSize(text []byte) int {
	const from = MaxToken - 4<<10
	if len(text) == MaxToken {
		if gap := bytes.LastIndexAny(text[from:], " \t\r\n\"'"); gap >= 0 {
			return from + gap
		}
	}
	return len(text)
}

func (s *Scanner) take(size int) {
	s.Raw = s.rest[:size]
	s.rest = s.rest[size:]
}

// Shorten leaves all but the first bytes of the token to be read again.
func (s *Scanner) Shorten(size int) {
	s.rest = s.Raw[:len(s.Raw)+len(s.rest)]
	s.take(size)
}

func (s *Scanner) scan(text []byte) (kind Kind, size int) {
	switch {
	case len(text) == 0:
		return End, 0
	case !opensMarkup(text):
		return Text, textSize(text)
	case ascii.IsLetter(text[1]):
		return s.scanTag(text, StartTag, len("<"))
	case text[1] == '/' && len(text) == len("</"):
		return Text, len(text)
	case text[1] == '/' && ascii.IsLetter(text[2]):
		return s.scanTag(text, EndTag, len("</"))
	case bytes.HasPrefix(text, []byte(commentStart)):
		return Comment, commentSize(text)
	case ascii.HasPrefixFold(text, "<!doctype"):
		return Doctype, pastNext(text, 0, '>')
	}
	return Comment, pastNext(text, 0, '>')
}

func opensMarkup(text []byte) bool {
	return len(text) > 1 && text[0] == '<' && (ascii.IsLetter(text[1]) || text[1] == '/' || text[1] == '!' || text[1] == '?')
}

func textSize(text []byte) int {
	for at := 1; ; at++ {
		at = ascii.IndexFrom(text, at, '<')
		// At the bound, what a last "<" opens is not known yet.
		if at == len(text) || at == MaxToken-1 || opensMarkup(text[at:]) {
			return at
		}
	}
}

func pastNext(text []byte, from int, c byte) int {
	return min(ascii.IndexFrom(text, from, c)+1, len(text))
}

const commentStart = "<!--"

func commentSize(text []byte) int {
	for at := len(commentStart); ; at++ {
		at = ascii.IndexFrom(text, at, '>')
		if at == len(text) {
			return at
		}
		inside := text[len(commentStart):at]
		if len(inside) == 0 || string(inside) == "-" || bytes.HasSuffix(inside, []byte("--")) || bytes.HasSuffix(inside, []byte("--!")) {
			return at + 1
		}
	}
}
