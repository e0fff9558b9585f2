package store

import (
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/syndtr/goleveldb/leveldb/storage"
)

// overlay lets LevelDB open a folder without changing it: whatever it writes
// stays in memory. Its own read-only mode fails on a store that was killed
// while it had two journals.
type overlay struct {
	storage.Storage // in memory
	below           storage.Storage
	// dropped hears of the writes lost from a damaged journal, which LevelDB tells only to its log.
	dropped func(detail string)
}

func newOverlay(below storage.Storage, dropped func(string)) overlay {
	return overlay{storage.NewMemStorage(), below, dropped}
}

func (o overlay) Log(line string) {
	if detail, ok := strings.CutPrefix(line, "journal@drop "); ok {
		o.dropped(detail)
	}
}

func (o overlay) GetMeta() (storage.FileDesc, error) {
	if file, err := o.Storage.GetMeta(); err == nil {
		return file, nil
	}
	return o.below.GetMeta()
}

func (o overlay) List(kind storage.FileType) ([]storage.FileDesc, error) {
	files, err := o.below.List(kind)
	written, writtenErr := o.Storage.List(kind)
	for _, file := range written {
		if !slices.Contains(files, file) {
			files = append(files, file)
		}
	}
	return files, errors.Join(err, writtenErr)
}

func (o overlay) Open(file storage.FileDesc) (storage.Reader, error) {
	if reader, err := o.Storage.Open(file); !errors.Is(err, fs.ErrNotExist) {
		return reader, err
	}
	return o.below.Open(file)
}

func (o overlay) Remove(file storage.FileDesc) error {
	if err := o.Storage.Remove(file); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
