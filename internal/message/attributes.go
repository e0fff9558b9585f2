package message

import (
	"bytes"

	"golang.org/x/net/html/atom"

	"chkmail/internal/message/markup"
	"chkmail/internal/sys/ascii"
)

// openAnchor is a link that waits for the end of its text.
type openAnchor struct {
	link      Link
	tail      string
	textStart int
}

// baseURL is the document's base element, which also governs the links before it.
type baseURL struct {
	link   Link
	wanted bool // a relative link came first
}

// What attributes stand for in CSS.
var (
	displayNone = []byte("none")
	legibleSize = []byte("medium") // even size=1 can be read
	linkColor   = []byte("linktext")
)

// readAttributes finds a tag's links, and describes it in r.tag.
func (r *htmlReader) readAttributes(tag atom.Atom) {
	r.tag.reset(tag)
	r.lowered = r.lowered[:0]
	for _, a := range r.scanner.Attributes {
		r.readAttribute(a.Key, r.scanner.Value(a))
	}
}

// lower returns a copy that lasts until the next tag.
func (w *workspace) lower(value []byte) []byte {
	start := len(w.lowered)
	w.lowered = ascii.AppendLower(w.lowered, value)
	return w.lowered[start:]
}

func (r *htmlReader) readAttribute(key markup.Key, value []byte) {
	e := &r.tag
	switch key {
	case markup.Href, markup.XLinkHref:
		r.readHref(e.tag, value)
		if e.tag == atom.A {
			e.style.set(cssColor, declaration{linkColor, fromAttribute})
		}
	case markup.Src:
		r.readSource(e.tag, value)
	case markup.Background, markup.Poster:
		r.addURL(value, Image)
	case markup.SrcSet:
		r.finder.searchText(value, Resource)
	case markup.Data:
		r.addURL(value, Resource)
	case markup.Action, markup.FormAction:
		r.addURL(value, Form)
	case markup.OnClick, markup.OnLoad, markup.OnError, markup.OnSubmit, markup.OnMouseOver, markup.OnFocus, markup.OnBegin, markup.SrcDoc:
		r.finder.searchScript(value)
	case markup.Content:
		r.readRefresh(e.tag, value)
	case markup.Type:
		if e.tag == atom.Input && bytes.EqualFold(value, []byte("password")) {
			r.facts.Passwords++
		}
	case markup.Hidden:
		e.style.set(cssDisplay, declaration{displayNone, fromAttribute})
	case markup.Size:
		if e.tag == atom.Font {
			e.style.set(cssFontSize, declaration{legibleSize, fromAttribute})
		}
	case markup.Color:
		if e.tag == atom.Font {
			e.style.set(cssColor, declaration{r.lower(value), fromAttribute})
		}
	case markup.BgColor:
		if r.hiding.active() { // it may show text again; alone it hides none
			e.style.set(cssBackground, declaration{r.lower(value), fromAttribute})
		}
	case markup.Class:
		e.class = r.lower(value)
	case markup.ID:
		e.id = r.lower(value)
	case markup.Style:
		r.searchCSS(value)
		e.style.read(r.lower(value), fromStyle, importantFromStyle)
	}
}

func (r *htmlReader) readHref(tag atom.Atom, value []byte) {
	switch tag {
	case atom.A:
		r.closeAnchor()
		link, tail := r.resolve(value, Anchor)
		r.anchor = openAnchor{link, tail, len(r.text)}
	case atom.Base:
		if link, _, _ := parseAttribute(value); r.base.link.Host == "" {
			link.Kind = Anchor
			r.base.link = link
			if r.base.wanted {
				r.finder.emit(link)
			}
		}
	case atom.Link:
		r.addURL(value, Resource)
	default:
		r.addURL(value, Anchor)
	}
}

func (r *htmlReader) readSource(tag atom.Atom, value []byte) {
	if tag != atom.Img && tag != atom.Image && tag != atom.Input {
		r.addURL(value, Resource)
		return
	}
	link, tail := r.resolve(value, Image)
	if link.Host != "" && tag == atom.Img {
		r.facts.RemoteImages++
	}
	r.finder.add(link, tail)
}

// readRefresh reads content="5; url=...".
func (r *htmlReader) readRefresh(tag atom.Atom, value []byte) {
	url := bytes.TrimLeft(value, "0123456789. \t")
	if tag != atom.Meta || len(url) == 0 || url[0] != ';' && url[0] != ',' && !ascii.HasPrefixFold(url, "url") {
		return
	}
	url = bytes.TrimLeft(url, ";, \t")
	if ascii.HasPrefixFold(url, "url") {
		url = bytes.TrimLeft(url[len("url"):], "= \t")
	}
	r.addURL(url, Redirect)
}

func (r *htmlReader) addURL(value []byte, kind LinkKind) { r.finder.add(r.resolve(value, kind)) }

func (r *htmlReader) resolve(value []byte, kind LinkKind) (Link, string) {
	r.readInlineAddress(value)
	link, tail, relative := parseAttribute(value)
	switch {
	case relative && r.base.link.Host != "":
		link.Host, tail = r.base.link.Host, link.URL
	case relative:
		r.base.wanted = true
		if kind == Anchor { // readers supply the scheme that href="www.example.com" lacks
			name, _, hasPath := bytes.Cut([]byte(link.URL), []byte("/"))
			name = name[:proseHostEnd(string(name))]
			if !bytes.Contains(value, []byte("@")) && !bytes.HasPrefix(name, []byte(".")) {
				link.Host, tail = bareHost(name, hasPath), link.URL[len(name):]
			}
		}
	}
	link.Kind = kind
	return link, tail
}

func (r *htmlReader) closeAnchor() {
	anchor := r.anchor
	r.anchor = openAnchor{}
	if anchor.link.Host != "" && r.keep {
		first := linkFinder{found: func(named Link) bool {
			anchor.link.TextHost = named.Host
			return false
		}}
		first.searchText(r.text[anchor.textStart:], InText)
	}
	r.finder.add(anchor.link, anchor.tail)
}

// searchCSS finds url(...) and @import "...".
func (r *htmlReader) searchCSS(css []byte) {
	bracket, rule := -1, -1
	for at := 0; !r.finder.done; {
		if bracket < at {
			bracket = ascii.IndexFrom(css, at, '(')
		}
		if rule < at {
			rule = ascii.IndexFrom(css, at, '@')
		}
		at = min(bracket, rule) + 1
		if at > len(css) {
			return
		}
		var value []byte
		switch {
		case ascii.HasPrefixFold(css[at-1:], "@namespace"):
			value, _, _ = bytes.Cut(css[at:], []byte(";"))
		case ascii.HasPrefixFold(css[at-1:], "@import"):
			value, _, _ = bytes.Cut(css[at:], []byte(";"))
			r.finder.searchText(value, Resource)
		case ascii.HasPrefixFold(css[max(0, at-len("url(")):], "url("):
			value, _, _ = bytes.Cut(css[at:], []byte(")"))
			r.addURL(value, Image)
		}
		at += len(value)
	}
}
