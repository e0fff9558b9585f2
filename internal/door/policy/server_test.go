package policy

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"chkmail/internal/config"
	"chkmail/internal/filter"
	"chkmail/internal/setup"
	"chkmail/internal/store"
	"chkmail/internal/testkit/policyclient"
)

func newServer(t testing.TB, policy string, settings ...string) *Server {
	dir := t.TempDir()
	for name, text := range map[string]string{"j-policy.txt": policy, "chkmail.cf": "DNS_SERVERS none\n" + strings.Join(settings, "\n")} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := setup.Load(config.Source{Path: filepath.Join(dir, "chkmail.cf"), Overrides: []string{"WORKROOT=" + dir}})
	if err != nil {
		t.Fatal(err)
	}
	services := setup.NewServices(c, nil)
	rules, err := setup.Build(c, services)
	if err != nil {
		t.Fatal(err)
	}
	state := store.OpenMemory()
	t.Cleanup(func() { state.Close() })
	services.Store = state
	return New(filter.New(rules, filter.Records{}), func(string) {})
}

// script is a connection whose peer has already said all that it will.
type script struct {
	net.Conn
	said  io.Reader
	heard bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)  { return s.said.Read(p) }
func (s *script) Write(p []byte) (int, error) { return s.heard.Write(p) }
func (s *script) SetDeadline(time.Time) error { return nil }

func (s *Server) talk(text string) string {
	conn := &script{said: strings.NewReader(text)}
	s.Serve(conn)
	return conn.heard.String()
}

// expect takes rows of state, instance, recipient, size and the action's first word.
func (s *Server) expect(t *testing.T, rows ...string) {
	t.Helper()
	for _, row := range rows {
		r := policyclient.Request{IP: "192.0.2.1", Name: "mail.example.org", Helo: "mail.example.org", Sender: "ann@example.org", RecipientCount: 3}
		var want string
		if _, err := fmt.Sscan(row, &r.State, &r.Instance, &r.Recipient, &r.Size, &want); err != nil {
			t.Fatal(err)
		}
		r.Recipient = strings.Trim(r.Recipient, "-")
		r.Attributes = map[string]string{"client_port": fmt.Sprint(int(r.Instance[0]))} // "a1" and "a2" share a connection
		if got := s.talk(r.String()); !strings.HasPrefix(got, "action="+want) {
			t.Errorf("%s: got %q", row, got)
		}
	}
}

func TestAMessageCountsOnceInEveryState(t *testing.T) {
	newServer(t, "QuotaFrom:DEFAULT messages=2/1h recipients=3/1h", "CHECK_CONN_RATE YES", "MAX_CONN_RATE 1").expect(t,
		"CONNECT a1 - 0 DUNNO", "EHLO a1 - 0 DUNNO", "MAIL a1 - 0 DUNNO", "RCPT a1 x@example.net 0 DUNNO", "RCPT a1 x@example.net 0 DUNNO",
		"RCPT a1 y@example.net 0 DUNNO", "DATA a1 - 0 DUNNO", "END-OF-MESSAGE a1 - 500 DUNNO", "VRFY a1 x@example.net 0 DUNNO",
		"RCPT a2 x@example.net 0 DUNNO", "RCPT a2 y@example.net 0 DEFER_IF_PERMIT", "RCPT b1 x@example.net 0 421", "RCPT b1 y@example.net 0 421")
}

func TestRefusedMailGivesBackItsPlaceInTheRate(t *testing.T) {
	newServer(t, "BlockTo:no@ YES\nSpamTrap:trap@ YES\nListedCheckConnect:DEFAULT NO", "CHECK_MSG_RATE YES", "MAX_MSG_RATE 1", "SPAMTRAP_RESULT REJECT").expect(t,
		"RCPT a1 no@example.net 0 550", "RCPT a2 x@example.net 0 DUNNO", "RCPT a2 trap@example.net 0 550", "DATA a2 - 0 550",
		"RCPT a3 no@example.net 0 550", "RCPT a3 x@example.net 0 DUNNO", "END-OF-MESSAGE a3 - 1 DUNNO", "RCPT a3 x@example.net 0 451")
}

