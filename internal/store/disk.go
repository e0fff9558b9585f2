package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"syscall"

	"github.com/syndtr/goleveldb/leveldb"
	dberrors "github.com/syndtr/goleveldb/leveldb/errors"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/storage"

	"chkmail/internal/sys/durable"
)

const (
	// newTables is how many write buffers are merged into level 1 at once, unless
	// reads make an earlier merge pay.
	newTables        = 24
	writeBufferBytes = 2 << 20 // two exist while one is written out
	blockCacheBytes  = 8 << 20 // holds only indexes and filters, and is full at about four million keys
)

// disk is a LevelDB that mends itself. LevelDB refuses all writes after one
// has failed, so it is opened again once there is room.
type disk struct {
	dir      string
	files    storage.Storage // holds the folder's lock throughout
	readOnly bool
	warn     func(string)

	handle sync.RWMutex // written only to replace db
	db     *leveldb.DB  // nil if closed

	faultLock sync.Mutex
	fault     error // why writes are refused
}

// lockFolder takes the folder's lock. To a reader, no store is an empty one.
func lockFolder(dir string, readOnly bool) (storage.Storage, error) {
	if !readOnly {
		if err := durable.AsOwner(dir, func() error { return os.MkdirAll(dir, 0o750) }); err != nil {
			return nil, err
		}
	} else if names, err := os.ReadDir(dir); errors.Is(err, fs.ErrNotExist) || err == nil && len(names) == 0 {
		return storage.NewMemStorage(), nil
	}
	files, err := durable.OpenLevelFiles(dir, readOnly)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = ErrLocked
	}
	return files, err
}

func levelOptions() *opt.Options {
	return &opt.Options{
		Filter:                 filter.NewBloomFilter(10),
		BlockSize:              4 << 10, // each read unpacks a whole block
		FilterBaseLg:           14,
		WriteBuffer:            writeBufferBytes,
		BlockCacheCapacity:     blockCacheBytes,
		BlockCacheEvictRemoved: true,
		OpenFilesCacheCapacity: 128,
		// Keys come in no order, so each compaction rewrites a whole level: let them be few.
		DisableSeeksCompaction:        true,
		CompactionTotalSize:           20 << 20, // so 100 MiB at level 1
		CompactionTotalSizeMultiplier: 5,
		CompactionL0Trigger:           newTables,
		WriteL0SlowdownTrigger:        3 * newTables,
		WriteL0PauseTrigger:           4 * newTables,
		// A transaction would write a table, and wait for the disk, in place of the journal.
		DisableLargeBatchTransaction: true,
	}
}

// open looks before it writes, so that a newer store stays untouched.
func (d *disk) open() error {
	var dropped string
	db, err := leveldb.Open(newOverlay(d.files, func(detail string) { dropped = detail }), levelOptions())
	if err == nil {
		_, err = d.hasFormat(db)
		if err == nil && d.readOnly {
			d.db = db
			return db.SetReadOnly() // and so no compaction fills the overlay
		}
		db.Close()
	}
	switch {
	case d.readOnly, errors.Is(err, ErrFormat):
		return err
	case dberrors.IsCorrupted(err):
		return d.salvage(err)
	case dropped != "":
		d.warn(fmt.Sprintf("store %s: its journal is damaged, so some of the latest writes are lost (%s)", d.dir, dropped))
	}
	if err = d.adopt(leveldb.Open(d.files, levelOptions())); dberrors.IsCorrupted(err) {
		return d.salvage(err)
	}
	return err
}

func (d *disk) hasFormat(db *leveldb.DB) (bool, error) {
	version, err := db.Get([]byte(formatRow), nil)
	switch {
	case errors.Is(err, leveldb.ErrNotFound):
		return false, nil
	case err != nil:
		return false, err
	}
	return true, checkFormat("it", string(version))
}

// adopt takes a database just opened for writing, and marks a new one with our format.
func (d *disk) adopt(db *leveldb.DB, err error) error {
	if err != nil {
		return err
	}
	marked, err := d.hasFormat(db)
	if err == nil && !marked {
		err = db.Put([]byte(formatRow), fmt.Append(nil, formatVersion), nil)
	}
	if err != nil {
		db.Close()
		return err
	}
	d.db = db
	return nil
}

// read runs use with the database, and takes note of corruption.
func (d *disk) read(use func(*leveldb.DB) error) error {
	d.handle.RLock()
	defer d.handle.RUnlock()
	if d.db == nil {
		return fmt.Errorf("store %s is not open: %w", d.dir, ErrUnavailable)
	}
	err := use(d.db)
	if dberrors.IsCorrupted(err) {
		d.fail(err)
	}
	return err
}

// uncached leaves the block cache to the indexes and filters. Keys come in no
// order, so a row's neighbours are of no use, and the row has a cache of its own.
var uncached = &opt.ReadOptions{DontFillCache: true}

// get returns a row, nil if there is none.
func get(db *leveldb.DB, row []byte) ([]byte, error) {
	data, err := db.Get(row, uncached)
	switch {
	case errors.Is(err, leveldb.ErrNotFound):
		return nil, nil
	case err == nil && data == nil:
		return []byte{}, nil
	}
	return data, err
}

// write hands the batch to the kernel, which is enough to survive kill -9.
func (d *disk) write(batch *leveldb.Batch) error {
	if batch.Len() == 0 {
		return nil
	}
	if d.readOnly {
		return ErrReadOnly
	}
	return d.read(func(db *leveldb.DB) error {
		err := d.currentFault()
		if err == nil {
			if err = db.Write(batch, nil); err == nil {
				return nil
			}
			d.fail(err)
		}
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	})
}

func (d *disk) currentFault() error {
	d.faultLock.Lock()
	defer d.faultLock.Unlock()
	return d.fault
}

func (d *disk) fail(err error) {
	d.faultLock.Lock()
	first := d.fault == nil
	if first || dberrors.IsCorrupted(err) {
		d.fault = err
	}
	d.faultLock.Unlock()
	if first {
		d.warn(fmt.Sprintf("store %s has failed, and checks that need it are skipped until it works again: %v", d.dir, err))
	}
}

// mend reopens a failed database if the disk has room, and says whether the old
// one had lost data. Until then the old one goes on serving reads.
func (d *disk) mend() (salvaged bool) {
	fault := d.currentFault()
	if fault == nil || d.readOnly || !d.hasRoom() {
		return false
	}
	d.handle.Lock()
	defer d.handle.Unlock()
	if d.db != nil {
		d.db.Close() // it has failed already
		d.db = nil
	}
	var err error
	salvaged = dberrors.IsCorrupted(fault)
	if salvaged {
		err = d.salvage(fault)
	} else {
		err = d.open()
	}
	d.faultLock.Lock()
	d.fault = nil
	if err != nil {
		d.fault = errors.New(err.Error()) // no longer corruption: one copy of the files is enough
	}
	d.faultLock.Unlock()
	if err == nil {
		d.warn(fmt.Sprintf("store %s works again", d.dir))
	}
	return salvaged
}

// hasRoom tries to write as much as opening the database may.
func (d *disk) hasRoom() bool {
	probe := storage.FileDesc{Type: storage.TypeTemp}
	file, err := d.files.Create(probe)
	if err != nil {
		return false
	}
	_, err = file.Write(make([]byte, 2*writeBufferBytes))
	return errors.Join(err, file.Close(), d.files.Remove(probe)) == nil
}

func (d *disk) close() error {
	d.handle.Lock()
	defer d.handle.Unlock()
	var err error
	if d.db != nil {
		err, d.db = d.db.Close(), nil
	}
	return errors.Join(err, d.files.Close())
}
