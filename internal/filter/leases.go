package filter

import (
	"sync"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/store"
)

// RenewEvery is how often RenewLeases must be called.
const RenewEvery = check.Lease / 3

// leases are the places that open connections hold under ConnOpen. They run
// out unless renewed, so a host that dies leaves none counted.
type leases struct {
	mu   sync.Mutex
	held map[*Session]*store.Op // the operation that gives the place back
}

func (l *leases) hold(s *Session) {
	for _, op := range s.atClose {
		if op.Kind == store.KindLeave {
			l.mu.Lock()
			l.held[s] = store.Leave(op.Key, op.Member).With(op.Keep)
			l.mu.Unlock()
		}
	}
}

func (l *leases) release(s *Session) {
	if len(s.atClose) > 0 {
		l.mu.Lock()
		delete(l.held, s)
		l.mu.Unlock()
	}
}

// RenewLeases keeps this host's open connections counted.
func (f *Filter) RenewLeases(now time.Time) error {
	var holders []*Session
	var joins, leaves []*store.Op
	f.leases.mu.Lock()
	for s, leave := range f.leases.held {
		holders = append(holders, s)
		joins = append(joins, store.Join(leave.Key, leave.Member, store.NoLimit, check.Lease).With(leave.Keep))
	}
	f.leases.mu.Unlock()
	if err := f.do(now, joins); err != nil {
		return err
	}
	// A connection that closed meanwhile must not be counted again.
	f.leases.mu.Lock()
	for i, s := range holders {
		if f.leases.held[s] == nil {
			leaves = append(leaves, store.Leave(joins[i].Key, joins[i].Member).With(joins[i].Keep))
		}
	}
	f.leases.mu.Unlock()
	return f.do(now, leaves)
}
