package message

import (
	"bytes"
	"slices"
	"strings"

	"chkmail/internal/message/budget"
	"chkmail/internal/message/document"
	"chkmail/internal/sys/ascii"
)

const (
	// maxDocumentText keeps a long report from outweighing the mail that brought it.
	maxDocumentText = 16 << 10
	// documentWork is for all of a message's documents, so that they cannot starve its text or the search for programs.
	documentWork budget.Work = 256 << 20

	// What is searched for QR codes in one message.
	maxPictures      = 20
	maxPicturePixels = 6 << 20
	// Mail with more links than fewLinks has no need of a code to lead its reader
	// away. Of its inline pictures only a few small square ones are searched.
	fewLinks           = 12
	maxDecorationSize  = 32 << 10
	maxDecorationTotal = 256 << 10 // pixels
)

// contentReader gives a message the links and text of its parts, documents included.
type contentReader struct {
	message  *Message
	finder   *linkFinder
	pictures []*Part     // they wait until the links have been counted
	spent    budget.Work // of documentWork

	knowsDelSp, delSp bool
}

// readKept is for a part in Message.Parts. It returns how much of room it used.
func (r *contentReader) readKept(p *Part, room int) int {
	found := r.open(p)
	finder := r.finder
	if p.isCard() && len(found.Text) > 0 && found.Unread == nil {
		// Its lines as sent hold only pieces of links.
		finder.searchDocument(found, InText)
		found.Links = nil
		finder = &linkFinder{done: true}
	}
	used := p.readText(finder, room, r.message)
	finder.searchDocument(found, Resource)
	if p.HTML != nil {
		r.pictures = append(r.pictures, p.HTML.pictures...)
		p.HTML.pictures = nil
		return used
	}
	if p.Type == "text/plain" {
		r.searchSplitWords(p.Source)
	}
	text := found.Text[:max(0, min(len(found.Text), maxDocumentText, room-used))]
	if len(text) > 0 {
		p.Text = slices.Concat(p.Text, []byte("\n"), bytes.ToValidUTF8(text, nil))
		p.Source, p.content = p.Text, nil
	}
	return used + len(text)
}

// search is for a part of which only the links are wanted.
func (r *contentReader) search(p *Part) {
	r.finder.searchPart(p)
	if !r.finder.done {
		r.finder.searchDocument(r.open(p), Resource)
	}
}

func (r *contentReader) searchSplitWords(text []byte) {
	if !bytes.Contains(text, []byte(" \n")) && !bytes.Contains(text, []byte(" \r\n")) {
		return
	}
	if !r.knowsDelSp {
		r.knowsDelSp, r.delSp = true, declaresDelSp(r.message.Raw)
	}
	if r.delSp {
		r.finder.searchText(splitWords(text), InText)
	}
}

func (p *Part) isCard() bool {
	return !p.isHTML() && (p.Type == "text/calendar" || strings.HasSuffix(p.Type, "vcard") || p.Type == "application/ics")
}

// open reads a part if it is a document. A picture it puts aside.
func (r *contentReader) open(p *Part) document.Found {
	isBody := len(p.Names) == 0 && (p.Type == "text/plain" || p.Type == "text/html")
	if p.filler || isBody || len(p.Raw) == 0 || p.isMessage() {
		return document.Found{}
	}
	head := p.head(4 * document.HeadSize)
	if document.IsPicture(head) {
		if len(r.pictures) < maxParts {
			r.pictures = append(r.pictures, &Part{Encoding: p.Encoding, Disposition: p.Disposition, Raw: p.Raw})
		}
		return document.Found{}
	}
	isPadded := len(head) < document.HeadSize && len(p.Raw) > 4*document.HeadSize
	if !isPadded && !document.Knows(p.firstName(), p.Type, head, p.ContentSize()) {
		return document.Found{}
	}
	return r.read(p)
}

func (r *contentReader) read(p *Part) document.Found {
	b := r.message.Budget
	if !b.Spend(budget.Work(len(p.Raw))) || !b.Borrow(p.ContentSize()) {
		r.message.limit(WorkLimit)
		return document.Found{}
	}
	defer b.Return(p.ContentSize())
	content, done := p.Lend()
	defer done()
	var found document.Found
	r.spent += b.Within(documentWork-r.spent, func() { found = document.Read(p.firstName(), p.Type, content, b) })
	b.Spend(budget.TextByte.Times(len(found.Text)))
	if found.Unread != nil {
		r.message.limit(DocumentLimit)
	}
	return found
}

