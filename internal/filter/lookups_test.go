package filter_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/miekg/dns"

	"chkmail/internal/check"
	"chkmail/internal/testkit/rig"
	"chkmail/test/harness"
)

func TestASilentDKIMKeyLeavesTheOtherLookupsTheirTime(t *testing.T) {
	t.Parallel()
	const signature = "DKIM-Signature: v=1; a=rsa-sha256; d=silent.example; s=s; h=from; bh=AAAA; b=AAAA\n"
	server := harness.StartDNS(t, `
		_dmarc.bank.example TXT "v=DMARC1; p=reject"
		bank.example TXT "v=spf1 -all"
		bad.example.links.example A 127.0.0.2`)
	server.SetMode(harness.Silent, "silent.example")
	r := rig.New(t, "DNS_TIMEOUT 1s;;CHECK_SPF YES;;SPF_WEIGHTS fail=-1;;CHECK_DKIM YES;;CHECK_DMARC YES;;DMARC_REJECT YES;;SPAM_URLBL YES;;DNS_SERVERS "+server.Addr, "",
		"j-tables", "<DNS-URLBL>;;links.example score=20;;</DNS-URLBL>")
	res := r.Expect("ok", rig.Mail{Text: signature + rig.Plain + "http://bad.example/\n"})
	rig.Equal(t, res.Record.Scores.U, 20)
	r.Expect("eom 550", rig.Mail{From: "ann@bank.example", Text: signature + "From: ann@bank.example\n\nPay.\n"})
}

func TestEachPhaseGivesItsLookupsTheDNSTimeout(t *testing.T) {
	const timeout = 10 * time.Minute
	var allowed []time.Duration
	asking := check.Step{Name: "asking", On: true, At: check.AtConnect | check.AtMail | check.AtRcpt | check.AtMessage}
	asking.Start = func(r *check.Request) check.Decide {
		wait := r.Lookup(func(ctx context.Context) {
			deadline, _ := ctx.Deadline()
			allowed = append(allowed, time.Until(deadline).Round(timeout))
		})
		return func() check.Finding {
			wait()
			return check.Passed("")
		}
	}
	rig.NewWith(t, []check.Step{asking}, "DNS_TIMEOUT 10m", "").Expect("ok", rig.Mail{})
	rig.Equal(t, len(allowed), 4)
	for _, one := range allowed {
		rig.Equal(t, one, timeout)
	}
}

func TestOnlyALookupThatWaitsSetsOffTheOthers(t *testing.T) {
	for _, waits := range []bool{false, true} {
		setOff := make(chan struct{})
		var kept context.Context
		asking := check.Step{Name: "asking", On: true, At: check.AtMail}
		asking.Start = func(r *check.Request) check.Decide {
			wait := r.Lookup(func(ctx context.Context) {
				kept = ctx
				if ctx.Err() != nil || !waits {
					return
				}
				select {
				case <-setOff:
				case <-ctx.Done():
					t.Error("the other lookup was not set off in time")
				}
			})
			r.Lookup(func(context.Context) { close(setOff) })
			return func() check.Finding {
				wait()
				return check.Passed("")
			}
		}
		rig.NewWith(t, []check.Step{asking}, "DNS_TIMEOUT 1m", "").Expect("ok", rig.Mail{})
		<-kept.Done() // it ends with its phase
		select {
		case <-setOff:
			rig.Equal(t, waits, true)
		default:
			rig.Equal(t, waits, false)
		}
	}
}

// startSlowDNS lists every name, after a delay, and returns its address.
func startSlowDNS(t *testing.T, delay time.Duration) string {
	packets, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	answer := func(w dns.ResponseWriter, request *dns.Msg) {
		response := new(dns.Msg).SetReply(request)
		response.RecursionAvailable = true
		header := dns.RR_Header{Name: request.Question[0].Name, Rrtype: dns.TypeA, Class: dns.ClassINET}
		response.Answer = []dns.RR{&dns.A{Hdr: header, A: net.IPv4(127, 0, 0, 2)}}
		time.AfterFunc(delay, func() { _ = w.WriteMsg(response) }) // the client may have given up
	}
	server := &dns.Server{PacketConn: packets, Handler: dns.HandlerFunc(answer)}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { packets.Close() })
	return packets.LocalAddr().String()
}

func TestAReloadTakesUpALongerDNSTimeout(t *testing.T) {
	t.Parallel()
	r := rig.New(t, "DNS_TIMEOUT 1s;;DNS_SERVERS "+startSlowDNS(t, 1200*time.Millisecond), "",
		"j-tables", "<DNS-IP-RBWL>;;block.example reject=yes;;</DNS-IP-RBWL>")
	r.Reload("DNS_TIMEOUT 30s")
	r.Expect("mail 550", rig.Mail{})
}
