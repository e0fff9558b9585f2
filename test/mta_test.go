package test

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"chkmail/test/harness"
)

func TestSpamIsRejectedAndCleanMailFollows(t *testing.T) {
	harness.EachMTA(t, func(t *testing.T, start harness.StartMTA) {
		site := scoringSite(t, "SOCKET_MODE 0666", "SCORE_ON_SUBJECT YES")
		socket := "unix:" + site.Path("milter.sock")
		site.Set("SOCKET " + socket)
		site.Start().Stop() // leaves a stale socket
		site.Start()
		mta := start(t, harness.MTAOptions{Milter: socket})
		client := stranger(2)
		client.TLS = true
		smtp := mta.Connect(t, client)

		begins(t, smtp.Send(ann, bob, spam), "550 5.7.1 Sorry, this message is being rejected as it seems to be a spam !")
		site.Logged("Callback=(eom), Why=(Content Check : B=0.000 U=40 R=0 O=0 -> G=1.600), PeerAddr=(127.0.0.2), PeerName=(mailc.example.org), MAIL=(<ann@example.org>), " +
			"NbRCPT=(1/1), RCPT=(<bob@example.test>), HeaderFrom=(Ann <ann@example.org>), Scores=(R=0 U=40 O=0 B=0.000 ->  1.600), Size=(")

		smtp.Mail("aborted@example.org")
		smtp.Rcpt(bob)
		smtp.Command("RSET")
		forged := "X-j-chkmail-Status: Forged\nX-Other: kept\nx-j-chkmail-status: Forged\nX-j-chkmail-Score: Forged\n"
		id := harness.QueueID(begins(t, smtp.Send(ann, bob, forged+letter), "250"))
		queued := mta.Message(t, id)
		lacks(t, queued.Text, "Forged")
		holds(t, queued.Text, "X-Other: kept\n", "\nX-j-chkmail-Status: Ham\n", "\nX-Miltered: at ", "j-chkmail score : . : R=. U=. O=. B=0.000 -> S=0.000", "/127.0.0.2/mailc.example.org/<ann@example.org>")
		site.Logged("SMQID=(" + id + ")")

		tagged := strings.Replace(letter, "Lunch", "=?utf-8?B?w6k=?=\n =?utf-8?B?w6k=?=", 1) + "http://bad.example/\n"
		holds(t, mta.Message(t, harness.QueueID(smtp.Send(ann, bob, tagged))).Text, "\nSubject: [J-XXXXX] =?utf-8?B?w6k=?=\n =?utf-8?B?w6k=?=\n", "Spam HI")

		begins(t, mta.Connect(t, harness.Client{IP: "::1"}).Send(ann, bob, spam), "550")
		site.Logged("PeerAddr=(::1)")
	})
}

