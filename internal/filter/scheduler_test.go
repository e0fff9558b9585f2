package filter_test

import (
	"context"
	"testing"
	"time"

	"chkmail/internal/filter"
	"chkmail/internal/store"
	"chkmail/internal/testkit/rig"
)

// onlooker is a filter.Scheduler that only counts the waits.
type onlooker struct {
	state store.Store
	waits int
}

func (o *onlooker) BeforeWait() { o.waits++ }

func (o *onlooker) Commit(now time.Time, ops []*store.Op) error {
	return o.state.Do(context.Background(), now, ops)
}

func TestTheSchedulerHearsOfEachKindOfWait(t *testing.T) {
	for _, c := range []struct {
		settings, refusedWith string
		waits                 int
	}{
		{"GREY_CHECK YES", "", 0},
		{"CHECK_SPF YES", "", 1},
		{"CHECK_BADRCPTS YES", "5.1.1", 1}, // an offence raises the question whether the client is a backup MX
	} {
		r := rig.New(t, c.settings, "")
		s, _ := r.Connect(rig.Mail{})
		scheduler := &onlooker{state: r.Store}
		s.RunUnder(scheduler)
		s.Mail(filter.Sender{Address: "ann@example.org"})
		s.Rcpt(filter.Recipient{Address: "bob@example.net", RefusedWith: c.refusedWith})
		if scheduler.waits != c.waits {
			t.Errorf("%s: %d waits, want %d", c.settings, scheduler.waits, c.waits)
		}
		s.Close()
	}
}
