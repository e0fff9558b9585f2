package message

import (
	"bytes"
	"slices"
	"sync"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"chkmail/internal/message/markup"
	"chkmail/internal/sys/ascii"
)

// HTML is what one pass over an HTML part showed.
type HTML struct {
	Tags        int // opening tags
	UnknownTags int // opening tags that HTML does not define, those with a namespace prefix aside
	Comments    int

	Hidden []byte // text that styles keep from the reader; it is not in Part.Text

	Images       int
	RemoteImages int // fetched from the web
	Forms        int
	Passwords    int // password fields
	Scripts      int
	Frames       int // frames, objects and embeds
	Bodies       int
	Titles       int
	Quotes       int // block quotes

	pictures []*Part // from data: URLs, until they have been searched
}

// htmlReader turns tokens into visible text, facts and links.
type htmlReader struct {
	finder *linkFinder
	keep   bool // gather text and tag names, not just links

	facts    HTML
	text     []byte
	searched int // how much of text has been searched for links

	within    atom.Atom // script, style or title, whose text is not shown
	hiding    hiding
	anchor    openAnchor
	base      baseURL
	nested    bool // reading a conditional comment
	oversized bool // a tag or comment reached markup.MaxToken

	*workspace
}

// workspace is the memory that reading a page needs only for a time.
type workspace struct {
	scanner markup.Scanner
	lowered []byte // the values of one tag that are compared in lower case
	tag     styledTag
	// shown and hidden are room for the texts, whose size is not known beforehand.
	shown, hidden []byte
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (w *workspace) release() {
	const largestKept = 128 << 10
	w.scanner.Reset(nil)
	if max(cap(w.shown), cap(w.hidden), cap(w.lowered)) <= largestKept {
		workspaces.Put(w)
	}
}

func readHTML(source []byte, finder *linkFinder) ([]byte, *HTML) {
	w := workspaces.Get().(*workspace)
	defer w.release()
	r := htmlReader{finder: finder, keep: true, workspace: w, text: w.shown[:0], facts: HTML{Hidden: w.hidden[:0]}}
	r.hiding.sheet.page = source
	r.scanner.Reset(source)
	r.read()
	w.shown, w.hidden = r.text, r.facts.Hidden
	facts := r.facts
	facts.Hidden = append([]byte(nil), facts.Hidden...)
	return append([]byte(nil), bytes.TrimSpace(r.text)...), &facts
}

// search reads a page for its links alone.
func (r *htmlReader) search(page []byte, convert converter) {
	r.workspace = workspaces.Get().(*workspace)
	defer r.release()
	if convert == nil || len(page) < textWindow {
		r.scanner.Reset(convert.bytes(page))
	} else {
		r.scanner.ResetToStream(convert.reader(page))
	}
	r.read()
}

func (r *htmlReader) read() {
	for (r.keep || !r.finder.done) && r.readToken() {
	}
	r.closeAnchor()
	r.searchShown()
	r.finder.searchText(r.facts.Hidden, InText)
}

// readToken returns false at the end of the page.
func (r *htmlReader) readToken() bool {
	s := &r.scanner
	switch s.Next() {
	case markup.End:
		return false
	case markup.Text:
		r.readText(s.Text())
	case markup.StartTag:
		r.startTag(s.Tag)
	case markup.EndTag:
		r.endTag(s.Tag)
	case markup.Comment:
		r.readComment(s.Raw)
	case markup.Unfinished:
		r.readUnfinished(s.Raw)
	case markup.Doctype: // its URL names a DTD, which nobody opens
	}
	return true
}

// readUnfinished searches the start of a huge tag or comment as text. Its end is read
// again, so that no link or tag is cut in two.
func (r *htmlReader) readUnfinished(raw []byte) {
	if len(raw) < markup.MaxToken { // the page ends in it
		r.finder.searchText(raw, Resource)
		return
	}
	r.oversized = true
	cut := len(raw) - maxURL
	if blank := bytes.IndexAny(raw[cut:], " \t\n<"); blank >= 0 {
		raw, cut = raw[:cut+blank], cut+blank
	}
	r.finder.searchText([]byte(html.UnescapeString(string(raw))), InText)
	r.scanner.Shorten(cut)
}

// readComment looks into the conditional comments that Outlook shows.
func (r *htmlReader) readComment(raw []byte) {
	r.facts.Comments++
	if !r.nested && !r.finder.done && ascii.HasPrefixFold(raw, "<!--[if") && bytes.Contains(raw, []byte("=")) {
		_, inner, _ := bytes.Cut(raw, []byte(">"))
		reader := htmlReader{finder: r.finder, base: r.base, nested: true}
		reader.search(inner, nil)
	}
}

func (r *htmlReader) readText(text []byte) {
	switch {
	case r.within == atom.Style:
		r.searchCSS(text)
	case r.within == atom.Script:
		r.finder.searchScript(text)
	case r.within != 0:
		r.finder.searchText(text, Resource)
	case !r.hiding.active():
		r.text = appendCollapsed(r.text, text)
		if len(r.text)-r.searched > textWindow {
			rest := r.finder.searchWholeWords(r.text[r.searched:])
			r.forget(len(r.text) - len(rest))
		}
	case r.keep:
		r.facts.Hidden = appendCollapsed(r.facts.Hidden, text)
	default:
		r.finder.searchText(text, InText)
	}
}

// appendCollapsed turns each run of white space into one blank.
func appendCollapsed(text, more []byte) []byte {
	afterBlank := len(text) == 0 || isSpace(text[len(text)-1])
	text = slices.Grow(text, len(more))
	room, used := text[len(text):len(text)+len(more)], 0
	for i := 0; i < len(more); i++ {
		if afterBlank {
			i = pastIndent(more, i)
		}
		c := more[i]
		if c == 0xc2 && i+1 < len(more) && more[i+1] == 0xa0 { // no-break space
			c, i = ' ', i+1
		}
		if c > ' ' || !afterBlank && c != 0 {
			room[used] = max(c, ' ')
			used++
			afterBlank = c <= ' '
		}
	}
	return text[:len(text)+used]
}

// pastIndent skips blanks eight at a time, but never to the end. Most of the text between tags is such.
func pastIndent(text []byte, at int) int {
	for at+8 < len(text) && string(text[at:at+8]) == "        " {
		at += 8
	}
	return at
}

// searchShown searches the text since the last break. Inline tags make no
// break, so they cannot split a link.
func (r *htmlReader) searchShown() {
	r.finder.searchText(r.text[r.searched:], InText)
	r.forget(len(r.text))
}

func (r *htmlReader) forget(searched int) {
	r.searched = searched
	if !r.keep {
		r.text = append(r.text[:0], r.text[searched:]...)
		r.searched = 0
		r.anchor.textStart = 0
	}
}

func (r *htmlReader) breakLine() {
	if last := len(r.text) - 1; last >= 0 && isSpace(r.text[last]) {
		r.text[last] = '\n'
	} else if last >= 0 {
		r.text = append(r.text, '\n')
	}
}

// startTag takes only scripts and styles for raw text: mail readers show what is in noscript and iframe.
func (r *htmlReader) startTag(tag atom.Atom) {
	r.count(tag, r.scanner.Name)
	r.within = 0
	switch {
	case tag == atom.Script, tag == atom.Style, tag == atom.Title:
		r.within = tag
	case tag == atom.A:
		r.closeAnchor()
		r.searchShown()
	case breaksLine(tag):
		r.breakLine()
	}
	r.readAttributes(tag)
	r.hiding.enter(&r.tag)
	if tag == atom.Script || tag == atom.Style {
		r.readText(r.scanner.RawText())
	}
}

func (r *htmlReader) endTag(tag atom.Atom) {
	r.within = 0
	if r.hiding.active() {
		r.facts.Hidden = appendCollapsed(r.facts.Hidden, []byte{' '})
	}
	r.hiding.leave(tag)
	if tag == atom.A {
		r.closeAnchor()
		r.searchShown()
	} else if breaksLine(tag) {
		r.breakLine()
	}
}

func (r *htmlReader) count(tag atom.Atom, name []byte) {
	if !r.keep {
		return
	}
	r.facts.Tags++
	switch tag {
	case 0:
		if bytes.IndexByte(name, ':') < 0 {
			r.facts.UnknownTags++
		}
	case atom.Img:
		r.facts.Images++
	case atom.Form:
		r.facts.Forms++
	case atom.Script:
		r.facts.Scripts++
	case atom.Iframe, atom.Frame, atom.Object, atom.Embed:
		r.facts.Frames++
	case atom.Body:
		r.facts.Bodies++
	case atom.Title:
		r.facts.Titles++
	case atom.Blockquote:
		r.facts.Quotes++
	}
}

func breaksLine(tag atom.Atom) bool {
	switch tag {
	case atom.Br, atom.P, atom.Div, atom.Td, atom.Th, atom.Tr, atom.Table, atom.Li, atom.Ul, atom.Ol, atom.Dd, atom.Dt,
		atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6, atom.Hr, atom.Blockquote, atom.Pre, atom.Center, atom.Body,
		atom.Form, atom.Option, atom.Button, atom.Textarea, atom.Section, atom.Article, atom.Header, atom.Footer, atom.Address:
		return true
	}
	return false
}
