package check

import (
	"context"
	"time"
)

// lookups runs a phase's DNS work in parallel, and only once someone needs it:
// a client that a cheaper check refuses costs no query.
type lookups struct {
	deadline time.Time
	queued   []*lookup
	cancel   context.CancelFunc
}

type lookup struct {
	work     func(context.Context)
	done     chan struct{}
	panicked any
}

func (l *lookups) add(work func(context.Context)) (wait func()) {
	one := &lookup{work: work, done: make(chan struct{})}
	l.queued = append(l.queued, one)
	return func() {
		l.start()
		<-one.done
		if one.panicked != nil {
			panic(one.panicked) // in the session's goroutine, which recovers
		}
	}
}

func (l *lookups) start() {
	if l.cancel != nil {
		return
	}
	ctx, cancel := context.WithDeadline(context.Background(), l.deadline)
	l.cancel = cancel
	for _, one := range l.queued {
		go func() {
			defer close(one.done)
			defer func() { one.panicked = recover() }()
			one.work(ctx)
		}()
	}
}
