package attachment

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
)

// Limits for one message.
const (
	maxDepth    = 5
	maxMembers  = 10_000
	maxNested   = 25 << 20 // one archive inside another
	maxExpanded = 100 << 20
)

const (
	localHeader   = "PK\x03\x04"
	centralHeader = "PK\x01\x02"
	endOfArchive  = "PK\x05\x06"

	encryptedFlag = 1
)

// checkArchive looks inside content if it is an archive.
func (s *scan) checkArchive(it *item, content []byte) {
	if format := otherArchive(content); format != "" {
		s.notRead(it, unreadable, "is unreadable: archives in "+format+" format are not opened")
		return
	}
	claimsZip := isZip(content) || extension(cleanName(it.name)) == "zip"
	// Archivers find a zip by its end, whatever comes before it.
	if !claimsZip && !bytes.Contains(content[max(0, len(content)-66<<10):], []byte(endOfArchive)) {
		return
	}
	// Counted first, because package zip holds the whole directory in memory.
	if bytes.Count(content, []byte(centralHeader)) > s.membersLeft {
		s.notRead(it, unreadable, "is unreadable past the limit of 10000 members: only names were checked")
		s.checkRawNames(it, content)
		return
	}
	archive, err := zip.NewReader(metered{bytes.NewReader(content), &s.bytesLeft}, int64(len(content)))
	switch {
	case err == nil || errors.Is(err, zip.ErrInsecurePath):
		s.checkMembers(it, archive.File)
	case errors.Is(err, errTooLarge):
		s.notRead(it, unreadable, overSizeLimit)
		s.checkRawNames(it, content)
	case claimsZip:
		s.notRead(it, unreadable, "is unreadable: the archive is damaged")
		s.checkRawNames(it, content)
	}
}

func (it *item) member(name string) *item {
	return &item{name: name, mediaType: it.mediaType, parent: it, depth: it.depth + 1}
}

func (s *scan) checkMembers(archive *item, files []*zip.File) {
	s.membersLeft -= len(files)
	document := isDocument(archive, files)
	for _, file := range files {
		if strings.HasSuffix(file.Name, "/") && file.UncompressedSize64 == 0 {
			continue
		}
		member := archive.member(file.Name)
		if !document || isForeignToDocuments(file.Name) {
			s.checkName(member)
		}
		if name := unicodeName(file.Extra); name != "" && !document {
			s.checkName(archive.member(name))
		}
		if file.Flags&encryptedFlag != 0 {
			s.notRead(archive, encrypted, "is encrypted: only the names of its members were checked")
		} else if err := s.checkMemberContent(member, file); errors.Is(err, errTooLarge) {
			s.notRead(archive, unreadable, overSizeLimit)
		} else if err != nil {
			s.notRead(archive, unreadable, "is unreadable: a member is damaged or packed by an unknown method")
		}
	}
}

const overSizeLimit = "is unreadable past the size limit for archives"

var errTooLarge = errors.New("over the size limit")

func (s *scan) checkMemberContent(member *item, file *zip.File) error {
	head, err := s.expand(file, headSize)
	if err != nil {
		return err
	}
	s.checkContent(member, head)
	switch {
	case otherArchive(head) != "":
		s.checkArchive(member, head)
	case !isZip(head) && extension(cleanName(member.name)) != "zip":
	case member.depth == maxDepth:
		s.notRead(member, unreadable, "is unreadable past the depth limit of 5 archives")
	case file.UncompressedSize64 > maxNested:
		return errTooLarge
	default:
		content, err := s.expand(file, maxNested)
		if err != nil {
			return err
		}
		s.checkArchive(member, content)
	}
	return nil
}

// expand returns up to most bytes from the start of a member. What is read
// counts as well as what comes out, since members may overlap and may yield
// little from much.
func (s *scan) expand(file *zip.File, most uint64) ([]byte, error) {
	size := int64(min(file.UncompressedSize64, most))
	if size > s.bytesLeft {
		return nil, errTooLarge
	}
	s.bytesLeft -= size
	reader, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	content := make([]byte, size)
	_, err = io.ReadFull(reader, content)
	return content, err
}

// metered charges what is read from an archive to the message's allowance.
type metered struct {
	io.ReaderAt
	bytesLeft *int64
}

func (m metered) ReadAt(p []byte, offset int64) (int, error) {
	if *m.bytesLeft < 0 {
		return 0, errTooLarge
	}
	n, err := m.ReaderAt.ReadAt(p, offset)
	*m.bytesLeft -= int64(n)
	return n, err
}

// isDocument recognises the office formats, which are zips of parts that
// nobody unpacks, with names such as printerSettings1.bin.
func isDocument(archive *item, files []*zip.File) bool {
	return extension(cleanName(archive.name)) != "zip" && slices.ContainsFunc(files, func(file *zip.File) bool {
		return file.Name == "[Content_Types].xml" || file.Name == "mimetype"
	})
}

func isForeignToDocuments(name string) bool {
	ending := extension(cleanName(name))
	return isDangerous(ending) && ending != "bin" && ending != "js"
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

// checkRawNames reads names straight from the headers, as archivers do when
// they repair a file.
func (s *scan) checkRawNames(archive *item, content []byte) {
	const longestName = 1024
	document := extension(cleanName(archive.name)) != "zip" && bytes.Contains(content, []byte("[Content_Types].xml"))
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
			if rest = rest[at+header.nameAt:]; length > min(len(rest), longestName) {
				continue
			}
			if name := string(rest[:length]); !strings.HasSuffix(name, "/") && (!document || isForeignToDocuments(name)) {
				s.checkName(archive.member(name))
			}
			rest = rest[length:]
		}
	}
}
