package filter

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"chkmail/internal/check"
	"chkmail/test/harness"
)

func TestAllowAndBlockLists(t *testing.T) {
	r := newRig(t, "GREY_CHECK NO;;POLICY_URL https://example.net/why", `
		BlockConnect:198.51.100.0/25 YES
		BlockConnect:198.51.100.7 NO
		BlockConnect:adsl-*.isp.example ERROR:554:5.7.1:Use your ISP's relay: 100%
		BlockConnect:2001:DB8:BAD::/48 REJECT
		BlockFrom:spam.example YES
		BlockFrom:@exact.example YES
		BlockFrom@strict.example:example.org YES
		AllowFrom:friend@spam.example YES
		AllowFrom@lax.example:spam.example YES
		BlockCheckTo:postmaster@ NO`)
	for want, mails := range map[string][]mail{
		"rcpt 550 5.7.1 Access denied - See https://example.net/why": {
			{ip: "198.51.100.9"}, {from: "X@Sub.Spam.Example."}, {from: "x@exact.example"}, {to: "bob@strict.example"}, {from: "@relay.example:x@spam.example"},
		},
		"rcpt 554 5.7.1 Use your ISP's relay: 100%": {{host: "ADSL-7.isp.example"}},
		"rcpt 550 5.7.0": {{ip: "2001:db8:bad:1::1"}},
		"ok": {
			{}, {ip: "198.51.100.7"}, {ip: "198.51.100.200"}, {from: "x@sub.exact.example"}, {from: "friend@spam.example"},
			{from: "x@spam.example", to: "bob@lax.example"}, {from: "x@spam.example", to: "postmaster@example.net"},
			{ip: "127.0.0.1", from: "x@spam.example"}, {ip: "::1", from: "x@spam.example"},
		},
	} {
		for _, m := range mails {
			r.expect(want, m)
		}
	}
}

func TestOrderSecondTablesAndHiddenDetails(t *testing.T) {
	const policy = "AllowFrom:example.org YES;;BlockConnect:192.0.2.1 YES;;HardConnect:192.0.2.2 ERROR:550:5.7.1:Secret"
	newRig(t, "", policy).expect("ok", mail{})
	newRig(t, "ENVELOPE_CHECKS block allow", policy).expect("mail 550", mail{})
	r := newRig(t, "ENVELOPE_CHECKS block:Hard allow block;;REJECT_DETAIL NO;;DEFAULT_REJECT_MESSAGE No", policy)
	r.expect("ok", mail{})
	equal(t, r.send(mail{ip: "192.0.2.2"}).heard, "mail 550 5.7.1 No")
	newRig(t, "FORCE_CHECK_LOCAL YES;;GREY_CHECK YES", "").expect("rcpt 451", mail{ip: "127.0.0.1"})
}

func TestTrapsListTheirSendersForATime(t *testing.T) {
	const policy = "SpamTrap:trap@example.net YES;;SpamTrap:honey.example YES;;SpamTrap:postmaster@honey.example NO;;NetClass:10 FRIEND"
	r := newRig(t, "", policy)
	r.expect("ok", mail{to: "postmaster@honey.example"})
	r.expect("ok", mail{ip: "10.0.0.1", to: "trap@example.net"})
	s, _ := r.connect(mail{})
	equal(t, transact(s, mail{to: `"Trap"@example.net bob@example.net`}).heard, "rcpt 550 5.7.1 Access denied; ok")
	equal(t, transact(s, mail{}).heard, "mail 451 4.7.1 Temporarily blocked because of recent abuse")
	r.expect("ok", mail{ip: "192.0.2.2"})
	r.wait(4*time.Hour - time.Minute)
	r.expect("mail 451 4.7.1", mail{})
	r.wait(2 * time.Minute)
	r.expect("ok", mail{})
	r.logged("Why=(Recipient Check : SpamTrap)", "Why=(Blacklisted : 192.0.2.1 : mail to the trap trap@example.net)")

	r = newRig(t, "LISTING_NETWORK YES;;SPAMTRAP_RESULT TEMPFAIL;;SPAMTRAP_REPLY 550:5.1.1:Who?;;LISTING_REPLY 554:5.7.1:Go away", policy)
	r.expect("rcpt 550 5.1.1 Who?; data 451 4.3.2 Message to spamtrap", mail{to: "any@honey.example bob@example.net"})
	r.expect("mail 554 5.7.1 Go away", mail{ip: "192.0.2.2"})

	r = newRig(t, "SPAMTRAP_COLLECT YES;;GREY_CHECK YES", policy)
	r.expect("ok", mail{to: "trap@example.net"})
	equal(t, r.kept()[0].Reason, "Collected from a spam trap")
}

