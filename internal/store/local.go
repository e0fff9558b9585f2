package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/storage"
)

const (
	cacheBytes    = 2 << 20
	volatileBytes = 2 << 20
	flushEvery    = time.Second
	// keysAtOnce is how many keys are looked up in the filter side by side.
	keysAtOnce = 16
)

// LocalOptions are the options of OpenLocal.
type LocalOptions struct {
	// ReadOnly refuses all but Volatile writes, and reads a missing folder as empty.
	ReadOnly bool
	// Warn is told, in a sentence for the admin, of damage, failure and recovery.
	Warn func(message string)
}

// Local is the Store of a single host: LevelDB behind a small cache.
type Local struct {
	disk *disk

	mu                sync.Mutex // makes operations atomic, and guards what follows
	saved             *cache     // copies of what is, or soon will be, on disk
	volatile          *cache
	lazy              []*record // written at the next flush
	durable           []*record // written before Do returns
	writer            rowWriter
	closed            bool
	present, building *presence
	reading           readLoad

	lessonLock sync.Mutex
	sweeper    sweeper

	stop      chan struct{}
	tending   sync.WaitGroup
	closeOnce func() error
}

// OpenLocal opens or creates the store in a folder of its own. The error is
// ErrLocked if another process has it, and ErrFormat if a newer chkmail wrote it.
func OpenLocal(dir string, options LocalOptions) (*Local, error) {
	files, err := lockFolder(dir, options.ReadOnly)
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", dir, err)
	}
	l, err := openFiles(&disk{dir: dir, files: files, readOnly: options.ReadOnly, warn: options.Warn})
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", dir, err)
	}
	l.start()
	return l, nil
}

// OpenMemory returns an empty store that leaves nothing on disk.
func OpenMemory() *Local {
	l, err := openFiles(&disk{dir: "in memory", files: storage.NewMemStorage()})
	if err != nil {
		panic(err) // no file is involved, so this is a bug
	}
	l.start()
	return l
}

func openFiles(d *disk) (*Local, error) {
	if d.warn == nil {
		d.warn = func(string) {}
	}
	if err := d.open(); lacksRoom(err) {
		d.fail(err) // mail must flow meanwhile; mend opens it once there is room
	} else if err != nil {
		d.close()
		return nil, err
	}
	l := &Local{
		disk: d, saved: newCache(cacheBytes), volatile: newCache(volatileBytes),
		stop: make(chan struct{}),
	}
	l.closeOnce = sync.OnceValue(func() error {
		close(l.stop)
		l.tending.Wait()
		l.mu.Lock()
		defer l.mu.Unlock()
		l.closed = true
		return errors.Join(l.flushLocked(), l.disk.close())
	})
	return l, nil
}

// lacksRoom goes by the text, since LevelDB does not wrap all its errors.
func lacksRoom(err error) bool {
	return err != nil && (strings.Contains(err.Error(), syscall.ENOSPC.Error()) || strings.Contains(err.Error(), syscall.EDQUOT.Error()))
}

// Close writes what is still in memory and releases the folder.
func (l *Local) Close() error { return l.closeOnce() }

func (l *Local) start() {
	l.refreshPresence()
	l.tending.Go(l.tend)
}

func (l *Local) tend() {
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-ticker.C:
			l.maintain()
		}
	}
}

func (l *Local) maintain() {
	if l.disk.mend() {
		l.forgetSaved()
	}
	_ = l.flush() // the disk has warned, and the next flush tries again
	l.refreshPresence()
	l.mergeIfReadMuch()
}

// forgetSaved drops the copies of rows that may be gone.
func (l *Local) forgetSaved() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.saved, l.lazy = newCache(cacheBytes), nil
}

// Do implements Store.
func (l *Local) Do(_ context.Context, now time.Time, ops []*Op) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return errors.Join(l.stage(now, ops), l.commit())
}

// Batch is the arguments and the outcome of one Do.
type Batch struct {
	Now time.Time
	Ops []*Op
	Err error
}

// DoEach is Do for several callers, with one write to the disk for them all.
func (l *Local) DoEach(batches []*Batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, b := range batches {
		b.Err = l.stage(b.Now, b.Ops)
	}
	if err := l.commit(); err != nil {
		for _, b := range batches {
			b.Err = errors.Join(b.Err, err)
		}
	}
}

