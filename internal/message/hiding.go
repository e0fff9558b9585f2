package message

import "golang.org/x/net/html/atom"

const (
	// maxHidingDepth bounds the elements followed inside a hidden one.
	maxHidingDepth = 64
	// smallestFont is the fewest pixels at which text counts as shown.
	smallestFont = 2
)

// styledTag is an opening tag, with the attributes that bear on its looks.
type styledTag struct {
	tag       atom.Atom
	class, id []byte // in lower case
	style     style
}

func (e *styledTag) reset(tag atom.Atom) {
	e.tag = tag
	e.class, e.id = nil, nil
	e.style.declared = 0
}

// looks is how an element's text appears. Layouts often hide text in one of
// these ways and undo it further in, so each is followed by itself.
type looks struct {
	removed    bool // not shown, whatever is inside
	invisible  bool
	indented   bool // off the screen
	fontPixels float64
	// unseenColor is the text's colour, if it is transparent or that of the background.
	unseenColor string
}

func (l looks) hidden() bool {
	return l.removed || l.invisible || l.indented || l.fontPixels < smallestFont || l.unseenColor != ""
}

// within returns the looks of a child that has the style.
func (l looks) within(s *style) looks {
	positioned := s.has(cssPosition) && !s.is(cssPosition, "static")
	movedAway := positioned && (isOffScreen(s.value(cssLeft)) || isOffScreen(s.value(cssTop)))
	faded := isSeeThrough(s.value(cssOpacity)) && (!s.has(cssAnimation) || s.is(cssAnimation, "none"))
	l.removed = l.removed || s.is(cssDisplay, "none") || movedAway || faded
	if !inherits(s.value(cssVisibility)) {
		l.invisible = s.is(cssVisibility, "hidden")
	}
	if !inherits(s.value(cssIndent)) {
		l.indented = isOffScreen(s.value(cssIndent))
	}
	l.fontPixels = fontPixels(s.value(cssFontSize), l.fontPixels)
	l.unseenColor = unseenColor(s, l.unseenColor)
	return l
}

// unseenColor takes that of the parent, and returns that of the child.
func unseenColor(s *style, parent string) string {
	color, background := s.value(cssColor), s.value(cssBackground)
	if parent == "" && !s.is(cssColor, "transparent") && string(color) != string(background) {
		return ""
	}
	text, behind := parent, parent
	if !inherits(color) {
		text = string(color)
	}
	if !inherits(background) && !s.is(cssBackground, "transparent") && !s.is(cssBackground, "none") {
		behind = string(background)
	}
	pictured := s.has(cssBackgroundImage) && !s.is(cssBackgroundImage, "none")
	if text == "transparent" && !s.is(cssBackgroundClip, "text") || text == behind && !pictured {
		return text
	}
	return ""
}

// hiding follows the open elements from the outermost one that hides its text.
type hiding struct {
	open  []element
	sheet styleSheet
}

type element struct {
	tag   atom.Atom
	looks looks
}

func (h *hiding) active() bool { return len(h.open) > 0 && h.open[len(h.open)-1].looks.hidden() }

func (h *hiding) enter(e *styledTag) {
	if len(h.open) == 0 && e.style.declared == 0 || isVoid(e.tag) || len(h.open) == maxHidingDepth {
		return
	}
	if last := len(h.open) - 1; last >= 0 && h.open[last].tag == e.tag && endsAtNext(e.tag) {
		h.open = h.open[:last]
	}
	parent := looks{fontPixels: usualFontSize}
	if len(h.open) > 0 {
		parent = h.open[len(h.open)-1].looks
	}
	if e.tag == atom.Button || e.tag == atom.Textarea || e.tag == atom.Select {
		parent.fontPixels = usualFontSize // controls inherit no font
	}
	own := parent.within(&e.style)
	if own.hidden() && !parent.removed {
		h.sheet.apply(e)
		own = parent.within(&e.style)
	}
	if own.hidden() || len(h.open) > 0 {
		h.open = append(h.open, element{e.tag, own})
	}
}

// endsAtNext reports whether an element ends where the next of its kind begins.
func endsAtNext(tag atom.Atom) bool {
	return tag == atom.P || tag == atom.Li || tag == atom.Td || tag == atom.Tr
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
