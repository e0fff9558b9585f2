package filter

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/config"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

// phase is one SMTP command's run of steps, with at most two round trips to the store.
type phase struct {
	check.Request
	progress
}

// progress is what the filter notes besides the Request.
type progress struct {
	session   *Session
	recipient string // as given

	checks       []verdict.Check
	details      []string // of the weights, for the reply
	stopped      bool
	decision     decision
	quarantineID string
}

// phases are reused, with their slices: a greylist request alone has three.
var phases = sync.Pool{New: func() any { return new(phase) }}

func (s *Session) begin(name verdict.Phase) *phase {
	p := phases.Get().(*phase)
	p.session = s
	p.Now = s.filter.Now()
	p.Phase = name
	p.Door = s.door
	p.Client = &s.client
	p.Ignored = s.rules.ignored
	p.LimitLookups(s.rules.Config.DNSTimeout, s.dnsUntil, s.scheduler)
	if s.mail != nil {
		p.Mail = &s.mail.Mail
		p.Weight = s.mail.weightAtMail
	}
	return p
}

// end gives the phase back. Nothing may keep it, or its checks, from then on.
func (p *phase) end() {
	p.Recycle()
	clear(p.checks)
	p.progress = progress{checks: p.checks[:0]}
	phases.Put(p)
}

// started is a step between its Start and its Decide.
type started struct {
	*step
	decide    check.Decide
	usesStore bool
	took      time.Duration
}

// stopwatch gives each step its part of the phase's time.
type stopwatch struct{ last time.Duration }

// origin lets a stopwatch read only the monotonic clock.
var origin = time.Now()

func (w *stopwatch) lap() time.Duration {
	now := time.Since(origin)
	took := now - w.last
	w.last = now
	return took
}

// run starts the steps, asks the store, and lets them decide in order.
func (p *phase) run(steps []step) {
	if len(steps) == 0 || p.stopped {
		return
	}
	defer p.EndRun()
	var room [24]started
	running := room[:0]
	watch := stopwatch{time.Since(origin)}
	for i := range steps {
		asked := len(p.Asked())
		if decide := p.start(&steps[i]); decide != nil {
			running = append(running, started{&steps[i], decide, len(p.Asked()) > asked, watch.lap()})
		}
	}
	storeErr := p.askStore(running, &watch)
	for _, one := range running {
		if p.stopped {
			return
		}
		if !p.passesOver(one.step) {
			finding := p.decide(one, storeErr)
			p.apply(one.step, &finding, one.took+watch.lap())
		}
	}
}

// runAfter is run for the steps that follow a phase, however that has ended.
func (p *phase) runAfter(steps []step) {
	stopped := p.stopped
	p.stopped = false
	p.run(steps)
	p.stopped = stopped
}

// askStore makes the first round trip, and divides its time among the steps that caused it.
func (p *phase) askStore(running []started, watch *stopwatch) error {
	if len(p.Asked()) == 0 {
		return nil
	}
	err := p.session.do(p.Now, p.Asked())
	if err != nil {
		for _, op := range p.Asked() {
			op.Result = store.Result{}
		}
	}
	wait, users := watch.lap(), 0
	for _, one := range running {
		if one.usesStore {
			users++
		}
	}
	for i := range running {
		if running[i].usesStore {
			running[i].took += wait / time.Duration(users)
		}
	}
	return err
}

// passesOver is asked before Start and again before Decide, since an earlier
// step's finding can change the answer.
func (p *phase) passesOver(st *step) bool {
	s, scope := p.session, st.Scope
	switch {
	case scope.Has(check.Strangers) && s.client.Class.Known():
	case p.Allowed && st.inChain() && !scope.Has(check.DespiteAllow):
	case scope.Has(check.CountsOnce) && slices.Contains(s.client.CountedByMilter, st.Name):
	case scope.Has(check.NeedsConnection) && p.Door.KeepsState && !p.Door.HoldsConnection:
	case scope.Has(check.NeedsContent) && !p.Door.SeesContent:
	case scope.Has(check.OncePerConnection) && s.peer.Resumed:
	case scope.Has(check.NotAfterData) && s.mail != nil && s.mail.afterData:
	default:
		return false
	}
	return true
}

func (p *phase) admits(gate *check.Gate) (bool, *policydb.Entry) {
	if p.Phase == verdict.Data || p.Phase == verdict.EOM {
		return gate.AdmitsAny(&p.Request)
	}
	return gate.Admits(&p.Request, p.Recipient)
}

func (p *phase) start(st *step) (decide check.Decide) {
	if p.passesOver(st) {
		return nil
	}
	if within, _ := p.admits(st.within); !within {
		return nil
	}
	if st.Scope.Has(check.NeedsState) && !p.Door.KeepsState {
		return check.Skipped("saved mail is judged without the client's counters").Now()
	}
	admitted, entry := p.admits(st.gate)
	if !admitted && st.Scope.Has(check.OptIn) {
		return nil
	}
	if !admitted {
		finding := check.Skipped(check.ExcludedBy(entry)).By(entry)
		finding.Reason = check.Excluded
		return finding.Now()
	}
	defer func() {
		if cause := recover(); cause != nil {
			decide = p.panicked(st.Name, cause).Now()
		}
	}()
	return st.Start(&p.Request)
}

func (p *phase) decide(one started, storeErr error) (finding check.Finding) {
	if one.usesStore && storeErr != nil {
		return p.storeFailed(storeErr)
	}
	if one.dryRun { // whoever writes the listings would carry them out
		listings := p.Listings
		p.Listings = nil
		defer func() { p.Listings = listings }()
	}
	defer func() {
		if cause := recover(); cause != nil {
			finding = p.panicked(one.Name, cause)
		}
	}()
	return one.decide()
}

// guarded runs a module's code other than Start and Decide.
func (p *phase) guarded(name string, do func()) {
	defer func() {
		if cause := recover(); cause != nil {
			finding := p.panicked(name, cause)
			p.note(name, &finding, 0)
		}
	}()
	do()
}

func (p *phase) panicked(name string, cause any) check.Finding {
	p.session.warn(fmt.Sprintf("internal error in %s, which is skipped: %v: %s", cmp.Or(name, "a step"), cause, debug.Stack()))
	return check.Skipped(fmt.Sprintf("internal error: %v", cause))
}

var systemError = policydb.Reply{Code: 451, DSN: "4.3.0", Text: check.SystemErrorText}

func (p *phase) storeFailed(err error) check.Finding {
	finding := check.Skipped("the store failed: " + err.Error())
	finding.Reason = check.StoreFailed
	if p.session.rules.Config.StoreFailure == config.Tempfail {
		finding.Reason = check.StoreDeferred
		finding.Reply = systemError
		finding.Why = "Store unavailable"
	}
	return finding
}

// finish runs the steps that follow a phase, and settles it.
func (p *phase) finish() (refunds []*store.Op) {
	p.runAfter(p.session.rules.afterPhase)
	return p.settle()
}

// settle makes the second round trip, and returns what gives back this
// phase's reservations.
func (p *phase) settle() (refunds []*store.Op) {
	if !p.Door.KeepsState {
		return nil
	}
	f := p.session.filter
	writes, refunds := p.Settle(p.decision.reply.Refuses())
	if err := p.session.do(p.Now, writes); err != nil && p.decision.needsWrite {
		p.withdraw(err)
	}
	if f.Stats != nil && len(p.checks) > 0 {
		f.Stats.AddChecks(p.checks)
	}
	return refunds
}
