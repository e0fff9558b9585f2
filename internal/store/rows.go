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
//	"e" key                   expiry, shape, then the value, the slots or a few members
//	"e" key NUL member        expiry, for each member of a larger set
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
	case !r.live() && !r.spread:
		w.batch.Delete(w.row)
	default:
		w.data = r.encode(w.data[:0])
		w.batch.Put(w.row, w.data)
	}
	keyEnd := len(w.row)
	for _, name := range r.changedMembers {
		w.row = append(append(w.row[:keyEnd], 0), name...)
		if m := r.members.find(name); m != nil && r.spread {
			w.data = appendExpiry(w.data[:0], m.expires)
			w.batch.Put(w.row, w.data)
		} else {
			w.batch.Delete(w.row)
		}
	}
}

// encode appends the key's own row. A slot is its count and how much earlier
// it expires than the row; a member has its length there, and then its name.
func (r *record) encode(data []byte) []byte {
	data = appendExpiry(data, r.expires)
	if r.spread {
		return append(data, byte(aSpreadSet))
	}
	data = append(append(data, byte(r.shape)), r.value...)
	for _, s := range r.slots {
		data = binary.AppendVarint(binary.AppendUvarint(data, uint64(s.count)), r.expires-s.expires)
	}
	for i := range r.members.Len() {
		m := r.members.byExpiry[i]
		data = append(binary.AppendVarint(binary.AppendUvarint(data, uint64(len(m.name))), r.expires-m.expires), m.name...)
	}
	return data
}

// decode fills in a record from its own row, which it keeps.
func (r *record) decode(data []byte) error {
	if len(data) <= expiryBytes {
		return errBadRow
	}
	r.expires = expiryOf(data)
	r.shape = shape(data[expiryBytes])
	data = data[expiryBytes+1:]
	switch r.shape {
	case aValue:
		r.value = data
		return nil
	case aSet, aSpreadSet:
		r.shape, r.spread, r.members = aSet, r.shape == aSpreadSet, &memberSet{}
	case aCounter:
	default:
		return errBadRow
	}
	for len(data) > 0 {
		number, n := binary.Uvarint(data)
		earlier, m := binary.Varint(data[max(n, 0):])
		if n <= 0 || m <= 0 || r.shape == aSet && number > uint64(len(data)-n-m) {
			return errBadRow
		}
		data = data[n+m:]
		if r.shape == aCounter {
			r.slots = append(r.slots, slot{int64(number), r.expires - earlier})
		} else {
			r.members.put(string(data[:number]), r.expires-earlier)
			data = data[number:]
		}
	}
	return nil
}

// readRecord decodes a key's row and, for a set, reads the members live at now.
func readRecord(db *leveldb.DB, key string, data []byte, now millis) (*record, error) {
	r := &record{key: key}
	if err := r.decode(data); err != nil {
		return nil, fmt.Errorf("key %q: %w", key, err)
	}
	if !r.spread || r.expires <= now {
		return r, nil
	}
	prefix := append(appendRow(nil, key), 0)
	rows := db.NewIterator(util.BytesPrefix(prefix), uncached)
	defer rows.Release()
	for rows.Next() {
		if expires := expiryOf(rows.Value()); expires > now {
			r.members.put(string(rows.Key()[len(prefix):]), expires)
		}
	}
	return r, rows.Error()
}
