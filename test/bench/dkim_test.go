//go:build bench

package bench

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	msgauth "github.com/emersion/go-msgauth/dkim"

	"chkmail/internal/dkim"
	"chkmail/internal/testkit/milterclient"
	"chkmail/test/harness"
	"chkmail/test/measure"
)

const (
	signingDomain = "example.com" // OpenDKIM's resolver answers for .test itself
	selector      = "bench"
	mailsToSign   = 500
)

func openDKIMProgram(t *testing.T) harness.Program {
	return harness.Tool(t, "opendkim", "usr/sbin/opendkim")
}

// openDKIMName has its own version, where versioned would find that of its OpenSSL.
func openDKIMName(t *testing.T) string {
	out, err := openDKIMProgram(t).Command("-V").Output()
	must(t, err)
	_, version, found := strings.Cut(string(out), "Filter v")
	if !found {
		t.Fatalf("OpenDKIM gives no version:\n%s", out)
	}
	return "OpenDKIM " + strings.Fields(version)[0]
}

// signingKey is the one key of all contenders, and the server that publishes it.
type signingKey struct {
	private *rsa.PrivateKey
	pem     string
	record  string
	dns     *harness.DNS
}

func newSigningKey(t *testing.T) signingKey {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)})
	key, err := dkim.ParseKey(signingDomain, selector, text)
	must(t, err)
	record := key.Record()
	zone := fmt.Sprintf("%s TXT %q %q", key.RecordName(), record[:200], record[200:])
	return signingKey{private, string(text), record, harness.StartDNS(t, zone)}
}

// startOpenDKIM takes "s" to sign or "v" to verify. It logs nothing, and keeps nothing on disk.
func (k signingKey) startOpenDKIM(t *testing.T, mode string) (server *harness.Process, addr string) {
	files := harness.NewSite(t)
	_, port, _ := net.SplitHostPort(files.Milter)
	_, dnsPort, _ := net.SplitHostPort(k.dns.Addr)
	// Not ResolverConfiguration, with which it crashes when several messages come at once.
	config := files.Write("opendkim.conf", "Socket inet:"+port+"@127.0.0.1", "Mode "+mode, "Canonicalization relaxed/relaxed", "OversignHeaders From",
		"Domain "+signingDomain, "Selector "+selector, "KeyFile "+files.Write("key", k.pem), "RequireSafeKeys false", "Nameservers 127.0.0.1@"+dnsPort)
	server = harness.Start(t, openDKIMProgram(t).Command("-f", "-x", config))
	server.Await(t, func() bool { return listens(files.Milter) })
	// One message goes first, so that its resolver is set up before several come at once.
	first := k.signed(t, corpus{{raw: []byte("From: ann@" + signingDomain + "\r\nSubject: First\r\n\r\nText\r\n")}})
	_, err := dkimBatch(files.Milter, first, stranger, wasAccepted)()
	must(t, err)
	return server, files.Milter
}

func (k signingKey) giveTo(site *harness.Site) *harness.Site {
	site.Write("keys/"+signingDomain+"."+selector+".key", k.pem)
	site.Set("DKIM_KEY_DIR keys")
	return site
}

var (
	// ownFields are left out of the mail to sign: its author, and the trace that shows it to be a stranger's.
	ownFields    = regexp.MustCompile(`(?im)^(From|Received|Return-Path|DKIM-Signature|Authentication-Results|ARC-[\w-]+):.*\n([ \t].*\n)*`)
	plainHeader  = regexp.MustCompile(`^([!-9;-~]+:[\t -~]*\n([ \t][\t -~]*\n)*)+$`)
	relaxedRSA   = regexp.MustCompile(`a=rsa-sha256;\s+c=relaxed/relaxed;`)
	resultPassed = regexp.MustCompile(`\bdkim=pass\b`)
)

// asOurs gives messages an author of the signing domain, and CRLF line ends. It
// passes over those with a malformed header or a bare CR, which an MTA would have mended.
func asOurs(source corpus) (ours corpus) {
	for _, m := range source {
		header, body, _ := bytes.Cut(bytes.ReplaceAll(m.raw, []byte("\r\n"), []byte("\n")), []byte("\n\n"))
		header = ownFields.ReplaceAll(append(header[:len(header):len(header)], '\n'), nil)
		if len(ours) < mailsToSign && plainHeader.Match(header) && !bytes.ContainsAny(body, "\r\x00") {
			raw := fmt.Appendf(nil, "From: Ann <ann@%s>\n%s\n%s\n", signingDomain, header, body)
			ours = append(ours, message{raw: bytes.ReplaceAll(raw, []byte("\n"), []byte("\r\n"))})
		}
	}
	return ours
}

// signed has a third program sign the messages, so that neither contender verifies its own work.
func (k signingKey) signed(t *testing.T, mail corpus) (signed corpus) {
	options := &msgauth.SignOptions{
		Domain: signingDomain, Selector: selector, Signer: k.private,
		HeaderCanonicalization: msgauth.CanonicalizationRelaxed, BodyCanonicalization: msgauth.CanonicalizationRelaxed,
		HeaderKeys: []string{"From", "To", "Cc", "Reply-To", "Subject", "Date", "Message-ID", "MIME-Version", "Content-Type"},
	}
	for _, m := range mail {
		var raw bytes.Buffer
		must(t, msgauth.Sign(&raw, bytes.NewReader(m.raw), options))
		signed = append(signed, message{raw: raw.Bytes()})
	}
	return signed
}

// outcome says what became of a message, or fails if that is not what is being measured.
type outcome func(message, milterclient.Result) (string, error)

