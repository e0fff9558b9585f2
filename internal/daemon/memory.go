package daemon

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"

	"chkmail/internal/config"
)

// memoryBesideMail is what the daemon may use beyond MAX_BUFFERED_BYTES before
// the garbage collector works harder. We promise 128 MiB, of which the rest is
// for the program's own pages and for what is allocated while the collector runs.
const memoryBesideMail = 64 << 20

// leastMemory keeps a small MAX_BUFFERED_BYTES from leaving too little for Bayes and the store.
const leastMemory = 128 << 20

func limitMemory(c *config.Config) {
	_ = paceCollector(context.Background()) // it cannot fail
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(c.MaxBufferedBytes+memoryBesideMail, leastMemory))
	}
}

// paceCollector sets how far the heap may grow between collections.
func paceCollector(context.Context) error {
	if os.Getenv("GOGC") == "" {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		debug.SetGCPercent(heapGrowth(live[0].Value.Uint64()))
	}
	return nil
}

// heapGrowth is in percent, against Go's 100. What makes our heap large is
// tables without pointers, which cost a collection nothing and so need no room.
func heapGrowth(live uint64) int {
	const room, least, most = 9 << 20, 30, 60
	return int(min(max(100*room/max(live, 1), least), most))
}
