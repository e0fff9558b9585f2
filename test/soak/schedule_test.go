//go:build soak

package soak

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"chkmail/test/harness"
	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

// soak begins with the earlier release. The faults that end the daemon stop
// well before the second half, since a new process would hide a leak.
func soak(t *testing.T, box sandbox.Sandbox, redis *harness.Redis) {
	const fewest = 4000
	if *messages < fewest {
		t.Fatalf("it takes %d messages to meet every fault", fewest)
	}
	total := *messages / 2
	percent := func(n int) int { return total * n / 100 }
	s := newSchedule(newRig(t, box, redis), total)
	s.startEarlierRelease()
	s.play(percent(9), nil)
	s.upgrade(percent(9) + min(percent(3), 200))
	s.play(percent(14), nil)
	s.play(percent(35), s.faults())

	lasting := slices.DeleteFunc(s.faults(), func(f fault) bool { return f.restarts })
	s.due = nil
	s.settle()
	s.awaitStore()
	s.fillCaches()
	s.play(percent(40), lasting)
	var footprints []footprint
	for n := 50; n <= 100; n += 10 {
		footprints = append(footprints, s.stretch(percent(n), lasting))
	}
	s.Shutdown()

	s.printAccount()
	s.printFaults()
	s.printErrands()
	s.compareFootprints(footprints)
	s.ledger.audit(t)
	if n := s.log.count("internal error"); n > 0 {
		t.Errorf("%d panics were logged", n)
	}
}

// schedule deals mail out among the faults, and records how it fared.
type schedule struct {
	*rig
	total  int
	random *rand.Rand
	due    []fault
	met    map[string]*exposure

	begun, reported time.Time
	// What had been sent and spent by the last report.
	sent int
	cpu  float64
}

type exposure struct{ times, letters, deferred, warnings int }

func newSchedule(r *rig, total int) *schedule {
	return &schedule{rig: r, total: total, random: rand.New(rand.NewPCG(*seed, 1)), met: map[string]*exposure{},
		begun: time.Now(), reported: time.Now(), cpu: measure.CPU(os.Getpid())}
}

func (s *schedule) batch() int { return min(1000, s.total/50) }

// play sends mail until there are so many letters, and gives each of the faults a batch in turn.
func (s *schedule) play(letters int, faults []fault) {
	for s.ledger.count() < letters {
		last := min(letters, s.ledger.count()+s.batch())
		if faults == nil {
			s.sendUpTo(last, time.Time{})
		} else {
			s.meet(s.nextOf(faults), last)
		}
		s.awaitRoom()
		s.reportProgress()
	}
}

func (s *schedule) nextOf(faults []fault) fault {
	if len(s.due) == 0 {
		s.due = slices.Clone(faults)
		s.random.Shuffle(len(s.due), func(i, j int) { s.due[i], s.due[j] = s.due[j], s.due[i] })
	}
	next := s.due[0]
	s.due = s.due[1:]
	return next
}

const (
	// latestStrike spreads the faults over the steps of a release.
	latestStrike = 200 * time.Millisecond
	// longestFault bounds the faults under which mail crawls.
	longestFault = 3 * time.Second
)

// meet gives a fault the middle third of a batch.
func (s *schedule) meet(f fault, last int) {
	first, deferred, warnings := s.ledger.count(), s.mail.deferred.Load(), s.log.count("")
	third := (last - first) / 3
	s.sendUpTo(first+third, time.Time{})
	s.strike(f, first+2*third)
	s.sendUpTo(last, time.Time{})

	if s.met[f.name] == nil {
		s.met[f.name] = &exposure{}
	}
	e := s.met[f.name]
	e.times++
	e.letters += last - first
	e.deferred += int(s.mail.deferred.Load() - deferred)
	e.warnings += s.log.count("") - warnings
}

// strike has a fault meet the senders and the postmaster at work, and asks at the other doors while it lasts.
func (s *schedule) strike(f fault, last int) {
	var sending, releasing sync.WaitGroup
	defer releasing.Wait()
	defer sending.Wait()
	releasing.Go(func() { s.releaseAll() })
	sending.Go(func() { s.sendUpTo(last, time.Now().Add(longestFault)) })
	time.Sleep(time.Duration(s.random.Int64N(int64(latestStrike))))
	if end := f.begin(); end != nil {
		defer end()
	}
	s.runErrands()
	sending.Wait()
}

func (s *schedule) reportProgress() {
	const pause = 20 * time.Second
	sent := s.ledger.count()
	if time.Since(s.reported) < pause && sent < s.total {
		return
	}
	cpu := measure.CPU(os.Getpid())
	fmt.Fprintf(os.Stderr, "%s: %d of %d messages in %s; lately %.1f ms of CPU for each, all servers together\n",
		s.store(), sent, s.total, time.Since(s.begun).Round(time.Second), 1000*(cpu-s.cpu)/float64(sent-s.sent))
	s.reported, s.sent, s.cpu = time.Now(), sent, cpu
}

func (s *schedule) printFaults() {
	measure.Table("Faults, with "+s.store(), fmt.Sprintf("%d senders, and MTAs that defer while the daemon is down; seed %d. Each fault begins a third of the way through "+
		"a batch of messages, while the quarantine is being released. One that lasts ends a third later, or after %s.", senders, *seed, longestFault),
		"Fault | Times | Messages | Connections deferred, apart from greylisting | Warnings logged")
	for _, f := range s.faults() {
		e := s.met[f.name]
		if e == nil {
			s.t.Errorf("%q was never met", f.name)
			continue
		}
		measure.Row("%s | %d | %d | %d | %d", f.name, e.times, e.letters, e.deferred, e.warnings)
	}
}
