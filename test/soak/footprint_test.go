//go:build soak

package soak

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"chkmail/internal/testkit/policyclient"
	"chkmail/test/harness"
	"chkmail/test/measure"
)

// footprint is what the daemon held during a stretch of mail, and when idle after it.
type footprint struct {
	letters, pid int
	resident     float64 // MiB: the median, since garbage comes and goes
	live         float64 // MiB: the least that a garbage collection left
	goroutines   float64
	// pooled are the descriptors of LevelDB's tables or of the connections to Redis.
	descriptors, pooled int
}

// traceCollections has Go print a line for each garbage collection, in which liveHeap finds what was left.
const traceCollections = "GODEBUG=gctrace=1"

var liveHeap = regexp.MustCompile(`\d+->\d+->(\d+) MB`)

// stretch plays mail and faults until there are so many letters, and measures the daemon.
func (s *schedule) stretch(letters int, faults []fault) footprint {
	traced := len(s.Output())
	var resident, live []float64
	for s.ledger.count() < letters {
		s.play(min(letters, s.ledger.count()+s.batch()), faults)
		resident = append(resident, s.metric("process_resident_memory_bytes")/(1<<20))
	}
	s.settle()
	s.awaitStore()
	for _, match := range liveHeap.FindAllStringSubmatch(s.Output()[traced:], -1) {
		mebibytes, err := strconv.ParseFloat(match[1], 64)
		must(s.t, err)
		live = append(live, mebibytes)
	}
	if len(live) == 0 {
		s.t.Fatal("no garbage collection was traced")
	}
	f := s.idleFootprint()
	f.resident, f.live = measure.Median(resident), slices.Min(live)
	return f
}

func (r *rig) idleFootprint() footprint {
	for _, s := range r.sites {
		if s.policy {
			harness.ReloadPostfix(r.t, s.MTA)
		}
	}
	r.awaitIdle()
	r.Await(r.t, func() bool { return r.connectionsTo(r.Policy) == 0 })
	f := footprint{letters: r.ledger.count(), pid: r.Pid()}
	descriptors, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", r.Pid()))
	must(r.t, err)
	for _, descriptor := range descriptors {
		if target, _ := os.Readlink(descriptor); strings.Contains(target, "/wdb/state/") && strings.HasSuffix(target, ".ldb") {
			f.pooled++
		}
	}
	if r.redis != nil {
		f.pooled = r.connectionsTo(r.redis.Addr)
	}
	f.descriptors = len(descriptors) - f.pooled
	f.goroutines = r.metric("go_goroutines")
	return f
}

// fillCaches asks the policy door about more new senders than the resolver's cache and
// the store's buffers hold, so that their growth to a bound is not taken for a leak.
func (r *rig) fillCaches() {
	const requests, askers, firstNumber = 32_000, 8, 1 << 21
	failures := make([]error, askers)
	var asking sync.WaitGroup
	for i := range askers {
		conn, err := policyclient.Dial(r.Policy)
		must(r.t, err)
		asking.Go(func() {
			defer conn.Close()
			for n := firstNumber + i; n < firstNumber+requests && failures[i] == nil; n += askers {
				_, failures[i] = conn.Ask(policyclient.Request{Instance: fmt.Sprint(n), IP: stranger(n).IP, Sender: senderFor(nameless, n), Recipient: bob})
			}
		})
	}
	asking.Wait()
	must(r.t, errors.Join(failures...))
}

// connectionsTo counts those that are established. The sandbox has no others than ours.
func (r *rig) connectionsTo(addr string) int {
	table, err := os.ReadFile("/proc/net/tcp")
	must(r.t, err)
	return strings.Count(string(table), fmt.Sprintf(":%04X 01 ", netip.MustParseAddrPort(addr).Port()))
}

// What the end of the second half may have above its start.
const (
	moreResident    = 12 // MiB
	moreLive        = 5  // MiB; the resolver's cache drops its older half at once
	moreGoroutines  = 3
	moreDescriptors = 3
	morePooled      = 32 // the whole pool of Redis connections
)

// compareFootprints takes two samples at each end, since one may catch the garbage collector or a compaction at work.
func (r *rig) compareFootprints(all []footprint) {
	measure.Table("Leaks, with "+r.store(), fmt.Sprintf("One process, with its caches filled beforehand, through the second half of the mail and every fault that leaves it running. "+
		"Each row has a tenth of the mail: the median of resident memory, the least heap that a garbage collection left, and the rest when idle afterwards. "+
		"The lower of the last two rows may exceed the higher of the first two by %d and %d MiB, %d goroutines, %d descriptors, and %d in the store's bounded pool.",
		moreResident, moreLive, moreGoroutines, moreDescriptors, morePooled),
		"Messages | Resident MiB | Live heap, MiB | Goroutines | Descriptors | Besides, in the store's pool")
	for _, f := range all {
		measure.Row("%d | %.0f | %.0f | %.0f | %d | %d", f.letters, f.resident, f.live, f.goroutines, f.descriptors, f.pooled)
		if f.pid != all[0].pid {
			r.t.Error("the daemon was restarted in the second half")
		}
	}
	level := func(what string, allowed float64, of func(footprint) float64) {
		start, finish := max(of(all[0]), of(all[1])), min(of(all[len(all)-2]), of(all[len(all)-1]))
		if finish > start+allowed {
			r.t.Errorf("%s went from %.0f to %.0f", what, start, finish)
		}
	}
	level("resident MiB", moreResident, func(f footprint) float64 { return f.resident })
	level("MiB of live heap", moreLive, func(f footprint) float64 { return f.live })
	level("goroutines", moreGoroutines, func(f footprint) float64 { return f.goroutines })
	level("descriptors", moreDescriptors, func(f footprint) float64 { return float64(f.descriptors) })
	level("the store's descriptors", morePooled, func(f footprint) float64 { return float64(f.pooled) })
}