func TestHeloGrading(t *testing.T) {
	r := newRig(t, `REJECT_BADEHLO YES;;MYSELF mx example.net 203.0.113.5 mail[0-9]+\.example\.com;;SPAM_REGEX YES`, "NetClass:10 LOCAL", "j-regex", "HELO 5 dynamic")
	for _, name := range []string{
		"pc", "a_b.example.org", "192.0.2.1", "[192.0.2.99]", "localhost.localdomain", "[127.0.0.1]", "MX.Example.NET", "[203.0.113.5]", "mail7.example.com", "dynamic.example.org",
	} {
		r.expect("mail 550 5.7.1 Invalid HELO/EHLO parameter", mail{helo: name})
		r.expect("ok", mail{helo: name, ip: "10.0.0.1"})
		r.expect("ok", mail{helo: name, login: "ann"})
	}
	for _, name := range []string{"[192.0.2.1]", "mx.example.org", "notexample.net", "localhosting.example", "mail.example.org."} {
		r.expect("ok", mail{helo: name})
	}
	r.expect("ok", mail{ip: "2001:db8::1", helo: "[IPv6:2001:DB8:0::1]"})
	r = newRig(t, "REJECT_BADEHLO YES;;BADEHLO_CHECKS ForgedIP, FakeLocalhost", "")
	r.expect("ok", mail{helo: "pc"})
	r.expect("mail 550", mail{helo: "localhost"})
}

func TestForbiddenAndChangingHeloNames(t *testing.T) {
	r := newRig(t, "HELO_LISTING_TIME 1h;;BLOCK_REPLY 550:5.7.1:No;;MAX_HELO_NAMES 2;;HELO_NAMES_TIME 1d;;HELO_NAMES_LISTING_TIME 2h", "BadHelo:203.0.113.5 YES;;BadHelo:*.lan YES")
	r.expect("mail 550 5.7.1 No", mail{ip: "192.0.2.7", helo: "[203.0.113.5]"})
	r.expect("mail 451", mail{ip: "192.0.2.7"})
	r.expect("mail 550", mail{ip: "192.0.2.8", helo: "PC.lan"})
	for _, name := range []string{"a.example", "b.example", "A.example"} {
		r.expect("ok", mail{helo: name})
	}
	r.wait(25 * time.Hour)
	r.expect("ok", mail{helo: "c.example"})
	r.expect("ok", mail{helo: "d.example"})
	r.expect("mail 451", mail{helo: "e.example"})
	r.wait(time.Hour)
	r.expect("mail 451", mail{helo: "c.example"})
	r.wait(61 * time.Minute)
	r.expect("ok", mail{helo: "e.example"})
}

