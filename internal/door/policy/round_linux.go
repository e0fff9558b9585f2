package policy

import (
	"bufio"
	"bytes"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"chkmail/internal/store"
)

// round answers the guests that one poll has found ready. Its buffers serve the next round too.
type round struct {
	server *Server
	state  *store.Local

	input  [maxLine]byte
	source bytes.Reader
	lines  *bufio.Reader

	idle       []*turn
	committing []*turn
	resuming   []*turn
	batches    []*store.Batch
	answered   []*guest
}

func newRound(server *Server, state *store.Local) *round {
	return &round{server: server, state: state, lines: bufio.NewReaderSize(nil, maxLine)}
}

func (r *round) close() {
	for _, t := range r.idle {
		t.stop()
	}
}

func (r *round) serve(ready []*guest) {
	for _, g := range ready {
		r.begin(g)
	}
	for len(r.committing) > 0 {
		r.commit()
		r.resuming, r.committing = r.committing, r.resuming[:0]
		for _, t := range r.resuming {
			r.advance(t)
		}
	}
	// The answers go last and together, so that the clients' next requests come together too.
	for _, g := range r.answered {
		r.send(g)
	}
	clear(r.answered)
	r.answered = r.answered[:0]
}

// begin takes only one whole request. The guest's own goroutine deals with all else, errors included.
func (r *round) begin(g *guest) {
	input := r.input[:transfer(unix.SYS_READ, g.fd, r.input[:])]
	r.source.Reset(input)
	r.lines.Reset(&r.source)
	request, err := readRequest(r.lines)
	if err != nil || r.lines.Buffered() > 0 || !r.server.answering.TryRLock() {
		r.server.loop.dismiss(g, departure{unread: bytes.Clone(input)})
		return
	}
	t := r.takeTurn()
	t.guest, t.request = g, request
	r.advance(t)
}

func (r *round) takeTurn() *turn {
	last := len(r.idle) - 1
	if last < 0 {
		return newTurn()
	}
	t := r.idle[last]
	r.idle = r.idle[:last]
	return t
}

func (r *round) advance(t *turn) {
	switch t.resume() {
	case wantsCommit:
		r.committing = append(r.committing, t)
		return
	case wantsToWait:
		r.server.loop.dismiss(t.guest, departure{unfinished: t})
		return
	case answered:
		r.answered = append(r.answered, t.guest)
	case panicked:
		r.server.answering.RUnlock()
		r.server.loop.dismiss(t.guest, departure{hangUp: true})
	}
	t.guest = nil
	r.idle = append(r.idle, t)
}

func (r *round) commit() {
	r.batches = r.batches[:0]
	for _, t := range r.committing {
		r.batches = append(r.batches, &t.batch)
	}
	defer func() {
		if cause := recover(); cause != nil {
			r.server.warnOfPanic(cause)
			for _, b := range r.batches {
				b.Err = fmt.Errorf("internal error: %v", cause)
			}
		}
	}()
	r.state.DoEach(r.batches)
}

func (r *round) send(g *guest) {
	if sent := transfer(unix.SYS_WRITE, g.fd, g.answer); sent < len(g.answer) {
		r.server.loop.dismiss(g, departure{unsent: g.answer[sent:]})
		return
	}
	r.server.answering.RUnlock()
}

// transfer reads or writes a socket that never blocks, and so need not tell Go's
// scheduler. It returns the bytes moved, which are none after an error.
func transfer(call uintptr, fd int32, data []byte) int {
	moved, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)))
	if errno != 0 {
		return 0
	}
	return int(moved)
}