func TestEarlyChecks(t *testing.T) {
	harness.EachMTA(t, func(t *testing.T, start harness.StartMTA) {
		site := harness.NewSite(t, "CHECK_CONN_RATE YES", "CHECK_OPEN_CONNECTIONS YES", "CHECK_BADRCPTS YES", "REJECT_BADEHLO YES",
			"GREY_CHECK YES", "GREY_MIN_DELAY_NORMAL 0", "GREY_HEADER YES", "SPAMTRAP_RESULT REJECT", "MAX_BADRCPTS 1")
		site.Write("j-policy.txt", "ConnRate:LOCAL 0", "ConnOpen:LOCAL 0", "ConnRate:127.0.0.3 1", "ConnOpen:127.0.0.4 1", "GreyCheckConnect:DEFAULT NO",
			"GreyCheckTo:grey@ YES", "SpamTrap:trap@ YES", "BlockFrom:spam.example ERROR:554:5.7.1:100% unwanted", "QuotaAuth:DEFAULT messages=1/1h")
		site.Start()
		mta := start(t, harness.MTAOptions{Milter: site.Milter, MainCf: []string{"relay_domains =", "mydestination = example.test mx.example.test", "smtpd_delay_reject = yes",
			"smtpd_recipient_restrictions = check_recipient_access inline:{ {nobody-here@mx.example.test=550 5.1.1 Unknown} }"}})
		from := func(ip string) *harness.SMTP { return harness.DialSMTP(t, mta.Addr(), netip.MustParseAddr(ip)) }
		for _, ip := range []string{"127.0.0.3", "127.0.0.4"} {
			begins(t, from(ip).Greeting, "220")
			begins(t, from(ip).Greeting, "421")
		}
		site.Logged("Why=(Connection Rate : too high : 2 [00 - UNKNOWN])")
		site.Logged("Why=(Open connections : too high : 127.0.0.4 : ")

		smtp := mta.Connect(t, stranger(5))
		begins(t, smtp.Send("x@spam.example", bob, letter), "554 5.7.1")
		holds(t, smtp.Send("x@spam.example", bob, letter), "100% unwanted")
		smtp.Mail(ann)
		begins(t, smtp.Rcpt("grey@example.test"), "451 4.3.2")
		begins(t, smtp.Rcpt(bob), "250")
		if to := mta.Message(t, harness.QueueID(smtp.Data(letter))).Recipients; fmt.Sprint(to) != "["+bob+"]" {
			t.Errorf("queued for %q", to)
		}
		holds(t, mta.Message(t, harness.QueueID(smtp.Send(ann, "grey@example.test", letter))).Text, "\nX-Greylist: ")

		smtp.Mail(ann)
		smtp.Rcpt(bob)
		begins(t, smtp.Rcpt("trap@example.test"), "550 5.7.1")
		begins(t, smtp.Command("DATA"), "550 5.7.1")
		begins(t, mta.Connect(t, stranger(5)).Send(ann, bob, letter), "451 4.7.1")

		rude := stranger(6)
		rude.Helo = "localhost"
		begins(t, mta.Connect(t, rude).Send(ann, bob, letter), "550 5.7.1")
		rude.Login = "joe"
		smtp = mta.Connect(t, rude)
		holds(t, mta.Message(t, harness.QueueID(smtp.Send(ann, bob, letter))).Text, "X-j-chkmail-Auth: USER-ID ")
		begins(t, smtp.Send(ann, bob, letter), "450 4.7.1")

		smtp = mta.Connect(t, stranger(7))
		smtp.Mail(ann)
		begins(t, smtp.Rcpt("nobody-here@mx.example.test"), "550 5.1.1")
		begins(t, smtp.Rcpt("nobody-here@mx.example.test"), "550 5.1.1")
		begins(t, smtp.Rcpt(bob), "451 4.3.2")
	})
}

func TestDKIMAndDMARCOnTheBytesAsReceived(t *testing.T) {
	signer := harness.NewDKIMSigner(t, harness.DKIMOptions{Domain: "example.org", Selector: "s", Simple: true})
	dns := harness.StartDNS(t, signer.Record+"\n"+`_dmarc.example.org TXT "v=DMARC1; p=reject"`)
	signed := signer.Sign(t, strings.Replace(letter, "Subject: Lunch", "Subject:  Lunch,\n\tfolded  ", 1)+".a dot, and blanks  \n")
	harness.EachMTA(t, func(t *testing.T, start harness.StartMTA) {
		site := harness.NewSite(t, "DNS_SERVERS "+dns.Addr, "CHECK_DKIM YES", "CHECK_DMARC YES", "DMARC_REJECT YES", "J_HOSTNAME SENDMAIL").Start()
		mta := start(t, harness.MTAOptions{Milter: site.Milter})
		smtp := mta.Connect(t, stranger(2))
		others := "Authentication-Results: mx.example.test; dkim=forged\r\nAuthentication-Results: elsewhere.example; dkim=kept\r\n"
		text := mta.Message(t, harness.QueueID(begins(t, smtp.Send(ann, bob, others+signed), "250"))).Text
		holds(t, text, "Authentication-Results: mx.example.test;", "dkim=pass", "dmarc=pass", "dkim=kept")
		lacks(t, text, "dkim=forged")
		begins(t, smtp.Send(ann, bob, signed+"tampered\r\n"), "550 5.7.")
	})
}

func TestANoticeReplacesTheMessage(t *testing.T) {
	harness.EachMTA(t, func(t *testing.T, start harness.StartMTA) {
		site := harness.NewSite(t, "XFILES NOTIFY", "NOTIFY_SENDER YES", "NOTIFY_RCPT NO").Start()
		mta := start(t, harness.MTAOptions{Milter: site.Milter})
		text := "From: ann@example.org\nSubject: Invoice\nMIME-Version: 1.0\nContent-Type: application/octet-stream; name=invoice.exe\n\nPAYLOAD\n"
		queued := mta.Message(t, harness.QueueID(mta.Connect(t, stranger(2)).Send("ann@example.test", bob, text)))
		holds(t, queued.Text, "invoice.exe", "Content-Type: text/plain")
		lacks(t, queued.Text, "PAYLOAD")
		if queued.Sender != "" || fmt.Sprint(queued.Recipients) != "[ann@example.test]" {
			t.Errorf("from %q to %q", queued.Sender, queued.Recipients)
		}
	})
}

