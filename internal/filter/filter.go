// Package filter runs the steps of each SMTP phase, applies their findings, and
// makes the verdict. Every door leads here. It knows no check and no protocol.
//
// Read it in the order of the mail: session.go (connect, HELO), envelope.go
// (MAIL, RCPT, DATA), body.go and end.go (the message). rules.go sorts the steps
// into phases, phase.go runs them, and apply.go acts on what they find. A
// failure of ours skips a step and says so; it never rejects.
package filter

import (
	"context"
	"crypto/rand"
	"sync"
	"sync/atomic"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/message/budget"
	"chkmail/internal/report/stats"
	"chkmail/internal/report/verdicts"
	"chkmail/internal/store"
)

// Filter is safe for concurrent use.
type Filter struct {
	*check.Services
	Records

	rules    atomic.Pointer[Rules]
	instance string // tells this daemon's connections from other hosts'
	ids      connectionIDs
	budgets  *budget.Daemon
	leases   leases
}

// Records are where verdicts are kept besides the log. Either may be nil.
type Records struct {
	History *verdicts.Writer
	Stats   *stats.Stats
}

// New returns a filter that applies rules, with the services that they were loaded with.
func New(rules *Rules, records Records) *Filter {
	f := &Filter{
		Services: rules.services,
		Records:  records,
		instance: rand.Text()[:8] + "/",
		budgets:  budget.NewDaemon(),
		leases:   leases{held: map[*Session]*store.Op{}},
	}
	f.SetRules(rules)
	return f
}

// Rules returns the rules in force.
func (f *Filter) Rules() *Rules { return f.rules.Load() }

// SetRules applies other rules to each connection, from its next message on.
func (f *Filter) SetRules(rules *Rules) {
	f.DNS.SetTimeout(rules.Config.DNSTimeout)
	f.rules.Store(rules)
}

// Load returns the open SMTP connections, and the bytes of mail that they hold.
func (f *Filter) Load() (connections int, buffered int64) {
	return int(f.Connections.Load()), f.budgets.Held()
}

func (f *Filter) do(now time.Time, ops []*store.Op) error {
	if len(ops) == 0 {
		return nil
	}
	return f.Store.Do(context.Background(), now, ops)
}

// connectionIDs makes j-chkmail's ids: the second, and a count within it, in hex.
type connectionIDs struct {
	mu     sync.Mutex
	second int64
	count  int64
}

func (c *connectionIDs) next(now time.Time) string {
	const perSecond = 0x1000
	c.mu.Lock()
	c.count++
	// A count that runs out borrows from the next second, so that ids keep their length.
	if now.Unix() > c.second || c.count == perSecond {
		c.second = max(now.Unix(), c.second+1)
		c.count = 0
	}
	second, count := c.second, c.count
	c.mu.Unlock()
	const digits = "0123456789ABCDEF"
	id := []byte("00000000.000")
	for i, rest := len(id)-1, second*perSecond+count; i >= 0; i-- {
		if id[i] != '.' {
			id[i] = digits[rest&0xF]
			rest >>= 4
		}
	}
	return string(id)
}
