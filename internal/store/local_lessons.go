package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/util"
)

func journalRow(number int64) []byte {
	return binary.BigEndian.AppendUint64([]byte(journalRows), uint64(number))
}

// Lessons implements Store.
func (l *Local) Lessons(_ context.Context, ids []string) ([][]byte, error) {
	records := make([][]byte, len(ids))
	return records, l.disk.read(func(db *leveldb.DB) (err error) {
		for i := 0; i < len(ids) && err == nil; i++ {
			records[i], err = get(db, []byte(lessonRows+ids[i]))
		}
		return err
	})
}

// lessonHead returns the position after the last change. It names a journal
// that has no name, unless the store cannot be written.
func (l *Local) lessonHead() (head position, err error) {
	err = l.disk.read(func(db *leveldb.DB) error {
		data, err := get(db, []byte(journalHead))
		head, _ = parsePosition(string(data))
		return err
	})
	if err != nil || head.journal != "" {
		return head, err
	}
	var batch leveldb.Batch
	named := position{journal: rand.Text()}
	batch.Put([]byte(journalHead), []byte(named.String()))
	if l.disk.write(&batch) != nil {
		return position{}, nil
	}
	return named, nil
}

// SwapLessons implements Store.
func (l *Local) SwapLessons(ctx context.Context, changes []LessonChange) ([]bool, error) {
	l.lessonLock.Lock()
	defer l.lessonLock.Unlock()
	head, err := l.lessonHead()
	if err != nil {
		return nil, err
	}
	var batch leveldb.Batch
	made := make([]bool, len(changes))
	written := make(map[string][]byte)
	for i, c := range changes {
		stored, ok := written[c.ID]
		if !ok {
			records, err := l.Lessons(ctx, []string{c.ID})
			if err != nil {
				return nil, err
			}
			stored = records[0]
		}
		made[i] = sameRecord(stored, c.Old)
		if made[i] {
			written[c.ID] = c.New
			head.number++
			addChange(&batch, head, c)
		}
	}
	if len(written) > 0 {
		batch.Put([]byte(journalHead), []byte(head.String()))
	}
	if err := l.disk.write(&batch); err != nil {
		return nil, err
	}
	return made, nil
}

func addChange(batch *leveldb.Batch, at position, c LessonChange) {
	if c.New == nil {
		batch.Delete([]byte(lessonRows + c.ID))
	} else {
		batch.Put([]byte(lessonRows+c.ID), c.New)
	}
	batch.Put(journalRow(at.number), encodeChange(c))
	if at.number > journalLength {
		batch.Delete(journalRow(at.number - journalLength))
	}
}

// FollowLessons implements Store.
func (l *Local) FollowLessons(_ context.Context, cursor string) (page LessonPage, err error) {
	l.lessonLock.Lock()
	defer l.lessonLock.Unlock()
	head, err := l.lessonHead()
	if err != nil {
		return page, err
	}
	at, restart := resume(cursor, head)
	err = l.disk.read(func(db *leveldb.DB) (err error) {
		if at.listing {
			page.Changes, err = listLessons(db, &at)
		} else {
			page.Changes, err = readJournal(db, &at, head)
		}
		return err
	})
	page.Restart = restart
	page.Cursor = at.String()
	page.More = at.listing || at.number < head.number
	return page, err
}

func listLessons(db *leveldb.DB, at *position) (changes []LessonChange, err error) {
	span := util.BytesPrefix([]byte(lessonRows))
	span.Start = []byte(lessonRows + at.from)
	rows := db.NewIterator(span, uncached)
	defer rows.Release()
	at.listing = false
	for rows.Next() {
		id := string(rows.Key()[len(lessonRows):])
		if len(changes) == pageSize {
			at.listing, at.from = true, id
			break
		}
		changes = append(changes, LessonChange{ID: id, New: append([]byte{}, rows.Value()...)})
	}
	return changes, rows.Error()
}

func readJournal(db *leveldb.DB, at *position, head position) (changes []LessonChange, err error) {
	last := min(head.number, at.number+pageSize)
	rows := db.NewIterator(&util.Range{Start: journalRow(at.number + 1), Limit: journalRow(last + 1)}, uncached)
	defer rows.Release()
	for rows.Next() {
		change, err := decodeChange(bytes.Clone(rows.Value()))
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	at.number = last
	return changes, rows.Error()
}
