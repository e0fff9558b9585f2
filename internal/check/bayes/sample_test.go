package bayes

import (
	"bytes"
	"encoding/base64"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"chkmail/internal/message"
)

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func read(mail string) Sample {
	return Read(message.Parse([]byte(mail)), Options{SubjectTags: []string{"{junk}", ""}})
}

func tokensOf(mail string, options Options) (texts []string) {
	t := tokenize(message.Parse([]byte(mail)), options.withDefaults())
	for i := range t.hashes {
		texts = append(texts, t.text(i))
	}
	return texts
}

// Stored lessons match new mail only while ids and hashes stay as they are.
func TestFormat1(t *testing.T) {
	want := lesson{read(fixture(t, "format1.eml")), Spam, Automatic, 1e9}
	record := []byte(fixture(t, "format1.lesson"))
	got, err := parseLesson("6eb65a9400d8e070995c2e17bbacbaaa", record)
	if err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(want.record(), record) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestDeliveryChangesNothing(t *testing.T) {
	mail := fixture(t, "format1.eml")
	change := func(old, new string) string { return strings.Replace(mail, old, new, 1) }
	for name, delivered := range map[string]string{
		"CRLF":        strings.ReplaceAll(mail, "\n", "\r\n"),
		"route":       "Return-Path: <a@b.example>\nDelivered-To: bob\nReceived: from mx by store; today\n" + mail,
		"mailbox":     "From ann Tue Mar  4 17:08:21 2008\n" + change("To:", "Status: RO\nX-Gmail-Labels: Spam\nTo:") + "\n\n",
		"verdicts":    change("To:", "X-j-chkmail-Status: Spam HI\nX-Spam-Flag: YES\nX-Some-Filter: 9\nAuthentication-Results: a; spf=fail\nTo:"),
		"our tag":     change("Spring", "[J-XXXXXX] Spring"),
		"site's tag":  change("Spring", "{junk} Spring"),
		"others' tag": change("Spring", "*****SPAM***** [Spam?] Spring"),
		"encoded tag": change("Spring", "=?utf-8?q?[J-XXX]_Spring?="),
		"folding":     change("Ann <", "Ann\n\t<"),
		"re-encoding": change("utf-8\n\nCafé", "utf-8\nContent-Transfer-Encoding: quoted-printable\n\nCaf=C3=\n=A9"),
	} {
		if !reflect.DeepEqual(read(delivered), read(mail)) {
			t.Errorf("%s changes the sample", name)
		}
	}
	if read(change("\nFrom Monday", "\n>From Monday")).ID != read(mail).ID {
		t.Error("an mbox's quoting changes the id")
	}
}

func TestDifferentMessagesHaveDifferentIDs(t *testing.T) {
	mail := fixture(t, "format1.eml")
	for _, old := range []string{"Ann", "bob", "Spring", "17:08:18", "1a.2B", "Monday", "prices", "JVBE"} {
		if read(strings.Replace(mail, old, "QUJD", 1)).ID == read(mail).ID {
			t.Errorf("changing %q keeps the id", old)
		}
	}
	long := "\n" + strings.Repeat("filler ", 300_000)
	if read(long+"a").ID == read(long+"b").ID {
		t.Error("the end of a long message does not count")
	}
}

func TestWords(t *testing.T) {
	for text, want := range map[string]string{
		"Free free, $5!!!!!":           "Free , $ 5 !!!",
		"ACT now OK":                   "capitals:ACT ACT now OK",
		"Été ПРИВЕТ привет":            "été привет",
		"fr\u200bee free":              "free",
		"特別価格 円 abc日本":                 "特別 別価 価格 円 abc 日本",
		"ภาษา":                         "ภา าษ ษา",
		"무료배송":                         "무료 료배 배송",
		strings.Repeat("a", maxWord+1): "(long word)",
	} {
		got := slices.DeleteFunc(tokensOf("\n"+text, Options{}), func(token string) bool { return strings.HasPrefix(token, "opening:") })
		if strings.Join(got, " ") != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestSizeLimits(t *testing.T) {
	const mail = "Content-Type: multipart/mixed; boundary=b\n\n--b\n\none two\n--b\n\nsix ten\n--b--\n"
	for want, options := range map[string]Options{"one two six ten": {}, "one six": {MaxPartSize: 4}, "one two six": {MaxMessageSize: 10}} {
		got := slices.DeleteFunc(tokensOf(mail, options), func(token string) bool { return strings.Contains(token, ":") })
		if strings.Join(got, " ") != want {
			t.Errorf("%+v gives %q", options, got)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(fixture(f, "format1.eml"))
	f.Fuzz(func(t *testing.T, mail string) {
		if _, err := parseLesson("", lesson{Sample: read(mail)}.record()); err != nil {
			t.Error(err)
		}
		for _, token := range tokensOf(mail, Options{}) {
			if !utf8.ValidString(token) || strings.ContainsAny(token, "\r\n\x00\x1b") {
				t.Errorf("token %q", token)
			}
		}
	})
}

func FuzzParseLesson(f *testing.F) {
	f.Add([]byte(fixture(f, "format1.lesson")))
	f.Fuzz(func(t *testing.T, record []byte) {
		l, err := parseLesson("", record)
		if err != nil {
			return
		}
		if !bytes.Equal(l.record(), record) {
			t.Errorf("it is written back as %x", l.record())
		}
		if b, err := Fit([]Sample{l.Sample}, []Sample{{}}).Score(l.Sample, Options{MinMessages: 1}); err != nil || !(b >= 0 && b <= 1) {
			t.Errorf("it scores %v, %v", b, err)
		}
	})
}

func TestAFileHasOneIDWhateverItsEncoding(t *testing.T) {
	const header = "From: ann@example.org\nContent-Type: application/pdf\nContent-Transfer-Encoding: "
	line := rapid.SampledFrom([]string{">>From here \r\n", "\n", " \t\n", "> quoted\n", "no end", strings.Repeat("x ", 9000), strings.Repeat(" ", 20000)})
	rapid.Check(t, func(t *rapid.T) {
		file := strings.Join(rapid.SliceOfN(line, 1, 30).Draw(t, "lines"), "")
		plain := Read(message.Parse([]byte(header+"binary\n\n"+strings.ReplaceAll(file, "\r", ""))), Options{})
		encoded := Read(message.Parse([]byte(header+"base64\n\n"+base64.StdEncoding.EncodeToString([]byte(file)))), Options{})
		if plain.ID != encoded.ID || plain.formerID != encoded.formerID {
			t.Fatalf("%s in binary, but %s in base64", plain.ID, encoded.ID)
		}
	})
}

func TestALessonUnderItsFormerIDCanBeChangedAndForgotten(t *testing.T) {
	const header = "From: ann@example.org\nSubject: Scan\nContent-Type: application/pdf\nContent-Transfer-Encoding: base64\n\n"
	const released = "be1a604d20d13f85b11619a620ee64b7"
	file := strings.Repeat("a line of the file\n", 10_000)
	sample := Read(message.Parse([]byte(header+base64.StdEncoding.EncodeToString([]byte(file)))), Options{})
	if sample.ID == released {
		t.Fatal("the file was digested whole")
	}
	s := memorySchool(t)
	s.teach(t, Spam, ByPerson, Sample{ID: released, tokens: sample.tokens})
	got := []Tally{s.teach(t, Spam, ByPerson, sample), s.teach(t, Ham, ByPerson, sample), s.forget(t, sample), s.forget(t, sample), s.teach(t, Ham, ByPerson, sample)}
	if want := []Tally{{Unchanged: 1}, {Relearned: 1}, {Forgotten: 1}, {Unchanged: 1}, {Learned: 1}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEachUsualTagIsLeftOutOfTheSubject(t *testing.T) {
	for _, tag := range []string{"[J-XX+.]", "[j-]", "[SUSPECT]", "[suspect]", "[SPAM]", "{Spam?}", "[Possible spam 7.5]", "***SPAM***"} {
		if got := withoutTags(tag+" [garden] Spring", nil); got != "[garden] Spring" {
			t.Errorf("with %s: got %q", tag, got)
		}
	}
}
