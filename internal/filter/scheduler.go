package filter

import (
	"slices"
	"time"

	"chkmail/internal/store"
)

// Scheduler is a door's way of judging several sessions on one thread.
type Scheduler interface {
	// Commit is the store's Do, for operations that must reach the disk. Other sessions may run meanwhile.
	Commit(now time.Time, ops []*store.Op) error
	// BeforeWait is called before the session waits for DNS or another service.
	BeforeWait()
}

// RunUnder sets the scheduler of the phases that follow, or none.
func (s *Session) RunUnder(scheduler Scheduler) { s.scheduler = scheduler }

func (s *Session) do(now time.Time, ops []*store.Op) error {
	if s.scheduler != nil && slices.ContainsFunc(ops, (*store.Op).WritesDurably) {
		return s.scheduler.Commit(now, ops)
	}
	return s.filter.do(now, ops)
}