func TestRecipientTable(t *testing.T) {
	r := newRig(t, "CHECK_RCPT_ACCESS YES;;GREY_CHECK YES", "NetClass:10 FRIEND;;AllowConnect:192.0.2 YES", "j-rcpt.txt", `
		CheckRcptDomain:example.net LOCAL
		CheckRcptDomain:*.closed.example REJECT
		RcptAccess:bob@example.net REJECT
		RcptAccess:Bob@example.net OK
		RcptAccess:postmaster@ IGNORE
		RcptAccess:staff@example.net DOMAIN-NET
		RcptAccess:moving@example.net TEMPFAIL
		RcptAccess:old@example.net SPAMTRAP`)
	for to, want := range map[string]string{
		"bob+news@example.net": "ok", "anyone@other.example": "ok", "nobody@example.net": "rcpt 550 5.1.1 User unknown",
		"x@a.closed.example": "rcpt 550 5.7.1", "moving@example.net": "rcpt 450 4.7.1", "staff@example.net": "rcpt 550 5.7.1",
	} {
		r.expect(want, mail{to: to})
	}
	r.expect("ok", mail{ip: "10.0.0.1", to: "nobody@example.net"})
	r.expect("rcpt 550", mail{ip: "10.0.0.1", to: "staff@example.net"})
	r.expect("ok", mail{login: "ann", to: "staff@example.net"})
	r.expect("ok", mail{ip: "198.51.100.1", to: "postmaster@example.net"})
	r.expect("rcpt 550 5.7.1", mail{ip: "198.51.100.1", to: "old@example.net"})
	r.expect("mail 451", mail{ip: "198.51.100.1"})
	r.logged("Why=(Recipient Check : User Unknown)", "Why=(Recipient Check : Bad Network)")
}

func TestGreylistingUnderItsTriplet(t *testing.T) {
	r := newRig(t, "GREY_CHECK YES;;GREY_MIN_DELAY_NORMAL 30;;GREY_HEADER YES;;TO_PASS_TOKEN +pass", "GreyCheckTo:postmaster@ NO;;GreyCheckTo:+pass@ NO-QUICK;;NetClass:10 DOMAIN")
	r.expect("rcpt 451 4.3.2 Temporary failure ! Come back later, please !; ok", mail{to: "bob@example.net postmaster@example.net"})
	r.expect("ok", mail{ip: "10.0.0.1"})
	r.expect("ok", mail{to: "carl+pass@example.net"})
	r.wait(31 * time.Second)
	if res := r.expect("ok", mail{ip: "192.0.2.77"}); res.header("X-Greylist") == "" {
		t.Errorf("got %+v", res.Add)
	}
	r.logged("Callback=(rcpt), Why=(Message delayed by greylisting), PeerAddr=(192.0.2.1), PeerName=(mail.example.org), MAIL=(<ann@example.org>), NbRCPT=(1), RCPT=(<bob@example.net>), Reply=(451 ")
}

