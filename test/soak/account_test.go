//go:build soak

package soak

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"chkmail/internal/quarantine"
	"chkmail/test/harness"
	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

// soak has two halves. The second has no fault that ends the daemon, since a
// new process would hide a leak.
func soak(t *testing.T, box sandbox.Sandbox, redis *harness.Redis) {
	const fewest = 1000
	if *messages < fewest {
		t.Fatalf("it takes %d messages to meet every fault", fewest)
	}
	random := rand.New(rand.NewPCG(*seed, 0))
	letters := newLetters(random, *messages/2)
	r := newRig(t, box, redis)
	s := &schedule{rig: r, random: random, met: map[string]*exposure{}}
	half, warmedUp := len(letters)/2, len(letters)*6/10

	s.play(letters[:half], r.faults())
	startTraffic(t, r.postfix, letters[half:warmedUp]).finish()
	before := r.footprint()
	s.play(letters[warmedUp:], slices.DeleteFunc(r.faults(), func(f fault) bool { return f.restarts }))
	r.retry(letters)
	after := r.footprint()
	r.Shutdown()

	store := map[bool]string{true: "LevelDB", false: "Redis"}[redis == nil]
	s.print(store)
	r.account(store, letters)
	compareFootprints(t, store, before, after)
	if n := r.log.count("internal error"); n > 0 {
		t.Errorf("%d panics were logged", n)
	}
}

// schedule deals mail out among the faults, and records how it fared.
type schedule struct {
	*rig
	random *rand.Rand
	met    map[string]*exposure
}

type exposure struct{ times, letters, deferred, warnings int }

// play gives each fault a batch in turn, and has it last for the batch's middle third.
func (s *schedule) play(letters []*letter, faults []fault) {
	const largestBatch = 600
	var due []fault
	for batch := range slices.Chunk(letters, min(largestBatch, len(letters)/len(faults))) {
		if len(due) == 0 {
			due = slices.Clone(faults)
			s.random.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
		}
		f, warnings := due[0], s.log.count("")
		due = due[1:]
		s.meet(f, batch)
		if s.met[f.name] == nil {
			s.met[f.name] = &exposure{}
		}
		e := s.met[f.name]
		e.times, e.letters, e.warnings = e.times+1, e.letters+len(batch), e.warnings+s.log.count("")-warnings
		for _, l := range batch {
			if l.deferred() && l.kind != nameless {
				e.deferred++
			}
		}
	}
}

func (s *schedule) meet(f fault, batch []*letter) {
	mail := startTraffic(s.t, s.postfix, batch)
	defer mail.finish()
	mail.await(len(batch) / 3)
	if end := f.begin(); end != nil {
		mail.await(len(batch) / 3)
		end()
	}
}

func (s *schedule) print(store string) {
	measure.Table("Faults, with "+store, fmt.Sprintf("%d senders through real Postfix with `milter_default_action = tempfail`; seed %d. "+
		"Each fault begins a third of the way through a batch of messages, and one that lasts ends a third later.", senders, *seed),
		"Fault | Times | Messages | Deferred, apart from greylisting | Warnings logged")
	for _, f := range s.faults() {
		e := s.met[f.name]
		measure.Row("%s | %d | %d | %d | %d", f.name, e.times, e.letters, e.deferred, e.warnings)
	}
}

// retry sends deferred mail again, as its senders would, for as long as the daemon may need to recover.
func (r *rig) retry(letters []*letter) {
	const attempts, pause = 15, 2 * time.Second
	for range attempts {
		waiting := slices.DeleteFunc(slices.Clone(letters), func(l *letter) bool { return !l.deferred() })
		if len(waiting) == 0 {
			return
		}
		time.Sleep(pause)
		startTraffic(r.t, r.postfix, waiting).finish()
	}
}

