// Package document finds the links, text and macros in a file that a person
// would open: PDF, Office, RTF, SVG, a calendar, a card, or a picture of a QR code.
//
// A file is known by its content. Nothing is run or fetched, all work is
// charged to the message's budget, and a damaged file gives what could be read.
package document

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"path"
	"strings"

	"chkmail/internal/message/budget"
)

// What one document may give and cost.
const (
	maxLinks    = 1000
	maxLinkSize = 8 << 10
	maxText     = 64 << 10
	maxExpanded = 16 << 20 // of one stream or member
	maxNesting  = 2        // documents inside documents

	// maxWork leaves most of the message's budget for its other files.
	maxWork budget.Work = 128 << 20
)

// The reasons why something stays unread. Each reads on from a file's name.
var (
	ErrEncrypted = errors.New("is encrypted: its links and text were not read")
	ErrBudget    = errors.New("is unreadable past the size limit for documents")
	ErrDamaged   = errors.New("is unreadable: the document is damaged")
)

// Found is what a document holds.
type Found struct {
	Links   []string // distinct, as written; addresses that merely stand in Text are left to the caller
	QRLinks []string // those of Links that came from QR codes
	Text    []byte   // its beginning, in UTF-8
	Macros  bool
	Unread  error // why some of it stays unseen, or nil
}

// Read looks into a file. Of one that is no document it finds nothing, at next to no cost.
// The name and the media type count only for formats that have no sure mark.
func Read(name, mediaType string, data []byte, b *budget.Budget) Found {
	r := reader{budget: b, pixelsLeft: maxPixels}
	if len(data) > largeDocument {
		r.pixelsLeft = fewPixels
	}
	r.readFile(name, mediaType, data)
	r.found.Text = bytes.ToValidUTF8(bytes.TrimSpace(r.found.Text), nil)
	b.Return(r.borrowed)
	return r.found
}

// Knows reports whether Read may find something in a file of that size, from
// its first HeadSize bytes. It spares the caller from decoding the rest.
func Knows(name, mediaType string, head []byte, size int64) bool {
	return formatOf(name, mediaType, head, size) != nil
}

// HeadSize is how much of a file Knows needs.
const HeadSize = 1032

// reader gathers what one document and those inside it hold.
type reader struct {
	found      Found
	seen       map[string]bool
	budget     *budget.Budget
	spent      budget.Work
	borrowed   int64
	depth      int
	pixelsLeft int           // to search for QR codes
	inflater   io.ReadCloser // which the streams use in turn
}

// format reads one kind of file.
type format func(*reader, []byte)

func formatOf(name, mediaType string, data []byte, size int64) format {
	head := data[:min(len(data), HeadSize)]
	extension := strings.ToLower(path.Ext(strings.TrimRight(name, ". ")))
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return (*reader).readZipped
	case bytes.HasPrefix(head, []byte(compoundMark)):
		return (*reader).readCompound
	case bytes.HasPrefix(head, []byte(`{\rt`)):
		return (*reader).readRTF
	case isCard(head):
		return (*reader).readCard
	case bytes.Contains(head, []byte("%PDF-")):
		return (*reader).readPDF
	case pictureFormatOf(head) != nil && size <= MaxPictureFile:
		return (*reader).readPicture
	case bytes.HasPrefix(head, []byte("\x1f\x8b")) && extension == ".svgz":
		return (*reader).readPackedSVG
	case mediaType == "image/svg+xml", extension == ".svg", bytes.HasPrefix(head, []byte("<")) && bytes.Contains(head, []byte("<svg")):
		return (*reader).readSVG
	case mediaType == "text/calendar", extension == ".ics", extension == ".vcf":
		return (*reader).readCard
	}
	return nil
}

func (r *reader) readFile(name, mediaType string, data []byte) {
	read := formatOf(name, mediaType, data, int64(len(data)))
	if read == nil || r.depth > maxNesting || !r.spend(budget.ArchivedFile) {
		return
	}
	r.depth++
	defer func() {
		r.depth--
		if recover() != nil {
			r.unread(ErrDamaged)
		}
	}()
	read(r, data)
}

func (r *reader) unread(why error) {
	if r.found.Unread == nil {
		r.found.Unread = why
	}
}

func (r *reader) spend(work budget.Work) bool {
	if r.spent <= maxWork {
		r.spent += work
		if r.budget.Spend(work) {
			return true
		}
	}
	r.unread(ErrBudget)
	return false
}

// packed charges the input of a decompressor.
func (r *reader) packed(source io.Reader) io.Reader { return r.budget.Packed(source, ErrBudget) }

// inflated reads a deflated stream, until it is called again.
func (r *reader) inflated(source io.Reader) io.ReadCloser {
	source = r.packed(source)
	if used, ok := r.inflater.(flate.Resetter); !ok || used.Reset(source, nil) != nil {
		r.inflater = flate.NewReader(source)
	}
	return r.inflater
}

// borrow charges memory until Read returns.
func (r *reader) borrow(size int) bool {
	if !r.budget.Borrow(int64(size)) {
		r.unread(ErrBudget)
		return false
	}
	r.borrowed += int64(size)
	return true
}

// expand reads up to most bytes. With an error it still returns what came before it.
func (r *reader) expand(stream io.Reader, most int) ([]byte, error) {
	var content []byte
	for len(content) < most {
		step := min(max(len(content), 4<<10), most-len(content))
		if !r.spend(budget.ArchiveByte.Times(step)) || !r.borrow(step) {
			return content, ErrBudget
		}
		start := len(content)
		content = append(content, make([]byte, step)...)
		for filled := start; filled < len(content); {
			n, err := stream.Read(content[filled:])
			filled += n
			if errors.Is(err, io.EOF) {
				return content[:filled], nil
			}
			if errors.Is(err, ErrBudget) {
				r.unread(ErrBudget)
			}
			if err != nil {
				return content[:filled], err
			}
		}
	}
	return content, nil
}

// addLink keeps a link that may lead to another machine, and reports whether it was new.
func (r *reader) addLink(link string) bool {
	link = strings.TrimSpace(link[:min(len(link), maxLinkSize)])
	if !strings.ContainsAny(link, ".:") || link[0] == '#' || r.seen[link] {
		return false
	}
	if len(r.found.Links) == maxLinks {
		r.unread(ErrBudget)
		return false
	}
	if r.seen == nil {
		r.seen = make(map[string]bool)
	}
	link = strings.Clone(link)
	r.seen[link] = true
	r.found.Links = append(r.found.Links, link)
	return true
}

// addRemote keeps what names a file, if that file is on another machine.
func (r *reader) addRemote(name string) {
	if strings.Contains(name, "//") || strings.HasPrefix(name, `\\`) {
		r.addLink(name)
	}
}

func (r *reader) textIsFull() bool { return len(r.found.Text) >= maxText }

func (r *reader) addText(text []byte) {
	room := max(0, maxText-len(r.found.Text))
	r.found.Text = append(r.found.Text, text[:min(len(text), room)]...)
}

// separate ends a word with a blank or a line with a line feed, once.
func (r *reader) separate(separator byte) {
	last := len(r.found.Text) - 1
	switch {
	case last < 0 || r.found.Text[last] == '\n':
	case r.found.Text[last] == ' ':
		r.found.Text[last] = separator
	default:
		r.addText([]byte{separator})
	}
}
