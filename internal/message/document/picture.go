package document

import (
	"bytes"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"

	"golang.org/x/image/bmp"
	"golang.org/x/image/webp"

	"chkmail/internal/message/budget"
)

// MaxPictureFile is the size of the largest picture that is searched for QR codes.
const MaxPictureFile = 512 << 10

// A picture is decoded only if it could be a code, a flyer or a screenshot with one.
// Photographs are told from those by their size and by how poorly they compress.
const (
	minSide   = 29 // the smallest code with its margin, a pixel to a module
	maxAspect = 4
	maxPixels = 4 << 20 // of one picture, and of all in a document
	// Above smallPicture pixels, a JPEG or WebP file with more than photoBits to a pixel is a photograph.
	smallPicture = 512 << 10
	photoBits    = 1.5

	// Of a document larger than largeDocument, such as a scan or a brochure, only fewPixels are searched.
	largeDocument = 1 << 20
	fewPixels     = 256 << 10

	pixelSize = 8 // decoded, in grey, and in black and white
)

const pixelWork budget.Work = 8

// pictureFormat is chosen by us, not by image.Decode, to which any package can add.
type pictureFormat struct {
	mark    string
	endMark string // without which decode fails, but only once it has made room for every pixel
	lossy   bool
	measure func(io.Reader) (image.Config, error)
	decode  func(io.Reader) (image.Image, error)
}

var pictureFormats = []pictureFormat{
	{"\x89PNG", "IEND", false, png.DecodeConfig, png.Decode},
	{"\xff\xd8\xff", "\xff\xd9", true, jpeg.DecodeConfig, jpeg.Decode},
	{"GIF8", "", false, gif.DecodeConfig, gif.Decode},
	{"BM", "", false, bmp.DecodeConfig, bmp.Decode},
	{"RIFF", "", true, webp.DecodeConfig, webp.Decode},
}

func pictureFormatOf(head []byte) *pictureFormat {
	for i, format := range pictureFormats {
		if bytes.HasPrefix(head, []byte(format.mark)) {
			return &pictureFormats[i]
		}
	}
	return nil
}

// IsPicture reports whether a file starts as a picture does, and as nothing else.
func IsPicture(head []byte) bool {
	return pictureFormatOf(head) != nil && !bytes.Contains(head[:min(len(head), HeadSize)], []byte("%PDF-"))
}

// SearchedSize returns a picture's size without decoding it, or zeros if Read would not search it.
func SearchedSize(data []byte) (width, height int) {
	defer func() { _ = recover() }() // a damaged picture has no size
	format := pictureFormatOf(data)
	if format == nil || len(data) > MaxPictureFile {
		return 0, 0
	}
	size, err := format.measure(bytes.NewReader(data))
	if err != nil || !mayHoldCode(size.Width, size.Height) {
		return 0, 0
	}
	pixels := size.Width * size.Height
	isPhotograph := pixels > smallPicture && float64(8*len(data)) > photoBits*float64(pixels)
	// Each scan of a progressive JPEG is a pass over the picture, and may take only a few bytes.
	const maxScans = 32
	if format.lossy && (isPhotograph || bytes.Count(data, []byte("\xff\xda")) > maxScans) {
		return 0, 0
	}
	return size.Width, size.Height
}

func mayHoldCode(width, height int) bool {
	short, long := min(width, height), max(width, height)
	return short >= minSide && long <= maxPixels/short && long <= maxAspect*short
}

// readPicture passes over a damaged picture in silence: a reader shows none either.
func (r *reader) readPicture(data []byte) {
	if !r.affordsPicture(SearchedSize(data)) {
		return
	}
	format := pictureFormatOf(data)
	if !bytes.Contains(data, []byte(format.endMark)) {
		return
	}
	picture, err := format.decode(bytes.NewReader(data))
	if err == nil {
		r.readCodes(inGrey(picture))
	}
}

// affordsPicture reports whether a picture of that size is to be searched, and if so charges for it.
func (r *reader) affordsPicture(width, height int) bool {
	pixels := width * height
	if !mayHoldCode(width, height) || pixels > r.pixelsLeft {
		return false
	}
	r.pixelsLeft -= pixels
	return r.spend(pixelWork.Times(pixels)) && r.borrow(pixelSize*pixels)
}

// inGrey shows what is transparent as white.
func inGrey(picture image.Image) *image.Gray {
	bounds := picture.Bounds()
	grey := image.NewGray(image.Rect(0, 0, bounds.Dx(), bounds.Dy()))
	fill := rowFiller(picture)
	for y := range bounds.Dy() {
		fill(grey.Pix[y*grey.Stride:][:bounds.Dx()], y)
	}
	return grey
}

func rowFiller(picture image.Image) func(row []byte, y int) {
	switch p := picture.(type) {
	case *image.Gray:
		return func(row []byte, y int) { copy(row, p.Pix[y*p.Stride:]) }
	case *image.YCbCr:
		return func(row []byte, y int) { copy(row, p.Y[y*p.YStride:]) }
	case *image.RGBA:
		return func(row []byte, y int) { fillFromColours(row, p.Pix[y*p.Stride:]) }
	case *image.NRGBA:
		return func(row []byte, y int) { fillFromColours(row, p.Pix[y*p.Stride:]) }
	case *image.Paletted:
		var shades [256]byte
		for i, colour := range p.Palette {
			shades[i] = shadeOf(colour)
		}
		return func(row []byte, y int) {
			for x := range row {
				row[x] = shades[p.Pix[y*p.Stride+x]]
			}
		}
	}
	corner := picture.Bounds().Min
	return func(row []byte, y int) {
		for x := range row {
			row[x] = shadeOf(picture.At(corner.X+x, corner.Y+y))
		}
	}
}

func fillFromColours(row, colours []byte) {
	for x := range row {
		c := colours[4*x : 4*x+4]
		darkness := 255 - (int(c[0])+2*int(c[1])+int(c[2]))/4
		row[x] = byte(255 - darkness*int(c[3])/255)
	}
}

func shadeOf(colour color.Color) byte {
	red, green, blue, alpha := colour.RGBA()
	return byte(((red+2*green+blue)/4 + 0xffff - alpha) >> 8)
}
