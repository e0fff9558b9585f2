package message

import (
	"bytes"
	"strconv"

	"golang.org/x/net/html/atom"
)

// maxHidingDepth bounds the elements followed inside a hidden one.
const maxHidingDepth = 64

// visibility is what an element's own attributes do to its text.
type visibility uint8

const (
	inherited visibility = iota
	sized                // a readable font size, which undoes shrunk
	shrunk               // a font too small to read; layouts set it and undo it further in
	removed              // not shown, whatever is inside
)

// hiding follows the open elements from the outermost one that hides its text.
type hiding struct{ open []element }

type element struct {
	tag        atom.Atom
	visibility visibility
}

func (h *hiding) active() bool { return len(h.open) > 0 && h.open[len(h.open)-1].visibility >= shrunk }

func (h *hiding) enter(tag atom.Atom, own visibility) {
	if len(h.open) == 0 && own < shrunk || isVoid(tag) || len(h.open) == maxHidingDepth {
		return
	}
	if len(h.open) > 0 {
		parent := h.open[len(h.open)-1]
		if parent.tag == tag && (tag == atom.P || tag == atom.Li || tag == atom.Td || tag == atom.Tr) {
			h.leave(tag) // these end where the next begins
			h.enter(tag, own)
			return
		}
		if parent.visibility == removed || own == inherited {
			own = parent.visibility
		}
	}
	h.open = append(h.open, element{tag, own})
}

func (h *hiding) leave(tag atom.Atom) {
	for i := len(h.open) - 1; i >= 0; i-- {
		if h.open[i].tag == tag {
			h.open = h.open[:i]
			return
		}
	}
	if tag == atom.Div || tag == atom.Td || tag == atom.Table || tag == atom.Body {
		h.open = h.open[:0] // the block around an element that was never closed
	}
}

func isVoid(tag atom.Atom) bool {
	switch tag {
	case atom.Br, atom.Img, atom.Hr, atom.Input, atom.Meta, atom.Link, atom.Area, atom.Base, atom.Col, atom.Embed, atom.Source, atom.Wbr:
		return true
	}
	return false
}

// visibilityOf reads a style attribute, whose letters it may change to lower case.
func visibilityOf(style []byte) visibility {
	for i, c := range style {
		if isLetter(c) {
			style[i] = c | 0x20
		}
	}
	result := inherited
	var color, background []byte
	for declaration := range bytes.SplitSeq(style, []byte(";")) {
		property, value, _ := bytes.Cut(declaration, []byte(":"))
		value, _, _ = bytes.Cut(value, []byte("!"))
		value = bytes.TrimSpace(value)
		switch property = bytes.TrimSpace(property); string(property) {
		case "color":
			color = value
		case "background", "background-color":
			background = value
		case "font-size":
			if result = sized; isTiny(value) {
				result = shrunk
			}
		default:
			if removes(property, value) {
				return removed
			}
		}
	}
	if string(color) == "transparent" || len(color) > 0 && bytes.Equal(color, background) {
		return shrunk
	}
	return result
}

func removes(property, value []byte) bool {
	switch string(property) {
	case "display":
		return string(value) == "none"
	case "visibility":
		return string(value) == "hidden"
	case "opacity":
		amount, _, ok := cssNumber(value)
		return ok && amount < 0.05
	case "left", "top", "text-indent":
		amount, _, ok := cssNumber(value)
		return ok && amount <= -1000
	}
	return false
}

func isTiny(size []byte) bool {
	amount, unit, ok := cssNumber(size)
	return ok && (amount < 0.1 || amount < 2 && (string(unit) == "px" || string(unit) == "pt"))
}

func cssNumber(value []byte) (amount float64, unit []byte, ok bool) {
	unit = bytes.TrimLeft(value, "-0123456789.")
	if len(unit) == len(value) {
		return 0, nil, false
	}
	amount, err := strconv.ParseFloat(string(value[:len(value)-len(unit)]), 64)
	return amount, unit, err == nil
}
