package document

import (
	"archive/zip"
	"bytes"
	"errors"
	"path"
	"slices"
	"strings"

	"chkmail/internal/message/budget"
)

const (
	// maxBody bounds the XML read for text and field codes, all members together.
	maxBody = 512 << 10
	// maxMembers is far more than any document has.
	maxMembers                 = 20_000
	memberWork     budget.Work = 128
	memberSize                 = 256
	zipEntryMark               = "PK\x01\x02"
	openDocumentID             = "META-INF/manifest.xml"
)

// chargedFile charges what is read of a zip, since members may share their data and may yield little from much.
type chargedFile struct {
	reader *reader
	file   *bytes.Reader
}

func (c chargedFile) ReadAt(room []byte, offset int64) (int, error) {
	if !c.reader.spend(budget.ArchiveByte.Times(len(room))) {
		return 0, ErrBudget
	}
	return c.file.ReadAt(room, offset)
}

// readZipped reads Office Open XML and OpenDocument. Any other zip it leaves alone.
func (r *reader) readZipped(data []byte) {
	members := bytes.Count(data, []byte(zipEntryMark))
	if members > maxMembers || !r.spend(memberWork.Times(members)+budget.Work(len(data)/8)) || !r.borrow(members*memberSize) {
		if bytes.Contains(data, []byte("[Content_Types].xml")) || bytes.Contains(data, []byte(openDocumentID)) {
			r.unread(ErrBudget)
		}
		return
	}
	archive, err := zip.NewReader(chargedFile{r, bytes.NewReader(data)}, int64(len(data)))
	if errors.Is(err, ErrBudget) {
		return
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		if bytes.Contains(data[:min(len(data), HeadSize)], []byte("[Content_Types].xml")) {
			r.unread(ErrDamaged)
		}
		return
	}
	if !slices.ContainsFunc(archive.File, marksDocument) {
		return
	}
	archive.RegisterDecompressor(zip.Deflate, r.inflated)
	// What says where the document leads comes first, while the budget lasts.
	for _, member := range archive.File {
		r.readStructure(member)
	}
	bodyLeft := maxBody
	for _, member := range archive.File {
		name := memberName(member)
		switch {
		case isBody(name) && bodyLeft > 0:
			body := r.member(member, bodyLeft)
			bodyLeft -= len(body)
			r.readOfficeXML(body)
		case isEmbedded(name) && member.UncompressedSize64 < maxEmbedded && r.wants(member):
			r.readFile(name, "", r.member(member, maxEmbedded))
		}
	}
}

func memberName(member *zip.File) string {
	return strings.ToLower(strings.ReplaceAll(member.Name, `\`, "/"))
}

func marksDocument(member *zip.File) bool {
	name := memberName(member)
	return name == "[content_types].xml" || name == "content.xml"
}

func (r *reader) readStructure(member *zip.File) {
	name := memberName(member)
	folder, _, _ := strings.Cut(name, "/")
	switch {
	case path.Ext(name) == ".rels", name == "[content_types].xml", strings.EqualFold(name, openDocumentID):
		content := r.member(member, maxExpanded)
		if len(content) == maxExpanded {
			r.unread(ErrBudget)
		}
		r.readOfficeXML(content)
	case path.Base(name) == "vbaproject.bin", strings.HasPrefix(name, "xl/macrosheets/"):
		r.found.Macros = true
	case folder == "basic" || folder == "scripts":
		// A library's index may be there with no macro in it.
		isIndex := strings.HasPrefix(path.Base(name), "script-l")
		r.found.Macros = r.found.Macros || !isIndex && member.UncompressedSize64 > 0
	}
}

func isBody(name string) bool {
	folder, file := path.Split(name)
	if path.Ext(file) != ".xml" {
		return false
	}
	switch folder {
	case "word/":
		return strings.HasPrefix(file, "document") || strings.HasPrefix(file, "header") || strings.HasPrefix(file, "foot")
	case "xl/worksheets/":
		return file == "sheet1.xml"
	case "ppt/slides/", "xl/drawings/":
		return true
	}
	return name == "xl/sharedstrings.xml" || name == "content.xml"
}

func isEmbedded(name string) bool {
	return strings.Contains(name, "/embeddings/") || strings.Contains(name, "/media/") ||
		strings.HasPrefix(name, "pictures/") || path.Ext(name) == ".rtf"
}

// wants tells from its start whether a member is worth expanding.
func (r *reader) wants(member *zip.File) bool {
	return Knows(member.Name, "", r.member(member, HeadSize), int64(member.UncompressedSize64))
}

func (r *reader) member(member *zip.File, most int) []byte {
	if !r.spend(filterWork) {
		return nil
	}
	stream, err := member.Open()
	if err != nil {
		r.unread(ErrDamaged)
		return nil
	}
	defer stream.Close()
	content, err := r.expand(stream, most)
	if err != nil {
		r.unread(ErrDamaged)
	}
	return content
}
