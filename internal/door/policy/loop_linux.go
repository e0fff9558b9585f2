package policy

import (
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"chkmail/internal/store"
)

const (
	// mostInBatch bounds how many requests an answer can wait for.
	mostInBatch = 64
	// glanceEvery is how often the loop looks for idle guests, and ends if it has no guests.
	glanceEvery = time.Second
)

// loop is one goroutine that polls many connections, judges the requests that
// are ready, and writes to the store once for them all. It does only what is
// quick: at anything else, such as a wait for DNS, a request in pieces or a full
// socket, the connection goes back to its own goroutine.
type loop struct {
	mu     sync.Mutex
	poller int              // an epoll descriptor, while guests is not nil
	guests map[int32]*guest // by descriptor; nil while the loop is not running
}

// guest is a client during its stay in the loop.
type guest struct {
	*client
	fd     int32
	active time.Time
	gone   chan departure
}

// departure is what the loop leaves to a guest's own goroutine.
type departure struct {
	hangUp bool
	unread []byte
	// With either of these, Server.answering is still held.
	unfinished *turn
	unsent     []byte
}

// host lends a connection to the loop until that gives it back, and finishes
// the request that was under way.
func (l *loop) host(c *client) (unread []byte, open bool) {
	state, isLocal := c.server.filter.Store.(*store.Local) // each call to Redis is a wait
	if !isLocal {
		return nil, true
	}
	fd, ok := duplicate(c.conn)
	if !ok {
		return nil, true
	}
	g := &guest{client: c, fd: int32(fd), active: time.Now(), gone: make(chan departure, 1)}
	c.conn.Close() // or Go's own poller would wake a thread at each request
	var left departure
	if l.admit(g, state) == nil {
		left = <-g.gone
	}
	c.conn = os.NewFile(uintptr(fd), "policy connection")
	c.renewed = time.Time{}
	c.renewDeadline()
	return left.unread, c.finish(left)
}

func duplicate(conn stream) (fd int, ok bool) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return 0, false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, false
	}
	var dupErr error
	err = raw.Control(func(own uintptr) { fd, dupErr = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, err == nil && dupErr == nil
}

func (c *client) finish(left departure) (open bool) {
	if left.unfinished == nil && left.unsent == nil {
		return !left.hangUp
	}
	defer c.server.answering.RUnlock()
	if t := left.unfinished; t != nil {
		defer t.stop()
		if t.resume() == panicked {
			return false
		}
		left.unsent = c.answer
	}
	_, err := c.conn.Write(left.unsent)
	return err == nil
}

func (l *loop) admit(g *guest, state *store.Local) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.guests == nil {
		l.poller, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err != nil {
			return err
		}
		l.guests = map[int32]*guest{}
		go l.run(l.poller, newRound(g.server, state))
	}
	err = unix.EpollCtl(l.poller, unix.EPOLL_CTL_ADD, int(g.fd), &unix.EpollEvent{Events: unix.EPOLLIN, Fd: g.fd})
	if err == nil {
		l.guests[g.fd] = g
	}
	return err
}

func (l *loop) dismiss(g *guest, left departure) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dismissLocked(g, left)
}

func (l *loop) dismissLocked(g *guest, left departure) {
	_ = unix.EpollCtl(l.poller, unix.EPOLL_CTL_DEL, int(g.fd), nil) // it was added, and is still open
	delete(l.guests, g.fd)
	g.gone <- left
}

func (l *loop) run(poller int, r *round) {
	defer unix.Close(poller)
	defer r.close()
	var events [mostInBatch]unix.EpollEvent
	var ready []*guest
	for glanced := time.Now(); ; {
		count, _ := unix.EpollWait(poller, events[:], int(glanceEvery.Milliseconds())) // only a signal can fail it
		now := time.Now()
		l.mu.Lock()
		for _, event := range events[:max(count, 0)] {
			g := l.guests[event.Fd]
			g.active = now
			ready = append(ready, g)
		}
		l.mu.Unlock()
		r.serve(ready)
		clear(ready)
		ready = ready[:0]
		if now.Sub(glanced) >= glanceEvery {
			glanced = now
			l.dropIdle(now, r.server.idleTimeout())
			if l.endIfEmpty() {
				return
			}
		}
	}
}

func (l *loop) dropIdle(now time.Time, timeout time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range l.guests {
		if timeout > 0 && now.Sub(g.active) > timeout {
			l.dismissLocked(g, departure{hangUp: true})
		}
	}
}

// endIfEmpty leaves it to the next guest to start another loop.
func (l *loop) endIfEmpty() (ended bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.guests) == 0 {
		l.guests = nil
	}
	return l.guests == nil
}
