package message

import (
	"slices"
	"strings"
	"testing"
)

func parseBody(contentType, body string) *Message {
	return Parse([]byte("Content-Type: " + contentType + "\r\n\r\n" + body))
}

func checkHosts(t *testing.T, contentType string, cases map[string]string) {
	t.Helper()
	for body, want := range cases {
		if got := parseBody(contentType, body).Hosts; !sameSet(got, strings.Fields(want)) {
			t.Errorf("%q: hosts %q, want %q", body, got, want)
		}
	}
}

func TestLinksInText(t *testing.T) {
	checkHosts(t, "text/plain; charset=utf-8", map[string]string{
		"HTTPS://A.Example:8080/x":                                  "a.example",
		"see.http://a.example, or [ftp://b.example]!":               "a.example b.example",
		"http://a.example,http://b.example;www.c.example":           "a.example b.example www.c.example",
		"http://a.example/x,http://b.example/y":                     "a.example b.example",
		"_http://a.example_ *http://b.example*":                     "a.example b.example",
		"http://a.example...and so on":                              "a.example",
		"http://a.example\nnext":                                    "a.example",
		`http:\\a.example\x http:/b.example`:                        "a.example b.example",
		"http://%61%2eexample/":                                     "a.example",
		"http://bank.example:pw@x@a.example/":                       "a.example",
		"http://a.example/u@b.example":                              "a.example",
		"http://0xC0.0250.1.1/ http://0xc0000201 http://192.0.513/": "192.168.1.1 192.0.2.1",
		"http://[2001:DB8:0::1]:80/ http://[::ffff:192.0.2.1]/":     "2001:db8::1 192.0.2.1",
		"http://999.1.1.1/ http://localhost/ http:// http:":         "",
		"http://ｂａｄ。example/ http://fa\u00adß.example":              "bad.example xn--fa-hia.example",
		"请访问http://a.example获取。或www.b.example。谢谢":                   "a.example www.b.example",
		"http://пример.рф/ “http://a.example”":                      "xn--e1afmkfd.xn--p1ai a.example",

		"Go to www.a.example. Or (shop.co.uk), BUY.COM or bit.ly/x":    "www.a.example shop.co.uk buy.com bit.ly",
		"ba\u200bd.com wait...good.org":                                "bad.com good.org",
		"joe@a.com first.name@b.org first.de+x@www.c.net":              "",
		"setup.py notes.md report.pdf files.zip /etc/a.com e.g. co.uk": "",
		"It was late.So we left; obj.info(1) 10.0.0.1 v1.2.3":          "",
		"kwiaty.pl/oferta www.kwiaty.pl":                               "kwiaty.pl www.kwiaty.pl",

		"http://w.example/?u=https%253A%252F%252Fa.example%252F&v=//b.example&w=www.c.example":    "w.example a.example b.example www.c.example",
		"http://w.example/*http://x.example/r?http://a.example":                                   "w.example x.example a.example",
		"http://w.example/r?u=aHR0cHM6Ly9hLmV4YW1wbGUv http://w.example/aHR0cDovL2IuZXhhbXBsZQ/x": "w.example a.example b.example",
		"http://w.example/?mail=joe%40a.com&file=b.com":                                           "w.example",
	})
}

func TestLinksInHTML(t *testing.T) {
	checkHosts(t, "text/html", map[string]string{
		`<a href="//a.example/">x</a><a href="\\b.example">x</a><a href="http:c.example">`:                               "a.example b.example c.example",
		"<a href=' ht\ttp://a.exa\r\nmple '>x":                                                                           "a.example",
		`<a href="http://a.example\@b.example/">`:                                                                        "a.example",
		`<a href="&#104;ttp&colon;//a&#x2e;example">`:                                                                    "a.example",
		`<a href="www.a.example/x"></a><a href="page.html"></a><a href="../b.com">`:                                      "www.a.example",
		`<a href="mailto:joe@a.com">joe@a.com</a><a href="#top"><img src="cid:b.com">`:                                   "",
		`<a href="x.html"></a><base href="http://a.example/">`:                                                           "a.example",
		`<base href="http://a.example/"><a href="http://b.example">`:                                                     "b.example",
		`<img src=http://a.example/i><form action="http://b.example"><area href=//c.example>`:                            "a.example b.example c.example",
		`<meta http-equiv=refresh content="0; URL='http://a.example/'">`:                                                 "a.example",
		`<td style="background:URL( 'http://a.example/i' )" background="http://b.example">`:                              "a.example b.example",
		`<style>@namespace url(http://ns.example); @import "http://a.example/s"; p.de{b:url(//b.example)}</style>`:       "a.example b.example",
		`<script>window.location="https://a.example/"; user.info=1</script>`:                                             "a.example",
		`<!-- http://a.example --><!--[if mso]><v:rect xmlns:v="http://ns.example" href="http://b.example"><![endif]-->`: "b.example",
		`http://ba<b></b>d.<!-- x -->exam<span hidden>zz</span>ple<p>next`:                                               "bad.example",
		`<td>http://a.example</td><td>next</td>http://b.example<a href="#">more</a>`:                                     "a.example b.example",
		`<title>t<noscript><a href="http://a.example"></noscript><textarea><a href="//b.example">`:                       "a.example b.example",
		`<a href="javascript:open('http://a.example/')">`:                                                                "a.example",
		`<a href="http://a.example/never closed`:                                                                         "a.example",
	})
}

func TestLinkDetails(t *testing.T) {
	got := parseBody("text/html", `<a href="https://u@w.example/?to=http://a.example/p">Log in at <b>www.Bank.example</b></a> (http://b.example/x_(y)).`).Links
	want := []Link{
		{Kind: Anchor, URL: "https://u@w.example/?to=http://a.example/p", Host: "w.example", TextHost: "www.bank.example", Target: "a.example", UserInfo: true},
		{Kind: Wrapped, URL: "http://a.example/p", Host: "a.example", Redirector: "w.example"},
		{Kind: Bare, URL: "www.Bank.example", Host: "www.bank.example"},
		{Kind: InText, URL: "http://b.example/x_(y)", Host: "b.example"},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestHTMLFacts(t *testing.T) {
	part := parseBody("text/html", `<title>T</title><style>p{}</style><p>One&nbsp; t<i>wo</i></p>
<div style="DISPLAY: none !important"><div>secret</div>words</div><div style="font-size:0"><p style="font-size:14px">three</p></div>
<span style="color:#fff;background:#fff">pale</span><img src="http://a.example/i"><img src="cid:x"><form><input type=Password></form>
<blockquote><blockquote><o:p></o:p><zork><script>x</script><iframe></iframe>`).Parts[0]
	if got := string(part.Text); got != "One two\nthree" {
		t.Errorf("text %q", got)
	}
	h := part.HTML
	if got := strings.Fields(string(h.Hidden)); !slices.Equal(got, []string{"secret", "words", "pale"}) {
		t.Errorf("hidden %q", got)
	}
	got := []int{h.Images, h.RemoteImages, h.Forms, h.Passwords, h.Scripts, h.Frames, h.UnknownTags, h.Bodies, h.Titles, h.Quotes}
	if want := []int{2, 1, 1, 1, 1, 1, 1, 0, 1, 2}; !slices.Equal(got, want) {
		t.Errorf("counts %v, want %v", got, want)
	}
}