func TestQuotas(t *testing.T) {
	three := "a@example.net b@example.net c@example.net"
	for name, c := range map[string]struct {
		policy string
		mails  []mail
		heard  string // each mail's first word
	}{
		"a message counts once":  {"QuotaFrom:DEFAULT messages=2/1h", []mail{{to: three}, {to: three}, {}, {from: "x@example.org"}}, "ok ok rcpt ok"},
		"recipients":             {"QuotaConnect:DEFAULT recipients=3/1h", []mail{{to: three}, {}, {ip: "192.0.2.2"}}, "ok rcpt ok"},
		"its size counts once":   {"QuotaFrom:DEFAULT bytes=350/1h", []mail{{to: three, size: 100}, {to: three, size: 190}, {}, {size: 33}}, "ok ok eom rcpt"},
		"size limit":             {"QuotaAuth:DEFAULT size=100", []mail{{}, {login: "ann"}, {login: "ann", size: 101}}, "ok eom rcpt"},
		"a domain shares":        {"QuotaFrom:example.org messages=1/1h;;QuotaFrom:boss@example.org UNLIMITED", []mail{{}, {from: "x@example.org"}, {from: "boss@example.org"}}, "ok rcpt ok"},
		"or each has its own":    {"QuotaFrom:example.org messages=1/1h each", []mail{{}, {from: "x@example.org"}, {}}, "ok ok rcpt"},
		"network":                {"QuotaConnect:192.0.2 messages=1/1h", []mail{{}, {ip: "192.0.2.2"}}, "ok rcpt"},
		"sender domain":          {"QuotaFromDomain:DEFAULT messages=1/1h", []mail{{}, {from: "x@example.org"}, {from: "x@example.com"}, {from: "<>"}, {from: "<>"}}, "ok rcpt ok ok ok"},
		"recipient":              {"QuotaTo:bob@example.net messages=1/1h", []mail{{}, {from: "x@example.com"}, {to: "carl@example.net"}}, "ok rcpt ok"},
		"recipient domain":       {"QuotaToDomain:DEFAULT messages=1/1h", []mail{{to: three}, {}, {to: "x@example.com"}}, "ok rcpt ok"},
		"account":                {"QuotaAuth:a account=firm;;QuotaAuth:b account=firm;;QuotaAccount:firm messages=1/1h", []mail{{login: "a"}, {login: "b"}, {login: "c"}}, "ok rcpt ok"},
		"only without AUTH":      {"QuotaFrom:DEFAULT messages=0/1h auth=no", []mail{{}, {login: "ann"}, {ip: "127.0.0.1"}}, "rcpt ok ok"},
		"refused mail is free":   {"QuotaFrom:DEFAULT messages=1/1h;;QuotaTo:a@ messages=0/1h;;MaxMsgSizeTo:b@ 1", []mail{{to: "a@example.net"}, {to: "b@example.net"}, {}, {}}, "rcpt eom ok rcpt"},
		"allowed mail is exempt": {"QuotaFrom:DEFAULT bytes=1/1h;;AllowConnect:192.0.2.1 YES;;QuotaCheckConnect:192.0.2.2 NO", []mail{{}, {ip: "192.0.2.2"}, {ip: "192.0.2.3"}}, "ok ok eom"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "", c.policy)
			for i, want := range strings.Fields(c.heard) {
				r.expect(want, c.mails[i])
			}
		})
	}
}

func TestAMessageLargerThanAWholePeriodIsRejectedNotDeferredForEver(t *testing.T) {
	newRig(t, "", "QuotaFrom:DEFAULT bytes=100/1h").expect("eom 552", mail{})
}

func TestQuotaPeriodsRepliesAndOffenders(t *testing.T) {
	r := newRig(t, "QUOTA_OFFENCES 2;;QUOTA_LISTING_TIME 3h;;QUOTA_SIZE_REPLY 552:5.3.4:Too big", `QuotaFrom:DEFAULT messages=1/1h messages=2/1d size=1M
		QuotaReply:1d ERROR:550:5.7.1:Only %maximum% in %interval_hours% hours`)
	r.expect("rcpt 552 5.3.4 Too big", mail{size: 2 << 20})
	r.expect("ok", mail{})
	for range 3 {
		r.expect("rcpt 450 4.7.1 Quota exceeded: 1 messages in 3600 seconds", mail{})
	}
	r.wait(61 * time.Minute)
	r.expect("ok", mail{})
	r.expect("rcpt 450", mail{})
	r.expect("mail 451 4.7.1 Temporarily blocked", mail{ip: "192.0.2.2"})
	r.wait(4 * time.Hour)
	r.expect("rcpt 550 5.7.1 Only 2 in 24 hours", mail{})
	r.wait(24 * time.Hour)
	r.expect("ok", mail{})
}

func TestQuotaAdmitsExactlyItsLimitWhateverElseIsRefused(t *testing.T) {
	r := newRig(t, "", "QuotaFrom:DEFAULT messages=3/1h;;BlockTo:blocked@ YES;;MaxMsgSizeTo:tiny@ 1")
	round := 0
	rapid.Check(t, func(rt *rapid.T) {
		round++
		users := rapid.SliceOfN(rapid.SampledFrom([]string{"blocked", "tiny", "bob"}), 1, 12).Draw(rt, "recipients")
		deliverable, delivered := 0, 0
		for _, user := range users {
			if user == "bob" {
				deliverable++
			}
			if r.send(mail{from: fmt.Sprint(round, "@example.org"), to: user + "@example.net"}).heard == "ok" {
				delivered++
			}
		}
		if delivered != min(3, deliverable) {
			rt.Fatalf("%d delivered", delivered)
		}
	})
}

