package message

import (
	"bytes"
	"slices"
	"strings"

	"chkmail/internal/message/budget"
	"chkmail/internal/sys/ascii"
)

// maxStrayLines is how far past a malformed line a header may resume.
const maxStrayLines = 50

// entity is a part or a multipart, as its header describes it.
type entity struct {
	Part
	boundaries []string
	subject    string
	stray      []byte // the header, if it holds malformed lines that some readers show
}

// skipEnvelopeLine passes over a BOM and the From line of an mbox.
func (w *walker) skipEnvelopeLine() {
	if bytes.HasPrefix(w.data[w.at:], []byte("\ufeff")) {
		w.at += len("\ufeff")
	}
	if line := w.lineAt(w.at); bytes.HasPrefix(line, []byte("From ")) && fieldColon(line) < 0 {
		w.at += len(line)
	}
}

// readHeader reads up to the body, adding the fields to keep unless that is nil.
func (w *walker) readHeader(keep *Header) *entity {
	e := new(entity)
	start := w.at
	end, malformed := w.skipHeader()
	if malformed {
		e.stray = w.data[start:end]
	}
	// A header is read even past the budget, so that padding hides no file's name.
	w.budget.Spend(budget.Part + budget.HeaderField.Times(bytes.Count(w.data[start:end], []byte("\n"))))
	if keep != nil {
		w.budget.Keep(int64(end - start))
	}
	for block := string(w.data[start:end]); block != ""; {
		var text string
		text, block = cutField(block)
		colon := fieldColon(text)
		if colon < 0 {
			continue
		}
		field := Field{strings.TrimRight(text[:colon], " \t"), strings.TrimSpace(text[colon+1:])}
		w.interpret(e, field)
		if keep != nil && len(*keep) < maxFields {
			*keep = append(*keep, field)
		} else if keep != nil {
			w.notes.limit(FieldLimit)
		}
	}
	if keep == nil {
		e.detachFromHeader()
	}
	if !w.again {
		w.budget.Keep(sizeOf(e.boundaries...) + sizeOf(e.subject))
	}
	return e
}

// skipHeader moves to the body and returns where the header ended: at a blank
// line, a delimiter, or a malformed line that no MIME field follows.
func (w *walker) skipHeader() (end int, malformed bool) {
	start, resumesAt := w.at, 0
	for w.at < len(w.data) {
		line := w.lineAt(w.at)
		if isBlankLine(line) {
			w.at += len(line)
			return w.at - len(line), malformed
		}
		if level, _ := w.delimiter(line); level >= 0 {
			break
		}
		folded := w.at > start && (line[0] == ' ' || line[0] == '\t')
		if !folded && w.at >= resumesAt && fieldColon(line) < 0 {
			w.notes.defect(MalformedHeader)
			resumesAt = w.findResumption()
			if resumesAt < 0 {
				break
			}
			malformed = true
		}
		w.at += len(line)
	}
	return w.at, malformed
}

// findResumption looks for a field that shows the header to go on.
func (w *walker) findResumption() int {
	at := w.at
	for range maxStrayLines {
		line := w.lineAt(at)
		if level, _ := w.delimiter(line); level >= 0 || isBlankLine(line) {
			break
		}
		if (ascii.HasPrefixFold(line, "content-") || ascii.HasPrefixFold(line, "subject:") || ascii.HasPrefixFold(line, "from:")) && fieldColon(line) > 0 {
			return at
		}
		at += len(line)
	}
	return -1
}

func isBlankLine(line []byte) bool {
	return len(line) <= 3 && len(bytes.TrimRight(line, "\r\n")) == 0
}

// fieldColon returns where the name of a field ends, or -1 if line is no field.
func fieldColon[T string | []byte](line T) int {
	at := 0
	for at < len(line) && line[at] > ' ' && line[at] < 0x7f && line[at] != ':' && line[at] != '<' {
		at++
	}
	if at == 0 {
		return -1
	}
	for at < len(line) && (line[at] == ' ' || line[at] == '\t') {
		at++
	}
	if at == len(line) || line[at] != ':' || ascii.HasPrefixFold(line[at:], "://") {
		return -1
	}
	return at
}

// cutField splits off the first line with its folds.
func cutField(block string) (field, rest string) {
	for at := 0; ; {
		end := strings.IndexByte(block[at:], '\n')
		if end < 0 {
			return block, ""
		}
		at += end + 1
		if at == len(block) || block[at] != ' ' && block[at] != '\t' {
			return block[:at], block[at:]
		}
	}
}

// interpret believes the first of repeated fields, but every file name and boundary.
func (w *walker) interpret(e *entity, field Field) {
	switch {
	case sameName(field.Name, "Content-Type"):
		w.readContentType(e, field.Value)
	case sameName(field.Name, "Content-Disposition"):
		disposition, list := parseParams(field.Value)
		if e.Disposition == "" {
			e.Disposition = disposition
		}
		fromType := e.Names
		e.Names = nil
		e.addNames(list.values("filename"))
		e.addNames(fromType)
	case sameName(field.Name, "Content-Transfer-Encoding") && e.Encoding == "":
		e.Encoding, _ = parseParams(field.Value)
	case sameName(field.Name, "Content-ID") && e.ContentID == "":
		e.ContentID = field.Value
	case sameName(field.Name, "Subject") && e.subject == "":
		e.subject = DecodeWords(field.Value)
	}
}

func (w *walker) readContentType(e *entity, value string) {
	mediaType, list := parseParams(value)
	e.addNames(list.values("name"))
	if e.Type != "" {
		e.addType(mediaType, list.values("boundary"))
		return
	}
	e.Type, e.boundaries = mediaType, list.values("boundary")
	if charsets := list.values("charset"); len(charsets) > 0 {
		e.Charset = strings.ToLower(strings.Trim(charsets[0], " '"))
	}
	if major, minor, _ := strings.Cut(mediaType, "/"); major == "" || minor == "" {
		w.notes.defect(BadContentType)
		e.Type = "text/plain"
		if len(e.boundaries) > 0 {
			e.Type = "multipart/mixed"
		} else if ascii.HasPrefixFold(strings.ReplaceAll(value, " ", ""), "text/html") {
			e.Type = "text/html"
		}
	}
}

// addType lets a repeated Content-Type hide nothing: parts are looked for if
// either field promises them, and the content is a file if either says so.
func (e *entity) addType(mediaType string, boundaries []string) {
	if strings.HasPrefix(mediaType, "multipart/") && len(boundaries) > 0 {
		e.boundaries = append(e.boundaries[:min(len(e.boundaries), maxValues)], boundaries...)
		e.Type, mediaType = mediaType, e.Type
	}
	if mediaType != e.Type && !strings.HasPrefix(mediaType, "multipart/") {
		e.OtherType = strings.Clone(mediaType)
	}
}

func (e *entity) addNames(names []string) {
	for _, name := range names {
		name = DecodeWords(name)
		if strings.Contains(name, "\x1b") { // Japanese mailers write names so
			name = decodeString([]byte(name), "iso-2022-jp")
		}
		if name != "" && !slices.Contains(e.Names, name) {
			e.Names = append(e.Names[:min(len(e.Names), 2*maxValues-1)], name)
		}
	}
}