// stage runs operations in memory, and leaves their durable changes to commit.
func (l *Local) stage(now time.Time, ops []*Op) error {
	if err := validate(ops); err != nil {
		return err
	}
	if l.disk.readOnly && slices.ContainsFunc(ops, func(op *Op) bool { return op.writes() && op.Keep != Volatile }) {
		return ErrReadOnly
	}
	if l.closed {
		return fmt.Errorf("store %s is closed: %w", l.disk.dir, ErrUnavailable)
	}
	at := now.UnixMilli()
	var room [keysAtOnce]keyHash
	for some := range slices.Chunk(ops, keysAtOnce) {
		hashes := room[:len(some)]
		for i, op := range some {
			hashes[i] = hashOf(op.Key)
		}
		l.present.prefetch(hashes)
		for i, op := range some {
			if err := l.do(op, hashes[i], at); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Local) do(op *Op, hash keyHash, now millis) error {
	// Whoever removes a key that Scan showed cannot know how it is kept.
	if op.Keep == Volatile || op.Kind == KindDelete && l.volatile.find(op.Key, hash) != nil {
		l.doVolatile(op, hash, now)
		return nil
	}
	if !op.creates() && l.present.lacks(hash) {
		op.Result = op.resultIfAbsent()
		return nil
	}
	r, err := l.load(op.Key, hash, now)
	if err != nil {
		return err
	}
	r.apply(op, now)
	l.saved.use(r)
	if !op.writes() || !r.unsaved() {
		return nil
	}
	l.notePresent(hash)
	switch {
	case op.Keep == Durable:
		l.durable = append(l.durable, r)
	case !r.queued:
		r.queued, l.lazy = true, append(l.lazy, r)
	}
	return nil
}

func (l *Local) doVolatile(op *Op, hash keyHash, now millis) {
	r := l.volatile.find(op.Key, hash)
	if r == nil {
		r = &record{key: op.Key, hash: hash}
	}
	r.apply(op, now)
	r.changedMembers = nil
	if r.live() {
		l.volatile.use(r)
	} else {
		l.volatile.drop(r)
	}
	for r := l.volatile.surplus(); r != nil; r = l.volatile.surplus() {
		l.volatile.drop(r)
	}
}

// load returns a key's record, an empty one if there is none.
func (l *Local) load(key string, hash keyHash, now millis) (r *record, err error) {
	r = l.saved.find(key, hash)
	if r != nil {
		return r, nil
	}
	if l.present.lacks(hash) {
		return l.saved.blank(key, hash), nil
	}
	err = l.disk.read(func(db *leveldb.DB) error {
		l.writer.row = appendRow(l.writer.row[:0], key)
		l.reading.note(l.writer.row)
		data, err := get(db, l.writer.row)
		if data == nil || err != nil {
			r = l.saved.blank(key, hash)
			return err
		}
		if r, err = readRecord(db, key, data, now); err == nil {
			r.hash = hash
		}
		return err
	})
	return r, err
}

// commit writes the durable changes, and brings the cache back within its budget.
func (l *Local) commit() error {
	err := l.save(l.durable)
	if err != nil {
		for _, r := range l.durable {
			l.discard(r)
		}
	}
	clear(l.durable)
	l.durable = l.durable[:0]

	for r := l.saved.surplus(); r != nil; r = l.saved.surplus() {
		if r.unsaved() {
			_ = l.flushLocked() // with the disk failing, the oldest counts are lost
		}
		if r.queued {
			l.discard(r)
		} else {
			l.saved.recycle(r)
		}
	}
	if len(l.lazy) > 2*l.saved.count {
		l.lazy = slices.DeleteFunc(l.lazy, func(r *record) bool { return !r.queued })
	}
	return err
}

// discard forgets a record with its unsaved changes.
func (l *Local) discard(r *record) {
	r.changed = false
	r.changedMembers = nil
	r.queued = false
	l.saved.drop(r)
}

func (l *Local) save(records []*record) error {
	l.writer.batch.Reset()
	for _, r := range records {
		l.writer.add(r)
	}
	if err := l.disk.write(&l.writer.batch); err != nil {
		return err
	}
	for _, r := range records {
		r.changed, r.changedMembers = false, nil
	}
	return nil
}

func (l *Local) flush() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.flushLocked()
}

func (l *Local) flushLocked() error {
	if err := l.disk.currentFault(); err != nil && len(l.lazy) > 0 {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if err := l.save(l.lazy); err != nil {
		return err
	}
	for _, r := range l.lazy {
		r.queued = false
	}
	clear(l.lazy)
	l.lazy = l.lazy[:0]
	return nil
}

// Restore implements Store.
func (l *Local) Restore(_ context.Context, now time.Time, entries []Entry) error {
	for page := range slices.Chunk(entries, pageSize) {
		if err := l.restore(now.UnixMilli(), page); err != nil {
			return err
		}
	}
	return nil
}

func (l *Local) restore(now millis, entries []Entry) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		e, live := e.liveAt(now)
		if !live {
			continue
		}
		hash := hashOf(e.Key)
		r, err := l.load(e.Key, hash, now)
		if err != nil {
			return errors.Join(err, l.commit())
		}
		r.restore(e)
		l.notePresent(hash)
		l.saved.use(r)
		l.durable = append(l.durable, r)
	}
	return l.commit()
}
