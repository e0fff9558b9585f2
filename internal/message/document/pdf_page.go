package document

import (
	"bytes"
	"math"
	"slices"

	"chkmail/internal/message/budget"
)

const (
	// maxPages is how many pages are read for text and pictures. A lure is on the first.
	maxPages = 2
	// maxDrawing bounds the drawing instructions read of those pages.
	maxDrawing = 384 << 10
	// maxTreeDepth bounds the tree of pages, and forms within forms.
	maxTreeDepth = 16
	// wordGap is the least gap between words, in thousandths of the font's size.
	wordGap = 170
)

// pdfPen follows the instructions that draw the pages.
type pdfPen struct {
	*pdfFile
	pagesLeft, drawingLeft int

	typeface    *pdfFont
	size, scale float64
	x, y        float64 // where the text was last placed
	shownX      float64 // the same, of the text last shown
	shownY      float64
	shownWidth  float64 // at most, since shownX
	moved       bool
	shown       []byte // the last text, whose room is used again

	brush  pdfBrush
	saved  []pdfBrush
	boxes  []box // of this page
	filled int   // how many of them have been filled
}

func (f *pdfFile) readPages() {
	pen := &pdfPen{pdfFile: f, pagesLeft: maxPages, drawingLeft: maxDrawing, typeface: new(pdfFont)}
	for _, object := range slices.Backward(f.objects) {
		if pen.pagesLeft == maxPages && bytes.Contains(object.value, []byte("/Pages")) {
			pen.drawTree(f.object(object.value.get("/Pages")), nil, 0)
		}
	}
	if pen.pagesLeft < maxPages {
		return
	}
	for _, object := range f.objects { // the tree is broken or disguised
		if object.value.get("/Type").is("/Page") {
			pen.drawTree(object, nil, 0)
		}
	}
}

func (p *pdfPen) drawTree(node *pdfObject, resources pdfValue, depth int) {
	if p.pagesLeft == 0 || depth > maxTreeDepth || len(node.value) == 0 || p.drawn[node] {
		return
	}
	p.drawn[node] = true
	if own := p.entry(node.value, "/Resources"); own != nil {
		resources = own
	}
	for kid := range p.entry(node.value, "/Kids").items() {
		if p.pagesLeft == 0 {
			return
		}
		p.drawTree(p.object(kid), resources, depth+1)
	}
	contents := node.value.get("/Contents")
	if contents == nil || p.pagesLeft == 0 {
		return
	}
	p.pagesLeft--
	if list := p.object(contents); list.stream == nil {
		contents = list.value
	}
	var instructions []byte
	for piece := range contents.items() {
		instructions = append(instructions, p.instructionsOf(p.object(piece))...)
		instructions = append(instructions, '\n')
	}
	p.brush = pdfBrush{matrix: [6]float64{1, 0, 0, 1, 0, 0}}
	p.boxes, p.filled = nil, 0
	p.draw(instructions, resources, 0)
	p.readBoxes(p.boxes)
	p.separate('\n')
}

func (p *pdfPen) instructionsOf(object *pdfObject) []byte {
	if p.drawingLeft == 0 || object.stream == nil {
		return nil
	}
	instructions := p.decode(object, p.drawingLeft)
	p.drawingLeft = max(0, p.drawingLeft-len(instructions))
	return instructions
}

func (p *pdfPen) draw(instructions []byte, resources pdfValue, depth int) {
	if !p.spend(budget.HTMLByte.Times(len(instructions))) {
		return
	}
	fonts := p.entry(resources, "/Font")
	named := make(map[string]*pdfFont)
	var operands [6]pdfValue // the last ones, ending with the latest
	for value, rest := cutValue(instructions); len(value) > 0; value, rest = cutValue(rest) {
		if !isLetter(value[0]) && value[0] != '\'' && value[0] != '"' {
			copy(operands[:], operands[1:])
			operands[5] = value
			continue
		}
		switch string(value) {
		case "Tf":
			name := operands[4].name()
			if named[name] == nil && p.spend(budget.Work(len(fonts))) {
				named[name] = p.font(fonts.get(name))
			}
			p.typeface, p.size = named[name], operands[5].number()
		case "Do":
			p.drawObject(operands[5], resources, depth)
		case "ID": // a picture's bytes follow
			_, rest, _ = bytes.Cut(rest, []byte("EI"))
		default:
			p.write(string(value), &operands)
			p.paint(string(value), &operands)
		}
		clear(operands[:])
	}
}

func (p *pdfPen) drawObject(name, resources pdfValue, depth int) {
	all := p.entry(resources, "/XObject")
	object := p.object(all.get(name.name()))
	if object.stream == nil || p.drawn[object] || depth == maxTreeDepth {
		return
	}
	p.drawn[object] = true
	if object.value.get("/Subtype").is("/Image") {
		p.readImage(object)
		return
	}
	if own := p.entry(object.value, "/Resources"); own != nil {
		resources = own
	}
	p.draw(p.instructionsOf(object), resources, depth+1)
}

// write follows the operators that place and show text.
func (p *pdfPen) write(operator string, operands *[6]pdfValue) {
	switch operator {
	case "BT":
		p.scale = 1
		p.moveTo(0, 0)
	case "Tm":
		p.scale = math.Abs(operands[0].number())
		p.moveTo(operands[4].number(), operands[5].number())
	case "Td", "TD":
		p.moveTo(p.x+operands[4].number()*p.scale, p.y+operands[5].number()*p.scale)
	case "T*":
		p.separate('\n')
	case "'", `"`:
		p.separate('\n')
		p.show(operands[5])
	case "Tj", "TJ":
		for item := range operands[5].items() {
			if item.isString() {
				p.show(item)
			} else if item.number() < -wordGap {
				p.separate(' ')
			}
		}
	}
}

func (p *pdfPen) moveTo(x, y float64) {
	p.x, p.y = x, y
	p.moved = true
}

// show guesses at gaps from the font's size: some writers place each letter by itself.
func (p *pdfPen) show(written pdfValue) {
	if p.typeface == nil || p.textIsFull() {
		return
	}
	size := math.Abs(p.size * p.scale)
	if p.moved {
		if math.Abs(p.y-p.shownY) > size/2 {
			p.separate('\n')
		} else if p.x <= p.shownX || p.x > p.shownX+p.shownWidth+size/2 {
			p.separate(' ')
		}
		p.shownX, p.shownY = p.x, p.y
		p.shownWidth, p.moved = 0, false
	}
	codes := written.content()
	if !p.spend(budget.Work(len(codes) * len(p.typeface.ranges) / 4)) {
		return
	}
	text := p.shown[:0]
	for code := range slices.Chunk(codes, p.typeface.codeSize()) {
		text = p.typeface.appendText(text, codeOf(code))
		p.shownWidth += 0.55 * size
	}
	p.addText(text)
	p.shown = text
}
