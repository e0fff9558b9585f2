package message

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"chkmail/internal/message/markup"
)

func numbered(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// paddings hide the listed link behind about size bytes.
func paddings(size int) map[string]func() string {
	const html, link = "Content-Type: text/html\n\n", " http://listed.example/ "
	const anchor = `<a href="http://listed&#46;example/">x</a>`
	repeated := func(before, unit, after string) func() string {
		return func() string { return before + strings.Repeat(unit, size/len(unit)) + after }
	}
	return map[string]func() string{
		"deep": func() string {
			return numbered("Content-Type: multipart/mixed; boundary=b%[1]d\n\n--b%[1]d\n", 20_000) + partIn64
		},
		"decoys": func() string {
			return "\n" + numbered("http://a%d.example/ ", size/50) + link + numbered("www.b%d.example ", size/50)
		},
		"decoy anchors":  func() string { return html + numbered("<a href=//a%d.example>x</a>", size/32) + anchor },
		"wide":           repeated("Content-Type: multipart/mixed; boundary=b\n\n", "--b\nContent-Type: text/plain\n\nx\n", "--b\n"+partIn64),
		"forwards":       repeated("", "Content-Type: message/rfc822\n\n", partIn64),
		"fields":         repeated("", "X: y\n", partIn64),
		"text":           repeated("\n", "Some words. ", link),
		"one word":       repeated("\n", "a.", link),
		"high bytes":     repeated("\n", "\x80", link),
		"base64":         repeated("Content-Transfer-Encoding: base64\n\n", "YWIg", linkIn64),
		"soft breaks":    repeated("Content-Transfer-Encoding: quoted-printable\n\n", "=E9 abc defghi=\n", " http://lis=\nted.example"),
		"joined URLs":    repeated("\n", "http://a.example,=", link),
		"wrappers":       repeated("\nhttp://w.example/?", "=www.a=//", "&u=http%3A//listed.example"),
		"tags":           repeated(html, "<div><b>x", anchor),
		"HTML text":      repeated(html, "\x80bc ", anchor),
		"one attribute":  repeated(html+"<img src='data:", "A", "'>"+anchor),
		"attributes":     repeated(html+"<a ", "a ", "href='http://listed&#46;example'>"),
		"one comment":    repeated(html+"<!--", "x ", "-->"+anchor),
		"inner comments": repeated(html, "<!--[if a]><b c=d><![endif]-->", anchor),
	}
}

func findsListed(m *Message) bool {
	for host := range m.AllHosts() {
		if host == listed {
			return true
		}
	}
	return false
}

func TestPaddingHidesNoLink(t *testing.T) {
	for name, build := range paddings(maxPartText * 7 / 4) {
		m := Parse([]byte(build()))
		if !findsListed(m) || len(m.Limits) == 0 {
			t.Errorf("%s: found %v, limits %q", name, findsListed(m), m.Limits)
		}
		if len(m.Parts) > maxParts || len(m.Links) > maxLinks || len(m.Hosts) > maxHosts || len(m.Header) > maxFields {
			t.Errorf("%s: keeps too much", name)
		}
	}
}

func TestLinkAcrossAWindow(t *testing.T) {
	for _, contentType := range []string{"text/plain", "text/html"} {
		for _, edge := range []int{textWindow, markup.MaxToken} {
			for shift := 1; shift < 36; shift += 5 {
				body := strings.Repeat(" ", edge-shift) + `<a href="http://listed.example/">` + strings.Repeat(" ", maxPartText) + "\xe9"
				if got := parseBody(contentType, body).Hosts; !slices.Equal(got, []string{listed}) {
					t.Errorf("%s, %d before %d: hosts %q", contentType, shift, edge, got)
				}
			}
		}
	}
}

func TestLinkAtTheBoundOfAToken(t *testing.T) {
	const link = "http://listed.example/"
	for start, written := range map[string]string{
		"":                 "http://listed&#46;example/",
		"<div hidden>":     link,
		"<script>":         `"` + link + `"`,
		"<style>":          "url(" + link + ")",
		"<!--[if mso]><b>": "<a href=" + link + ">",
	} {
		for _, before := range []int{15, 30} { // bytes of it lie before the bound
			body := start + strings.Repeat(" ", markup.MaxToken-before) + written + strings.Repeat(" ", 100)
			if got := parseBody("text/html", body).Hosts; !slices.Contains(got, listed) {
				t.Errorf("%q, %d bytes before the bound: hosts %q", start, before, got)
			}
		}
	}
}

// What is left of such a token is read as markup, and so can swallow the links that follow.
func TestAHugeCommentIsALimit(t *testing.T) {
	for _, start := range []string{"<!--", "<!doctype ", "<?", "<p "} {
		m := parseBody("text/html", start+strings.Repeat("x ", markup.MaxToken/2+maxURL)+`<i title=" --><a href=//listed.example>">`)
		if !slices.Contains(m.Limits, TagLimit) {
			t.Errorf("%q: limits %q", start, m.Limits)
		}
	}
}

func TestAllPartsGoesPastTheLimit(t *testing.T) {
	m := parseBody("multipart/mixed; boundary=b", numbered("--b\nContent-Type: a/b; name=%d\n\nx\n", 3*maxParts))
	parts := slices.Collect(m.AllParts())
	if len(parts) != 3*maxParts || parts[len(parts)-1].Names[0] != "2999" {
		t.Errorf("%d parts", len(parts))
	}
}

func BenchmarkPadding(b *testing.B) {
	for name, build := range paddings(25 << 20) {
		b.Run(name, func(b *testing.B) {
			raw := []byte(build())
			b.ReportAllocs()
			for b.Loop() {
				m := Parse(raw)
				for range m.AllHosts() {
				}
			}
		})
	}
}

func readMail(tb testing.TB, pattern string) (mails [][]byte) {
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		raw, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		mails = append(mails, raw)
	}
	return mails
}

// BenchmarkParse reads the files that the pattern in CHKMAIL_MAIL matches, or else the samples.
func BenchmarkParse(b *testing.B) {
	mails := readMail(b, os.Getenv("CHKMAIL_MAIL"))
	if len(mails) == 0 {
		mails = readMail(b, "testdata/mail/*.eml")
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		Parse(mails[i%len(mails)])
	}
}

func FuzzParse(f *testing.F) {
	for _, raw := range readMail(f, "testdata/mail/*.eml") {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		before := string(raw)
		m := Parse(raw)
		name, address := m.From()
		for _, text := range slices.Concat([]string{m.Subject(), name, address}, m.Attachments) {
			if !utf8.ValidString(text) {
				t.Errorf("%q is not UTF-8", text)
			}
		}
		for _, host := range m.Hosts {
			if strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_:") != "" {
				t.Errorf("host %q", host)
			}
		}
		for _, part := range m.Parts {
			if !utf8.Valid(part.Text) {
				t.Errorf("text %q is not UTF-8", part.Text)
			}
		}
		if string(raw) != before {
			t.Error("the mail was changed")
		}
	})
}

func FuzzLinks(f *testing.F) {
	f.Add(`<a href="http://u@a.example:1/?x=http%3A//b.example" style="color:red">www.c.example/aHR0c</a> http://[::1]/.`)
	f.Fuzz(func(t *testing.T, body string) {
		for _, contentType := range []string{"text/plain", "text/html"} {
			for _, link := range parseBody(contentType, body).Links {
				if link.Host == "" || link.URL == "" {
					t.Errorf("%+v", link)
				}
			}
		}
	})
}
