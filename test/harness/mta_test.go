package harness

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-milter"
)

// witness writes what the MTA told it about the client into a header. It holds bounces.
type witness struct {
	milter.NoOpMilter
	client, login, sender string
}

func (w *witness) Connect(host, family string, _ uint16, ip net.IP, _ *milter.Modifier) (milter.Response, error) {
	if w.client = host + " " + family; family == "tcp4" {
		w.client += " " + ip.String()
	}
	return milter.RespContinue, nil
}

func (w *witness) MailFrom(sender string, m *milter.Modifier) (milter.Response, error) {
	w.sender, w.login = sender, m.Macros["{auth_authen}"]
	return milter.RespContinue, nil
}

func (w *witness) Body(m *milter.Modifier) (milter.Response, error) {
	if w.sender == "" {
		return milter.RespAccept, m.Quarantine("asked to")
	}
	return milter.RespAccept, m.AddHeader("X-Seen", strings.TrimSpace(w.client+" "+w.login))
}

func startWitness(t *testing.T, network string) string {
	addr, prefix := FreeAddr(t), ""
	if network == "unix" {
		addr, prefix = Dir(t)+"/milter", "unix:"
	}
	listener, err := net.Listen(network, addr)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	if network == "unix" {
		must(t, os.Chmod(addr, 0o666))
	}
	server := &milter.Server{NewMilter: func() milter.Milter { return &witness{} }, Actions: milter.OptAddHeader | milter.OptQuarantine}
	go func() { _ = server.Serve(listener) }()
	return prefix + addr
}

func TestMTAShowsTheChosenClient(t *testing.T) {
	EachMTA(t, func(t *testing.T, start StartMTA) {
		mta := start(t, MTAOptions{Milter: startWitness(t, "unix")})
		for want, client := range map[string]Client{
			"[127.0.0.8] tcp4 127.0.0.8":                   {IP: "127.0.0.8"},
			"a.example.org tcp4 127.0.0.7":                 {IP: "127.0.0.7", Name: "a.example.org"},
			"a.example.org tcp4 127.0.1.7":                 {IP: "127.0.1.7", Name: "a.example.org", TLS: true},
			"b.example.org tcp4 127.0.0.7 joe":             {IP: "127.0.0.7", Name: "b.example.org", Login: "joe"},
			"b.example.org tcp4 127.0.0.9 ann@example.org": {IP: "127.0.0.9", Name: "b.example.org", Login: "ann@example.org", TLS: true},
			"six.example.org tcp6":                         {IP: "::1", Name: "six.example.org"},
		} {
			t.Run(want, func(t *testing.T) {
				reply := mta.Connect(t, client).Send("a@example.org", "b@example.test", "Subject: hello\n\ntext\n")
				if !Accepted(reply) {
					t.Fatal(reply)
				}
				if got := mta.Message(t, QueueID(reply)).Header("x-seen"); !slices.Equal(got, []string{want}) {
					t.Errorf("the milter saw %q", got)
				}
			})
		}
	})
}

func TestMTAQueueReadsBack(t *testing.T) {
	EachMTA(t, func(t *testing.T, start StartMTA) {
		mta := start(t, MTAOptions{Milter: startWitness(t, "tcp")})
		session := mta.Connect(t, Client{IP: "127.0.0.5"})
		if reply := session.Send("a@example.org", "b@elsewhere.example", ""); !strings.Contains(reply, "Relay") {
			t.Errorf("relaying: %q", reply)
		}
		session.Mail("a@example.org")
		session.Rcpt("b@example.test")
		session.Rcpt("c@example.test")
		first := QueueID(session.Data("Subject: one\n two\n\n.dot\n"))
		second := QueueID(session.Send("", "d@example.test", "Subject: hold\n\ntext\n"))
		session.Quit()

		for id, want := range map[string]string{
			first:  `"a@example.org" [b@example.test c@example.test] false [one two] ".dot\n"`,
			second: `"" [d@example.test] true [hold] "text\n"`,
		} {
			m := mta.Message(t, id)
			slices.Sort(m.Recipients)
			if got := fmt.Sprintf("%q %v %v %v %q", m.Sender, m.Recipients, m.Held, m.Header("Subject"), m.Body()); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
		if ids := mta.Queue(t); len(ids) != 2 || !slices.Contains(ids, first) || !slices.Contains(ids, second) {
			t.Errorf("the queue holds %v, not %s and %s", ids, first, second)
		}
	})
}
