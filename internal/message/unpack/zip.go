package unpack

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/message/budget"
)

const (
	localHeader   = "PK\x03\x04"
	centralHeader = "PK\x01\x02"
	endOfArchive  = "PK\x05\x06"

	encryptedFlag = 1
	// entrySize is what package zip holds for a member, beyond the bytes of its entry.
	entrySize = 320
	// officeIndex is a member of every Microsoft Office document.
	officeIndex = "[Content_Types].xml"
)

type zipReader struct{}

// Sniff looks at the end too, since archivers find a zip by that, whatever comes before it.
func (zipReader) Sniff(f *File) bool {
	return claimsZip(f) || holdsEarly(f.Head, HeadSize, localHeader) || HoldsZipEnd(f.content[max(0, len(f.content)-TailSize):])
}

// TailSize is how much of a file's end is searched for that of a zip. No other format is known by its end.
const TailSize = 66 << 10

// HoldsZipEnd reports whether data has the mark by which archivers find a zip's directory.
func HoldsZipEnd(data []byte) bool { return bytes.Contains(data, []byte(endOfArchive)) }

func claimsZip(f *File) bool {
	const shortPrefix = 512 // further in, a document may embed a zip
	return startsAsZip(f.Head) || holdsEarly(f.Head, shortPrefix, localHeader) ||
		f.ending() == ".zip"
}

func startsAsZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte(localHeader)) || bytes.HasPrefix(head, []byte("PK\x07\x08")) || bytes.HasPrefix(head, []byte("PK00PK"))
}

func (zipReader) Open(f *File) iter.Seq2[*File, error] {
	return func(yield func(*File, error) bool) {
		content, err := f.Whole()
		if err != nil {
			if yield(nil, err) && claimsZip(f) {
				yieldRawNames(f, content, yield)
			}
			return
		}
		entries, err := readDirectory(f, content)
		switch {
		case err == nil:
			yieldMembers(f, entries, yield)
		case errors.Is(err, ErrDamaged) && !claimsZip(f): // the mark was chance
			if why := suspicion(f); why != nil {
				yield(nil, why)
			}
		case yield(nil, err):
			yieldRawNames(f, content, yield)
		}
	}
}

// zipBehind opens a zip that starts as another format, which its name tells archivers to skip.
type zipBehind struct{}

func (zipBehind) Sniff(f *File) bool {
	return f.ending() == ".zip" && !startsAsZip(f.Head) && IsArchive(f.Head)
}

func (zipBehind) Open(f *File) iter.Seq2[*File, error] {
	return func(yield func(*File, error) bool) {
		var entries []*zip.File
		content, err := f.Whole()
		if err == nil {
			entries, err = readDirectory(f, content)
		}
		switch {
		case err == nil:
			yieldMembers(f, entries, yield)
		case !errors.Is(err, ErrDamaged): // or else it is merely misnamed
			yield(nil, err)
		}
	}
}

func readDirectory(f *File, content []byte) ([]*zip.File, error) {
	// Counted first, because package zip holds the whole directory in memory.
	count := bytes.Count(content, []byte(centralHeader))
	if !f.borrow(int64(count)*entrySize + HeadSize) {
		return nil, ErrBudget
	}
	source := &metered{content: bytes.NewReader(content), archive: f, kept: true}
	archive, err := zip.NewReader(source, int64(len(content)))
	source.kept = false
	switch {
	case err == nil, errors.Is(err, zip.ErrInsecurePath):
		return archive.File, nil
	case errors.Is(err, ErrBudget):
		return nil, ErrBudget
	}
	return nil, ErrDamaged
}

// metered charges what is read from an archive, since members may overlap and
// may yield little from much.
type metered struct {
	content *bytes.Reader
	archive *File
	kept    bool // what is read stays in memory
}

func (m *metered) ReadAt(p []byte, offset int64) (int, error) {
	if !m.archive.budget.Spend(budget.ArchiveByte.Times(len(p))) || m.kept && !m.archive.borrow(int64(len(p))) {
		return 0, ErrBudget
	}
	return m.content.ReadAt(p, offset)
}