// DocumentLimit is reached by a document that could not be read whole.
const DocumentLimit Limit = "a document is damaged, encrypted or too large: not all its links and text were read"

// head decodes at most size bytes of the part as sent.
func (p *Part) head(size int) []byte {
	start := Part{Encoding: p.Encoding, Raw: p.Raw[:min(len(p.Raw), size)]}
	return start.Content()
}

func (p *Part) firstName() string {
	if len(p.Names) == 0 {
		return ""
	}
	return p.Names[0]
}

// searchPictures looks for QR codes, in the smallest files first: a code compresses well.
func (r *contentReader) searchPictures() {
	slices.SortStableFunc(r.pictures, func(a, b *Part) int { return len(a.Raw) - len(b.Raw) })
	hasManyLinks := len(r.pictures) > 0 && r.message.countOwnLinks() > fewLinks
	searched, pixels := 0, 0
	for _, p := range r.pictures {
		if searched == maxPictures || r.finder.done || len(p.Raw) > document.MaxPictureFile/2*3 {
			return
		}
		isDecoration := hasManyLinks && p.Disposition != "attachment"
		if isDecoration && len(p.Raw) > maxDecorationSize || !r.message.Budget.Spend(budget.Work(len(p.Raw))) {
			continue
		}
		content, done := p.Lend()
		width, height := document.SearchedSize(content)
		done()
		total := pixels + width*height
		isSquare := 4*max(width, height) <= 5*min(width, height)
		if width == 0 || total > maxPicturePixels || isDecoration && (!isSquare || total > maxDecorationTotal) {
			continue
		}
		searched++
		pixels = total
		r.finder.searchDocument(r.read(p), Resource)
	}
}

func (m *Message) countOwnLinks() (count int) {
	for _, link := range m.Links {
		if link.Kind == Anchor {
			count++
		}
	}
	return count
}

// AddDocument adds to Links and Hosts those of a document that is no part of
// the message itself, such as a member of an archive.
func (m *Message) AddDocument(found document.Found) {
	if len(found.Links) == 0 && len(found.Text) == 0 || !m.Budget.Spend(budget.TextByte.Times(len(found.Text)+32*len(m.Hosts))) {
		return
	}
	links := linkStore{message: m, seen: make(map[string]struct{}, len(m.Hosts))}
	for _, host := range m.Hosts {
		links.seen[host] = struct{}{}
	}
	finder := linkFinder{found: links.add}
	finder.searchDocument(found, Resource)
}

// searchDocument reports a document's links, and those written in its text, as of that kind.
func (f *linkFinder) searchDocument(found document.Found, kind LinkKind) {
	if f.done || len(found.Links) == 0 && len(found.Text) == 0 {
		return
	}
	origin := InDocument
	inner := linkFinder{found: func(link Link) bool {
		link.Origin = origin
		if link.Kind != Wrapped {
			link.Kind = kind
		}
		f.emit(link)
		return !f.done
	}}
	inner.searchText(found.Text, InText)
	for _, written := range found.Links {
		origin = InDocument
		if slices.Contains(found.QRLinks, written) {
			origin = InQRCode
		}
		inner.add(parseDocumentLink(written))
	}
}

// parseDocumentLink also takes a name without a scheme, and Windows' ways to name a remote file.
func parseDocumentLink(written string) (link Link, tail string) {
	if _, share, found := strings.Cut(written, `\\`); found && (ascii.HasPrefixFold(written, "file:") || strings.HasPrefix(written, `\\`)) {
		host, path, _ := strings.Cut(strings.TrimLeft(share, `\`), `\`)
		host, _, _ = strings.Cut(host, "@") // WebDAV's @SSL or @port
		written = "file://" + host + "/" + path
	}
	link, tail, relative := parseAttribute([]byte(written))
	switch {
	case relative:
		name, _, hasPath := strings.Cut(link.URL, "/")
		name = name[:proseHostEnd(name)]
		tail = link.URL[len(name):]
		if !strings.HasPrefix(tail, "@") {
			link.Host = bareHost([]byte(name), hasPath)
		}
	case link.Host == "" && tail != "": // such as mhtml: or ms-word:ofe|u| before the address
		if at := strings.Index(strings.ToLower(tail), "http"); at >= 0 && at < len(tail) {
			link, tail, _ = parseAttribute([]byte(tail[at:]))
		}
	}
	return link, tail
}
