package bayes

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"iter"
	"regexp"
	"strings"
	"sync"

	"chkmail/internal/message"
)

// Sample is what Bayes keeps of a message. It holds no text.
type Sample struct {
	// ID is the same for each copy of a message, before and after delivery.
	ID     string
	tokens hashes
}

// Read makes a Sample. It is safe for concurrent use.
func Read(m *message.Message, options Options) Sample {
	t := tokenize(m, options.withDefaults())
	defer tokenSets.Put(t)
	return Sample{identify(m, options.SubjectTags), t.packed()}
}

func (t *tokenSet) packed() hashes {
	tokens := make(hashes, hashSize*len(t.hashes))
	for i, hash := range t.hashes {
		binary.LittleEndian.PutUint32(tokens[hashSize*i:], hash)
	}
	return tokens
}

var digestBuffers = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

// identify digests what the author wrote and delivery leaves alone: the main
// fields and the decoded parts, whatever their folding and line ends.
func identify(m *message.Message, tags []string) string {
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
		writeLines(w, part.Pieces())
	}
	_ = w.Flush()
	return hex.EncodeToString(digest.Sum(nil)[:16])
}

func writeLines(w *bufio.Writer, pieces iter.Seq[[]byte]) {
	write := func(line []byte) {
		if line = lastingPart(line); len(line) > 0 {
			_, _ = w.Write(line)
			_ = w.WriteByte('\n')
		}
	}
	var begun []byte // a line that goes on in the next piece
	for piece := range pieces {
		for line := range bytes.Lines(piece) {
			switch {
			case line[len(line)-1] != '\n':
				begun = append(begun, line...)
			case len(begun) > 0:
				begun = append(begun, line...)
				write(begun)
				begun = begun[:0]
			default:
				write(line)
			}
		}
	}
	write(begun)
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
