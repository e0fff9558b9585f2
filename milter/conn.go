package milter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	gomilter "github.com/emersion/go-milter"
)

const (
	maxPacket       = 1 << 20
	bufferSize      = 32 << 10
	chunkBufferSize = 96 << 10 // for a connection that brings whole chunks of body
	outputSize      = 4 << 10  // the part of the buffer that is for answers
	// An MTA negotiates at once, and takes our answers at once.
	promptly = 30 * time.Second
	// drainGrace lets a client that has just connected begin its message.
	drainGrace = 200 * time.Millisecond
	// recipientGrace is how long, from the start of a shutdown, a message may be without a recipient.
	recipientGrace = 2 * time.Second
)

var (
	buffers      = sync.Pool{New: func() any { return new([bufferSize]byte) }}
	chunkBuffers = sync.Pool{New: func() any { return new([chunkBufferSize]byte) }}
)

// conn stands between the socket and the library. It reads whole packets,
// keeps them in order, and passes on only those that the library must answer:
// headers, body and macros go straight to the Session without being copied.
// Answers are held until the next wait for input, so each costs one write.
type conn struct {
	net.Conn
	wire    wire
	server  *Server
	session Session
	actions gomilter.OptAction
	options gomilter.OptProtocol

	pooled    *[bufferSize]byte
	forChunks *[chunkBufferSize]byte
	buffer    []byte // one of those, or larger
	unread    []byte // within buffer
	packet    []byte // what the library has yet to read of its packet
	output    []byte
	deadline  time.Time

	dialogue
	inMessage    atomic.Bool
	hasRecipient atomic.Bool
	draining     atomic.Bool
}

func newConn(server *Server, raw net.Conn, session Session) *conn {
	c := &conn{Conn: raw, server: server, session: session, pooled: buffers.Get().(*[bufferSize]byte)}
	c.wire.open(raw)
	c.buffer, c.output = c.pooled[outputSize:], c.pooled[:0:outputSize]
	return c
}

// Read gives the library its next packet. Every end looks like a clean one,
// because the library would log any other to standard error.
func (c *conn) Read(p []byte) (int, error) {
	if c.stage == fresh {
		growStack(len(p))
	}
	for len(c.packet) == 0 {
		packet, err := c.nextPacket()
		if err == nil {
			err = c.dispatch(packet)
		}
		if err != nil {
			c.report(err)
			return 0, io.EOF
		}
	}
	n := copy(p, c.packet)
	c.packet = c.packet[n:]
	return n, nil
}

// growStack gives a new goroutine the stack that scanning a message needs. Left
// to itself it would be copied three times, and when it is deep.
//
//go:noinline
func growStack(i int) byte {
	if i < 0 {
		var frame [20 << 10]byte
		frame[-i%len(frame)] = 1
		return frame[i*i%len(frame)]
	}
	return 0
}

func (c *conn) report(err error) {
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, net.ErrClosed), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
	case errors.Is(err, os.ErrDeadlineExceeded):
		if !c.draining.Load() {
			c.server.warn("milter connection closed: idle for too long")
		}
	default:
		c.server.warn("milter connection closed: " + err.Error())
	}
}

// nextPacket returns a packet with its length field, valid until the next call.
func (c *conn) nextPacket() ([]byte, error) {
	if err := c.need(4); err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(c.unread)
	if length == 0 || length > maxPacket || c.stage == fresh && length > 64 {
		return nil, fmt.Errorf("packet of %d bytes; is the peer speaking the milter protocol?", length)
	}
	size := 4 + int(length)
	if err := c.need(size); err != nil {
		return nil, err
	}
	packet := c.unread[:size]
	c.unread = c.unread[size:]
	return packet, nil
}

func (c *conn) need(size int) error {
	for len(c.unread) < size {
		if size > len(c.buffer) {
			c.enlarge(size)
		}
		held := copy(c.buffer, c.unread)
		c.renewDeadline()
		if err := c.flush(); err != nil {
			return err
		}
		n, err := c.wire.read(c.buffer[held:])
		c.unread = c.buffer[:held+n]
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *conn) enlarge(size int) {
	if size > chunkBufferSize {
		c.buffer = make([]byte, size+bufferSize)
		return
	}
	c.forChunks = chunkBuffers.Get().(*[chunkBufferSize]byte)
	c.buffer = c.forChunks[:]
}

// renewDeadline moves the deadline only when that matters, since it is not free.
func (c *conn) renewDeadline() {
	var idle time.Duration
	if c.server.IdleTimeout != nil {
		idle = c.server.IdleTimeout()
	}
	if c.stage == fresh && (idle == 0 || idle > promptly) {
		idle = promptly
	}
	deadline := time.Time{}
	if idle > 0 {
		deadline = time.Now().Add(idle)
	}
	if c.draining.Load() || deadline.Sub(c.deadline).Abs() > idle/32 {
		c.deadline = deadline
		_ = c.SetDeadline(deadline) // fails only once closed, which the read reports
	}
	if c.draining.Load() {
		c.drain()
	}
}

// drain may be called from any goroutine.
func (c *conn) drain() {
	c.draining.Store(true)
	deadline := c.server.drainStart.Add(recipientGrace)
	switch idle := time.Now().Add(drainGrace); {
	case c.inMessage.Load() && c.hasRecipient.Load():
		return // the MTA may be silent while the client sends the text
	case !c.inMessage.Load() && idle.Before(deadline):
		deadline = idle
	}
	_ = c.SetReadDeadline(deadline)
}

func (c *conn) Write(p []byte) (int, error) {
	c.output = append(c.output, p...)
	return len(p), nil
}

func (c *conn) flush() error {
	if len(c.output) == 0 {
		if c.stage != fresh {
			c.wire.acknowledge()
		}
		return nil
	}
	err := c.wire.write(c.output)
	c.output = c.output[:0]
	return err
}

// Close is the library's last call on every path.
func (c *conn) Close() error {
	if len(c.output) > 0 {
		_ = c.flush() // the peer may be gone
	}
	c.guard(c.abort)
	c.guard(c.session.Close)
	buffers.Put(c.pooled)
	if c.forChunks != nil {
		chunkBuffers.Put(c.forChunks)
	}
	defer c.server.forget(c)
	return c.Conn.Close()
}

// guard keeps a panic in the Session from costing more than that callback.
func (c *conn) guard(callback func()) {
	defer func() {
		if cause := recover(); cause != nil {
			c.server.warn(fmt.Sprintf("internal error, mail passed unchecked: %v: %s", cause, debug.Stack()))
		}
	}()
	callback()
}
