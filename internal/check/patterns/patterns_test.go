package patterns

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"chkmail/etc"
	"chkmail/internal/config/textfile"
	"chkmail/internal/message"
)

func lines(t testing.TB, text string) []textfile.Line {
	t.Helper()
	parsed, err := textfile.Parse("j-regex", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func load(t testing.TB, text string, options Options) *Set {
	t.Helper()
	set, faults := Load(lines(t, text), options)
	if faults != nil {
		t.Fatal(faults)
	}
	return set
}

func shipped(t testing.TB) *Set {
	t.Helper()
	text, err := etc.Files.ReadFile("j-regex")
	if err != nil {
		t.Fatal(err)
	}
	return load(t, string(text), Options{MaxScore: 50, MaxTextSize: 40000})
}

func parse(text string) *message.Message { return message.Parse([]byte(text)) }

func TestWhereRulesApply(t *testing.T) {
	m := parse("From: Offer <a@offer.example>\nSubject: =?utf-8?b?T0ZGRVI=?=\nX-Note: offer\nOffer: none\n\nan offer, an offer\n")
	for where, want := range map[string]string{
		"SUBJECT": "Subject", "from": "sender From", "Headers": "From Subject X-Note", "BODY": "body",
		"HELO": "HELO", "EHLO": "HELO", "URLEXPR": "",
		"ANYWHERE": "sender From Subject X-Note body HELO", "UNHEARD-OF": "sender From Subject X-Note body HELO",
	} {
		set := load(t, where+"\t3\toffer", Options{})
		r, helo := set.Score(m, "offer@example.org"), set.Helo("offer.example")
		var got []string
		for _, hit := range append(r.Hits, helo.Hits...) {
			got = append(got, hit.Where)
		}
		if strings.Join(got, " ") != want || r.Points+helo.Points != 3*len(got) {
			t.Errorf("%s: %d points in %q, want %q", where, r.Points+helo.Points, got, want)
		}
	}
}

func TestSenderAlone(t *testing.T) {
	set := load(t, "FROM 50 ^bulk@\nFROM 7 example>$\nFROM 2 ^<>$", Options{})
	for sender, want := range map[string]int{"bulk@a.example": 57, "not-bulk@a.test": 0, "": 2} {
		if got := set.Sender(sender).Points; got != want {
			t.Errorf("%q scores %d, want %d", sender, got, want)
		}
	}
}

func TestHitNamesItsLine(t *testing.T) {
	got := load(t, "# a comment\nBODY 100% free[\\ ]gift", Options{}).Score(parse("\n100% FREE gift"), "")
	want := Result{Points: 1, Hits: []Hit{{Rule{Regex, `100% free[\ ]gift`, 1, "j-regex:2"}, "body"}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestRenderings(t *testing.T) {
	const html = "Content-Type: text/html\n\n"
	set := load(t, "BODY 5 cheap viagra\nBODY 2 <font color\nBODY 3 дешёвые часы\nBODY 4 first.last", Options{})
	for text, want := range map[string]int{
		html + "ch<b></b>eap vi<!-- x -->agra":                  5,
		html + "<FONT color=red>hello</font>":                   2,
		html + "<font color=red>cheap&#32;viagra":               5, // the best rendering, not the sum
		"\nCH3AP \n  V.1.A.G.R.A!":                              0,
		"\nCH3AP \n  V1@G.R.A!":                                 5,
		"\nДЕШЁВЫЕ   Часы":                                      3,
		"\nfirst\nlast":                                         4,
		"Content-Transfer-Encoding: base64\n\nY2hlYXAgdmlhZ3Jh": 5,
		"Content-Type: multipart/mixed; boundary=b\n\n--b\n\nfirst last\n--b\n\ncheap viagra\n--b--\n": 5,
	} {
		if got := set.Score(parse(text), "").Points; got != want {
			t.Errorf("%q scores %d, want %d", text, got, want)
		}
	}
}

func TestPlain(t *testing.T) {
	for text, want := range map[string]string{
		"  Hello,   World! ":     "hello world",
		"m0ney 4u 100 c|ick fr&": "money au 100 click fre",
		"a - b\u00a0c\u200bd":    "a b cd",
		"ȺȺȺȺȺȺȺȺȺȺȺȺ abc":       "ⱥⱥⱥⱥⱥⱥⱥⱥⱥⱥⱥⱥ abc",
	} {
		if got := string(plain(nil, []byte(text))); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestMatchingStopsAtMaxScore(t *testing.T) {
	set := load(t, "BODY 20 a\nBODY 20 b\nBODY 20 c\nBODY 20 d", Options{MaxScore: 50})
	if got := set.Score(parse("\na b c d"), ""); got.Points != 60 || len(got.Hits) != 3 {
		t.Errorf("got %+v", got)
	}
}

func TestPaddingDoesNotSwitchRulesOff(t *testing.T) {
	set, padding := load(t, "BODY 5 cheap pills", Options{MaxTextSize: 1000}), strings.Repeat("filler ", 5000)
	for text, want := range map[string]int{
		"\ncheap pills " + padding:                5,
		"\n" + padding + "cheap pills":            5,
		"\n" + padding + "cheap pills " + padding: 0,
		"Content-Type: text/html\n\n<!--" + padding + "-->cheap pills<!--" + padding + "-->": 5,
	} {
		if got := set.Score(parse(text), ""); got.Points != want || !got.Cut {
			t.Errorf("%.40q: got %+v, want %d", text, got, want)
		}
	}
}

func TestLinks(t *testing.T) {
	set := load(t, "URLSTR 20 bad.example\nURLSTR 9 .example\nURLEXPR 5 /buy\\?id=\\d+", Options{})
	for text, want := range map[string]int{
		"http://www.BAD.example/ http://other.bad.example/": 20,
		"http://bad.example.org/ http://badxexample.org/":   0,
		"http://a.test/buy?id=1 http://a.test/buy?id=2":     5,
		"http://good.example/buy?id=1":                      14,
	} {
		m := parse("\n" + text)
		if got := set.Links(m).Points; got != want || set.Score(m, "").Points != 0 {
			t.Errorf("%q adds %d to U, want %d and no R", text, got, want)
		}
	}
}

func TestBadLinesAreNamedAndTheRestLoad(t *testing.T) {
	set, faults := Load(lines(t, "BODY 1 (?=x)y\nBODY 2 good\nBODY 3\nBODY -4 x\nBODY (a\nBODY 99999999999999999999 x"), Options{})
	want := []string{"j-regex:1: .*no look-around", "j-regex:3: .*missing", "j-regex:4: points", "j-regex:5: .*closing", "j-regex:6: points"}
	if len(faults) != len(want) || set.Len() != 1 || set.Score(parse("\ngood"), "").Points != 2 {
		t.Fatalf("%d rules and %v", set.Len(), faults)
	}
	for i, fault := range faults {
		if !compile(t, want[i]).Match([]byte(fault.Error())) {
			t.Errorf("got %q, want %q", fault, want[i])
		}
	}
}

func TestShippedRules(t *testing.T) {
	set := shipped(t)
	fraud := "Subject: URGENT BUSINESS\n\nDear friend, this will come to you as a surprise. As next of\nkin you get ten million U.S. dollars.\n"
	if got := set.Score(parse(fraud), ""); got.Points != 21 {
		t.Errorf("fraud: %+v", got)
	}
	honest := "Subject: Your order\n\nPlease confirm your account. Free shipping! Click here to unsubscribe.\n"
	if got := set.Score(parse(honest), ""); got.Points != 0 {
		t.Errorf("honest mail: %+v", got)
	}
	for _, g := range set.groups {
		if len(g.matcher.always) > 0 {
			t.Errorf("%v is run on every message", g.rules[g.matcher.always[0]])
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("BODY 5 a(b|c)+d\nURLSTR x.example\nFROM ^é", "From: É\n\nabcd Ⱥ http://x.example/")
	f.Fuzz(func(t *testing.T, table, mail string) {
		parsed, _ := textfile.Parse("f", strings.NewReader(table))
		set, faults := Load(parsed, Options{MaxScore: 50, MaxTextSize: 100})
		if set.Len()+len(faults) != len(parsed) {
			t.Errorf("%d lines gave %d rules and %d faults", len(parsed), set.Len(), len(faults))
		}
		set.Score(parse(mail), mail)
		set.Links(parse(mail))
	})
}

func BenchmarkScore(b *testing.B) {
	m := parse("Subject: minutes\n\n" + strings.Repeat("The committee met on Tuesday, and agreed to publish its report in May.\n", 40))
	for _, count := range []int{50, 500, 5000} {
		var table strings.Builder
		for i := range count {
			fmt.Fprintf(&table, "BODY \\bthe\\s+%xoffer\\b\n", uint32(i)*2654435761)
		}
		set := load(b, table.String(), Options{})
		b.Run(fmt.Sprint(count, " rules"), func(b *testing.B) {
			for b.Loop() {
				set.Score(m, "")
			}
		})
	}
}
