package store

import (
	"bytes"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// bytesPerProbe is about how much of a table can be rewritten in the time of one look into it.
const bytesPerProbe = 32

// readLoad is what reads have spent on the new tables. Each read looks into
// all of them, so a store that is read much merges them before LevelDB would.
// LevelDB's own rule for that is so eager that a flood of writes sets it off.
type readLoad struct {
	reads   int64 // since the last look at the tables
	lastRow []byte
	probes  int64
	tables  int
}

func (r *readLoad) note(row []byte) {
	r.reads++
	r.lastRow = append(r.lastRow[:0], row...)
}

// outweighs reports whether the reads have cost as much as a merge would, and then counts afresh.
func (r *readLoad) outweighs(tables int, mergedBytes int64) bool {
	if tables < r.tables { // they have been merged meanwhile
		r.probes = 0
	}
	r.tables = tables
	r.probes += r.reads * int64(max(tables-1, 0))
	r.reads = 0
	if r.probes*bytesPerProbe <= mergedBytes {
		return false
	}
	r.probes = 0
	return true
}

// mergeIfReadMuch begins a merge of the new tables into level 1, if one is due.
func (l *Local) mergeIfReadMuch() {
	if l.disk.readOnly || l.disk.currentFault() != nil {
		return
	}
	var stats leveldb.DBStats
	var open *leveldb.DB
	err := l.disk.read(func(db *leveldb.DB) error {
		open = db
		return db.Stats(&stats)
	})
	if err != nil || len(stats.LevelSizes) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.reading.outweighs(stats.LevelTablesCounts[0], stats.LevelSizes[:min(len(stats.LevelSizes), 2)].Sum()) {
		return
	}
	// One row draws in all the new tables, which overlap, and little of the deeper levels.
	row := bytes.Clone(l.reading.lastRow)
	// Closing the database ends it, and a failure of the disk shows at the next write.
	go func() { _ = open.CompactRange(util.Range{Start: row, Limit: row}) }()
}
