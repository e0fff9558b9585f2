package policy

import (
	"context"
	"fmt"
	"iter"
	"runtime/debug"
	"time"

	"chkmail/internal/store"
)

// pause is why a turn has given the thread back.
type pause uint8

const (
	answered pause = iota
	wantsCommit
	wantsToWait
	panicked
)

// turn is a coroutine that judges one request after another. It is their filter.Scheduler.
type turn struct {
	guest   *guest
	request request
	batch   store.Batch
	alone   bool // it has left the loop, and may wait

	next  func() (pause, bool)
	stop  func()
	yield func(pause) bool
}

func newTurn() *turn {
	t := new(turn)
	t.next, t.stop = iter.Pull(func(yield func(pause) bool) {
		t.yield = yield
		for yield(t.judge()) {
		}
	})
	return t
}

// resume goes on with the request, or begins it.
func (t *turn) resume() pause {
	why, _ := t.next()
	return why
}

func (t *turn) judge() (why pause) {
	defer func() {
		if cause := recover(); cause != nil {
			t.guest.server.warnOfPanic(cause)
			why = panicked
		}
	}()
	t.guest.judge(&t.request, t)
	return answered
}

func (s *Server) warnOfPanic(cause any) {
	s.warn(fmt.Sprintf("internal error on the policy socket: %v: %s", cause, debug.Stack()))
}

// Commit implements filter.Scheduler.
func (t *turn) Commit(now time.Time, ops []*store.Op) error {
	if t.alone {
		return t.guest.server.filter.Store.Do(context.Background(), now, ops)
	}
	t.batch = store.Batch{Now: now, Ops: ops}
	t.yield(wantsCommit)
	return t.batch.Err
}

// BeforeWait implements filter.Scheduler.
func (t *turn) BeforeWait() {
	if !t.alone {
		t.alone = true
		t.yield(wantsToWait)
	}
}
