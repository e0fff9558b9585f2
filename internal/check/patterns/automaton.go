package patterns

import (
	"slices"
	"unicode/utf8"
)

// automaton finds any number of literals in one pass over a text, at one table
// look-up a byte (Aho and Corasick, 1975). The literals are in lower case, and
// the text's ASCII letters in any.
type automaton struct {
	column [256]uint8 // bytes that no literal holds share column 0
	width  uint32
	depth  int // the length of the longest literal
	// next holds a row for each state. An entry is the offset of the next
	// state's row, with the bit accepting set if literals end there.
	next   []uint32
	ending [][]int // by state, the owners of the literals that end there
}

const accepting = 1 << 31

// literal is a string to find, and the index of the rule that wants it.
type literal struct {
	text  string
	owner int
}

func newAutomaton(literals []literal) *automaton {
	a := &automaton{width: 1}
	for _, l := range literals {
		for _, b := range []byte(l.text) {
			if a.column[b] == 0 {
				a.column[b] = uint8(a.width) // UTF-8 uses fewer than 255 byte values
				a.width++
			}
		}
	}
	copy(a.column['A':'Z'+1], a.column['a':])
	a.addState()
	for _, l := range literals {
		a.insert(l)
		a.depth = max(a.depth, len(l.text))
	}
	a.link()
	return a
}

func (a *automaton) addState() (row uint32) {
	row = uint32(len(a.next))
	a.next = append(a.next, make([]uint32, a.width)...)
	a.ending = append(a.ending, nil)
	return row
}

func (a *automaton) insert(l literal) {
	row := uint32(0)
	for _, b := range []byte(l.text) {
		cell := row + uint32(a.column[b])
		if a.next[cell] == 0 {
			state := a.addState()
			a.next[cell] = state
		}
		row = a.next[cell]
	}
	a.ending[row/a.width] = append(a.ending[row/a.width], l.owner)
}

// link gives each state, shallowest first, the moves and endings of its
// longest suffix that is a state too.
func (a *automaton) link() {
	type visit struct{ row, suffix uint32 }
	for queue := []visit{{}}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		for column := range a.width {
			child, fallback := a.next[v.row+column], uint32(0)
			if v.row != 0 {
				fallback = a.next[v.suffix+column]
			}
			if child == 0 {
				a.next[v.row+column] = fallback
				continue
			}
			a.ending[child/a.width] = append(a.ending[child/a.width], a.ending[fallback/a.width]...)
			queue = append(queue, visit{child, fallback})
		}
	}
	for cell, row := range a.next {
		if len(a.ending[row/a.width]) > 0 {
			a.next[cell] |= accepting
		}
	}
}

// beyondASCII reports whether some literal needs the text's other letters folded.
func (a *automaton) beyondASCII() bool { return slices.Max(a.column[utf8.RuneSelf:]) > 0 }

// scan reports each occurrence of each literal by the offset just after it, in no order.
func (a *automaton) scan(text []byte, found func(owner, end int)) {
	const shortestLane = 32
	if a.depth == 0 {
		return
	}
	row, done := uint32(0), 0
	if lane := len(text) / 4; lane >= max(shortestLane, a.depth) {
		row, done = a.scanLanes(text, lane, found), 4*lane
	}
	for i := done; i < len(text); i++ {
		row = a.next[row+uint32(a.column[text[i]])]
		if row >= accepting {
			row = a.report(row, i+1, found)
		}
	}
}

// scanLanes reads four stretches of the text side by side. Each look-up has to
// wait for the one before it, but not for those of the other stretches.
func (a *automaton) scanLanes(text []byte, lane int, found func(owner, end int)) (lastRow uint32) {
	next, column := a.next, &a.column
	row0 := uint32(0)
	row1 := a.rowAfter(text[:lane])
	row2 := a.rowAfter(text[:2*lane])
	row3 := a.rowAfter(text[:3*lane])
	text1, text2, text3 := text[lane:][:lane], text[2*lane:][:lane], text[3*lane:][:lane]
	for i, b := range text[:lane] {
		row0 = next[row0+uint32(column[b])]
		row1 = next[row1+uint32(column[text1[i]])]
		row2 = next[row2+uint32(column[text2[i]])]
		row3 = next[row3+uint32(column[text3[i]])]
		if row0|row1|row2|row3 >= accepting {
			row0 = a.report(row0, i+1, found)
			row1 = a.report(row1, lane+i+1, found)
			row2 = a.report(row2, 2*lane+i+1, found)
			row3 = a.report(row3, 3*lane+i+1, found)
		}
	}
	return row3
}

// rowAfter needs only the end of the text, since no state remembers more.
func (a *automaton) rowAfter(text []byte) (row uint32) {
	for _, b := range text[len(text)-a.depth:] {
		row = a.next[row+uint32(a.column[b])] &^ accepting
	}
	return row
}

// report takes an entry of next, and returns its row.
func (a *automaton) report(entry uint32, end int, found func(owner, end int)) (row uint32) {
	row = entry &^ accepting
	if entry >= accepting {
		for _, owner := range a.ending[row/a.width] {
			found(owner, end)
		}
	}
	return row
}
