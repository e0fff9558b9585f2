package message

import (
	"bytes"
	"strconv"

	"chkmail/internal/sys/ascii"
)

// property is one of the CSS properties that decide whether text can be seen.
type property uint8

const (
	cssDisplay property = iota
	cssVisibility
	cssOpacity
	cssAnimation
	cssPosition
	cssLeft
	cssTop
	cssIndent
	cssFontSize
	cssColor
	cssBackground
	cssBackgroundImage
	cssBackgroundClip
	propertyCount
)

// mayBeKnown turns away by their first letters the margins, borders and sizes that most declarations are.
func mayBeKnown(text []byte) bool {
	if len(text) < len("top:") {
		return false
	}
	switch string(text[:3]) {
	case "dis", "vis", "opa", "ani", "pos", "lef", "top", "tex", "fon", "col", "bac", "-we":
		return true
	}
	return false
}

// propertyNamed is asked only about what mayBeKnown lets by.
func propertyNamed(name []byte) (p property, known bool) {
	switch string(name) {
	case "display":
		return cssDisplay, true
	case "visibility":
		return cssVisibility, true
	case "opacity":
		return cssOpacity, true
	case "animation", "animation-name":
		return cssAnimation, true
	case "position":
		return cssPosition, true
	case "left":
		return cssLeft, true
	case "top":
		return cssTop, true
	case "text-indent":
		return cssIndent, true
	case "font-size", "font":
		return cssFontSize, true
	case "color":
		return cssColor, true
	case "background", "background-color":
		return cssBackground, true
	case "background-image":
		return cssBackgroundImage, true
	case "background-clip", "-webkit-background-clip":
		return cssBackgroundClip, true
	}
	return 0, false
}

// rank orders the sources of a value as the cascade does.
type rank uint8

const (
	fromAttribute rank = iota // such as hidden and bgcolor
	fromSheet
	fromStyle
	importantFromSheet
	importantFromStyle
)

type declaration struct {
	value []byte // in lower case
	rank  rank
}

// style is what is declared for one element or selector.
type style struct {
	declared     uint16 // a bit for each property; what the others hold is stale
	declarations [propertyCount]declaration
}

func (s *style) set(p property, d declaration) {
	if len(d.value) > 0 && (!s.has(p) || d.rank >= s.declarations[p].rank) {
		s.declarations[p] = d
		s.declared |= 1 << p
	}
}

func (s *style) value(p property) []byte {
	if !s.has(p) {
		return nil
	}
	return s.declarations[p].value
}

// all yields what is declared.
func (s *style) all(yield func(property, declaration) bool) {
	for p := range propertyCount {
		if s.has(p) && !yield(p, s.declarations[p]) {
			return
		}
	}
}

func (s *style) is(p property, value string) bool { return string(s.value(p)) == value }
func (s *style) has(p property) bool              { return s.declared&(1<<p) != 0 }

// read takes in declarations in lower case, which it changes and keeps.
func (s *style) read(css []byte, usual, important rank) {
	blankComments(css)
	for start := 0; start < len(css); {
		end := ascii.IndexFrom(css, start, ';')
		text := bytes.TrimSpace(css[start:end])
		start = end + 1
		if !mayBeKnown(text) {
			continue
		}
		name, value, _ := bytes.Cut(text, []byte(":"))
		name = bytes.TrimSpace(name)
		p, known := propertyNamed(name)
		if !known {
			continue
		}
		value, _, isImportant := bytes.Cut(value, []byte("!"))
		d := declaration{bytes.TrimSpace(value), usual}
		if isImportant {
			d.rank = important
		}
		if string(name) == "font" {
			d.value = sizeInFont(d.value)
		}
		s.set(p, d)
	}
}

func blankComments(css []byte) {
	for {
		start := bytes.Index(css, []byte("/*"))
		if start < 0 {
			return
		}
		_, rest, _ := bytes.Cut(css[start+len("/*"):], []byte("*/"))
		for i := start; i < len(css)-len(rest); i++ {
			css[i] = ' '
		}
		css = rest
	}
}

// sizeInFont finds the size in the font shorthand, after any style and weight
// (CSS Fonts 3, 3.7). A keyword, such as "small" or "inherit", comes back whole.
func sizeInFont(font []byte) []byte {
	beforeLineHeight, _, _ := bytes.Cut(font, []byte("/"))
	for word := range bytes.FieldsSeq(beforeLineHeight) {
		amount, unit, ok := cssNumber(word)
		if ok && (amount == 0 || len(unit) > 0) {
			return word
		}
	}
	return font
}

// inherits reports whether a value leaves things as the parent has them.
func inherits(value []byte) bool {
	switch string(value) {
	case "", "inherit", "unset", "revert", "currentcolor":
		return true
	}
	return false
}

// usualFontSize is in pixels.
const usualFontSize = 16

// fontPixels is the size that a value gives, near enough to tell whether it can be read.
func fontPixels(value []byte, parent float64) float64 {
	if inherits(value) || string(value) == "smaller" || string(value) == "larger" {
		return parent
	}
	amount, unit, ok := cssNumber(value)
	if !ok || amount < 0 {
		return usualFontSize
	}
	switch string(unit) {
	case "px", "pt":
		return amount
	case "em", "ex", "ch":
		return amount * parent
	case "%":
		return amount * parent / 100
	}
	return amount * usualFontSize
}

func isOffScreen(distance []byte) bool {
	amount, _, ok := cssNumber(distance)
	return ok && amount <= -1000
}

func isSeeThrough(opacity []byte) bool {
	amount, _, ok := cssNumber(opacity)
	return ok && amount < 0.05
}

func cssNumber(value []byte) (amount float64, unit []byte, ok bool) {
	if len(value) == 0 || value[0] > '9' {
		return 0, nil, false
	}
	for unit = value; len(unit) > 0 && (unit[0]-'0' < 10 || unit[0] == '-' || unit[0] == '.'); {
		unit = unit[1:]
	}
	if len(unit) == len(value) {
		return 0, nil, false
	}
	amount, err := strconv.ParseFloat(string(value[:len(value)-len(unit)]), 64)
	return amount, unit, err == nil
}
