package policydb_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"chkmail/policydb"
)

func load(t rapid.TB, text string) *policydb.DB {
	db := new(policydb.DB)
	if err := db.Load("table", strings.NewReader(text)); err != nil {
		t.Fatal(err)
	}
	return db
}

func value(entry *policydb.Entry) string {
	if entry == nil {
		return "none"
	}
	return entry.Value
}

func TestWalks(t *testing.T) {
	table := load(t, `
		P:10 eight
		P:10.3 Sixteen
		p:10.3 duplicate
		P:10.3.4.0/26 cidr
		P:10.3.4.5 host
		P:2001:db8:0:0:0:0:0:0/32 wide
		P:[IPv6:2001:DB8:0:1::]/64 narrow
		P:2001:db9 groups
		P:::ffff:192.0.2.1 mapped
		P:example.org domain
		P:mx*.pool.example.org wildcard
		P:mx1.pool.example.org name
		P:@alone.example exact
		P:Joe@Example.org address
		P:joe@ user
		P:bücher.example unicode
		P:<> bounce
		P:Default default`).Table("p")
	for key, want := range map[string]string{
		"10.9.9.9": "eight", "10.3.9.9": "Sixteen", "10.30.0.1": "eight", "10.3.4.63": "cidr", "10.3.4.64": "Sixteen", "10.3.4.5": "host", "100.1.1.1": "default",
		"::ffff:10.3.4.5": "host", "192.0.2.1": "mapped", "2001:db8:5::1": "wide", "2001:0DB8:0000:0001::9": "narrow", "2001:db9:7::": "groups",
		"a.b.EXAMPLE.org.": "domain", "notexample.org": "default", "mx2.pool.example.org": "wildcard", "mx1.pool.example.org": "name",
		"alone.example": "exact", "sub.alone.example": "default", "xn--bcher-kva.example": "unicode",
		"<JOE@example.org>": "address", "ann@sub.example.org": "domain", "joe@sub.example.org": "domain", "joe@other.example": "user",
		"joe+x@other.example": "default", "ann@[10.3.1.1]": "Sixteen", "<>": "bounce",
	} {
		if got := value(table.Lookup(key)); got != want {
			t.Errorf("%s: got %s, want %s", key, got, want)
		}
	}
}

func TestTraceShowsEachKeyTried(t *testing.T) {
	var tried []string
	table := load(t, "P:10 x").Table("P").Traced(func(key string, _ *policydb.Entry) { tried = append(tried, key) })
	if table.Lookup("10.1.2.3"); strings.Join(tried, " ") != "10.1.2.3 10.1.2 10.1 10" {
		t.Errorf("got %q", tried)
	}
}

func TestTheSmallestNetworkWins(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ip := netip.AddrFrom4([4]byte(rapid.SliceOfN(rapid.Byte(), 4, 4).Draw(t, "ip")))
		text, longest := "", 0
		for _, bits := range rapid.SliceOfN(rapid.IntRange(0, 32), 1, 6).Draw(t, "lengths") {
			text, longest = text+fmt.Sprintf("P:%s/%d %d\n", ip, bits, bits), max(longest, bits)
		}
		if got := value(load(t, text).Table("P").IP(ip)); got != fmt.Sprint(longest) {
			t.Fatalf("got /%s", got)
		}
	})
}

