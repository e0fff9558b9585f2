package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// The rows of format 1:
//
//	"format"                  the version, in decimal
//	"e" key                   expiry, shape, then the value or the slots
//	"e" key NUL member        expiry
//	"l" id                    a lesson
//	"j" number                a change of a lesson
//	"head"                    the journal's name and last number
//
// An expiry is eight bytes of Unix milliseconds. NUL is escaped within a key.
const (
	formatRow     = "format"
	entryRows     = "e"
	lessonRows    = "l"
	journalRows   = "j"
	journalHead   = "head"
	formatVersion = 1
	expiryBytes   = 8
)

var errBadRow = errors.New("unreadable row")

// checkFormat refuses data of another version.
func checkFormat(what, found string) error {
	if found != fmt.Sprint(formatVersion) {
		return fmt.Errorf("%s has format %q and this chkmail reads format %d: %w", what, found, formatVersion, ErrFormat)
	}
	return nil
}

func appendRow(row []byte, key string) []byte {
	row = append(row, entryRows...)
	if strings.IndexByte(key, 0) >= 0 || strings.IndexByte(key, 1) >= 0 {
		key = strings.NewReplacer("\x00", "\x01\x01", "\x01", "\x01\x02").Replace(key)
	}
	return append(row, key...)
}

func keyOfRow(row []byte) string {
	key := string(row[len(entryRows):])
	if strings.IndexByte(key, 1) >= 0 {
		return strings.NewReplacer("\x01\x01", "\x00", "\x01\x02", "\x01").Replace(key)
	}
	return key
}

func appendExpiry(data []byte, expires millis) []byte {
	return binary.BigEndian.AppendUint64(data, uint64(expires))
}

// expiryOf reads a short row as long expired.
func expiryOf(data []byte) millis {
	if len(data) < expiryBytes {
		return 0
	}
	return millis(binary.BigEndian.Uint64(data))
}

// rowWriter gathers the rows of one write, reusing its buffers.
type rowWriter struct {
	batch     leveldb.Batch
	row, data []byte
}

// add queues the rows in which r differs from the disk.
func (w *rowWriter) add(r *record) {
	w.row = appendRow(w.row[:0], r.key)
	switch {
	case !r.changed:
	case r.shape == nothing:
		w.batch.Delete(w.row)
	default:
		w.data = append(append(appendExpiry(w.data[:0], r.expires), byte(r.shape)), r.value...)
		for _, s := range r.slots {
			w.data = binary.AppendVarint(binary.AppendVarint(w.data, s.count), r.expires-s.expires)
		}
		w.batch.Put(w.row, w.data)
	}
	keyEnd := len(w.row)
	for _, name := range r.changedMembers {
		w.row = append(append(w.row[:keyEnd], 0), name...)
		if m := r.members.find(name); m != nil {
			w.data = appendExpiry(w.data[:0], m.expires)
			w.batch.Put(w.row, w.data)
		} else {
			w.batch.Delete(w.row)
		}
	}
}

// decode fills in a record from its own row, which it keeps.
func (r *record) decode(data []byte) error {
	if len(data) <= expiryBytes {
		return errBadRow
	}
	r.expires, r.shape, data = expiryOf(data), shape(data[expiryBytes]), data[expiryBytes+1:]
	switch r.shape {
	case aValue:
		r.value = data
	case aSet:
		r.members = &memberSet{}
	case aCounter:
		for len(data) > 0 {
			count, n := binary.Varint(data)
			earlier, m := binary.Varint(data[max(n, 0):])
			if n <= 0 || m <= 0 {
				return errBadRow
			}
			r.slots, data = append(r.slots, slot{count, r.expires - earlier}), data[n+m:]
		}
	default:
		return errBadRow
	}
	return nil
}

// readRecord decodes a key's row and, for a set, reads the members live at now.
func readRecord(db *leveldb.DB, key string, data []byte, now millis) (*record, error) {
	r := &record{key: key}
	if err := r.decode(data); err != nil {
		return nil, fmt.Errorf("key %q: %w", key, err)
	}
	if r.shape != aSet || r.expires <= now {
		return r, nil
	}
	prefix := append(appendRow(nil, key), 0)
	rows := db.NewIterator(util.BytesPrefix(prefix), nil)
	defer rows.Release()
	for rows.Next() {
		if expires := expiryOf(rows.Value()); expires > now {
			r.members.put(string(rows.Key()[len(prefix):]), expires)
		}
	}
	return r, rows.Error()
}
