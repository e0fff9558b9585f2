package bayes

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"math"
	"regexp"
	"strings"
	"sync"

	"chkmail/internal/message"
)

// digestedOfFile spares each message with a photo the digest of megabytes. Its header tells it apart anyway.
const digestedOfFile = 64 << 10

var digestBuffers = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

// identify digests what the author wrote and delivery leaves alone: the main
// fields and the decoded parts, whatever their folding and line ends.
// Of a file that is not text, it stops after the line that passes so many bytes.
func identify(m *message.Message, tags []string, ofFile int) (id string, isCut bool) {
	digest := sha256.New()
	w := digestBuffers.Get().(*bufio.Writer) // no write to a digest fails
	defer digestBuffers.Put(w)
	w.Reset(digest)
	h := m.Header
	for _, value := range [...]string{withoutTags(m.Subject(), tags), h.Get("Message-ID"), h.Get("Date"), h.Get("From"), h.Get("To"), h.Get("Cc")} {
		for word := range strings.FieldsSeq(value) {
			_, _ = w.WriteString(word)
		}
		_ = w.WriteByte(0)
	}
	for part := range m.AllParts() {
		_, _ = w.WriteString(part.Type + "\x00" + strings.Join(part.Names, "\x00") + "\x00")
		room := ofFile
		if part.IsText() {
			room = math.MaxInt
		}
		for line := range linesOf(part.Pieces()) {
			if line = lastingPart(line); len(line) == 0 {
				continue
			}
			if room <= 0 {
				isCut = true
				break
			}
			_, _ = w.Write(line)
			_ = w.WriteByte('\n')
			room -= len(line)
		}
	}
	_ = w.Flush()
	return hex.EncodeToString(digest.Sum(nil)[:16]), isCut
}

// linesOf joins the lines that go on in the next piece.
func linesOf(pieces iter.Seq[[]byte]) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var begun []byte
		for piece := range pieces {
			for line := range bytes.Lines(piece) {
				if line[len(line)-1] != '\n' {
					begun = append(begun, line...)
					continue
				}
				if len(begun) > 0 {
					line = append(begun, line...)
					begun = line[:0]
				}
				if !yield(line) {
					return
				}
			}
		}
		yield(begun)
	}
}

// lastingPart leaves out what mailboxes change: blank lines, blanks at the
// end of a line, and the ">" before "From ".
func lastingPart(line []byte) []byte {
	for len(line) > 0 && line[len(line)-1] <= ' ' {
		line = line[:len(line)-1]
	}
	if len(line) > 0 && line[0] == '>' {
		if bare := bytes.TrimLeft(line, ">"); bytes.HasPrefix(bare, []byte("From")) {
			return bare
		}
	}
	return line
}

// usualTags are j-chkmail's subject tags and those that other filters ship with.
var usualTags = regexp.MustCompile(`(?i)\[J-[X+.]*\]|\[SUSPECT\]|[\[{] ?(possible |probable |suspected )?spam[?:]? ?[0-9.]*[\]}]|\*+ ?spam ?\*+`)

// mayHaveUsualTag spares the expression a list's tag. It leaves out "s", which has a third case.
func mayHaveUsualTag(subject string) bool {
	subject = strings.ToLower(subject)
	return strings.Contains(subject, "pam") || strings.Contains(subject, "[j-") || strings.Contains(subject, "pect]")
}

func withoutTags(subject string, tags []string) string {
	for _, tag := range tags {
		tag = strings.TrimSpace(tag)
		if tag != "" {
			subject = strings.ReplaceAll(subject, tag, "")
		}
	}
	if strings.ContainsAny(subject, "[{*") && mayHaveUsualTag(subject) {
		subject = usualTags.ReplaceAllLiteralString(subject, "")
	}
	return strings.TrimSpace(subject)
}
