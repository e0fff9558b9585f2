package filter

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

func TestConnRateSlidesAndRetriesDoNotProlongIt(t *testing.T) {
	r := newRig(t, "CHECK_CONN_RATE YES;;MAX_CONN_RATE 2", "NetClass:10 LOCAL;;ConnRate:LOCAL 0;;ConnRate:one.example 1")
	r.expect("ok", mail{})
	r.wait(5 * time.Minute)
	r.expect("ok", mail{})
	for range 4 {
		r.wait(time.Minute)
		r.expect("connect 421 4.5.1 Connection Rate", mail{})
	}
	r.expect("ok", mail{ip: "192.0.2.2"})
	r.wait(2 * time.Minute)
	r.expect("ok", mail{})
	r.expect("connect 421", mail{})
	for range 5 {
		r.expect("ok", mail{ip: "10.1.2.3"})
	}
	r.expect("ok", mail{ip: "192.0.2.3", host: "mx.one.example"})
	r.expect("connect 421", mail{ip: "192.0.2.3", host: "mx.one.example"})
	r.logged("Callback=(connect), Why=(Connection Rate : too high : 3 [00 - UNKNOWN]), PeerAddr=(192.0.2.1)")
}

func TestIPv6CountsByNetwork(t *testing.T) {
	r := newRig(t, "CHECK_CONN_RATE YES;;MAX_CONN_RATE 1", "")
	r.expect("ok", mail{ip: "2001:db8::1"})
	r.expect("connect 421", mail{ip: "2001:db8::ffff:2"})
	r.expect("ok", mail{ip: "2001:db8:0:1::1"})
}

func TestDelayChecksLetsAClientAuthenticateFirst(t *testing.T) {
	r := newRig(t, "CHECK_CONN_RATE YES;;MAX_CONN_RATE 1;;DELAY_CHECKS YES", "")
	r.expect("ok", mail{})
	r.expect("mail 421 4.5.1 Connection Rate", mail{})
	r.expect("ok", mail{login: "ann"})
}

func TestOpenConnectionsAreLeased(t *testing.T) {
	r := newRig(t, "CHECK_OPEN_CONNECTIONS YES;;MAX_CONN_OPEN 2", "")
	first, _ := r.connect(mail{})
	r.connect(mail{})
	r.expect("connect 421 4.5.1 Too many open connections", mail{})
	first.Close()
	r.expect("ok", mail{})
	r.expect("connect 421", mail{resolve: check.ResolveFail})
	r.connect(mail{})
	for range 10 {
		r.wait(RenewEvery)
		r.must(r.RenewLeases(r.now))
	}
	r.expect("connect 421", mail{})
	r.wait(4 * RenewEvery) // as if this host had died
	r.expect("ok", mail{})
	r.logged("Why=(Open connections : too high : 192.0.2.1 : 3 [00 - UNKNOWN])")
}

func TestGlobalCapOnConnections(t *testing.T) {
	r := newRig(t, "MAX_OPEN_CONNECTIONS 1", "")
	s, _ := r.connect(mail{})
	r.expect("connect 421 4.5.1 I'm too busy", mail{ip: "192.0.2.2"})
	s.Close()
	r.expect("ok", mail{})
}

