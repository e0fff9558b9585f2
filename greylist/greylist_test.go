package greylist

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func Example() {
	rules := New(Defaults(), nil)
	attempt := Attempt{Client: netip.MustParseAddrPort("192.0.2.1:4000"), Name: "mx.example.org", Sender: "ann@example.org", Recipient: "bob@example.net"}
	key, tuples := rules.Keys(attempt).Tuples[0], map[string]*Entry{}
	for _, wait := range []time.Duration{0, time.Minute, time.Hour} {
		decision := rules.Decide(time.Unix(0, 0).Add(wait), attempt, Known{Tuple: tuples[key]})
		if decision.Tuple != nil {
			tuples[key] = decision.Tuple
		}
		fmt.Println(decision.Defer, tuples[key].State)
	}
	fmt.Println(key)
	// Output:
	// true pending
	// true pending
	// false valid
	// grey:tuple:example.org;example.org;bob@example.net
}

func TestTags(t *testing.T) {
	for user, want := range map[string]string{
		"prvs=0123abcdef=ann":                     "ann",
		"prvs=ann=0123abcdef":                     "ann",
		"prvs=12zq=ann":                           "ann",
		"msprvs1=19abc_xy=ann":                    "ann",
		"btv1==123ab45==ann":                      "ann",
		"srs0=x9k2=ab=example.org=ann":            "srs=example.org=ann",
		"srs0+x9k2=ab=example.org=ann":            "srs=example.org=ann",
		"srs1=h1=fwd.test==h2=ab=example.org=ann": "srs=example.org=ann",
		"list-return-123-bob=example.net":         "list-return-#-bob=example.net",
		"bounce+12ab-bob=example.net":             "bounce",
		"0100018f2c3a-4b1d9e-000000":              "#-#-#",
		"bounce-k3j4h5g6":                         "bounce-#",
		"ann+news":                                "ann+news",
		"bob42":                                   "bob42",
		"1234567":                                 "1234567",
		"prvs=ann":                                "prvs=ann",
	} {
		if got := withoutTags(user); got != want {
			t.Errorf("%s gives %s, want %s", user, got, want)
		}
	}
}

func TestDomainCompatibility(t *testing.T) {
	chain := map[string][]string{"a.test": {"b.test"}, "b.test": {"c.test"}, "c.test": {"d.test", "a.test"}}
	rules := New(Defaults(), func(name string) []string { return chain[registered(name)] })
	for _, c := range []struct {
		domain, name string
		alike        bool
	}{
		{"example.org", "mx.example.org", true}, {"example.fr", "mx.example.com", true}, {"shop.co.uk", "mx.shop.com", true},
		{"shop.co.uk", "mx.bank.co.uk", false}, {"example.org", "", false},
		{"a.test", "mx.c.test", true}, {"d.test", "mx.b.test", true}, {"a.test", "mx.d.test", false},
	} {
		if rules.mismatched(Attempt{Name: c.name, Sender: "ann@" + c.domain}) == c.alike {
			t.Errorf("%+v is misjudged", c)
		}
	}
}

func TestGenericNames(t *testing.T) {
	for name, want := range map[string]bool{
		"192-0-2-41.example.com": true, "41.2.0.192.example.com": true, "host192000002041.example.com": true, "pc0000229.example.com": true,
		"adsl9.example.com": true, "a.dyn.example.com": true,
		"mail-ej1-f41.example.com": false, "a2-41.smtp-out.example.com": false, "o1.ptr241.example.com": false, "web.dsl.com": false, "": false,
	} {
		if GenericName(name, netip.MustParseAddr("192.0.2.41")) != want {
			t.Errorf("%q is misjudged", name)
		}
	}
	if !GenericName("2001-db8--7.example.com", netip.MustParseAddr("2001:db8::7")) {
		t.Error("an IPv6 address is not found in a name")
	}
}

func TestEveryRetryWithinTheWindowPasses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		options := Defaults()
		options.Shorten = Doubt(rapid.UintMax(63).Draw(t, "flags"))
		options.Normal.Delay = rapid.SampledFrom([]time.Duration{0, time.Second, time.Minute, 5 * time.Hour, 30 * time.Hour}).Draw(t, "delay")
		options.Normal.Lifetime = options.Normal.Delay + rapid.SampledFrom([]time.Duration{time.Second, time.Hour, 99 * time.Hour}).Draw(t, "window")
		a := Attempt{
			Name:   rapid.SampledFrom([]string{"", "mx.example.org"}).Draw(t, "name"),
			Sender: rapid.SampledFrom([]string{"", "ann@example.org"}).Draw(t, "sender"),
			Doubts: Doubt(rapid.UintMax(63).Draw(t, "doubts")),
		}
		rules := New(options, nil)
		first := rules.Decide(time.Unix(0, 0), a, Known{})
		for _, at := range []time.Time{first.Until, first.Tuple.Expires.Add(-time.Millisecond)} {
			if retry := rules.Decide(at, a, Known{Tuple: first.Tuple}); !first.Defer || retry.Defer {
				t.Fatalf("first %+v, then at %v %+v", first, at, retry)
			}
		}
	})
}

func FuzzKeys(f *testing.F) {
	f.Add("srs1=a=b==c=d=e=prvs=f=0123abcdef@example.org", "a;b@example.net", "dsl-1.example.co.uk")
	options := Defaults()
	options.Sender = Full
	rules := New(options, nil)
	f.Fuzz(func(t *testing.T, sender, recipient, name string) {
		a := Attempt{Client: netip.MustParseAddrPort("192.0.2.1:1"), Name: name, Sender: sender, Recipient: recipient, SPFPass: true}
		for _, key := range rules.Keys(a).Tuples {
			if strings.Count(key, ";") != 2 || strings.ContainsAny(key, " \r\n\x00") || len(key) > 2400 {
				t.Errorf("the key is %q", key)
			}
		}
		a.SPFPass = false
		rules.Terms(a)
	})
}
