package policy

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/config"
	"chkmail/internal/filter"
	"chkmail/internal/store"
	"chkmail/internal/testkit/policyclient"
	"chkmail/policydb"
)

// peer is Postfix's end of a connection.
type peer struct {
	*net.TCPConn
	t     *testing.T
	lines *bufio.Reader
	ended chan struct{} // closed once Serve has returned
}

func requestFor(recipient string) string {
	return policyclient.Request{Instance: recipient, IP: "192.0.2.1", Sender: "ann@example.org", Recipient: recipient + "@example.net"}.String()
}

// inLoop returns a connection that the loop has taken.
func (s *Server) inLoop(t *testing.T) *peer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	served, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	p := &peer{conn.(*net.TCPConn), t, bufio.NewReader(conn), make(chan struct{})}
	_ = p.SetDeadline(time.Now().Add(time.Minute))
	go func() {
		defer close(p.ended)
		defer served.Close()
		s.Serve(served)
	}()
	t.Cleanup(func() {
		p.Close()
		<-p.ended
	})
	before := s.guests()
	for range 2 {
		p.ask(policyclient.Request{State: "EHLO"}.String())
	}
	for deadline := time.Now().Add(time.Minute); s.guests() == before; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the connection has not joined the loop")
		}
	}
	return p
}

func (s *Server) guests() int {
	s.loop.mu.Lock()
	defer s.loop.mu.Unlock()
	return len(s.loop.guests)
}

func (p *peer) say(text string) {
	if _, err := io.WriteString(p, text); err != nil {
		p.t.Error(err)
	}
}

// hear returns the first word of the next answer, or "EOF".
func (p *peer) hear() string {
	line, err := p.lines.ReadString('\n')
	if err != nil {
		return err.Error()
	}
	_, _ = p.lines.Discard(1)
	return strings.Fields(strings.TrimPrefix(line, "action="))[0]
}

func (p *peer) ask(request string) string {
	p.say(request)
	return p.hear()
}

func (p *peer) expect(request, want string) {
	p.t.Helper()
	if got := p.ask(request); got != want {
		p.t.Errorf("got %s, want %s", got, want)
	}
}

// stepModule has one step, at RCPT.
type stepModule struct{ start check.Start }

func (stepModule) Declare(*config.Declarations) {}
func (stepModule) Load(*check.Env)              {}
func (m stepModule) Steps() []check.Step {
	return []check.Step{{Name: "tested", On: true, At: check.AtRcpt, Start: m.start}}
}

func serverWith(t *testing.T, start check.Start) *Server {
	s := newServer(t, "")
	c := s.filter.Rules().Config
	env := &check.Env{Config: c, Policy: new(policydb.DB), Tables: c.Tables(), Services: s.filter.Services}
	rules, err := filter.NewRules(env, []check.Module{stepModule{start}})
	if err != nil {
		t.Fatal(err)
	}
	s.filter.SetRules(rules)
	return s
}

func TestASlowRequestHoldsUpNoOther(t *testing.T) {
	waiting, release := make(chan struct{}), make(chan struct{})
	s := serverWith(t, func(r *check.Request) check.Decide {
		if r.Recipient != "slow@example.net" {
			return nil
		}
		wait := r.Call(func(context.Context) {
			waiting <- struct{}{}
			<-release
		})
		return func() check.Finding {
			wait()
			return check.Refused(policydb.Reply{Code: 550, DSN: "5.7.1", Text: "No"}, "", "")
		}
	})
	slow, twin, quick := s.inLoop(t), s.inLoop(t), s.inLoop(t)
	slow.say(requestFor("slow"))
	<-waiting
	twin.say(requestFor("slow")) // the same message, which it must wait for
	for i := range 3 {
		quick.expect(requestFor(fmt.Sprint("quick", i)), "DUNNO")
	}
	close(release)
	<-waiting
	for _, p := range []*peer{slow, twin} {
		if got := p.hear(); got != "550" {
			t.Errorf("the slow request got %s", got)
		}
		p.expect(requestFor("next"), "DUNNO")
	}
	s.answering.Lock() // as Drain does: no request has kept its hold
	defer s.answering.Unlock()
}

func TestBatchedRequestsAreEachRemembered(t *testing.T) {
	s := newServer(t, "", "GREY_CHECK YES", "GREY_MIN_DELAY_NORMAL 0")
	var peers []*peer
	for range 8 {
		peers = append(peers, s.inLoop(t))
	}
	var asking sync.WaitGroup
	for i, p := range peers {
		asking.Go(func() {
			for j := range 20 {
				p.expect(requestFor(fmt.Sprint("user", i, "-", j)), "451")
				p.expect(requestFor(fmt.Sprint("user", i, "-", j)), "DUNNO")
			}
		})
	}
	asking.Wait()
	if s.guests() != len(peers) {
		t.Errorf("only %d connections stayed in the loop", s.guests())
	}
}

func TestABatchThatCannotBeStoredDefersNobody(t *testing.T) {
	var s *Server
	s = serverWith(t, func(r *check.Request) check.Decide {
		return func() check.Finding {
			s.filter.Store.Close()
			r.Write(store.Put("tuple", nil, time.Hour))
			finding := check.Refused(policydb.Reply{Code: 451, DSN: "4.7.1", Text: "Later"}, "", "")
			finding.NeedsWrite = true
			return finding
		}
	})
	s.inLoop(t).expect(requestFor("bob"), "DUNNO")
}

func TestTheLoopLeavesOddTalkToTheConnection(t *testing.T) {
	s := newServer(t, "", "GREY_CHECK YES")
	request := requestFor("bob")
	for name, talk := range map[string]struct{ pieces, want []string }{
		"in pieces":      {[]string{request[:100], request[100:]}, []string{"451"}},
		"two at once":    {[]string{request + request}, []string{"451", "451"}},
		"one and a half": {[]string{request + request[:100], request[100:]}, []string{"451", "451"}},
		"many":           {[]string{strings.Repeat(request, 100)}, slices.Repeat([]string{"451"}, 100)},
		"nonsense":       {[]string{"HELO there\n\n"}, nil},
		"nothing":        {nil, nil},
	} {
		p := s.inLoop(t)
		for _, piece := range talk.pieces {
			p.say(piece)
			for s.guests() > 0 {
				time.Sleep(time.Millisecond)
			}
		}
		_ = p.CloseWrite()
		for _, want := range append(talk.want, "EOF") {
			if got := p.hear(); got != want {
				t.Fatalf("%s: got %s, want %s", name, got, want)
			}
		}
	}
}

func TestTheLoopDropsAnIdleConnection(t *testing.T) {
	s := newServer(t, "")
	p := s.inLoop(t)
	s.loop.dropIdle(time.Now(), time.Hour)
	if s.guests() == 0 {
		t.Error("it was dropped too soon")
	}
	s.loop.dropIdle(time.Now().Add(2*time.Hour), time.Hour)
	if got := p.hear(); got != "EOF" {
		t.Errorf("got %s", got)
	}
}
