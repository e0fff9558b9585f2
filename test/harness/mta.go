package harness

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/netip"
	"net/textproto"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// MTAName is the host name of every MTA. Outside a MailSystem they take mail for
// any address at example.test, keep it in the queue, and deliver nothing.
const MTAName = "mx.example.test"

// MTA is Postfix or Sendmail.
type MTA interface {
	// Name is "postfix" or "sendmail".
	Name() string
	// Addr is 127.0.0.1:port. The same port is open on ::1.
	Addr() string
	// Connect opens a session as client, up to and including EHLO, STARTTLS and AUTH.
	Connect(t testing.TB, client Client) *SMTP
	// Queue lists the ids of the messages that are queued or held.
	Queue(t testing.TB) []string
	// Message reads a message back from the queue.
	Message(t testing.TB, id string) Queued
	// Log is Postfix's log, or Sendmail's record of the dialogues.
	Log() string
}

// MTAOptions configure an MTA. A server's address is "127.0.0.1:port" or
// "unix:PATH"; such a socket must lie in a Dir and be writable by all.
type MTAOptions struct {
	Milter     string
	Policy     string   // a policy service, asked at RCPT; Postfix only
	MainCf     []string // more lines for Postfix
	MasterCf   []string // more services for Postfix
	Shell      string   // postconf commands, run on Postfix's files before it starts
	SendmailMC []string // more lines for Sendmail
}

// Client is whom the MTA is to see.
type Client struct {
	IP    string // 127.0.0.1 if empty; Sendmail can only be shown 127.x.y.z and ::1
	Name  string // its forward-confirmed name, if any
	Helo  string // by default its name, or else client.example.org
	Login string
	TLS   bool
}

// Queued is a message in the queue.
type Queued struct {
	Sender     string // without brackets
	Recipients []string
	Held       bool   // in quarantine
	Text       string // header and body, with LF line ends
}

// Header returns the unfolded values of the fields with a name, in order.
func (q Queued) Header(name string) []string {
	header, _, _ := strings.Cut(q.Text, "\n\n")
	var values []string
	for line := range strings.Lines(strings.NewReplacer("\n ", " ", "\n\t", "\t").Replace(header)) {
		if field, value, _ := strings.Cut(line, ":"); strings.EqualFold(field, name) {
			values = append(values, textproto.TrimString(value))
		}
	}
	return values
}

// Body returns what follows the header.
func (q Queued) Body() string {
	_, body, _ := strings.Cut(q.Text, "\n\n")
	return body
}

// StartMTA is the type of StartPostfix and StartSendmail.
type StartMTA func(testing.TB, MTAOptions) MTA

// EachMTA runs test once for Postfix and once for Sendmail.
func EachMTA(t *testing.T, test func(t *testing.T, start StartMTA)) {
	t.Run("postfix", func(t *testing.T) { test(t, StartPostfix) })
	t.Run("sendmail", func(t *testing.T) { test(t, StartSendmail) })
}

func (c Client) address(t testing.TB) netip.Addr {
	t.Helper()
	ip, err := netip.ParseAddr(cmp.Or(c.IP, "127.0.0.1"))
	must(t, err)
	return ip
}

// dialFrom connects from a loopback address to the MTA's port of the same family.
func dialFrom(t testing.TB, addr string, from netip.Addr) *SMTP {
	t.Helper()
	if from.Is6() {
		if err := probeIPv6(); err != nil {
			Unavailable(t, "IPv6 on loopback", err)
		}
		addr = "[::1]:" + portOf(addr)
	}
	return DialSMTP(t, addr, from)
}

func (c Client) helo() string { return cmp.Or(c.Helo, c.Name, "client.example.org") }

func (c Client) greet(session *SMTP) {
	helo := c.helo()
	session.Ehlo(helo)
	if c.TLS {
		if reply := session.StartTLS(); !Accepted(reply) {
			session.t.Fatalf("STARTTLS: %s", reply)
		}
		session.Ehlo(helo)
	}
}

func probeIPv6() error {
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		return err
	}
	return listener.Close()
}

// writeCertificate leaves a self-signed cert.pem and its key.pem in dir.
func writeCertificate(t testing.TB, dir string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: MTAName}, NotAfter: time.Now().AddDate(0, 1, 0)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	for name, block := range map[string]*pem.Block{
		"cert.pem": {Type: "CERTIFICATE", Bytes: certificate},
		"key.pem":  {Type: "PRIVATE KEY", Bytes: private},
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
}