// account compares what each sender was told with what is in Postfix's queue and in the quarantine.
func (r *rig) account(store string, letters []*letter) {
	queued, kept := r.queuedCopies(), r.keptCopies()
	var outcomes struct{ queued, quarantined, refused, retried, lost, wrong int }
	for _, l := range letters {
		inQueue, inQuarantine := queued[l.number], kept[l.number]
		complain := func(count *int, what string) {
			if *count++; *count <= 10 {
				r.t.Errorf("letter %d (kind %d) %s: told %q, %d in the queue, %d in the quarantine", l.number, l.kind, what, l.reply, inQueue, inQuarantine)
			}
		}
		outcomes.retried += min(1, l.deferrals)
		switch {
		case l.accepted() && inQueue+inQuarantine == 0:
			complain(&outcomes.lost, "is lost")
		case (l.kind == clean || l.kind == nameless) && l.accepted() && inQueue == 1 && inQuarantine == 0:
			outcomes.queued++
		// A daemon that is killed after keeping a copy, and before saying so, keeps another at the retry.
		case l.kind == held && l.accepted() && inQueue == 0 && inQuarantine <= 1+l.deferrals:
			outcomes.quarantined++
		case l.refused() && inQueue == 0 && (l.kind == listed || l.kind == program && inQuarantine > 0):
			outcomes.refused++
		default:
			complain(&outcomes.wrong, "has met the wrong end")
		}
	}
	measure.Table("Every message, with "+store, "Deferred mail was sent again. Each message was then looked for, whole, in Postfix's queue files and in the quarantine.",
		"Sent | Queued | Quarantined | Refused | Of these, deferred first | Wrong or unsettled | Accepted and missing")
	measure.Row("%d | %d | %d | %d | %d | %d | %d", len(letters), outcomes.queued, outcomes.quarantined, outcomes.refused, outcomes.retried, outcomes.wrong, outcomes.lost)
}

// copies counts whole messages by their numbers.
type copies map[int]int

var letterNumber = regexp.MustCompile(`<letter-(\d+)@soak\.example>`)

func (c copies) add(data []byte) {
	if match := letterNumber.FindSubmatch(data); match != nil {
		if number, _ := strconv.Atoi(string(match[1])); bytes.Contains(data, fmt.Appendf(nil, lastMark, number)) {
			c[number]++
		}
	}
}

// queuedCopies reads the queue files themselves, since postcat would take longer than the soak.
func (r *rig) queuedCopies() copies {
	configuration := regexp.MustCompile(`daemon started .*, configuration (\S+)`).FindStringSubmatch(r.postfix.Log())[1]
	found := copies{}
	for _, id := range r.postfix.Queue(r.t) {
		data, err := os.ReadFile(filepath.Join(configuration, "../queue/incoming", id))
		must(r.t, err)
		if !bytes.Contains(data, []byte("X-j-chkmail-Score")) {
			r.t.Errorf("%s was queued unfiltered", id)
		}
		found.add(data)
	}
	return found
}

func (r *rig) keptCopies() copies {
	spool := quarantine.New(r.Path("work/spool"), time.Now)
	items, err := spool.List()
	must(r.t, err)
	found := copies{}
	for _, item := range items {
		_, raw, err := spool.Read(item.ID)
		must(r.t, err)
		found.add(raw)
	}
	return found
}

type footprint struct{ memory, goroutines, descriptors float64 }

func (d *daemon) footprint() footprint {
	d.awaitIdle()
	return footprint{d.metric("process_resident_memory_bytes") / (1 << 20), d.metric("go_goroutines"), d.metric("process_open_fds")}
}

// compareFootprints allows for what grows to a bound: caches, LevelDB's open tables, and the pool of Redis connections.
func compareFootprints(t *testing.T, store string, before, after footprint) {
	measure.Table("Leaks, with "+store, "From /metrics, when idle: one process before and after the last 40% of the mail, with every fault that leaves it running.",
		"When | Resident MiB | Goroutines | Descriptors")
	measure.Row("Before | %.0f | %.0f | %.0f", before.memory, before.goroutines, before.descriptors)
	measure.Row("After | %.0f | %.0f | %.0f", after.memory, after.goroutines, after.descriptors)
	if after.memory > before.memory+32 || after.goroutines > before.goroutines+5 || after.descriptors > before.descriptors+16 {
		t.Errorf("the daemon has grown from %+v to %+v", before, after)
	}
}