// wasSigned has a third program verify the first signature that it sees on each message.
func (k signingKey) wasSigned(mails int) outcome {
	var seen atomic.Int64
	options := &msgauth.VerifyOptions{LookupTXT: func(string) ([]string, error) { return []string{k.record}, nil }}
	return func(m message, result milterclient.Result) (string, error) {
		signature := result.Header("DKIM-Signature")
		if !relaxedRSA.MatchString(signature) {
			return "", fmt.Errorf("a message was not signed as agreed: %+v", result)
		}
		if seen.Add(1) > int64(mails) {
			return "signed", nil
		}
		field := "DKIM-Signature: " + strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(signature) + "\r\n"
		verdicts, err := msgauth.VerifyWithOptions(bytes.NewReader(slices.Concat([]byte(field), m.raw)), options)
		if err == nil {
			err = verdicts[0].Err
		}
		return "signed", err
	}
}

func wasVerified(_ message, result milterclient.Result) (string, error) {
	if !resultPassed.MatchString(result.Header("Authentication-Results")) {
		return "", fmt.Errorf("a signature did not pass: %+v", result)
	}
	return "passed", nil
}

// unlessRefused asks nothing of mail that the content checks have refused.
func unlessRefused(accepted outcome) outcome {
	return func(m message, result milterclient.Result) (string, error) {
		if result.Action == milterclient.Reject {
			return "refused", nil
		}
		return accepted(m, result)
	}
}

func wasAccepted(_ message, result milterclient.Result) (string, error) {
	if result.Action != milterclient.Accept {
		return "", fmt.Errorf("a message was not accepted: %+v", result)
	}
	return "accepted", nil
}

func localClient(uint32) milterclient.Client {
	return milterclient.Client{IP: "127.0.0.1", Name: "localhost", Login: "ann"}
}

func dkimBatch(addr string, mail corpus, client func(uint32) milterclient.Client, judge outcome) func() (tally, error) {
	var clients atomic.Uint32
	return func() (tally, error) {
		return inParallel(len(mail), func(_, i int) (string, error) {
			envelope := milterclient.Envelope{Client: client(clients.Add(1)), Sender: "ann@" + signingDomain, Recipients: []string{"user@example.org"}}
			result, err := milterclient.Send(addr, envelope, mail[i].raw)
			if err != nil {
				return "", err
			}
			return judge(mail[i], result)
		})
	}
}

func signatures(t *testing.T, mail corpus) {
	source, age := mail.random().test, "of 2002"
	if *modernFolder != "" {
		source, age = readModern(t, *modernFolder).test, "recent"
	}
	key := newSigningKey(t)
	plain := asOurs(slices.DeleteFunc(slices.Clone(source), func(m message) bool { return m.class != ham }))
	signed := key.signed(t, plain)
	peerName := openDKIMName(t)
	method := fmt.Sprintf("%d test hams (%s) over the milter protocol, %d connections at once, one a message, with one RSA-2048 key and relaxed/relaxed. "+
		"chkmail does nothing else, but keeps its log and history; OpenDKIM logs nothing. ", len(plain), age, connections)
	const columns = "Server | CPU ms a message | Messages a second | PSS MiB | Outcomes"
	dns := "DNS_SERVERS " + key.dns.Addr

	signer := func(name string, pid int, addr string) contender {
		return contender{name: name, pid: pid, batch: dkimBatch(addr, plain, localClient, key.wasSigned(len(plain)))}
	}
	site := key.giveTo(harness.NewSite(t, dns)).Start()
	peer, addr := key.startOpenDKIM(t, "s")
	measure.Table("Cost of signing", method+"Each message must come back signed, and go-msgauth verifies the first batch.", columns)
	printDuel(t, signer("chkmail", site.Pid(), site.Milter), signer(peerName, peer.Pid(), addr))

	verifier := func(name string, pid int, addr string) contender {
		return contender{name: name, pid: pid, batch: dkimBatch(addr, signed, stranger, wasVerified)}
	}
	site = harness.NewSite(t, dns, "CHECK_DKIM YES").Start()
	peer, addr = key.startOpenDKIM(t, "v")
	measure.Table("Cost of verifying", method+"go-msgauth has signed the mail, and each signature must pass. Both cache the key, from a DNS server on loopback.", columns)
	printDuel(t, verifier("chkmail", site.Pid(), site.Milter), verifier(peerName, peer.Pid(), addr))

	printAddedCost(t, key, plain, signed)
	printBareRSA(t, key.private)
}

func printAddedCost(t *testing.T, key signingKey, plain, signed corpus) {
	shipped := func() *harness.Site {
		return shippedSite(t, "DNS_SERVERS "+key.dns.Addr, "GREY_CHECK NO", "CHECK_CAMPAIGNS NO")
	}
	without, with := shipped().Start(), key.giveTo(shipped()).Start()
	sending := func(site *harness.Site, mail corpus, client func(uint32) milterclient.Client, judge outcome) contender {
		return contender{name: "chkmail", pid: site.Pid(), batch: dkimBatch(site.Milter, mail, client, unlessRefused(judge))}
	}
	costs := compare(t,
		sending(without, plain, localClient, wasAccepted), sending(with, plain, localClient, key.wasSigned(0)),
		sending(without, plain, stranger, wasAccepted), sending(without, signed, stranger, wasVerified))
	measure.Table("What DKIM adds to the shipped configuration", "The same mail and DNS server, with Bayes untrained, and greylisting and campaigns off. "+
		"A user's mail is sent without a key and with one, and a stranger's without a signature and with one.",
		"Work | CPU ms a message without | With | Added | Outcomes")
	for i, work := range []string{"Signing", "Verifying"} {
		before, after := costs[2*i], costs[2*i+1]
		measure.Row("%s | %.3f | %.3f | %.3f | %s", work, before.cpu, after.cpu, after.cpu-before.cpu, after.answers)
	}
}
