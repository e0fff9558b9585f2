package mailauth

import (
	"bytes"
	"strings"

	"chkmail/internal/check/spf"
	"chkmail/internal/dkim"
)

// Message is a view of the bytes as received.
type Message struct {
	header, body      []byte // the header with its last line end, the body without the blank line
	fieldCount        int
	from              []field  // at most one more than there may be authors
	authors           []string // the domains in them
	hasTooManyAuthors bool

	signatureFields dkim.Header // at most one more than is verified
	isSealed        bool        // it has a field of ARC's
	fields          dkim.Header // all, if there is something to verify
	bodyHashes      map[dkim.Form]bodyHash
	signatures      []*signature
	results         []Signature // for each of them

	policies []policy    // for each author
	spf      spf.Outcome // if the SPF check has not run
}

// field lies in the header from start to end, folded lines and line end included.
type field struct{ start, end int }

// Read finds the fields that matter in a message, with either kind of line end.
func Read(raw []byte) *Message {
	m := &Message{header: raw}
	for start := 0; start < len(raw); m.fieldCount++ {
		end := lineEnd(raw, start)
		if len(bytes.TrimRight(raw[start:end], "\r\n")) == 0 {
			m.header, m.body = raw[:start], raw[end:]
			break
		}
		for end < len(raw) && (raw[end] == ' ' || raw[end] == '\t') {
			end = lineEnd(raw, end)
		}
		name, _, _ := bytes.Cut(raw[start:end], []byte(":"))
		name = bytes.TrimSpace(name)
		switch {
		case bytes.EqualFold(name, []byte(signatureName)) && len(m.signatureFields) <= maxSignatures:
			m.signatureFields = append(m.signatureFields, bytes.TrimSuffix(bytes.TrimSuffix(raw[start:end], []byte("\n")), []byte("\r")))
		case isARC(raw[start:end]):
			m.isSealed = true
		case bytes.EqualFold(name, []byte("From")) && len(m.from) <= maxAuthors:
			m.from = append(m.from, field{start, end})
		}
		start = end
	}
	m.authors, m.hasTooManyAuthors = m.readAuthors()
	if (m.IsSigned() || m.isSealed) && !m.isCrowded() {
		m.fields, _ = dkim.Split(m.header)
	}
	return m
}

// IsSigned reports whether there is a DKIM-Signature field.
func (m *Message) IsSigned() bool { return len(m.signatureFields) > 0 }

// isCrowded reports whether the header is too large for anything in it to be verified.
func (m *Message) isCrowded() bool { return m.fieldCount > maxFields || len(m.header) > maxHeaderBytes }

func lineEnd(text []byte, start int) int {
	if length := bytes.IndexByte(text[start:], '\n'); length >= 0 {
		return start + length + 1
	}
	return len(text)
}

var unfolder = strings.NewReplacer("\r", "", "\n", "")

func (m *Message) value(f field) string {
	_, value, _ := bytes.Cut(m.header[f.start:f.end], []byte(":"))
	return strings.TrimSpace(unfolder.Replace(string(value)))
}

// tags reads a list such as "v=1; d=example.org", without its blanks. Of two equal tags the first wins.
func tags(list string) map[string]string {
	found := map[string]string{}
	for pair := range strings.SplitSeq(strings.Join(strings.Fields(list), ""), ";") {
		if name, value, ok := strings.Cut(pair, "="); ok {
			if _, taken := found[name]; !taken {
				found[name] = value
			}
		}
	}
	return found
}
