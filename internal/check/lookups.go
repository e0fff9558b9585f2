package check

import (
	"cmp"
	"context"
	"sync"
	"time"
)

// lookups runs a phase's DNS work and other waiting side by side, and only once
// someone needs it: mail that a cheaper check refuses costs no query.
type lookups struct {
	timeout  time.Duration
	deadline time.Time // if set, it takes the place of timeout
	waiter   Waiter
	queued   []*lookup

	stop    context.CancelFunc // set once they have begun
	running sync.WaitGroup
}

// Waiter is told before a phase begins to wait.
type Waiter interface{ BeforeWait() }

type lookup struct {
	work     func(context.Context)
	isDNS    bool
	done     chan struct{} // nil unless it runs in a goroutine
	panicked any
}

// Lookup queues DNS work, from Start, and returns the function with which
// Decide waits for it. The first wait sets off all the phase's lookups at once,
// under one DNS_TIMEOUT. work must return when its context ends, and must not read r.
func (r *Request) Lookup(work func(ctx context.Context)) (wait func()) {
	return r.queue(&lookup{work: work, isDNS: true})
}

// Call is Lookup for a service that has a time limit of its own.
func (r *Request) Call(work func(ctx context.Context)) (wait func()) {
	return r.queue(&lookup{work: work})
}

func (r *Request) queue(one *lookup) (wait func()) {
	r.lookups.queued = append(r.lookups.queued, one)
	return func() {
		if r.Content != nil { // another costly message may have its turn meanwhile
			r.Content.Budget.Pause()
			defer r.Content.Budget.Resume()
		}
		r.lookups.await(one)
	}
}

func (l *lookups) await(wanted *lookup) {
	if l.stop == nil {
		l.begin(wanted)
	}
	if wanted.done != nil {
		<-wanted.done
	}
	if wanted.panicked != nil {
		panic(wanted.panicked) // in the session's goroutine, which recovers
	}
}

// begin does the lookup that is wanted first by itself, which spares the usual phase a goroutine.
func (l *lookups) begin(first *lookup) {
	if l.waiter != nil {
		l.waiter.BeforeWait()
	}
	all, stop := context.WithCancel(context.Background())
	dns, stopDNS := context.WithDeadline(all, cmp.Or(l.deadline, time.Now().Add(l.timeout)))
	l.stop = func() {
		stopDNS()
		stop()
	}
	for _, one := range l.queued {
		if one != first {
			one.done = make(chan struct{})
			l.running.Go(func() {
				defer close(one.done)
				one.run(all, dns)
			})
		}
	}
	first.run(all, dns)
}

func (one *lookup) run(all, dns context.Context) {
	defer func() { one.panicked = recover() }()
	if one.isDNS {
		one.work(dns)
	} else {
		one.work(all)
	}
}

// end abandons the lookups that nobody waited for. They may be reading the
// message, so it lasts until they have let go.
func (l *lookups) end() {
	if l.stop != nil {
		l.stop()
		l.running.Wait()
		l.stop = nil
	}
	clear(l.queued)
	l.queued = l.queued[:0]
}
