package document

import (
	"bytes"
	"encoding/ascii85"
	"errors"
	"io"
	"slices"

	"golang.org/x/image/tiff/lzw"

	"chkmail/internal/message/budget"
)

const (
	maxFilters = 5
	// filterWork is the price of setting up a decompressor.
	filterWork budget.Work = 2048
	// refilteredByte is dear, since one filter can feed the next a mass of blocks that give nothing.
	refilteredByte budget.Work = 64
)

// decode undoes a stream's filters, and gives at most that many bytes.
func (f *pdfFile) decode(object *pdfObject, most int) []byte {
	content, _, _ := f.decodeUpToPicture(object, most)
	return content
}

// decodeUpToPicture stops at a filter that is for pictures only, and returns it with its parameters.
func (f *pdfFile) decodeUpToPicture(object *pdfObject, most int) (content []byte, filter string, parameters pdfValue) {
	filters := firstItems(f.entry(object.value, "/Filter"), maxFilters)
	allParameters := firstItems(f.entry(object.value, "/DecodeParms"), maxFilters)
	if !f.spend(budget.Work(len(object.stream))) {
		return nil, "", nil
	}
	content = f.cipher.decryptStream(object)
	for i, written := range filters {
		filter = f.object(written).value.name()
		parameters = nil
		if i < len(allParameters) {
			parameters = f.object(allParameters[i]).value
		}
		stream := f.filter(filter, content)
		if stream == nil {
			return content, filter, parameters
		}
		if !f.spend(filterWork) {
			return nil, "", nil
		}
		room := maxExpanded
		if i == len(filters)-1 {
			room = most
		}
		if len(content) > len(object.stream) && !f.affordsRefiltering(content) {
			return nil, "", nil
		}
		var err error
		content, err = f.expand(stream, room)
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) { // many writers leave off the end mark
			f.unread(ErrDamaged)
		}
		content = unpredict(content, parameters)
	}
	return content[:min(len(content), most)], "", nil
}

func (f *pdfFile) affordsRefiltering(content []byte) bool {
	work := refilteredByte.Times(len(content))
	if work > maxWork { // and would leave nothing for the message's other files
		f.unread(ErrBudget)
		return false
	}
	return f.spend(work)
}

func firstItems(array pdfValue, most int) (items []pdfValue) {
	for item := range array.items() {
		if len(items) == most {
			break
		}
		items = append(items, item)
	}
	return items
}

func (f *pdfFile) filter(name string, content []byte) io.Reader {
	switch name {
	case "/FlateDecode", "/Fl":
		// Readers ignore zlib's header and checksum.
		return f.inflated(bytes.NewReader(content[min(2, len(content)):]))
	case "/LZWDecode", "/LZW":
		return lzw.NewReader(bytes.NewReader(content), lzw.MSB, 8)
	case "/ASCII85Decode", "/A85":
		content, _, _ = bytes.Cut(content, []byte("~"))
		return ascii85.NewDecoder(bytes.NewReader(content))
	case "/ASCIIHexDecode", "/AHx":
		content, _, _ = bytes.Cut(content, []byte(">"))
		return bytes.NewReader(fromHex(content))
	case "/Crypt", "null":
		return bytes.NewReader(content)
	}
	return nil
}

// unpredict undoes, in place, the PNG row filters that the parameters announce.
func unpredict(content []byte, parameters pdfValue) []byte {
	const firstPNGPredictor = 10
	if parameters.get("/Predictor").whole() < firstPNGPredictor {
		return content
	}
	bits := parameters.get("/BitsPerComponent").whole()
	if bits == 0 {
		bits = 8
	}
	bits = min(bits, 16) * min(max(1, parameters.get("/Colors").whole()), 32)
	rowSize := (max(1, parameters.get("/Columns").whole())*bits + 7) / 8
	if rowSize >= len(content) {
		return nil
	}
	plain := content[:0]
	above := make([]byte, rowSize)
	for row := range slices.Chunk(content, rowSize+1) {
		unfilterRow(row[0], row[1:], above, (bits+7)/8)
		plain = append(plain, row[1:]...)
		above = plain[len(plain)-len(row)+1:]
	}
	return plain
}

func unfilterRow(method byte, row, above []byte, pixelSize int) {
	const sub, up, average, paeth = 1, 2, 3, 4
	for i := range row {
		var left, corner byte
		if i >= pixelSize {
			left, corner = row[i-pixelSize], above[i-pixelSize]
		}
		switch method {
		case sub:
			row[i] += left
		case up:
			row[i] += above[i]
		case average:
			row[i] += byte((int(left) + int(above[i])) / 2)
		case paeth:
			row[i] += nearestNeighbour(left, above[i], corner)
		default:
			return
		}
	}
}

func nearestNeighbour(left, above, corner byte) byte {
	guess := int(left) + int(above) - int(corner)
	distance := func(c byte) int { return max(guess-int(c), int(c)-guess) }
	switch {
	case distance(left) <= min(distance(above), distance(corner)):
		return left
	case distance(above) <= distance(corner):
		return above
	}
	return corner
}
