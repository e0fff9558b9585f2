package hostname

import (
	"fmt"
	"strings"
	"testing"
)

func TestCanonical(t *testing.T) {
	for host, want := range map[string]string{
		"WWW.Example.COM.": "www.example.com", "a_b.-c.example": "a_b.-c.example", "Bücher。example": "xn--bcher-kva.example",
		"a" + strings.Repeat("\u200d", 999) + ".example": "a.example",
		"3221225985": "192.0.2.1", "0300.0x.2.1": "192.0.2.1", "192.513": "192.0.2.1", "[2001:0DB8::1]": "2001:db8::1",
		"": "", "com": "", "a..example": "", "a b.example": "", "a.1": "", "1.2.3.256": "", "1.2.3.4.5": "", "09.1.1.1": "",
		strings.Repeat("a.", 127) + "b": "",
	} {
		if got, ok := Canonical(host); got != want || ok != (want != "") {
			t.Errorf("%.40q: got %q, %v; want %q", host, got, ok, want)
		}
	}
}

func TestRegistered(t *testing.T) {
	for host, want := range map[string]string{"a.b.name.co.uk": "name.co.uk", "co.uk": "co.uk", "192.0.2.1": "192.0.2.1", "a.b.example": "b.example"} {
		if got := Registered(host); got != want {
			t.Errorf("%s: got %s, want %s", host, got, want)
		}
	}
}

func FuzzCanonical(f *testing.F) {
	f.Add("Bücher.0x7f.example")
	f.Fuzz(func(t *testing.T, host string) {
		if once, ok := Canonical(host); ok {
			if twice, _ := Canonical(once); twice != once {
				t.Errorf("%q gave %q, then %q", host, once, twice)
			}
		}
	})
}

func TestRegisteredAnswersAlikeEachTime(t *testing.T) {
	for range 2 {
		for i := range 2 * len(recent) {
			for _, domain := range []string{fmt.Sprintf("shop%d.co.uk", i), fmt.Sprintf("shop%d.com", i), fmt.Sprintf("shop%d.github.io", i)} {
				host := "www.mail." + domain
				if first, again := Registered(host), Registered(host); first != domain || again != domain {
					t.Fatalf("%s is at %s, and then at %s", host, first, again)
				}
			}
		}
	}
}
