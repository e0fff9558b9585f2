//go:build bench

package bench

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/makiuchi-d/gozxing"
	"github.com/makiuchi-d/gozxing/qrcode"
)

// taggedPDF has the many small objects that describe a document's structure, a hundred to a stream.
func taggedPDF(_ *testing.T, objects int) []byte {
	const perStream, firstNumber = 100, 100_000
	p := pdf{"<</Type/Catalog>>"}
	for first := 0; first < objects; first += perStream {
		var index, values []byte
		for i := first; i < first+perStream; i++ {
			index = fmt.Appendf(index, "%d %d ", firstNumber+i, len(values))
			if i == objects-1 {
				values = fmt.Appendf(values, "<</S/URI/URI(%s)>>", lastLink)
			} else {
				values = fmt.Appendf(values, "<</Type/StructElem/S/P/P %d 0 R/K[%d]>>\n", firstNumber+first, i)
			}
		}
		p.addFlated(fmt.Sprintf("/Type/ObjStm/N %d/First %d", perStream, len(index)), append(index, values...))
	}
	return p.file(0)
}

func crowdedPDF(_ *testing.T, kibibytes int) []byte {
	p := pdf{"<</Type/Catalog/Pages 2 0 R>>", ""}
	page := p.add("<</Type/Page/Resources<</Font<</F1 %s>>>>/Contents %s/Annots[<</A<</URI(%s)>>>>]>>",
		p.addFont(), p.addFlated("", typeset(prose(0, kibibytes<<10/2))), lastLink)
	p[1] = "<</Type/Pages/Count 1/Kids[" + page + "]>>"
	return p.file(0)
}

var officeIndex = member{"[Content_Types].xml", "<Types/>"}

func wordXML(t *testing.T, kibibytes int) []byte {
	body := filled(kibibytes, "<w:document><w:body>", `<w:p><w:r><w:rPr><w:sz w:val="22"/></w:rPr><w:t>`+sentence+"</w:t></w:r></w:p>",
		`<w:instrText>HYPERLINK "`+lastLink+`"</w:instrText></w:body></w:document>`)
	return zipOf(t, []member{officeIndex, {"word/document.xml", string(body)}})
}

func slides(t *testing.T, count int) []byte {
	const relations = `<Relationships><Relationship Id="r1" Target="../slideLayouts/slideLayout1.xml"/><Relationship Id="r2" TargetMode="External" Target="%s"/></Relationships>`
	members := []member{officeIndex}
	for i := range count {
		link := fmt.Sprintf("https://www.example.org/%d", i)
		if i == count-1 {
			link = lastLink
		}
		members = append(members,
			member{fmt.Sprintf("ppt/slides/slide%d.xml", i), "<p:sld>" + strings.Repeat(`<a:p><a:r><a:rPr lang="en"/><a:t>`+sentence+"</a:t></a:r></a:p>", 15) + "</p:sld>"},
			member{fmt.Sprintf("ppt/slides/_rels/slide%d.xml.rels", i), fmt.Sprintf(relations, link)})
	}
	return zipOf(t, members)
}

func inUTF16(text string) (data []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return data
}

// words are numbers of 32 bits, little-endian.
func words(numbers ...int) (data []byte) {
	for _, number := range numbers {
		data = binary.LittleEndian.AppendUint32(data, uint32(number))
	}
	return data
}

// wordBinary is a .doc file whose text is one piece, followed by the last link ([MS-DOC] 2.4.1).
func wordBinary(_ *testing.T, kibibytes int) []byte {
	const textAt, tableSizeAt = 1024, 0x1a6
	text := inUTF16(prose(0, kibibytes<<10/2))
	table := slices.Concat([]byte{2}, words(16, 0, len(text)/2), []byte{0, 0}, words(textAt), []byte{0, 0})
	word := make([]byte, textAt)
	word[tableSizeAt] = byte(len(table))
	return compoundOf(member{"WordDocument", string(slices.Concat(word, text, inUTF16(" "+lastLink+" ")))}, member{"0Table", string(table)})
}

// compoundOf lays out up to three streams, then their directory, and then the table of sectors ([MS-CFB]).
func compoundOf(streams ...member) []byte {
	const (
		sector, leastStream, tablesInHeader = 512, 4096, 109
		free, last, tableSector             = -1, -2, -3
		stream, root                        = 2, 5
	)
	entry := func(name string, kind byte, right, child, start, size int) []byte {
		data := make([]byte, 128)
		data[64], data[66] = byte(copy(data, inUTF16(name))+2), kind
		copy(data[68:], words(free, right, child))
		copy(data[116:], words(start, size))
		return data
	}
	var sectors []byte
	var next []int
	store := func(content []byte) (start int) {
		start = len(next)
		for piece := range slices.Chunk(content, sector) {
			sectors = append(append(sectors, piece...), make([]byte, sector-len(piece))...)
			next = append(next, len(next)+1)
		}
		next[len(next)-1] = last
		return start
	}
	directory := entry("Root Entry", root, free, 1, last, 0)
	for i, s := range streams {
		content, right := append([]byte(s.content), make([]byte, max(0, leastStream-len(s.content)))...), i+2
		if i == len(streams)-1 {
			right = free
		}
		directory = append(directory, entry(s.name, stream, right, free, store(content), len(content))...)
	}
	directoryAt, tables := store(directory), len(next)/(sector/4-1)+1
	header := slices.Concat([]byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), words(0, 0, 0, 0, 0x3003e, 0x9fffe, 6, 0, 0, tables, directoryAt, 0, leastStream, last, 0, last, 0))
	for range tables {
		header = append(header, words(len(next))...)
		next = append(next, tableSector)
	}
	return slices.Concat(header, bytes.Repeat(words(free), tablesInHeader-tables), sectors, words(next...), bytes.Repeat(words(free), tables*sector/4-len(next)))
}

// flyer is a square page with bars for lines of text, and the last link as a QR code at its foot.
func flyer(t *testing.T, pixels int) image.Image {
	side := int(math.Sqrt(float64(pixels)))
	page := image.NewRGBA(image.Rect(0, 0, side, side))
	draw.Draw(page, page.Rect, image.White, image.Point{}, draw.Src)
	for y := 20; y < side/2; y += 24 {
		draw.Draw(page, image.Rect(30, y, side-30-y%170, y+10), image.NewUniform(color.RGBA{40, 50, byte(y), 255}), image.Point{}, draw.Src)
	}
	code, err := qrcode.NewQRCodeWriter().Encode(lastLink, gozxing.BarcodeFormat_QR_CODE, side/3, side/3, nil)
	must(t, err)
	draw.Draw(page, code.Bounds().Add(image.Pt(side/2, side*3/5)), code, image.Point{}, draw.Src)
	return page
}

func pngOf(t *testing.T, picture image.Image) []byte {
	var file bytes.Buffer
	must(t, png.Encode(&file, picture))
	return file.Bytes()
}
