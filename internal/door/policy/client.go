package policy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"time"

	"chkmail/internal/filter"
)

// joinEvery is how many requests a client that has left the loop makes before it joins again.
const joinEvery = 256

// stream is a connection, before or after a stay in the loop.
type stream interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
}

// client is one of Postfix's connections.
type client struct {
	server  *Server
	conn    stream
	lines   *bufio.Reader
	renewed time.Time // when its idle time last began anew
	last    pinned
	answer  []byte
}

// Serve answers one connection until it ends, and may close it. On a request that
// makes no sense it hangs up, as the protocol asks, and Postfix tries again.
func (s *Server) Serve(conn net.Conn) {
	c := &client{server: s, conn: conn, lines: bufio.NewReaderSize(conn, maxLine)}
	var unread bytes.Reader // what the loop has read and left to us
	defer func() {
		if c.conn != conn {
			c.conn.Close()
		}
	}()
	for served := 1; c.answerNext(); served++ {
		// After the second, since some clients connect anew for each request.
		if served%joinEvery != 2 || c.lines.Buffered() > 0 || unread.Len() > 0 {
			continue
		}
		left, open := s.loop.host(c)
		if !open {
			return
		}
		unread.Reset(left)
		c.lines.Reset(io.MultiReader(&unread, c.conn))
	}
}

// answerNext reports whether the connection is still of use.
func (c *client) answerNext() bool {
	c.renewDeadline()
	r, err := readRequest(c.lines)
	if err != nil {
		if !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, net.ErrClosed) {
			c.server.warn("policy connection closed: " + err.Error())
		}
		return false
	}
	c.server.answering.RLock()
	defer c.server.answering.RUnlock()
	c.judge(&r, nil)
	_, err = c.conn.Write(c.answer)
	return err == nil
}

func (c *client) renewDeadline() {
	if idle := c.server.idleTimeout(); idle > 0 && time.Since(c.renewed) > idle/32 {
		c.renewed = time.Now()
		_ = c.conn.SetDeadline(c.renewed.Add(idle)) // fails only once closed, which the read reports
	}
}

func (s *Server) idleTimeout() time.Duration { return s.filter.Rules().Config.IdleTimeout }

// judge makes the answer to a request. scheduler may be nil.
func (c *client) judge(r *request, scheduler filter.Scheduler) {
	const name = "action="
	c.answer = append(append(c.answer[:0], name...), c.server.action(r, &c.last, scheduler)...)
	for i, char := range c.answer {
		if char < ' ' || char > '~' {
			c.answer[i] = '?'
		}
	}
	c.answer = append(c.answer, "\n\n"...)
}
