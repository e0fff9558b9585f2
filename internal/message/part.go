package message

import (
	"bytes"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"chkmail/internal/message/budget"
)

// Part is a leaf of the MIME tree, or a forwarded message, whose own parts follow it.
type Part struct {
	Type        string   // lower case; text/plain if none was declared
	OtherType   string   // that of a repeated Content-Type, which some readers go by
	Charset     string   // lower case, as declared
	Encoding    string   // the transfer encoding, lower case, as declared
	ContentID   string   // as declared
	Disposition string   // "inline", "attachment" or ""
	Names       []string // its decoded file names, from Content-Disposition and then Content-Type
	Forwarded   bool     // it lies inside a forwarded message, or an archive

	// Raw is the content as sent. For a forwarded message that has no
	// transfer encoding it is that message's header.
	Raw []byte

	Source []byte // of a text part: its content in UTF-8
	Text   []byte // what the reader sees of Source
	HTML   *HTML  // nil unless the part is HTML

	content []byte // if Source is all of it, unconverted
	depth   int
	packed  bool // a member of an archive, of which only the text is kept
	filler  bool // text that belongs to no part: a subject, preamble or epilogue
}

// Content undoes the transfer encoding. But for text that is at hand, it does so at each
// call, so that a message's attachments need never be in memory together. It is not to be changed.
func (p *Part) Content() []byte {
	if p.content != nil {
		return p.content
	}
	content, _ := p.decode()
	return content
}

// ContentSize is about as much memory as Content takes.
func (p *Part) ContentSize() int64 {
	switch {
	case p.isBase64():
		return int64(len(p.Raw)) / 4 * 3
	case p.isEncoded():
		return int64(len(p.Raw))
	}
	return 0
}

// textWork is the price of reading the part's text and links.
func (p *Part) textWork() budget.Work {
	switch {
	case p.isHTML():
		return budget.HTMLPart + budget.HTMLByte.Times(len(p.Raw))
	case p.IsText():
		return budget.TextByte.Times(len(p.Raw))
	}
	return 0
}

// textSize is the memory that readText has left in the part.
func (p *Part) textSize() int64 {
	if p.HTML == nil {
		return int64(len(p.Source))
	}
	return int64(len(p.Source) + cap(p.Text) + cap(p.HTML.Hidden))
}

func (p *Part) decode() ([]byte, Defect) {
	switch {
	case p.isBase64():
		content, wellFormed := decodeBase64(p.Raw)
		if !wellFormed {
			return content, BadBase64
		}
		return content, ""
	case strings.Contains(p.Encoding, "quoted"):
		return decodeQuotedPrintable(p.Raw), ""
	case strings.Contains(p.Encoding, "uue"):
		if content := decodeUU(p.Raw); len(content) > 0 {
			return content, ""
		}
	case p.Encoding != "" && !strings.Contains(p.Encoding, "bit") && p.Encoding != "binary":
		return p.Raw, UnknownEncoding
	}
	return p.Raw, ""
}

func (p *Part) isEncoded() bool {
	return p.isBase64() || strings.Contains(p.Encoding, "quoted") || strings.Contains(p.Encoding, "uue")
}

// IsAttachment reports whether the part is offered as a file.
func (p *Part) IsAttachment() bool { return p.Disposition == "attachment" || len(p.Names) > 0 }

// IsText reports whether the part is text or HTML, by its type or its name.
func (p *Part) IsText() bool {
	return strings.HasPrefix(p.Type, "text/") || p.isHTML() || p.hasExtension(".txt", ".url", ".ics")
}

func (p *Part) isHTML() bool {
	return p.Type == "text/html" || p.Type == "application/xhtml+xml" || p.Type == "image/svg+xml" || p.Type == "text/x-amp-html" ||
		p.hasExtension(".html", ".htm", ".shtml", ".xhtml", ".svg")
}

func (p *Part) isMessage() bool {
	return p.Type == "message/rfc822" || p.Type == "message/global" || p.Type == "message/news" ||
		p.Type == "application/octet-stream" && p.hasExtension(".eml", ".mht", ".mhtml")
}

func (p *Part) hasExtension(extensions ...string) bool {
	for _, name := range p.Names {
		if slices.Contains(extensions, strings.ToLower(path.Ext(strings.TrimRight(name, ". ")))) {
			return true
		}
	}
	return false
}

// readText finds the links of a text part, and fills Source, Text and HTML
// from at most room bytes. It returns how many it used.
func (p *Part) readText(finder *linkFinder, room int, notes *Message) int {
	if !p.IsText() {
		return 0
	}
	content, defect := p.decode()
	notes.defect(defect)
	convert, defect := chooseConverter(content, p.charsetOf(content))
	notes.defect(defect)
	if len(content) > room {
		notes.limit(TextLimit)
		if finder.searchContent(p, content, convert) {
			notes.limit(TagLimit)
		}
		for room > 0 && convert == nil && !utf8.RuneStart(content[room]) {
			room--
		}
		content, finder = bytes.Clone(content[:room]), &linkFinder{done: true}
	} else if convert == nil {
		p.content = content
	}
	p.Source = convert.bytes(content)
	if convert != nil {
		p.Source = bytes.Clone(p.Source) // without the spare room, which is not charged
	}
	if p.isHTML() {
		p.Text, p.HTML = readHTML(p.Source, finder)
	} else {
		p.Text = p.Source
		finder.searchText(p.Source, InText)
	}
	finder.searchUnconverted(p, content, convert)
	return len(content)
}

// charsetOf falls back on the charset that an HTML part names in its head.
func (p *Part) charsetOf(content []byte) string {
	if p.Charset != "" || !p.isHTML() {
		return p.Charset
	}
	_, label, _ := bytes.Cut(content[:min(len(content), 1024)], []byte("charset="))
	label = bytes.TrimLeft(label, `"'`)
	return strings.ToLower(string(label[:max(0, bytes.IndexAny(label, "\"' ;/>"))]))
}

// searchPart finds the links of a part that is not kept.
func (f *linkFinder) searchPart(p *Part) {
	if f.done || len(p.Raw) == 0 || !p.IsText() {
		return
	}
	content := p.Content()
	convert, _ := chooseConverter(content, p.charsetOf(content))
	f.searchContent(p, content, convert)
}

// searchContent converts as it goes, since UTF-8 can take three times the room.
func (f *linkFinder) searchContent(p *Part, content []byte, convert converter) (oversizedTag bool) {
	switch {
	case p.isHTML():
		reader := htmlReader{finder: f}
		reader.search(content, convert)
		oversizedTag = reader.oversized
	case convert == nil || len(content) < textWindow:
		f.searchText(convert.bytes(content), InText)
	default:
		f.searchStream(convert.reader(content))
	}
	f.searchUnconverted(p, content, convert)
	return oversizedTag
}

// searchUnconverted looks at the bytes themselves where the charset does away
// with ASCII: readers that do not know it will show them.
func (f *linkFinder) searchUnconverted(p *Part, content []byte, convert converter) {
	const probe = "<http://a>"
	if convert != nil && !f.done && !strings.HasPrefix(p.Charset, "iso-8859") && !strings.HasPrefix(p.Charset, "windows-") &&
		string(convert.bytes([]byte(probe))) != probe {
		f.searchContent(p, content, nil)
	}
}
