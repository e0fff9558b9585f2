//go:build bench

package bench

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz/lzma"

	"chkmail/test/harness"
)

// through has a packer write all of data to its file.
func through(t *testing.T, packer io.WriteCloser, data []byte, file *bytes.Buffer) []byte {
	_, err := packer.Write(data)
	must(t, err)
	must(t, packer.Close())
	return file.Bytes()
}

func gzipOf(t *testing.T, data []byte) []byte {
	var file bytes.Buffer
	return through(t, gzip.NewWriter(&file), data, &file)
}

func bzip2Program(t *testing.T) harness.Program { return harness.Tool(t, "bzip2", "bin/bzip2") }

func bzip2Of(t *testing.T, data []byte) []byte {
	packer := bzip2Program(t).Command()
	packer.Stdin = bytes.NewReader(data)
	file, err := packer.Output()
	must(t, err)
	return file
}

func zipOf(t *testing.T, members []member) []byte {
	var file bytes.Buffer
	packer := zip.NewWriter(&file)
	for _, m := range members {
		content, err := packer.Create(m.name)
		must(t, err)
		_, err = io.WriteString(content, m.content)
		must(t, err)
	}
	must(t, packer.Close())
	return file.Bytes()
}

func tarOf(t *testing.T, members []member) []byte {
	var file bytes.Buffer
	packer := tar.NewWriter(&file)
	for _, m := range members {
		must(t, packer.WriteHeader(&tar.Header{Name: m.name, Size: int64(len(m.content))}))
		_, err := io.WriteString(packer, m.content)
		must(t, err)
	}
	must(t, packer.Close())
	return file.Bytes()
}

func halfWord(number int) []byte { return words(number)[:2] }

func checksum(data []byte) []byte { return words(int(crc32.ChecksumIEEE(data))) }

// sevenZipOf makes one solid folder in LZMA2.
func sevenZipOf(t *testing.T, members []member) []byte {
	const (
		packedStreams = "\x01\x04\x06\x00\x01\x09"
		oneFolder     = "\x00\x07\x0b\x01\x00\x01\x21\x21\x01\x16\x0c" // with a dictionary of 8 MiB
		substreams    = "\x00\x08\x0d"
		sizesFollow   = "\x09"
		files         = "\x00\x00\x05"
		namesFollow   = "\x11"
		end           = "\x00\x00"
	)
	number := func(n int) string { return "\xff" + string(words(n, 0)) }
	var content []byte
	var sizes, names string
	for i, m := range members {
		content = append(content, m.content...)
		names += string(inUTF16(m.name + "\x00"))
		if i < len(members)-1 {
			sizes += number(len(m.content))
		}
	}
	var folder bytes.Buffer
	packer, err := lzma.NewWriter2(&folder)
	must(t, err)
	packed := through(t, packer, content, &folder)
	index := []byte(packedStreams + number(len(packed)) + oneFolder + number(len(content)) + substreams + number(len(members)) + sizesFollow + sizes +
		files + number(len(members)) + namesFollow + number(1+len(names)) + "\x00" + names + end)
	place := append(words(len(packed), 0, len(index), 0), checksum(index)...)
	return slices.Concat([]byte("7z\xbc\xaf\x27\x1c\x00\x04"), checksum(place), place, packed, index)
}

func rar4Of(_ *testing.T, members []member) []byte {
	const fileBlock, versionAndMethod = "\x74\x00\x80", "\x14\x30"
	file := []byte("Rar!\x1a\x07\x00\xcf\x90\x73\x00\x00\x0d\x00\x00\x00\x00\x00\x00\x00")
	for _, m := range members {
		header := slices.Concat([]byte(fileBlock), halfWord(32+len(m.name)), words(len(m.content), len(m.content)), []byte{0},
			checksum([]byte(m.content)), words(0), []byte(versionAndMethod), halfWord(len(m.name)), words(0), []byte(m.name))
		file = append(file, slices.Concat(checksum(header)[:2], header, []byte(m.content))...)
	}
	return file
}

func rar5Of(_ *testing.T, members []member) []byte {
	const fileBlock, hasData, normalMethod = 2, 2, 3 << 7
	file := []byte("Rar!\x1a\x07\x01\x00\xc5\x1a\x33\x32\x03\x01\x00\x00")
	for _, m := range members {
		packed := rar5Block(m.content)
		var header []byte
		for _, field := range []int{fileBlock, hasData, len(packed), 0, len(m.content), 0, normalMethod, 0, len(m.name)} {
			header = binary.AppendUvarint(header, uint64(field))
		}
		header = slices.Concat([]byte{byte(len(header) + len(m.name))}, header, []byte(m.name))
		file = append(file, slices.Concat(checksum(header), header, packed)...)
	}
	return file
}

// rar5Block gives each byte a code of eight bits, and has no matches.
func rar5Block(content string) []byte {
	const (
		lastWithTables = 0xc0
		twoSizeBytes   = 0x08
		tableBits      = 6 // beyond whole bytes
	)
	tables := "0001" + strings.Repeat("0000", 7) + "0001" + strings.Repeat("0000", 11) + strings.Repeat("1", 256) + strings.Repeat("0", 174)
	packed := make([]byte, len(tables)/8+1)
	for i, bit := range tables {
		packed[i/8] |= byte(bit-'0') << (7 - i%8)
	}
	for _, c := range []byte(content) {
		packed[len(packed)-1] |= c >> tableBits
		packed = append(packed, c<<(8-tableBits))
	}
	const flags = lastWithTables | twoSizeBytes | (tableBits - 1)
	size := halfWord(len(packed))
	return slices.Concat([]byte{flags, 0x5a ^ flags ^ size[0] ^ size[1]}, size, packed)
}

// isoOf has the members in the root folder, which follows them.
func isoOf(_ *testing.T, members []member) []byte {
	const sector, descriptorAt, rootAt, folderFlag = 2048, 16, 156, 2
	record := func(at, size int, flags byte, name string) []byte {
		data := make([]byte, 33)
		data[0], data[25], data[32] = byte(len(data)+len(name)), flags, byte(len(name))
		copy(data[2:], words(at/sector, 0, size))
		return append(data, name...)
	}
	image := make([]byte, (descriptorAt+2)*sector)
	var root []byte
	for _, m := range members {
		root = append(root, record(len(image), len(m.content), 0, m.name+";1")...)
		image = append(append(image, m.content...), make([]byte, -len(m.content)&(sector-1))...)
	}
	copy(image[descriptorAt*sector:], "\x01CD001")
	copy(image[descriptorAt*sector+rootAt:], record(len(image), len(root), folderFlag, "\x00"))
	return append(image, root...)
}

func tnefOf(_ *testing.T, members []member) []byte {
	const fileStart, fileTitle, fileData = 0x9002, 0x8010, 0x800f
	file := []byte("\x78\x9f\x3e\x22\x01\x00")
	attribute := func(id int, value string) {
		file = append(file, slices.Concat([]byte{2}, words(id, len(value)), []byte(value), halfWord(0))...)
	}
	for _, m := range members {
		attribute(fileStart, "")
		attribute(fileTitle, m.name+"\x00")
		attribute(fileData, m.content)
	}
	return file
}

// cabinetOf has only the list of names, which is all that is read of a cabinet.
func cabinetOf(_ *testing.T, members []member) []byte {
	const listAt = 36
	file := slices.Concat([]byte("MSCF"), words(0, 0, 0, listAt, 0, 0), halfWord(len(members)), make([]byte, 6))
	for _, m := range members {
		file = append(append(file, words(len(m.content), 0, 0, 0)...), m.name+"\x00"...)
	}
	return file
}