func TestMessageAndRecipientLimits(t *testing.T) {
	other, two := mail{ip: "192.0.2.2"}, "a@example.net b@example.net"
	for name, c := range map[string]struct {
		settings, policy string
		first, second    mail
		heard, why       string
	}{
		"client":        {"CHECK_MSG_RATE YES;;MAX_MSG_RATE 1", "", mail{}, mail{from: "x@example.com"}, "mail 451 4.3.2 Message Rate", "Message Rate : too high : 2 [00 - UNKNOWN]"},
		"sender":        {"CHECK_MSG_RATE YES;;MAX_FROM_MSG_RATE 1", "", mail{}, other, "mail 451 4.3.2 Message Rate", ""},
		"star key":      {"CHECK_MSG_RATE YES", "MsgRateFrom:*@*.org 1", mail{}, other, "mail 451", ""},
		"bounces":       {"CHECK_MSG_RATE YES;;MAX_FROM_MSG_RATE 1", "", mail{from: "<>"}, mail{from: "<>"}, "ok", ""},
		"login":         {"CHECK_MSG_RATE YES", "MsgRateAuth:DEFAULT 1", mail{login: "ann"}, mail{ip: "192.0.2.2", login: "Ann", from: "x@example.com"}, "mail 451", "[08 - AUTH]"},
		"AUTH is LOCAL": {"CHECK_MSG_RATE YES;;MAX_MSG_RATE 1", "MsgRate:LOCAL 5", mail{login: "ann"}, mail{login: "ann"}, "ok", ""},
		"recipients":    {"CHECK_RCPT_RATE YES;;MAX_RCPT_RATE 2", "", mail{}, mail{to: two}, "rcpt 451 4.3.2 Recipient Rate; ok", "Recipient Rate : too high : 192.0.2.1 : 3 [00 - UNKNOWN]"},
		"by sender":     {"CHECK_RCPT_RATE YES;;MAX_FROM_RCPT_RATE 1", "", mail{}, other, "rcpt 451", "too high : ann@example.org : 2"},
		"MaxRcpt":       {"CHECK_NB_RCPT YES;;MAX_RCPT 1", "", mail{}, mail{to: two}, "rcpt 451 4.3.2 Too many recipients for this message; ok", "for this message : 192.0.2.1 : 2 ["},
		"MaxRcptFrom":   {"CHECK_NB_RCPT YES;;MAX_FROM_RCPT 1", "", mail{}, mail{to: two}, "rcpt 451", ""},
		"bad HELO x2":   {"CHECK_NB_RCPT YES;;MAX_RCPT 3", "", mail{to: two}, mail{to: two, helo: "pc"}, "rcpt 451", ""},
		"true size":     {"", "MaxMsgSizeTo:small@ 100;;MaxMsgSizeConnect:DEFAULT 1M", mail{}, mail{to: "bob@example.net small@example.net"}, "eom 550 5.7.1 Message size exceeds", "transaction (160/100))"},
		"stated size":   {"", "MaxMsgSizeFrom:example.org 1K", mail{size: 1024}, mail{size: 1025}, "rcpt 550", ""},
		"no PTR":        {"CHECK_RESOLVE_FAIL YES;;MAX_BAD_RESOLVE 1", "", mail{resolve: check.ResolveFail}, mail{resolve: check.ResolveFail}, "mail 451 4.1.8 RESOLVE : SMTP client IP address doesn't", "resolve : fail : 2"},
		"forged PTR":    {"CHECK_RESOLVE_FORGED YES;;MAX_BAD_RESOLVE 0", "", mail{resolve: check.ResolveTemp}, mail{resolve: check.ResolveForged}, "mail 451 4.1.8", "resolve : forged : 1"},
		"class by PTR":  {"CHECK_CONN_RATE YES;;RESOLVE_FAIL_NETCLASS noptr;;RESOLVE_FORGED_NETCLASS noptr", "ConnRate:noptr 1", mail{resolve: check.ResolveFail}, mail{resolve: check.ResolveForged}, "connect 421", "[00 - noptr]"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.settings, c.policy)
			r.expect("ok", c.first)
			r.expect(c.heard, c.second)
			r.logged(c.why)
			r.wait(5 * time.Hour)
			r.expect("ok", c.first)
		})
	}
}

func TestTheSendmailCommandIsNeverDeferred(t *testing.T) {
	r := newRig(t, "CHECK_RCPT_RATE YES;;MAX_RCPT_RATE 1", "")
	s := r.Open(verdict.Milter)
	s.Connect(Peer{IP: netip.MustParseAddr("127.0.0.1")})
	equal(t, transact(s, mail{to: "a@example.net b@example.net"}).heard, "ok")
	r.expect("rcpt 451", mail{ip: "127.0.0.1", to: "a@example.net b@example.net"})
}

