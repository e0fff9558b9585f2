package markup

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
	"pgregory.net/rapid"
)

var lineEnds = regexp.MustCompile(`[\r\n]+`)

// describe evens out line ends, which only the library converts.
func describe(kind string, text []byte) string {
	return fmt.Sprintf("%s %q", kind, lineEnds.ReplaceAll(text, []byte("\n")))
}

func tokensOf(s *Scanner, readsRaw func(atom.Atom) bool) (tokens []string) {
	for {
		switch s.Next() {
		case End:
			return tokens
		case Text:
			tokens = append(tokens, describe("text", s.Text()))
		case Comment:
			tokens = append(tokens, describe("comment", s.Raw))
		case Doctype:
			tokens = append(tokens, describe("doctype", s.Raw))
		case Unfinished:
			tokens = append(tokens, describe("unfinished", s.Raw))
		case EndTag:
			tokens = append(tokens, describe("end "+s.Tag.String(), s.Raw))
		case StartTag:
			tokens = append(tokens, describe("start "+s.Tag.String(), s.Raw))
			for _, a := range s.Attributes {
				tokens = append(tokens, describe(keyNames[a.Key], s.Value(a)))
			}
			if readsRaw(s.Tag) && len(s.RawText()) > 0 {
				tokens = append(tokens, describe("raw", s.Raw))
			}
		}
	}
}

func libraryTokensOf(page []byte, readsRaw func(atom.Atom) bool) (tokens []string) {
	z := html.NewTokenizer(bytes.NewReader(page))
	for inRaw := false; ; {
		kind := z.Next()
		raw := bytes.Clone(z.Raw())
		switch kind {
		case html.ErrorToken:
			if len(raw) > 0 {
				tokens = append(tokens, describe("unfinished", raw))
			}
			return tokens
		case html.TextToken:
			if inRaw {
				tokens = append(tokens, describe("raw", raw))
			} else {
				tokens = append(tokens, describe("text", z.Text()))
			}
		case html.CommentToken:
			tokens = append(tokens, describe("comment", raw))
		case html.DoctypeToken:
			tokens = append(tokens, describe("doctype", raw))
		case html.EndTagToken:
			tokens = append(tokens, describe("end "+z.Token().DataAtom.String(), raw))
		case html.StartTagToken, html.SelfClosingTagToken:
			tag := z.Token()
			tokens = append(tokens, describe("start "+tag.DataAtom.String(), raw))
			for _, a := range tag.Attr {
				if slices.Contains(keyNames[:], a.Key) {
					tokens = append(tokens, describe(a.Key, []byte(a.Val)))
				}
			}
			inRaw = readsRaw(tag.DataAtom)
			if !inRaw {
				z.NextIsNotRawText()
			}
			continue
		}
		inRaw = false
	}
}

func isCode(tag atom.Atom) bool { return tag == atom.Script || tag == atom.Style }

func agreeWithLibrary(t rapid.TB, page []byte) {
	original := bytes.Clone(page)
	for _, readsRaw := range []func(atom.Atom) bool{isCode, HoldsRawText} {
		var s Scanner
		s.Reset(page)
		if got, want := tokensOf(&s, readsRaw), libraryTokensOf(page, readsRaw); !slices.Equal(got, want) {
			t.Fatalf("%q\nreads as %s\nand not  %s", page, got, want)
		}
	}
	if !bytes.Equal(page, original) {
		t.Fatalf("%q was changed", original)
	}
}

var pieces = append(strings.Fields(`< </ > /> / = " ' - -- <!-- --> --!> <! <? ! <!DocType <![CDATA[ ]]> <a <A </a <td <zork <o:p
	<script <script> </script> </SCRIPT <style> </style> </Style <title> </title> <textarea> <noscript> </noscript> <plaintext>
	href HREF href= src= style=" class=' id=x width=1 hidden onclick= xlink:href= x é
	& &amp &amp; &AMP; &copy &copy= &copyright &nbsp; &zwnj; &notit; &notin; &semi; &fjlig; &NotEqualTilde; &lt; &gt; &quot; &nosuch; ;
	&# &#x &#X41; &#65 &#65; &#x41; &#150; &#0; &#xd800; &#1114112; &#99999999999; &#12a; &#13; 1 a`), " ", " ", "\n", "\r\n", "\r", "\t", "\f", "\x00", "\xff")

func TestPagesReadAsTheLibraryReadsThem(t *testing.T) {
	page := rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 40)
	rapid.Check(t, func(t *rapid.T) {
		for range 30 {
			agreeWithLibrary(t, []byte(strings.Join(page.Draw(t, "page"), "")))
		}
	})
}

func TestScriptsEndWhereTheLibraryEndsThem(t *testing.T) {
	script := rapid.SliceOfN(rapid.SampledFrom(strings.Split("<!--|-->|-|>|<|<script>|<script|</script>|</script |<b>|</b>|a", "|")), 0, 12)
	rapid.Check(t, func(t *rapid.T) {
		for range 30 {
			agreeWithLibrary(t, []byte("<script>"+strings.Join(script.Draw(t, "script"), "")))
		}
	})
}

func FuzzScanner(f *testing.F) {
	f.Add([]byte(`<!doctype html><A HREF="http://a.example/?a=1&copy=2&amp;b" href=x hidden>&copyright &#8203;</a><!--[if mso]><![endif]-->`))
	f.Add([]byte(`<style>a{}</style><script><!-- <script></script> --></script><td style='color:red'/><b`))
	f.Add([]byte(strings.Join(pieces, "")))
	f.Fuzz(func(t *testing.T, page []byte) { agreeWithLibrary(t, page) })
}

func TestAStreamReadsLikeThePage(t *testing.T) {
	for _, lead := range []int{MaxToken - 2, MaxToken - 1, MaxToken, MaxToken + MaxToken/2 - 5} {
		page := strings.Repeat("x", lead) + `<a href="first">` + strings.Repeat("y", MaxToken) + `<img src=last>`
		var s Scanner
		s.ResetToStream(iotest.HalfReader(strings.NewReader(page)))
		var whole, values []byte
		for kind := s.Next(); kind != End; kind = s.Next() {
			whole = append(whole, s.Raw...)
			if kind == StartTag {
				values = append(values, s.Value(s.Attributes[0])...)
			}
		}
		if string(whole) != page || string(values) != "firstlast" {
			t.Errorf("after %d bytes: read %d of %d bytes, and the values %q", lead, len(whole), len(page), values)
		}
	}
}

func TestTheEndOfAHugeTagCanBeReadAgain(t *testing.T) {
	var s Scanner
	s.Reset([]byte(`<p title="` + strings.Repeat("x", MaxToken-15) + `<a href=inside>`))
	if kind := s.Next(); kind != Unfinished || len(s.Raw) != MaxToken {
		t.Fatalf("kind %d, of %d bytes", kind, len(s.Raw))
	}
	s.Shorten(MaxToken - 5)
	if got := tokensOf(&s, isCode); !slices.Contains(got, `href "inside"`) {
		t.Errorf("the rest reads as %s", got)
	}
}