func TestClassesAndTheClientWalk(t *testing.T) {
	db := load(t, `
		NetClass:10 local
		NetClass:10.1 DEPMATH
		NetClass:10.2 DEPPHYS
		NetClass:friend.example FRIEND
		NetClass:127 FRIEND
		NetClassEquiv:depphys DOMAIN
		Rate:DEPMATH math
		Rate:LOCAL local
		Rate:UNKNOWN unknown
		Rate:slow.example name
		Rate:10.1.9 network
		Rate:* star`)
	for _, c := range []struct{ ip, name, want string }{
		{"10.0.0.1", "", "LOCAL true local"}, {"10.1.0.1", "", "DEPMATH false math"}, {"10.2.0.1", "", "DEPPHYS true star"},
		{"10.1.0.1", "a.slow.example", "DEPMATH false name"}, {"10.1.9.1", "a.slow.example", "DEPMATH false network"},
		{"192.0.2.1", "mx.friend.example", "FRIEND true star"}, {"192.0.2.1", "", "UNKNOWN false unknown"},
		{"127.0.0.1", "", "LOCAL true local"}, {"::1", "", "LOCAL true local"},
	} {
		client := policydb.Client{IP: netip.MustParseAddr(c.ip), Name: c.name}
		client.Class, _ = db.Classify(client.IP, client.Name)
		if got := fmt.Sprint(client.Class, " ", client.Class.Known(), " ", value(db.Table("Rate").Client(client))); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	if got := value(db.Table("Rate").Client(policydb.Client{Class: db.Class("auth")})); got != "local" {
		t.Errorf("AUTH: got %s", got)
	}
}

func TestTriplets(t *testing.T) {
	db := load(t, `
		GConnect:default YES
		GConnect:1.2.3.4 NO-QUICK
		GConnect:1.2.3 NO
		GFrom:john@friend.example quickno
		GFrom:spammer.example YES-QUICK
		GFrom:odd.example perhaps
		GTo:postmaster@ NO
		GTo:alice@ YES`)
	for _, c := range []struct {
		prefix, ip, from, to string
		want                 bool
	}{
		{"G", "9.9.9.9", "a@b.example", "c@d.example", true}, {"G", "1.2.3.4", "a@spammer.example", "alice@d.example", false},
		{"G", "1.2.3.5", "a@b.example", "c@d.example", false}, {"G", "1.2.3.5", "a@b.example", "alice@d.example", true},
		{"G", "9.9.9.9", "john@friend.example", "alice@d.example", false}, {"G", "9.9.9.9", "a@spammer.example", "postmaster@d.example", true},
		{"G", "9.9.9.9", "", "postmaster@d.example", false}, {"G", "9.9.9.9", "a@odd.example", "c@d.example", true}, {"Absent", "9.9.9.9", "", "", false},
	} {
		envelope := policydb.Envelope{Client: policydb.Client{IP: netip.MustParseAddr(c.ip)}, From: c.from, To: c.to}
		if got, _ := db.Triplet(c.prefix).Decide(envelope); got != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestReplies(t *testing.T) {
	for text, want := range map[string]string{
		"ok": " false", "ERROR:421:4.5.1:DNS problems: Try later !": "421 4.5.1 DNS problems: Try later ! false", "550:4.7.1:Mixed": "550 5.7.1 Mixed false",
		"REJECT": "550 5.7.0 Access denied false", "ERROR:550:571:Old": "550 5.7.0 Access denied true", "250:2.0.0:Fine": " true",
	} {
		if reply, err := policydb.ParseReply(text); fmt.Sprint(reply, " ", err != nil) != want {
			t.Errorf("%q: got %q, %v", text, reply, err)
		}
	}
}

func TestBadLinesAreNamedAndTheRestKept(t *testing.T) {
	db := new(policydb.DB)
	err := db.Load("table", strings.NewReader("NoColon 1\nP:key\nP:10.0.0.0/33 1\nP:1.2.3.999 1\nP:good kept"))
	if err == nil || strings.Count(err.Error(), "table:") != 4 || value(db.Table("P").Lookup("good")) != "kept" {
		t.Errorf("got %v", err)
	}
}

func FuzzLoadAndLookup(f *testing.F) {
	f.Add("P:10.1/12 a\nP:*.[x b\nP:2001:db8 ERROR:4:", "a@[ipv6:::1]")
	f.Fuzz(func(t *testing.T, text, key string) {
		db := new(policydb.DB)
		_ = db.Load("fuzz", strings.NewReader(text))
		db.Table("P").Lookup(key)
		for entry := range db.Entries() {
			if db.Table(entry.Prefix).Exact(entry.Key) == nil {
				t.Errorf("%+v is not found by its own key", entry)
			}
			if reply, _ := policydb.ParseReply(entry.Value); reply.Refuses() && reply.DSN[0] != reply.String()[0] {
				t.Errorf("got %q", reply)
			}
		}
	})
}