func TestLimitsOfOneConnection(t *testing.T) {
	r := newRig(t, "CHECK_NB_MSGS YES;;MAX_MSGS 2", "")
	s, _ := r.connect(mail{})
	for _, want := range []string{"ok", "ok", "mail 451 4.3.2 Too many messages for this connection"} {
		equal(t, transact(s, mail{}).heard, want)
	}
	for _, want := range []int{0, 0, 421} {
		equal(t, s.Unknown().Code, want)
	}
}

func TestBadRecipientsDeferAClientUntilItStops(t *testing.T) {
	r := newRig(t, "CHECK_BADRCPTS YES;;MAX_BADRCPTS 2", "")
	s, _ := r.connect(mail{})
	s.Mail(Sender{Address: "ann@example.org"})
	for _, status := range []string{"5.1.1", "4.3.2", "5.7.1", "5.1.1"} {
		s.Rcpt(Recipient{Address: "nobody@example.net", RefusedWith: status})
	}
	equal(t, s.Rcpt(Recipient{Address: "bob@example.net"}).Code, 0)
	s.Rcpt(Recipient{Address: "nobody@example.net", RefusedWith: "5.1.1"})
	equal(t, s.Rcpt(Recipient{Address: "carl@example.net"}).String(), "451 4.3.2 Too many errors ! Come back later.")
	for range 7 {
		r.wait(30 * time.Minute)
		r.expect("mail 451", mail{})
	}
	r.wait(time.Hour)
	r.expect("ok", mail{})
	r.logged("Why=(Bad Recipient : sendmail says)", "Why=(Bad recipients : too high : 192.0.2.1 : 3 [00 - UNKNOWN])")
}

func TestEmptyConnectionsCountUnlessWeRefused(t *testing.T) {
	r := newRig(t, "CHECK_EMPTY_CONNECTIONS YES;;MAX_EMPTY_CONN 1", "BlockTo:busy@ ERROR:450:4.2.1:Later")
	for range 3 {
		r.expect("rcpt 450", mail{to: "busy@example.net"})
	}
	for range 2 {
		s, refused := r.connect(mail{})
		equal(t, refused, "")
		s.Mail(Sender{})
		s.Rcpt(Recipient{Address: "bob@example.net"})
		s.Close()
	}
	r.expect("mail 451 4.3.2 Too many empty connections", mail{})
	r.logged("Why=(Empty connections : too high : 192.0.2.1 : 2 [00])")
}

func TestARunOfSpamTightensLimitsAndThenLists(t *testing.T) {
	r := newRig(t, "CHECK_HISTORY YES;;HISTORY_SPAM_RUN 2;;LISTING_TIME 1h;;SPAM_REGEX YES;;CHECK_NB_RCPT YES;;MAX_RCPT 2", "", "j-regex", "BODY 45 pills")
	spam, two := mail{text: plain + "pills"}, mail{to: "a@example.net b@example.net"}
	r.expect("ok", spam)
	r.expect("ok", spam)
	if res := r.expect("rcpt 451", two); !strings.Contains(res.check("history").Evidence, "2 spam messages in a row") {
		t.Errorf("got %+v", res.record.Checks)
	}
	r.expect("ok", two) // the clean message ended the run
	for range 8 {
		r.expect("ok", spam)
	}
	r.expect("mail 451 4.7.1 Temporarily blocked", mail{})
	r.expect("ok", mail{login: "ann"})
	r.wait(5 * time.Hour)
	r.expect("rcpt 451", two) // the listing is remembered for days
	r.wait(8 * 24 * time.Hour)
	r.expect("ok", two)
}