func yieldMembers(archive *File, entries []*zip.File, yield func(*File, error) bool) {
	document := !isNamedAsArchive(archive) && slices.ContainsFunc(entries, marksDocument)
	var inflater io.Reader // which the members use in turn
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name, "/") && entry.UncompressedSize64 == 0 {
			continue
		}
		member := archive.Member(entry.Name)
		member.InDocument = document
		if name := unicodeName(entry.Extra); name != "" {
			member.OtherNames = []string{name}
		}
		member.setStream(entry.UncompressedSize64, func() (io.Reader, error) { return openMember(member, entry, &inflater) })
		if !yield(member, nil) {
			return
		}
	}
}

func marksDocument(entry *zip.File) bool {
	return entry.Name == officeIndex || entry.Name == "mimetype"
}

// isNamedAsArchive reports whether an archiver would open the file, whatever it holds.
func isNamedAsArchive(f *File) bool {
	return f.ending() == ".zip" || f.ending() == ".cab" || slices.Contains(archiveEndings, f.ending())
}

var documentEnding = regexp.MustCompile(`^\.((doc|dot|xls|xlt|xla|ppt|pps|pot|ppa|sld|vsd)[xmb]?|o[dt][tspgfbm]|sx[wcid]|epub|o?xps)$`)

// IsNamedAsDocument reports whether an office program or a book reader would open the file.
func (f *File) IsNamedAsDocument() bool { return documentEnding.MatchString(f.ending()) }

// openMember is entry.Open without its trust in the size: that gives nothing
// of a member that is larger than it claims.
func openMember(member *File, entry *zip.File, inflater *io.Reader) (io.Reader, error) {
	const bzip2Method = 12
	if entry.Flags&encryptedFlag != 0 {
		return nil, ErrEncrypted
	}
	packed, err := entry.OpenRaw()
	switch {
	case err != nil:
		return nil, err
	case entry.Method == zip.Store:
		return packed, nil
	}
	packed = member.packed(packed)
	switch {
	case entry.Method == bzip2Method:
		return member.bunzip(packed)
	case entry.Method != zip.Deflate:
		return nil, zip.ErrAlgorithm
	case *inflater == nil:
		*inflater = flate.NewReader(packed)
	default:
		err = (*inflater).(flate.Resetter).Reset(packed, nil)
	}
	return member.inflated(*inflater), err
}

// unicodeName returns the second name that Info-ZIP's extra field can give a member.
func unicodeName(extra []byte) string {
	const id, nameAt = 0x7075, 9
	for len(extra) >= 4 {
		end := min(len(extra), 4+int(binary.LittleEndian.Uint16(extra[2:])))
		if binary.LittleEndian.Uint16(extra) == id && end > nameAt {
			return string(extra[nameAt:end])
		}
		extra = extra[end:]
	}
	return ""
}

// yieldRawNames reads names straight from the headers, as archivers do when they repair a file.
func yieldRawNames(archive *File, content []byte, yield func(*File, error) bool) {
	const longestName = 1024
	document := !isNamedAsArchive(archive) && bytes.Contains(content, []byte(officeIndex))
	for _, header := range []struct {
		magic            string
		lengthAt, nameAt int
	}{{localHeader, 26, 30}, {centralHeader, 28, 46}} {
		for rest := content; ; {
			at := bytes.Index(rest, []byte(header.magic))
			if at < 0 || len(rest)-at < header.nameAt {
				break
			}
			length := int(binary.LittleEndian.Uint16(rest[at+header.lengthAt:]))
			rest = rest[at+header.nameAt:]
			if length > min(len(rest), longestName) {
				continue
			}
			member := archive.Member(string(rest[:length]))
			member.InDocument = document
			rest = rest[length:]
			if !strings.HasSuffix(member.Name, "/") && !yield(member, nil) {
				return
			}
		}
	}
}
