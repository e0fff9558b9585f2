package message

import (
	"bytes"
	"errors"
	"iter"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/message/budget"
	"chkmail/internal/message/unpack"
	"chkmail/internal/sys/ascii"
)

// wrappers are the formats that need this package to be read.
var wrappers = []unpack.Reader{mailReader{}, uuReader{}}

// Unpack visits all that lies inside f: in archives, saved messages and uuencoded blocks.
func Unpack(f *unpack.File, visitor unpack.Visitor) { unpack.Walk(f, visitor, wrappers...) }

// IsFile reports whether a mail reader may offer the part, or something in it, to be saved.
func (p *Part) IsFile() bool {
	switch {
	case p.filler, p.packed:
		return false
	case p.IsAttachment(), p.OtherType != "", p.Type == partialType:
		return true
	case strings.HasPrefix(p.Type, "text/"):
		return p.Type == "text/plain" && p.holdsUU()
	}
	return !strings.HasPrefix(p.Type, "message/")
}

func (p *Part) holdsUU() bool {
	if !p.isBase64() {
		return bytes.Contains(p.Raw, []byte("begin ")) && hasUUBlock(p.Content())
	}
	return hasUUBlock(p.head(maxPartText))
}

const partialType = "message/partial"

var errPartial = errors.New("is unreadable: it is one piece of a message")

// mailReader opens a message that is not declared as one, or lies in an archive.
type mailReader struct{}

func (mailReader) Sniff(f *unpack.File) bool {
	declared := Part{Type: f.Type, Names: []string{f.Name}}
	switch {
	case declared.isMessage(): // its parts follow it already
		return false
	case f.Type == partialType, declared.hasExtension(".eml", ".mht", ".mhtml", ".nws"):
		return true
	}
	return !strings.HasSuffix(f.Type, "-headers") && startsAsMail(f.Head)
}

// startsAsMail wants a header with a MIME field, or with a sender and a subject.
func startsAsMail(head []byte) bool {
	w := walker{data: head}
	w.skipEnvelopeLine()
	var hasSender, hasSubject bool
	for line := range bytes.Lines(head[w.at:]) {
		if isBlankLine(line) || fieldColon(line) < 0 && !isSpace(line[0]) {
			break
		}
		hasSender = hasSender || ascii.HasPrefixFold(line, "from:")
		hasSubject = hasSubject || ascii.HasPrefixFold(line, "subject:")
		if hasSender && hasSubject || ascii.HasPrefixFold(line, "content-type:") || ascii.HasPrefixFold(line, "content-disposition:") {
			return true
		}
	}
	return false
}

func (mailReader) Open(f *unpack.File) iter.Seq2[*unpack.File, error] {
	return func(yield func(*unpack.File, error) bool) {
		content, err := f.Whole()
		if err == nil && f.Type == partialType {
			err = errPartial
		}
		if !f.Budget().Spend(budget.TextByte.Times(len(content))) {
			yield(nil, unpack.ErrBudget)
			return
		}
		if err != nil && !yield(nil, err) {
			return
		}
		inner := walker{data: content, notes: new(Message), budget: f.Budget(), again: true}
		inner.visit = func(part *Part) bool { return part.filler || len(part.Raw) == 0 || yieldPart(f, part, yield) }
		inner.skipEnvelopeLine()
		inner.walk(inner.readHeader(nil))
		if !inner.stopped && slices.Contains(inner.notes.Limits, NestingLimit) {
			yield(nil, unpack.ErrDepth)
		}
	}
}

func yieldPart(mail *unpack.File, part *Part, yield func(*unpack.File, error) bool) bool {
	member := mail.Member("")
	member.Type = part.Type
	member.Charset = part.Charset
	if len(part.Names) > 0 {
		member.Name = part.Names[0]
		member.OtherNames = part.Names[1:]
	}
	if !mail.Budget().Expand(part.ContentSize()) {
		return yield(nil, unpack.ErrBudget) && yield(member, nil)
	}
	defer mail.Budget().Shrink(part.ContentSize())
	member.SetContent(part.Content())
	return yield(member, nil)
}

// uuReader opens the files that are uuencoded in a text.
type uuReader struct{}

// uuStart wants a line of data after "begin", which prose about uuencode lacks.
var uuStart = regexp.MustCompile("^begin [0-7]{3,4} +([^\r\n]+)\r?\n[!-M][ -`]{4,62}\r?\n")

// cutUUBlock returns the name of the first block, and the text from its start on.
func cutUUBlock(text []byte) (name string, block []byte) {
	const longestStart = 1200
	for at := 0; ; at++ {
		next := bytes.Index(text[at:], []byte("begin "))
		if next < 0 {
			return "", nil
		}
		at += next
		if at > 0 && text[at-1] != '\n' {
			continue
		}
		if match := uuStart.FindSubmatch(text[at:min(len(text), at+longestStart)]); match != nil {
			return DecodeWords(string(match[1])), text[at:]
		}
	}
}

func hasUUBlock(text []byte) bool {
	_, block := cutUUBlock(text)
	return block != nil
}

func (uuReader) Sniff(f *unpack.File) bool {
	if f.Type == "text/plain" {
		return hasUUBlock(f.InMemory())
	}
	return !unpack.IsArchive(f.Head) && hasUUBlock(f.Head)
}

func (uuReader) Open(f *unpack.File) iter.Seq2[*unpack.File, error] {
	return func(yield func(*unpack.File, error) bool) {
		text, err := f.Whole()
		if err != nil && !yield(nil, err) {
			return
		}
		f.Budget().Spend(budget.TextByte.Times(len(text)))
		name, block := cutUUBlock(text)
		for block != nil {
			nextName, next := cutUUBlock(block[len("begin"):])
			if !yieldPart(f, &Part{Names: []string{name}, Encoding: "x-uuencode", Raw: block[:len(block)-len(next)]}, yield) {
				return
			}
			name, block = nextName, next
		}
	}
}