// faultyStore counts round trips, and fails those that its test chooses.
type faultyStore struct {
	store.Store
	trips int
	fails func([]*store.Op) bool
}

func (s *faultyStore) Do(ctx context.Context, now time.Time, ops []*store.Op) error {
	if s.trips++; s.fails != nil && s.fails(ops) {
		return errors.New("out of order")
	}
	return s.Store.Do(ctx, now, ops)
}

const everythingStateful = "CHECK_CONN_RATE YES;;CHECK_OPEN_CONNECTIONS YES;;CHECK_MSG_RATE YES;;CHECK_RCPT_RATE YES;;CHECK_BADRCPTS YES;;" +
	"CHECK_HISTORY YES;;GREY_CHECK YES;;MAX_HELO_NAMES 5;;SPAM_ORACLE YES;;POLICY_SOCKET inet:1;;"

func TestAFailedStorePassesMailAndSaysSo(t *testing.T) {
	r := newRig(t, everythingStateful, "QuotaFrom:DEFAULT messages=0/1h")
	r.Store = &faultyStore{Store: r.Store, fails: func([]*store.Op) bool { return true }}
	res := r.expect("ok", mail{})
	for _, name := range []string{"conn-rate", "greylist", "quota", "listed"} {
		equal(t, fmt.Sprint(res.check(name).Result, ": ", res.check(name).Evidence), "skipped: the store failed: out of order")
	}
	r = newRig(t, everythingStateful+"STORE_FAILURE TEMPFAIL", "")
	r.Store = &faultyStore{Store: r.Store, fails: func([]*store.Op) bool { return true }}
	r.expect("connect 451 4.3.0", mail{})
}

func TestGreylistingThatCannotBeRememberedIsWithdrawn(t *testing.T) {
	r := newRig(t, "GREY_CHECK YES", "")
	r.Store = &faultyStore{Store: r.Store, fails: func(ops []*store.Op) bool {
		return ops[len(ops)-1].Kind == store.KindPut || ops[len(ops)-1].Kind == store.KindPutNew
	}}
	equal(t, r.expect("ok", mail{}).check("greylist").Result, "skipped")
}

func TestAPhaseMakesAtMostTwoRoundTrips(t *testing.T) {
	r := newRig(t, everythingStateful+"GREY_MIN_DELAY_NORMAL 0", "QuotaFrom:DEFAULT messages=9/1h bytes=1M/1d;;QuotaTo:DEFAULT recipients=9/1h;;SpamTrap:trap@ YES")
	counted := &faultyStore{Store: r.Store}
	r.Store = counted
	phase := func(name string, do func()) {
		counted.trips = 0
		if do(); counted.trips > 2 {
			t.Errorf("%s made %d round trips", name, counted.trips)
		}
	}
	var s *Session
	phase("connect", func() { s, _ = r.connect(mail{}) })
	phase("mail", func() { s.Mail(Sender{Address: "ann@example.org"}) })
	for _, to := range []string{"bob@example.net", "bob@example.net", "trap@example.net"} {
		phase("rcpt", func() { s.Rcpt(Recipient{Address: to}) })
	}
	equal(t, len(s.mail.recipients), 1)
	phase("end", func() { s.End("Q") })
	phase("close", s.Close)
}

func TestAPanicCostsOnlyItsCheck(t *testing.T) {
	r := newRig(t, "SPAM_REGEX YES;;SPAM_ORACLE YES", "", "j-regex", "BODY 7 noon")
	rules := r.Rules()
	rules.oracle = nil
	rules.atConnect = []step{{name: "broken", check: check.Func(func(*check.Request) check.Decide { panic("boom") })}}
	res := r.expect("ok", mail{})
	equal(t, res.check("broken").Evidence, "internal error: boom")
	equal(t, res.check("oracle").Result, "skipped")
	equal(t, res.record.Scores.R, 7)
	r.logged("internal error in broken")
}
