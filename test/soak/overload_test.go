//go:build soak

package soak

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"chkmail/internal/testkit/milterclient"
	"chkmail/internal/testkit/policyclient"
	"chkmail/test/measure"
)

const shortMessage = "From: sender@example.org\nSubject: Hello\n\nA short message.\n"

func overload(t *testing.T) {
	measure.Table("Overload", "Straight at the daemon's sockets, with the shipped configuration.", "Load | Outcome | Peak MiB")
	t.Run("connections", manyConnections)
	t.Run("large", largeMessages)
	t.Run("descriptors", noDescriptors)
	t.Run("slow", slowPeers)
}

// open takes a connection from the nth client as far as RCPT.
func (d *daemon) open(n int) (*milterclient.Session, milterclient.Reply) {
	session, err := milterclient.Dial(d.Milter)
	must(d.t, err)
	d.t.Cleanup(func() { _ = session.Drop() }) // most are closed by then
	session.Timeout = 5 * time.Minute
	client := stranger(n)
	_, connectErr := session.Connect(milterclient.Client{IP: client.IP, Name: client.Name})
	_, heloErr := session.Helo(client.Name)
	_, mailErr := session.Mail("sender@" + domainOf(n))
	reply, err := session.Rcpt("user@example.test")
	must(d.t, cmp.Or(connectErr, heloErr, mailErr, err))
	return session, reply
}

func (d *daemon) hold(count int) (sessions []*milterclient.Session) {
	for n := range count {
		session, reply := d.open(n)
		if reply.Refuses() {
			d.t.Fatalf("connection %d got %s", n+1, reply.Text)
		}
		sessions = append(sessions, session)
	}
	return sessions
}

// sendAtOnce sends a message on every session, and closes them.
func (d *daemon) sendAtOnce(sessions []*milterclient.Session, raw []byte) (accepted, deferred int) {
	results, failures := make([]milterclient.Result, len(sessions)), make([]error, len(sessions))
	var workers sync.WaitGroup
	for i, session := range sessions {
		workers.Go(func() {
			defer session.Close()
			results[i], failures[i] = session.Message(raw)
		})
	}
	workers.Wait()
	must(d.t, cmp.Or(failures...))
	for _, result := range results {
		switch result.Action {
		case milterclient.Accept:
			accepted++
		case milterclient.Tempfail:
			deferred++
		default:
			d.t.Fatalf("good mail got %v", result.Reply)
		}
	}
	return accepted, deferred
}

func (d *daemon) mustAccept(sessions []*milterclient.Session, raw []byte) {
	d.t.Helper()
	if _, deferred := d.sendAtOnce(sessions, raw); deferred > 0 {
		d.t.Fatalf("%d of %d messages were deferred", deferred, len(sessions))
	}
}

func manyConnections(t *testing.T) {
	const count = 2000
	d := newDaemon(t, fmt.Sprint("MAX_OPEN_CONNECTIONS ", count))
	d.Start()
	sessions := d.hold(count)
	if open := d.metric("chkmail_open_connections"); open != count {
		t.Fatalf("%.0f connections are open", open)
	}
	extra, reply := d.open(count)
	if extra.Close(); !strings.HasPrefix(reply.Text, "421") {
		t.Errorf("the connection past the cap got %v", reply)
	}
	d.mustAccept(sessions, []byte(shortMessage))
	d.awaitIdle()
	measure.Row("%d connections at once, with that as the cap | All held and their messages accepted; one more got 421 | %.0f", count, measure.Peak(d.Pid()))
}

func largeMessages(t *testing.T) {
	const count, size, buffered, besides = 200, 25_000_000, 256, 128
	d := newDaemon(t, fmt.Sprintf("MAX_BUFFERED_BYTES %dM", buffered))
	d.Start()
	raw := []byte(strings.ReplaceAll(shortMessage, "\n", "\r\n"))
	for i := 0; len(raw) < size; i++ {
		raw = fmt.Appendf(raw, "Row %d of the ledger has been checked against the receipts, and agrees.\r\n", i)
	}
	accepted, deferred := d.sendAtOnce(d.hold(count), raw)
	d.awaitIdle()
	d.mustAccept(d.hold(1), raw)
	peak := measure.Peak(d.Pid())
	measure.Row("%d messages of 25 MB at once; the cap is %d + %d MiB | %d accepted, %d deferred; the next one accepted | %.0f", count, buffered, besides, accepted, deferred, peak)
	if peak > buffered+besides || accepted == 0 {
		t.Errorf("the peak was %.0f MiB, and %d messages were accepted", peak, accepted)
	}
}

func (d *daemon) dial(addr string) net.Conn {
	conn, err := net.Dial("tcp", addr)
	must(d.t, err)
	d.t.Cleanup(func() { conn.Close() })
	return conn
}

func noDescriptors(t *testing.T) {
	const limit, flood, watched = 128, 400, 2 * time.Second
	d := newDaemon(t)
	d.Start()
	must(t, unix.Prlimit(d.Pid(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: limit, Max: limit}, nil))
	early := d.hold(10)
	var idle []net.Conn
	for range flood {
		idle = append(idle, d.dial(d.Milter))
	}
	d.Logged("too many open files")
	before := measure.CPU(d.Pid())
	time.Sleep(watched)
	busy := (measure.CPU(d.Pid()) - before) / watched.Seconds()
	d.mustAccept(early, []byte(shortMessage))
	for _, conn := range idle {
		conn.Close()
	}
	d.mustAccept(d.hold(10), []byte(shortMessage))
	measure.Row("%d connections with %d descriptors | Mail under way accepted, %.0f%% of a core while waiting, new mail accepted afterwards | %.0f",
		flood, limit, 100*busy, measure.Peak(d.Pid()))
	if busy > 0.1 {
		t.Error("the daemon spins while it has no descriptors")
	}
}

func slowPeers(t *testing.T) {
	const idleLimit, patience = 5 * time.Second, time.Minute
	d := newDaemon(t, "SM_TIMEOUT "+idleLimit.String())
	d.Set("POLICY_SOCKET inet:" + d.Policy)
	d.Start()
	var stalled []net.Conn
	for _, door := range []struct {
		addr, halfRequest string
		peers             int
	}{
		{d.Milter, "\x00\x00\x00\x0dO\x00\x00", 500},
		{d.Policy, "request=smtpd_access_policy\nprotocol_st", 500},
		{d.http, "GET /healthz HTTP/1.1\r\nHo", 100},
	} {
		for range door.peers {
			conn := d.dial(door.addr)
			_, err := io.WriteString(conn, door.halfRequest)
			must(t, err)
			stalled = append(stalled, conn)
		}
	}
	begun := time.Now()
	d.mustAccept(d.hold(10), []byte(shortMessage))
	_, err := policyclient.Ask(d.Policy, policyclient.Request{IP: "192.0.2.1", Name: "mail.example.org", Sender: "a@example.org", Recipient: "b@example.test"})
	must(t, err)
	served := time.Since(begun)
	for _, conn := range stalled {
		must(t, conn.SetReadDeadline(begun.Add(patience)))
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("a stalled peer of %s is still connected", conn.RemoteAddr())
		}
	}
	d.awaitIdle()
	measure.Row("%d peers that stop in the middle of a milter, policy or HTTP request | 10 messages and a policy request served in %d ms meanwhile; all dropped within %.0f s | %.0f",
		len(stalled), served.Milliseconds(), time.Since(begun).Seconds(), measure.Peak(d.Pid()))
}