func TestVirusesAndBothChoicesWhenClamdIsDown(t *testing.T) {
	clamd := harness.StartClamd(t, map[string]string{"test.ndb": fmt.Sprintf("Test.Virus:0:*:%x", "made-up-infection")})
	site := harness.NewSite(t, "SCANNER_ACTION REJECT", "SCANNER_SOCK inet:"+clamd.Addr, "SCANNER_TIMEOUT 30s")
	site.Write("j-policy.txt", "VirusCheckTo:lab@ NO")
	site.Start()
	smtp := harness.StartPostfix(t, harness.MTAOptions{Milter: site.Milter}).Connect(t, harness.Client{})
	begins(t, smtp.Send(ann, bob, letter+"made-up-infection\n"), "550 5.6.0 *** A virus was detected in your message : Test.Virus")
	holds(t, site.Run("quarantine", "list"), "virus")
	kept := site.Run("quarantine", "list")
	site.Set("SCANNER_SAVE NO")
	site.Run("ctl", "reload")
	begins(t, smtp.Send(ann, bob, letter+"made-up-infection\n"), "550 5.6.0")
	if again := site.Run("quarantine", "list"); again != kept {
		t.Errorf("a copy was kept:\n%s", again)
	}
	begins(t, smtp.Send(ann, "lab@example.test", letter+"made-up-infection\n"), "250")
	holds(t, site.Run("explain", harness.QueueID(smtp.Send(ann, bob, letter))), "clean")

	clamd.Stop()
	explained := site.Run("explain", harness.QueueID(begins(t, smtp.Send(ann, bob, letter), "250")))
	holds(t, explained, "not scanned")
	lacks(t, explained, "  clean")
	site.Set("SCANNER_REJECT_ON_ERROR YES")
	site.Run("ctl", "reload")
	begins(t, smtp.Send(ann, bob, letter), "450 4.6.0")
}

func TestQuarantinedMailSurvivesACrashAndIsReleasedWhole(t *testing.T) {
	site := scoringSite(t, "XSTATUS_QUARANTINE_CONDITION score > 1", "PRESENCE HIDE").Start()
	postfix := harness.StartPostfix(t, harness.MTAOptions{Milter: site.Milter})
	site.Set("RELEASE_VIA inet:" + postfix.Addr())
	text := "X-Folded:  one\n\ttwo \xe9\n" + spam + ".dot\n\n"
	smtp := postfix.Connect(t, stranger(2))
	smtp.Mail(ann)
	smtp.Rcpt(bob)
	smtp.Rcpt("Carl@example.test")
	begins(t, smtp.Data(text), "250")
	site.Stop()
	site.Start()

	listed := site.Run("quarantine", "list")
	holds(t, listed, ann, bob+",Carl@example.test", "Lunch", "Content Check")
	id := strings.Fields(strings.Split(listed, "\n")[1])[0]
	if shown := site.Run("quarantine", "show", id); shown != strings.ReplaceAll(text, "\n", "\r\n") || len(postfix.Queue(t)) > 0 {
		t.Fatalf("kept %q, queued %q", shown, postfix.Queue(t))
	}
	site.Run("quarantine", "release", "--ham", id)
	queued := postfix.Message(t, postfix.Queue(t)[0])
	if !strings.HasSuffix(queued.Text, text) || queued.Sender != ann || len(queued.Recipients) != 2 || site.Run("quarantine", "list") != "" {
		t.Errorf("got %+v", queued)
	}
	holds(t, site.Run("learn", "status"), "1 ham and 0 spam")

	postfix.Connect(t, harness.Client{}).Send(ann, bob, text) // the release let only one copy by
	site.Run("quarantine", "delete", "--spam", strings.Fields(strings.Split(site.Run("quarantine", "list"), "\n")[1])[0])
	holds(t, site.Run("learn", "status"), "0 ham and 1 spam")
	if entries, _ := os.ReadDir(site.Path("work/spool")); len(postfix.Queue(t)) != 1 {
		t.Errorf("spool %v, queue %q", entries, postfix.Queue(t))
	}
}
