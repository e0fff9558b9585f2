package markup

import (
	"golang.org/x/net/html/atom"

	"chkmail/internal/sys/ascii"
)

// Key is the name of an attribute that a Scanner reports.
type Key uint8

// The keys. From OnClick on, the value is a script or a page.
const (
	ignored Key = iota
	Href
	XLinkHref
	Src
	SrcSet
	Background
	Poster
	Data
	Action
	FormAction
	Content
	Type
	Hidden
	Size
	Color
	BgColor
	Class
	ID
	Style
	OnClick
	OnLoad
	OnError
	OnSubmit
	OnMouseOver
	OnFocus
	OnBegin
	SrcDoc
	keyCount
)

var keyNames = [keyCount]string{
	Href: "href", XLinkHref: "xlink:href", Src: "src", SrcSet: "srcset", Background: "background", Poster: "poster",
	Data: "data", Action: "action", FormAction: "formaction", Content: "content", Type: "type", Hidden: "hidden",
	Size: "size", Color: "color", BgColor: "bgcolor", Class: "class", ID: "id", Style: "style",
	OnClick: "onclick", OnLoad: "onload", OnError: "onerror", OnSubmit: "onsubmit", OnMouseOver: "onmouseover",
	OnFocus: "onfocus", OnBegin: "onbegin", SrcDoc: "srcdoc",
}

// keysByInitial is indexed by the low five bits of a name's first letter, which both cases share.
var keysByInitial = func() (keys [32][]Key) {
	for key := ignored + 1; key < keyCount; key++ {
		initial := keyNames[key][0] % 32
		keys[initial] = append(keys[initial], key)
	}
	return keys
}()

func keyOf(name []byte) Key {
	for _, key := range keysByInitial[name[0]%32] {
		if len(keyNames[key]) == len(name) && ascii.HasPrefixFold(name, keyNames[key]) {
			return key
		}
	}
	return ignored
}

// Attribute is one of a tag's. Scanner.Value gives its value.
type Attribute struct {
	Key     Key
	written []byte
}

// class is a set of the characters that give a tag its form.
type class uint8

const (
	blank class = 1 << iota
	slash
	closer
	equals
)

var classes = [256]class{' ': blank, '\t': blank, '\n': blank, '\f': blank, '\r': blank, '/': slash, '>': closer, '=': equals}

func skip(text []byte, at int, these class) int {
	for at < len(text) && classes[text[at]]&these != 0 {
		at++
	}
	return at
}

func skipTo(text []byte, at int, these class) int {
	for at < len(text) && classes[text[at]]&these == 0 {
		at++
	}
	return at
}

func (s *Scanner) scanTag(text []byte, kind Kind, nameStart int) (Kind, int) {
	at := skipTo(text, nameStart, blank|slash|closer)
	s.Name = text[nameStart:at]
	s.Tag = tagOf(s.Name)
	s.Attributes = s.Attributes[:0]
	var seen uint32 = 1 << ignored
	for {
		start := skip(text, at, blank|slash)
		if start == len(text) {
			return Unfinished, start
		}
		if text[start] == '>' {
			return kind, start + 1
		}
		at = skipTo(text, start+1, blank|slash|closer|equals) // a name may begin with "="
		key := keyOf(text[start:at])
		var value []byte
		value, at = valueAt(text, at)
		if seen&(1<<key) == 0 {
			seen |= 1 << key
			s.Attributes = append(s.Attributes, Attribute{key, value})
		}
	}
}

// valueAt reads what follows an attribute's name.
func valueAt(text []byte, at int) (value []byte, end int) {
	at = skip(text, at, blank)
	if at == len(text) || text[at] != '=' {
		return nil, at
	}
	at = skip(text, at+1, blank)
	if at < len(text) && (text[at] == '"' || text[at] == '\'') {
		end = ascii.IndexFrom(text, at+1, text[at])
		return text[at+1 : end], min(end+1, len(text))
	}
	end = skipTo(text, at, blank|closer)
	return text[at:end], end
}

func tagOf(name []byte) atom.Atom {
	const longestAtom = 32
	var lower [longestAtom]byte
	if len(name) > len(lower) {
		return 0
	}
	for i, c := range name {
		lower[i] = ascii.Lower(c)
	}
	return atom.Lookup(lower[:len(name)])
}
