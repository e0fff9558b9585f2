package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
)

func TestNewTablesAreMergedOnceReadsPayForIt(t *testing.T) {
	const keys = 400
	s := memory(t)
	tables := func() int {
		var stats leveldb.DBStats
		if err := s.disk.db.Stats(&stats); err != nil || len(stats.LevelSizes) == 0 {
			return 0
		}
		return stats.LevelTablesCounts[0]
	}
	value := make([]byte, 4*writeBufferBytes/keys)
	key := func(i int) string { return fmt.Sprint(i * 7 % keys) }
	for i := range keys {
		do(t, s, 0, Put(key(i), value, time.Hour))
	}
	eventually(t, "three new tables", func() bool { return tables() >= 3 })
	s.mergeIfReadMuch()
	if tables() < 3 {
		t.Fatal("they were merged for writes alone")
	}
	eventually(t, "the merge", func() bool {
		s.forgetSaved()
		for i := range keys {
			expect(t, s, 0, Get(key(i)), Result{Found: true, Value: value, Expires: start.Add(time.Hour)})
		}
		s.mergeIfReadMuch()
		return tables() < 2
	})
}
