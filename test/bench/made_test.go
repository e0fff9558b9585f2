//go:build bench

package bench

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/font/gofont/goregular"
)

var proseWords = strings.Fields(`the of and to in that for with as was on are by this from have which were their been will would about
	quarter figures survey building drainage council meeting minutes schedule estimate supplier kitchen garden weather harvest library
	measured agreed reviewed planned delayed finished painted repaired northern annual further several slightly before between during`)

// prose is seeded words, in lines, of at least that size.
func prose(seed, size int) string {
	random := rand.New(rand.NewPCG(uint64(seed), 1))
	var text strings.Builder
	for count := 1; text.Len() < size; count++ {
		text.WriteString(proseWords[random.IntN(len(proseWords))])
		if count%12 == 0 {
			text.WriteString(".\n")
		} else {
			text.WriteString(" ")
		}
	}
	return text.String()
}

// scene has soft shapes, and the grain that makes a photo compress poorly.
func scene(seed, width, height, grain int) *image.YCbCr {
	random := rand.New(rand.NewPCG(uint64(seed), 2))
	picture := image.NewYCbCr(image.Rect(0, 0, width, height), image.YCbCrSubsampleRatio420)
	waves := make([]float64, width+height)
	for i := range waves {
		waves[i] = math.Sin(float64(i+50*seed) / 97)
	}
	for y := range height {
		for x := range width {
			picture.Y[picture.YOffset(x, y)] = byte(110 + int(50*waves[x]*waves[y]+30*waves[x+y]) + random.IntN(grain))
			at := picture.COffset(x, y)
			picture.Cb[at], picture.Cr[at] = byte(128+30*waves[x/2]), byte(128+30*waves[y/3])
		}
	}
	return picture
}

func jpegOf(t *testing.T, picture image.Image) []byte {
	var file bytes.Buffer
	must(t, jpeg.Encode(&file, picture, &jpeg.Options{Quality: 85}))
	return file.Bytes()
}

func cameraPhoto(t *testing.T) []byte { return jpegOf(t, scene(0, 4032, 3024, 17)) }

// withComment makes a JPEG file differ from its copies.
func withComment(photo []byte, comment string) []byte {
	segment := binary.BigEndian.AppendUint16([]byte{0xff, 0xfe}, uint16(2+len(comment)))
	return slices.Concat(photo[:2], segment, []byte(comment), photo[2:])
}

// logo is rings on white, in RGB.
func logo(width, height int) (samples []byte) {
	for y := range height {
		for x := range width {
			if ring := math.Hypot(float64(x%height-height/2), float64(y-height/2)); int(ring)/12%2 == 0 && ring < float64(height/2) {
				samples = append(samples, 20, 60, byte(120+x/4))
			} else {
				samples = append(samples, 255, 255, 255)
			}
		}
	}
	return samples
}

// pdf is a document's objects. The first is its catalogue.
type pdf []string

// add returns a reference to the object.
func (p *pdf) add(format string, values ...any) string {
	*p = append(*p, fmt.Sprintf(format, values...))
	return fmt.Sprintf("%d 0 R", len(*p))
}

func (p *pdf) addStream(entries string, content []byte) string {
	return p.add("<<%s/Length %d>>\nstream\n%s\nendstream", entries, len(content), content)
}

func (p *pdf) addFlated(entries string, content []byte) string {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(content) // a buffer takes all
	_ = w.Close()
	return p.addStream(entries+"/Filter/FlateDecode", packed.Bytes())
}

