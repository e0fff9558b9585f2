package document

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/richardlehane/mscfb"

	"chkmail/internal/message/budget"
)

const (
	compoundMark = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
	// maxDirectory bounds what the library reads, and so keeps, to list the streams.
	maxDirectory = 2 << 20
	// readWork is the price of one look into the file, whatever its size.
	readWork budget.Work = 64
	// streamPiece is read at a time, since the library's work grows with the square of one read's sectors.
	streamPiece = 16 << 10
)

var littleEndian = binary.LittleEndian

// meteredFile ends the library's work when the budget does, as on sectors that form a loop.
type meteredFile struct {
	reader *reader
	file   *bytes.Reader
	left   int
}

func (m *meteredFile) ReadAt(room []byte, offset int64) (int, error) {
	m.left -= len(room)
	if m.left < 0 || !m.reader.spend(readWork) {
		return 0, ErrBudget
	}
	return m.file.ReadAt(room, offset)
}

// readCompound reads the OLE2 files of Office 97 to 2003.
func (r *reader) readCompound(data []byte) {
	if !hasPlausibleCounts(data) {
		r.unread(ErrDamaged)
		return
	}
	metered := &meteredFile{r, bytes.NewReader(data), maxDirectory}
	file, err := mscfb.New(metered)
	if err != nil {
		r.unread(ErrDamaged)
		return
	}
	metered.left = 4 * len(data)
	streams := make(map[string][]byte)
	for _, entry := range file.File {
		name := strings.ToLower(entry.Name)
		switch name {
		case "_vba_project":
			r.found.Macros = true
		case "encryptedpackage":
			r.unread(ErrEncrypted)
		case "worddocument", "0table", "1table", "data", "workbook", "book", "powerpoint document", "ole":
			content := r.compoundStream(entry, len(data))
			r.addWideLinks(content)
			if len(entry.Path) == 0 {
				streams[name] = content
			}
		}
	}
	r.readWord(streams)
	r.readWorkbook(streams["workbook"])
	r.readWorkbook(streams["book"])
	r.readSlides(streams["powerpoint document"])
}

// hasPlausibleCounts checks the header's counts of sectors, by which the library allocates.
func hasPlausibleCounts(data []byte) bool {
	const sector = 512
	if len(data) < sector {
		return false
	}
	for _, offset := range [...]int{40, 44, 64, 72} {
		if int64(littleEndian.Uint32(data[offset:])) > int64(len(data)/sector) {
			return false
		}
	}
	return true
}

func (r *reader) compoundStream(entry *mscfb.File, fileSize int) []byte {
	size := int(min(entry.Size, int64(fileSize), maxExpanded))
	if size <= 0 || !r.spend(budget.Work(size)) || !r.borrow(size) {
		return nil
	}
	content := make([]byte, size)
	filled := 0
	for piece := range slices.Chunk(content, streamPiece) {
		n, err := io.ReadFull(entry, piece)
		filled += n
		if err != nil {
			if !errors.Is(err, io.EOF) {
				r.unread(ErrDamaged)
			}
			break
		}
	}
	return content[:filled]
}

// addWideLinks finds addresses in UTF-16, in which all these formats keep hyperlinks and templates.
func (r *reader) addWideLinks(content []byte) {
	isWide := func(at int) bool { return content[at+1] == 0 && content[at] > ' ' && content[at] < 0x7f }
	for {
		colon := bytes.Index(content, []byte(":\x00/\x00/\x00"))
		if colon < 0 {
			return
		}
		start, end := colon, colon
		for start >= 2 && isWide(start-2) && isLetter(content[start-2]) {
			start -= 2
		}
		for end+1 < len(content) && isWide(end) {
			end += 2
		}
		r.addWrittenLinks(fromUTF16(content[start:end], littleEndian))
		content = content[end:]
	}
}