func TestWeightsAddUpOnceAMessage(t *testing.T) {
	dns := harness.StartDNS(t, `
		example.org TXT "v=spf1 ip4:192.0.2.9 -all"
		example.org MX 10 mx.example.org
		mx.example.org A 192.0.2.9
		2.2.0.192.bl.example A 127.0.0.2
		3.2.0.192.class.example A 127.0.0.2`)
	settings := "DNS_SERVERS " + dns.Addr + ";;CHECK_SPF YES;;SPF_WEIGHTS fail=-40;;WEIGHT_THRESHOLD -90;;SPAM_ORACLE YES;;CHECK_CONN_RATE YES;;CHECK_BAD_SENDER_MX YES;;DEFAULT_BAD_MX_REPLY 550:5.1.8:No such domain"
	r := newRig(t, settings, "SpfCheckTo:lax@ NO;;ConnRate:dialup 1;;BlockFrom:blocked@ YES",
		"j-tables", "<DNS-IP-RBWL>;;bl.example weight=-60;;class.example netclass=dialup;;</DNS-IP-RBWL>")
	res := r.expect("ok", mail{to: "a@example.net b@example.net c@example.net"})
	equal(t, res.record.Weight, -40)
	if clean := r.expect("ok", mail{ip: "192.0.2.9"}); res.record.Scores.G <= clean.record.Scores.G {
		t.Errorf("the weight did not reach G: %+v", res.record.Scores)
	}
	r.expect("rcpt 550 5.7.1 Blacklisted on bl.example / ", mail{ip: "192.0.2.2"})
	r.expect("ok", mail{ip: "192.0.2.2", to: "lax@example.net"})
	r.expect("ok", mail{ip: "192.0.2.2", login: "ann"})
	r.expect("ok", mail{ip: "192.0.2.3"})
	r.expect("connect 421", mail{ip: "192.0.2.3"})
	r.expect("mail 550 5.1.8 No such domain", mail{from: "x@nowhere.example"})
	r.expect("mail 550", mail{from: "blocked@unasked.example"})
	if asked := strings.Join(dns.Queries(), " "); strings.Contains(asked, "unasked") {
		t.Errorf("a blocked sender cost a query: %s", asked)
	}
	r.logged("Why=(Envelope weight : -100 <= -90)", "RBWL check list=(class.example)", "Why=(BAD MX ->  nowhere.example)")
}

func TestDryRunRefusesDelaysAndHoldsNothing(t *testing.T) {
	r := newRig(t, "DRY_RUN YES;;GREY_CHECK YES;;CHECK_CONN_RATE YES;;MAX_CONN_RATE 1;;XFILES NOTIFY;;SPAM_REGEX YES;;XSTATUS_QUARANTINE_CONDITION regex > 1;;SCORE_ON_SUBJECT YES",
		"BlockFrom:spam.example YES", "j-regex", "BODY 45 noon")
	for _, m := range []mail{{}, {from: "x@spam.example"}, {text: withFile("a.exe")}} {
		if res := r.expect("ok", m); res.Body != nil || len(res.Change) > 0 || res.Hold != "" {
			t.Errorf("got %+v", res.Outcome)
		}
	}
	equal(t, len(r.kept()), 0)
	r.logged("greylisting)", "Why=(Connection Rate", "Why=(Blacklisted", "DryRun=(tempfail)", "DryRun=(reject)", "DryRun=(quarantine)")
}

func TestOneCheckCanBeTriedOut(t *testing.T) {
	r := newRig(t, "DRY_RUN_CHECKS trap, greylist;;GREY_CHECK YES", "SpamTrap:trap@ YES;;QuotaFrom:DEFAULT messages=2/1h")
	r.expect("ok", mail{to: "trap@example.net", resolve: check.ResolveFail})
	r.expect("ok", mail{})
	r.expect("rcpt 450", mail{})
	r.logged("Why=(Recipient Check : SpamTrap)", "DryRun=(reject)")
}