// file writes the document under an id of its own.
func (p pdf) file(serial int) []byte {
	data := []byte("%PDF-1.7\n%\xe2\xe3\xcf\xd3\n")
	table := fmt.Appendf(nil, "xref\n0 %d\n0000000000 65535 f \n", len(p)+1)
	for i, object := range p {
		table = fmt.Appendf(table, "%010d 00000 n \n", len(data))
		data = fmt.Appendf(data, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return fmt.Appendf(data, "%strailer\n<</Size %d/Root 1 0 R/ID[<%032x><%032[3]x>]>>\nstartxref\n%d\n%%%%EOF\n", table, len(p)+1, serial, len(data))
}

// glyphOffset is how far a letter's code lies above the number of its glyph in the font.
const glyphOffset = 29

func (p *pdf) addFont() string {
	const toUnicode = "/CIDInit/ProcSet findresource begin 12 dict begin begincmap 1 begincodespacerange<0000><FFFF>endcodespacerange\n" +
		"95 beginbfchar\n%sendbfchar endcmap CMapName currentdict/CMap defineresource pop end end"
	var letters strings.Builder
	for c := ' '; c <= '~'; c++ {
		fmt.Fprintf(&letters, "<%04X> <%04X>\n", c-glyphOffset, c)
	}
	descriptor := p.add("<</Type/FontDescriptor/FontName/GoRegular/Flags 32/FontBBox[-200 -300 1100 1100]/ItalicAngle 0/Ascent 900/Descent -200/CapHeight 700/StemV 80/FontFile2 %s>>",
		p.addFlated(fmt.Sprintf("/Length1 %d", len(goregular.TTF)), goregular.TTF))
	glyphs := p.add("<</Type/Font/Subtype/CIDFontType2/BaseFont/GoRegular/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>/CIDToGIDMap/Identity/DW 560/FontDescriptor %s>>", descriptor)
	return p.add("<</Type/Font/Subtype/Type0/BaseFont/GoRegular/Encoding/Identity-H/DescendantFonts[%s]/ToUnicode %s>>",
		glyphs, p.addFlated("", fmt.Appendf(nil, toUnicode, &letters)))
}

// typeset places each line by itself and kerns within it, as word processors do.
func typeset(text string) (instructions []byte) {
	top := 760
	for line := range strings.Lines(text) {
		instructions = fmt.Appendf(instructions, "q 0 0 595.32 841.92 re W* n BT /F1 9 Tf 1 0 0 1 72.024 %d.18 Tm 0 g 0 G [<", top)
		for i, c := range strings.TrimSpace(line) {
			if i%4 == 3 {
				instructions = fmt.Appendf(instructions, ">%d<", c%13-6)
			}
			instructions = fmt.Appendf(instructions, "%04X", c-glyphOffset)
		}
		instructions = append(instructions, ">] TJ ET Q\n"...)
		top -= 11
	}
	return instructions
}

// lastLink stands at the end of a made-up file, and so shows that all of it was read.
const lastLink = "https://last.example.org/page"

// report has a logo, text, a picture and two links on each page.
func report(t *testing.T, pages int) pdf {
	const (
		picture = "/Type/XObject/Subtype/Image/ColorSpace/DeviceRGB/BitsPerComponent 8/Width %d/Height %d"
		link    = "<</Type/Annot/Subtype/Link/Rect[72 %d 300 %d]/Border[0 0 0]/A<</S/URI/URI(%s)>>>>"
		placing = "q 120 0 0 40 400 780 cm /Logo Do Q q 450 0 0 300 72 60 cm /Picture Do Q\n"
	)
	p := pdf{"<</Type/Catalog/Pages 2 0 R>>", ""}
	font, mark := p.addFont(), p.addFlated(fmt.Sprintf(picture, 360, 120), logo(360, 120))
	photo := jpegOf(t, scene(1, 1200, 800, 17))
	var kids []string
	for page := range pages {
		onward := fmt.Sprintf("https://www.example.org/report/%d", page)
		if page == pages-1 {
			onward = lastLink
		}
		kids = append(kids, p.add("<</Type/Page/Parent 2 0 R/MediaBox[0 0 595.32 841.92]/Resources<</Font<</F1 %s>>/XObject<</Logo %s/Picture %s>>>>/Contents %s/Annots[%s %s]>>",
			font, mark, p.addStream(fmt.Sprintf(picture, 1200, 800)+"/Filter/DCTDecode", withComment(photo, fmt.Sprint(page))),
			p.addFlated("", append([]byte(placing), typeset(prose(page, 2600))...)),
			p.add(link, 20, 30, "https://www.example.org/"), p.add(link, 35, 45, onward)))
	}
	p[1] = fmt.Sprintf("<</Type/Pages/Count %d/Kids[%s]>>", pages, strings.Join(kids, " "))
	return p
}
