package document

import (
	"bytes"
	"image"
	"io"

	"golang.org/x/image/ccitt"
)

// readImage looks for QR codes in a picture on a page.
func (f *pdfFile) readImage(object *pdfObject) {
	width, height := f.entry(object.value, "/Width").whole(), f.entry(object.value, "/Height").whole()
	if len(object.stream) > MaxPictureFile {
		return
	}
	filters := f.entry(object.value, "/Filter")
	if bytes.Contains(filters, []byte("/DCT")) {
		content, _, _ := f.decodeUpToPicture(object, MaxPictureFile)
		f.readPicture(content)
		return
	}
	if bytes.Contains(filters, []byte("/JPX")) || bytes.Contains(filters, []byte("/JBIG2")) || !f.affordsPicture(width, height) {
		return
	}
	const widestPixel = 4
	samples, filter, parameters := f.decodeUpToPicture(object, (widestPixel*width+1)*height)
	if filter == "/CCITTFaxDecode" || filter == "/CCF" {
		samples = fromFax(samples, parameters, width, height)
	} else if filter != "" {
		return
	}
	bits := max(1, f.entry(object.value, "/BitsPerComponent").whole())
	if picture := fromSamples(samples, width, height, bits, f.palette(object)); picture != nil {
		f.readCodes(picture)
	}
	// The code may be cut out of one colour by the picture's mask.
	if mask := f.object(object.value.get("/SMask")); mask.stream != nil && !f.drawn[mask] && isOneColour(samples) {
		f.drawn[mask] = true
		f.readImage(mask)
	}
}

func isOneColour(samples []byte) bool {
	const period = 12 // a whole number of pixels of any size
	return len(samples) > period && bytes.Equal(samples[period:], samples[:len(samples)-period])
}

func fromFax(content []byte, parameters pdfValue, width, height int) []byte {
	group := ccitt.Group3
	if parameters.get("/K").number() < 0 {
		group = ccitt.Group4
	}
	options := &ccitt.Options{Align: string(parameters.get("/EncodedByteAlign")) == "true"}
	samples := make([]byte, (width+7)/8*height)
	_, _ = io.ReadFull(ccitt.NewReader(bytes.NewReader(content), ccitt.MSB, group, width, height, options), samples) // a part may be enough
	return samples
}

// palette returns the shades of an indexed picture, or nil.
func (f *pdfFile) palette(object *pdfObject) []byte {
	space := firstItems(f.entry(object.value, "/ColorSpace"), 4)
	if len(space) < 4 || !space[0].is("/Indexed") {
		return nil
	}
	colours := f.bytesAt(space[3], object)
	count := min(space[2].whole()+1, 256)
	size := len(colours) / count
	if size == 0 {
		return nil
	}
	shades := make([]byte, 256)
	for i := range count {
		shades[i] = meanOf(colours[i*size:][:size])
	}
	return shades
}

func meanOf(components []byte) byte {
	sum := 0
	for _, c := range components {
		sum += int(c)
	}
	return byte(sum / len(components))
}

// fromSamples takes the number of colours from the amount of data. It may
// swap dark and light, which does not hinder readCodes.
func fromSamples(samples []byte, width, height, bits int, palette []byte) *image.Gray {
	rowSize := len(samples) / height
	if bits > 16 || bits&(bits-1) != 0 || rowSize < (width*bits+7)/8 {
		return nil
	}
	picture := image.NewGray(image.Rect(0, 0, width, height))
	pixelBytes := rowSize / width
	highest := 1<<min(bits, 8) - 1
	for y := range height {
		row, shades := samples[y*rowSize:], picture.Pix[y*width:][:width]
		if bits == 8 && pixelBytes == 3 && palette == nil { // the usual kind
			fillFromThreeColours(shades, row)
			continue
		}
		for x := range shades {
			var sample byte
			if bits < 8 {
				sample = row[x*bits/8] >> (8 - bits - x*bits%8) & byte(highest)
			} else {
				sample = meanOf(row[x*pixelBytes:][:pixelBytes])
			}
			switch {
			case palette != nil:
				shades[x] = palette[sample]
			case bits < 8:
				shades[x] = sample * byte(255/highest)
			default:
				shades[x] = sample
			}
		}
	}
	return picture
}

func fillFromThreeColours(shades, colours []byte) {
	for x := range shades {
		c := colours[3*x : 3*x+3]
		shades[x] = byte((uint(c[0]) + uint(c[1]) + uint(c[2])) / 3)
	}
}

// maxSaved bounds the stack of graphics states.
const maxSaved = 256

// pdfBrush is the part of the graphics state that places and colours boxes.
type pdfBrush struct {
	matrix [6]float64
	light  bool
}

// paint follows the operators that fill rectangles.
func (p *pdfPen) paint(operator string, operands *[6]pdfValue) {
	switch operator {
	case "q":
		p.saved = append(p.saved[:min(len(p.saved), maxSaved)], p.brush)
	case "Q":
		if last := len(p.saved) - 1; last >= 0 {
			p.brush, p.saved = p.saved[last], p.saved[:last]
		}
	case "cm":
		p.brush.transform(operands)
	case "g":
		p.brush.light = operands[5].number() > 0.6
	case "rg":
		p.brush.light = operands[3].number()+operands[4].number()+operands[5].number() > 1.8
	case "k":
		p.brush.light = operands[2].number()+operands[3].number()+operands[4].number()+2*operands[5].number() < 0.8
	case "re":
		if len(p.boxes) < maxBoxes {
			p.boxes = append(p.boxes, p.brush.box(operands[2].number(), operands[3].number(), operands[4].number(), operands[5].number()))
		}
	case "f", "F", "f*", "B", "B*":
		p.filled = len(p.boxes)
	case "n", "S", "s":
		p.boxes = p.boxes[:p.filled]
	}
}

func (b *pdfBrush) transform(operands *[6]pdfValue) {
	m := b.matrix
	for i := 0; i < 6; i += 2 {
		x, y := operands[i].number(), operands[i+1].number()
		b.matrix[i], b.matrix[i+1] = x*m[0]+y*m[2], x*m[1]+y*m[3]
	}
	b.matrix[4] += m[4]
	b.matrix[5] += m[5]
}

func (b *pdfBrush) box(x, y, width, height float64) box {
	m := b.matrix
	left, top := x*m[0]+y*m[2]+m[4], x*m[1]+y*m[3]+m[5]
	right, bottom := left+width*m[0]+height*m[2], top+width*m[1]+height*m[3]
	return box{min(left, right), min(top, bottom), max(left, right), max(top, bottom), b.light}
}
