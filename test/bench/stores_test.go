//go:build bench

package bench

import (
	"runtime"
	"syscall"
	"testing"
	"time"

	"chkmail/test/measure"
)

// growingStore is something that a site accumulates.
type growingStore struct {
	name  string
	usual int
	// fill makes a store of a size, and returns what is done with it.
	fill func(t *testing.T, size int) []job
}

// job is done again and again, and is told how often it has been.
type job struct {
	name string
	do   func(i int)
}

func stores(t *testing.T, _ corpus) {
	all := []growingStore{
		{"Keys in LevelDB", 100_000, fillKeys},
		{"Reported spams", 1000, fillCampaigns},
		{"Users' lessons", 500, fillLessonCaps},
		{"Allow and block entries", 2000, fillEntries},
		{"Correspondents", 2000, fillCorrespondents},
		{"Notes for lessons", 3000, fillNotes},
		{"Verdicts", 30_000, fillHistory},
		{"Held messages", 300, fillQuarantine},
		{"Digests of the last days", 500, fillPasses},
	}
	measure.Table("Stores at ten times their size", "Each store is filled with made-up data to a size usual for a thousand mailboxes, and to ten times that. "+
		"Each job is then repeated in the benchmark's own process, with the files in memory. "+
		"A job on one item should cost about the same at both sizes, and one that reads them all ten times as much.",
		"Store | Usual size | Job | CPU ms | At ten times | Ratio")
	for _, s := range all {
		t.Run(s.name, func(t *testing.T) {
			usual, large := costsAt(t, s, s.usual), costsAt(t, s, 10*s.usual)
			for i, one := range usual {
				measure.Row("%s | %d | %s | %.4f | %.4f | %.1f", s.name, s.usual, one.name, one.ms, large[i].ms, large[i].ms/one.ms)
			}
		})
	}
}

type jobCost struct {
	name string
	ms   float64
}

func costsAt(t *testing.T, s growingStore, size int) (costs []jobCost) {
	for _, j := range s.fill(t, size) {
		var runs []float64
		done := 0
		for range *rounds {
			awaitQuiet()
			runs = append(runs, ownCPU(func() {
				j.do(done)
				done++
			}))
		}
		costs = append(costs, jobCost{j.name, measure.Median(runs)})
	}
	return costs
}

// awaitQuiet keeps the garbage and the compactions of the filling out of a job's cost.
func awaitQuiet() {
	const glance, mostGlances = 100 * time.Millisecond, 100
	runtime.GC()
	for range mostGlances {
		before := usedCPU()
		time.Sleep(glance)
		if usedCPU()-before < glance/20 {
			return
		}
	}
}

func usedCPU() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for oneself
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
