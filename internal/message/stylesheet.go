package message

import (
	"bytes"
	"regexp"
	"slices"

	"golang.org/x/net/html/atom"

	"chkmail/internal/message/markup"
	"chkmail/internal/sys/ascii"
)

const (
	maxSelectors = 2000
	maxSheetSize = 256 << 10 // of all a page's sheets
)

// styleSheet is the rules of a page that can show hidden text again. A rule
// counts if it holds on any screen, so only the last step of its selector is
// matched, and rules that hide are left out.
type styleSheet struct {
	page  []byte // until it has been read
	rules map[selector]*style
}

// selector matches any tag or any name where that is left out.
type selector struct {
	tag  atom.Atom
	kind byte // '.' for a class, '#' for an id
	name string
}

// apply adds the rules for an element to its style.
func (s *styleSheet) apply(e *styledTag) {
	if s.page != nil { // most pages hide nothing, and never come here
		s.readPage(s.page)
		s.page = nil
	}
	if len(s.rules) == 0 {
		return
	}
	match := func(kind byte, name []byte) {
		for _, tag := range [...]atom.Atom{0, e.tag} {
			if rule := s.rules[selector{tag, kind, string(name)}]; rule != nil {
				for p, d := range rule.all {
					e.style.set(p, d)
				}
			}
		}
	}
	match(0, nil)
	for class := range bytes.FieldsSeq(e.class) {
		match('.', class)
	}
	match('#', e.id)
}

// readPage finds the style elements, which also govern the text before them.
func (s *styleSheet) readPage(page []byte) {
	end := 0
	for at := ascii.IndexFrom(page, 0, '<'); at < len(page); at = ascii.IndexFrom(page, at+1, '<') {
		if ascii.HasPrefixFold(page[at:], "</style") {
			end = at
		}
	}
	var scanner markup.Scanner
	scanner.Reset(page[:end])
	room := maxSheetSize
	for kind := scanner.Next(); kind != markup.End; kind = scanner.Next() {
		if kind != markup.StartTag || !markup.HoldsRawText(scanner.Tag) {
			continue
		}
		text := scanner.RawText()
		if scanner.Tag == atom.Style {
			css := ascii.AppendLower(nil, text[:min(len(text), room)])
			room -= len(css)
			s.readRules(css)
		}
	}
}

func (s *styleSheet) readRules(css []byte) {
	blankComments(css)
	for {
		head, rest, found := bytes.Cut(css, []byte("{"))
		if !found {
			return
		}
		head = head[max(bytes.LastIndexByte(head, ';'), bytes.LastIndexByte(head, '}'))+1:]
		head = bytes.TrimSpace(bytes.TrimPrefix(bytes.TrimSpace(head), []byte("<!--")))
		if bytes.HasPrefix(head, []byte("@supports")) || bytes.HasPrefix(head, []byte("@media")) && suitsAScreen(head) {
			css = rest
			continue
		}
		var block []byte
		block, css = cutBlock(rest)
		if !bytes.HasPrefix(head, []byte("@")) {
			s.addRule(head, block)
		}
	}
}

// cutBlock cuts at the brace that closes the block in which css begins.
func cutBlock(css []byte) (block, rest []byte) {
	depth := 1
	for i, c := range css {
		switch c {
		case '{':
			depth++
		case '}':
			depth--
		}
		if depth == 0 {
			return css[:i], css[i+1:]
		}
	}
	return css, nil
}

var widthLimit = regexp.MustCompile(`(min|max)-(?:device-)?width\s*:\s*([\d.]+)px`)

// suitsAScreen reports whether a media query can hold where mail is read.
func suitsAScreen(queries []byte) bool {
	const narrowest, widest = 240, 4000
	for query := range bytes.SplitSeq(queries, []byte(",")) {
		suits := !bytes.Contains(query, []byte("print")) || bytes.Contains(query, []byte("not "))
		for _, limit := range widthLimit.FindAllSubmatch(query, -1) {
			width, _, _ := cssNumber(limit[2])
			if string(limit[1]) == "max" && width < narrowest || string(limit[1]) == "min" && width > widest {
				suits = false
			}
		}
		if suits {
			return true
		}
	}
	return false
}

func (s *styleSheet) addRule(selectors, block []byte) {
	var declared, showing style
	declared.read(block, fromSheet, importantFromSheet)
	for p, d := range declared.all {
		if shows(p, d.value) {
			showing.set(p, d)
		}
	}
	if showing.declared == 0 {
		return
	}
	for text := range bytes.SplitSeq(selectors, []byte(",")) {
		key, ok := parseSelector(text)
		if !ok || s.rules[key] == nil && len(s.rules) == maxSelectors {
			continue
		}
		rule := s.rule(key)
		for p, d := range showing.all {
			rule.set(p, d)
		}
	}
}

func (s *styleSheet) rule(key selector) *style {
	if s.rules == nil {
		s.rules = make(map[selector]*style)
	}
	if s.rules[key] == nil {
		s.rules[key] = new(style)
	}
	return s.rules[key]
}

// shows reports whether a value can undo a way of hiding.
func shows(p property, value []byte) bool {
	const longest = 256
	if inherits(value) || len(value) > longest {
		return false
	}
	switch p {
	case cssFontSize:
		return fontPixels(value, usualFontSize) >= smallestFont
	case cssOpacity:
		return !isSeeThrough(value)
	case cssLeft, cssTop, cssIndent:
		return !isOffScreen(value)
	}
	return string(value) != "none" && string(value) != "hidden" && string(value) != "transparent"
}

var (
	// Mail often writes td[class="a"] for td.a, to get past old webmail.
	classAttribute = regexp.MustCompile(`\[class[~*]?=["']?([\w-]+)["']?\]|\[class\]\.([\w-]+)`)
	pseudoClasses  = regexp.MustCompile(`^(?::[a-z-]+(?:\(.*\))?)*$`)
)

// parseSelector reads the last step, and of that the tag and the last class or id.
func parseSelector(text []byte) (key selector, ok bool) {
	text = bytes.TrimSpace(text)
	if bytes.IndexByte(text, '[') >= 0 {
		text = classAttribute.ReplaceAll(text, []byte(".$1$2"))
	}
	text = text[bytes.LastIndexAny(text, " \t\r\n>+~")+1:]
	step := text[:ascii.IndexFrom(text, 0, ':')]
	if pseudo := text[len(step):]; len(pseudo) > 0 && !selectsOwnText(pseudo) || bytes.IndexByte(step, '[') >= 0 {
		return key, false
	}
	tag := step
	for {
		mark := bytes.LastIndexAny(tag, ".#")
		if mark < 0 {
			break
		}
		if mark == len(tag)-1 {
			return key, false
		}
		if key.name == "" {
			key.kind, key.name = tag[mark], string(tag[mark+1:])
		}
		tag = tag[:mark]
	}
	key.tag = atom.Lookup(tag)
	return key, isTypeSelector(tag) && (key.tag != 0 || key.name != "" || string(text) == "*")
}

func selectsOwnText(pseudo []byte) bool {
	return !bytes.HasSuffix(pseudo, []byte(":before")) && !bytes.HasSuffix(pseudo, []byte(":after")) && pseudoClasses.Match(pseudo)
}

func isTypeSelector(tag []byte) bool {
	isOther := func(c byte) bool { return !isAlphanumeric(c) }
	return len(tag) == 0 || string(tag) == "*" || ascii.IsLetter(tag[0]) && !slices.ContainsFunc(tag, isOther)
}
