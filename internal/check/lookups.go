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
	race     *race // from the first wait on
}

// Waiter is told before a phase begins to wait.
type Waiter interface{ BeforeWait() }

type lookup struct {
	work     func(context.Context)
	isDNS    bool
	taken    bool          // someone runs it, or has
	done     chan struct{} // nil unless it runs in a goroutine
	panicked any
}

// Lookup queues DNS work, from Start, and returns the function with which
// Decide waits for it. The first lookup that has to wait sets off all the phase's others,
// under one DNS_TIMEOUT. work must wait only under its context, and must not read r.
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

// BeforeWait must be called by a step that asks DNS by itself, outside Lookup.
func (r *Request) BeforeWait() { r.lookups.beforeWait() }

func (l *lookups) beforeWait() {
	if l.waiter != nil {
		l.waiter.BeforeWait()
	}
}

// await does the lookup by itself, unless it has been set off already.
func (l *lookups) await(wanted *lookup) {
	if l.race == nil {
		l.beforeWait()
		l.race = &race{timeout: l.timeout, deadline: l.deadline, entrants: l.queued}
	}
	if l.race.take(wanted) {
		wanted.run(lazyContext{l.race, wanted.isDNS})
	} else if wanted.done != nil {
		<-wanted.done
	}
	if wanted.panicked != nil {
		panic(wanted.panicked) // in the session's goroutine, which recovers
	}
}

func (one *lookup) run(ctx context.Context) {
	defer func() { one.panicked = recover() }()
	one.work(ctx)
}

func (l *lookups) end() {
	if l.race != nil {
		l.race.end()
		l.race = nil
	}
	clear(l.queued)
	l.queued = l.queued[:0]
}

// race is the timer and the goroutines of a phase's lookups. While all answers
// come from the cache, it needs neither.
type race struct {
	timeout  time.Duration
	deadline time.Time

	mu            sync.Mutex
	entrants      []*lookup
	all, dns      context.Context // nil until it has begun
	stop, stopDNS context.CancelFunc
	ended         bool
	running       sync.WaitGroup
}

func (r *race) take(one *lookup) (taken bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken = !one.taken
	one.taken = true
	return taken
}

// begin starts the time, and each lookup that nobody has taken.
func (r *race) begin() {
	r.all, r.stop = context.WithCancel(context.Background())
	r.dns, r.stopDNS = context.WithDeadline(r.all, cmp.Or(r.deadline, time.Now().Add(r.timeout)))
	if r.ended {
		r.stop()
	}
	for _, one := range r.entrants {
		if one.taken {
			continue
		}
		one.taken, one.done = true, make(chan struct{})
		ctx := r.contextFor(one.isDNS)
		r.running.Go(func() {
			defer close(one.done)
			one.run(ctx)
		})
	}
}

func (r *race) contextFor(isDNS bool) context.Context {
	if isDNS {
		return r.dns
	}
	return r.all
}

// end abandons the lookups that nobody waited for. They may be reading the
// message, so it lasts until they have let go.
func (r *race) end() {
	r.mu.Lock()
	r.ended, r.entrants = true, nil
	if r.all != nil {
		r.stopDNS()
		r.stop()
	}
	r.mu.Unlock()
	r.running.Wait()
}

// lazyContext begins the race when it is asked what only a wait needs to know.
type lazyContext struct {
	race  *race
	isDNS bool
}

// actual returns the race's context. Unless that is needed, an empty one stands in until the race begins.
func (c lazyContext) actual(needed bool) context.Context {
	r := c.race
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.all == nil {
		isOver := r.ended || !r.deadline.IsZero() && time.Now().After(r.deadline)
		if !needed && !isOver {
			return context.Background()
		}
		r.begin()
	}
	return r.contextFor(c.isDNS)
}

func (c lazyContext) Deadline() (time.Time, bool) { return c.actual(true).Deadline() }
func (c lazyContext) Done() <-chan struct{}       { return c.actual(true).Done() }
func (c lazyContext) Err() error                  { return c.actual(false).Err() }
func (c lazyContext) Value(key any) any           { return c.actual(false).Value(key) }
