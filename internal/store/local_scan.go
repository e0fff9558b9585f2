package store

import (
	"bytes"
	"context"
	"strings"
	"sync"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/util"
)

const (
	// pageSize bounds the keys handled at one go.
	pageSize = 256
	// sweepRows is how many rows a Sweep looks at, unless it finds much to remove.
	sweepRows = 4 * pageSize
	// sweepMostRows ends even a fruitful Sweep.
	sweepMostRows = 256 * pageSize
	// removeAtOnce bounds how long a Sweep keeps mail waiting.
	removeAtOnce = 32
)

// Scan implements Store. Volatile keys come on the first page.
func (l *Local) Scan(ctx context.Context, now time.Time, prefix, cursor string) (page []Entry, next string, err error) {
	if err := ctx.Err(); err != nil {
		return nil, "", err
	}
	span := util.BytesPrefix(appendRow(nil, prefix))
	if cursor == "" {
		_ = l.flush() // a failed disk can still be listed
		page = l.scanVolatile(now.UnixMilli(), prefix)
	} else {
		span.Start = appendRow(nil, cursor)
	}
	err = l.disk.read(func(db *leveldb.DB) error {
		rows := db.NewIterator(span, uncached)
		defer rows.Release()
		for seen := 0; rows.Next(); {
			if bytes.IndexByte(rows.Key(), 0) >= 0 {
				continue // a member, read with its set
			}
			key := keyOfRow(rows.Key())
			seen++
			if seen > pageSize {
				next = key
				break
			}
			r, err := readRecord(db, key, rows.Value(), now.UnixMilli())
			if err != nil {
				return err
			}
			if e, live := r.entry(now.UnixMilli()); live {
				page = append(page, e)
			}
		}
		return rows.Error()
	})
	return page, next, err
}

func (l *Local) scanVolatile(now millis, prefix string) (page []Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for r := l.volatile.ring.newer; r != &l.volatile.ring; r = r.newer {
		if strings.HasPrefix(r.key, prefix) {
			if e, live := r.entry(now); live {
				page = append(page, e)
			}
		}
	}
	return page
}

// sweeper remembers where the last Sweep stopped.
type sweeper struct {
	sync.Mutex
	next []byte
}

// Sweep frees the disk of some expired keys, going on from where it stopped,
// and says how many rows it removed. Call it every few seconds. It keeps going
// while much has expired, and mail waits for a few rows at most.
func (l *Local) Sweep(now time.Time) (removed int, err error) {
	l.sweeper.Lock()
	defer l.sweeper.Unlock()
	for seen := 0; seen < min(sweepRows+8*removed, sweepMostRows); seen += pageSize {
		expired, err := l.findExpired(now.UnixMilli())
		for i := 0; i < len(expired) && err == nil; i += removeAtOnce {
			err = l.removeExpired(now.UnixMilli(), expired[i:min(i+removeAtOnce, len(expired))])
		}
		if err != nil {
			return removed, err
		}
		removed += len(expired)
		if l.sweeper.next == nil {
			break
		}
	}
	return removed, nil
}

func (l *Local) findExpired(now millis) (expired [][]byte, err error) {
	l.sweeper.next, err = l.walk(l.sweeper.next, pageSize, func(row, data []byte) {
		if expiryOf(data) <= now {
			expired = append(expired, bytes.Clone(row))
		}
	})
	return expired, err
}

// walk visits some rows of entries, and returns the next one, nil at the end.
func (l *Local) walk(from []byte, most int, visit func(row, data []byte)) (next []byte, err error) {
	span := util.BytesPrefix([]byte(entryRows))
	if from != nil {
		span.Start = from
	}
	err = l.disk.read(func(db *leveldb.DB) error {
		rows := db.NewIterator(span, uncached)
		defer rows.Release()
		for ; rows.Next(); most-- {
			if most == 0 {
				next = bytes.Clone(rows.Key())
				break
			}
			visit(rows.Key(), rows.Value())
		}
		return rows.Error()
	})
	return next, err
}

// removeExpired looks again, since a key may have been renewed meanwhile.
func (l *Local) removeExpired(now millis, rows [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.writer.batch.Reset()
	err := l.disk.read(func(db *leveldb.DB) error {
		for _, row := range rows {
			data, err := get(db, row)
			if err != nil {
				return err
			}
			if expiryOf(data) <= now {
				l.writer.batch.Delete(row)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.disk.write(&l.writer.batch)
}