func TestAMessageOutlastsAFloodOfOthers(t *testing.T) {
	s := newServer(t, "QuotaFrom:DEFAULT messages=1/1h")
	ask := func(state string, last *pinned) string {
		return s.action(&request{state: state, instance: "1", address: "192.0.2.1", sender: "ann@example.org", recipient: "bob@example.net"}, last, nil)
	}
	var smtpd pinned
	ask("RCPT", &smtpd)
	for i := range 3 * generationSize {
		s.messages.get(fmt.Sprint(i), time.Now())
	}
	if got := ask("END-OF-MESSAGE", &smtpd); got != "DUNNO" {
		t.Error(got)
	}
}

func TestSizeAtTheEndAndTheRefund(t *testing.T) {
	newServer(t, "QuotaFrom:DEFAULT messages=2/1h bytes=1000/1h size=900").expect(t,
		"RCPT a1 x@example.net 0 DUNNO", "END-OF-MESSAGE a1 - 901 552", "RCPT a2 x@example.net 600 DUNNO", "RCPT a2 y@example.net 600 DUNNO",
		"END-OF-MESSAGE a2 - 700 DUNNO", "RCPT a3 x@example.net 301 DEFER", "RCPT a4 x@example.net 300 DUNNO")
}

func TestAskedOnlyAtTheEnd(t *testing.T) {
	newServer(t, "QuotaFrom:DEFAULT recipients=5/1h").expect(t, "END-OF-MESSAGE a1 - 10 DUNNO", "END-OF-MESSAGE a2 - 10 DEFER")
}

func TestListsTrapsAndPrepending(t *testing.T) {
	const policy = "AllowTo:abuse@ YES\nBlockTo:gone@ ERROR:554:5.7.1:Gone\nSpamTrap:trap@ YES"
	settings := []string{"GREY_CHECK YES", "GREY_MIN_DELAY_NORMAL 0", "GREY_HEADER YES"}
	newServer(t, policy, settings...).expect(t,
		"RCPT a1 abuse@example.net 0 DUNNO", "RCPT a1 gone@example.net 0 REJECT", "RCPT a1 x@example.net 0 451", "RCPT a2 x@example.net 0 PREPEND",
		"DATA a2 - 0 DUNNO", "RCPT a3 trap@example.net 0 550", "RCPT a3 x@example.net 0 451")
	newServer(t, policy, append(settings, "POLICY_PREPEND NO")...).expect(t, "RCPT a1 x@example.net 0 451", "RCPT a2 x@example.net 0 DUNNO")
}

func TestOddRequests(t *testing.T) {
	s := newServer(t, "", "GREY_CHECK YES")
	for text, want := range map[string]string{
		"\n": "action=DUNNO\n\n", "client_address=unknown\r\nnew=a=b\r\n\r\nclient_address=::1\n\n": "action=DUNNO\n\naction=DUNNO\n\n",
		"GET / HTTP/1.0\n\n": "", "sender=" + strings.Repeat("x", maxLine) + "\n\n": "", strings.Repeat("a=b\n", maxRequest) + "\n": "", "sender=cut": "",
	} {
		if got := s.talk(text); got != want {
			t.Errorf("%.40q: got %q", text, got)
		}
	}
}

func TestRecentStaysBoundedAndKeepsWhatIsInUse(t *testing.T) {
	var r recent[int]
	now := time.Now()
	*r.get("busy", now) = 7
	for i := range 5 * generationSize {
		r.get(fmt.Sprint(i), now)
		r.get("busy", now)
	}
	if *r.get("busy", now) != 7 || len(r.young)+len(r.old) > 2*generationSize || *r.get("busy", now.Add(time.Hour)) != 0 {
		t.Errorf("%d and %d entries", len(r.young), len(r.old))
	}
}

func FuzzServe(f *testing.F) {
	f.Add("protocol_state=DATA\ninstance=1\nclient_address=192.0.2.1\nsender=\"a\"@\nrecipient=@b:\nsize=-1\n\nprotocol_state=END-OF-MESSAGE\ninstance=1\n\n")
	s := newServer(f, "QuotaFrom:DEFAULT bytes=1K/1m\nSpamTrap:trap@ YES", "GREY_CHECK YES", "REJECT_BADEHLO YES", "CHECK_MSG_RATE YES")
	f.Fuzz(func(t *testing.T, text string) {
		for answer := range strings.SplitAfterSeq(s.talk(text), "\n\n") {
			if answer != "" && (!strings.HasPrefix(answer, "action=") || strings.Count(answer, "\n") != 2) {
				t.Errorf("got %q", answer)
			}
		}
	})
}
