//go:build soak

package soak

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"chkmail/internal/testkit/policyclient"
	"chkmail/test/harness"
	"chkmail/test/measure"
)

// footprint is what the daemon holds when it is idle.
type footprint struct {
	letters, pid       int
	memory, goroutines float64
	// pooled are the descriptors of LevelDB's tables or of the connections to Redis.
	descriptors, pooled int
}

func (r *rig) footprint() footprint {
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
	f.memory, f.goroutines = r.metric("process_resident_memory_bytes")/(1<<20), r.metric("go_goroutines")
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
	moreMemory      = 12 // MiB
	moreGoroutines  = 3
	moreDescriptors = 3
	morePooled      = 32 // the whole pool of Redis connections
)

// compareFootprints takes two samples at each end, since one may catch the garbage collector or a compaction at work.
func (r *rig) compareFootprints(all []footprint) {
	measure.Table("Leaks, with "+r.store(), fmt.Sprintf("One process, when idle, through the second half of the mail and every fault that leaves it running; its caches were filled beforehand. "+
		"The lower of the last two samples may exceed the higher of the first two by %d MiB, %d goroutines and %d descriptors, and by %d in the store's bounded pool.",
		moreMemory, moreGoroutines, moreDescriptors, morePooled), "Messages | Resident MiB | Goroutines | Descriptors | Besides, in the store's pool")
	for _, f := range all {
		measure.Row("%d | %.0f | %.0f | %d | %d", f.letters, f.memory, f.goroutines, f.descriptors, f.pooled)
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
	level("resident MiB", moreMemory, func(f footprint) float64 { return f.memory })
	level("goroutines", moreGoroutines, func(f footprint) float64 { return f.goroutines })
	level("descriptors", moreDescriptors, func(f footprint) float64 { return float64(f.descriptors) })
	level("the store's descriptors", morePooled, func(f footprint) float64 { return float64(f.pooled) })
}
