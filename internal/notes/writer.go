package notes

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"time"
)

const (
	maxWaiting    = 2 << 20
	worthFlushing = maxWaiting / 8
	// A file is read whole and expires whole, so each holds a small share of the bounds.
	filesPerBound = 16
	maxFileSize   = 4 << 20
)

// Writer collects notes in memory until it is flushed. Its zero value is ready, and it is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex // never held while waiting for the disk
	waiting []byte
	wake    chan struct{}

	disk    sync.Mutex
	spare   []byte // what the last flush wrote, to be filled again
	current string // the file to append to; never one whose end may be torn
}

// Add reports false if too much is waiting already.
func (w *Writer) Add(n Note) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.waiting) >= maxWaiting {
		return false
	}
	w.waiting = appendNote(w.waiting, n)
	if len(w.waiting) >= worthFlushing {
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
	return true
}

// Filling signals that a flush should not wait for its time.
func (w *Writer) Filling() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.wake == nil {
		w.wake = make(chan struct{}, 1)
	}
	return w.wake
}

// Flush writes what is waiting, and removes the files that are beyond the folder's bounds.
func (w *Writer) Flush(f Folder, now time.Time) error {
	w.disk.Lock()
	defer w.disk.Unlock()
	w.mu.Lock()
	data := w.waiting
	w.waiting = w.spare[:0]
	w.mu.Unlock()
	w.spare = data

	files, err := f.files()
	if err != nil {
		return err
	}
	if int64(len(data)) > f.MaxSize {
		data = data[:f.MaxSize] // readers stop at the note that this tears
		defer func() { w.current = "" }()
	}
	files, err = f.expire(files, int64(len(data)), now)
	if err != nil || len(data) == 0 {
		return err
	}
	if len(files) == 0 || !w.continues(f, files[len(files)-1], now) {
		w.current = f.pathOf(later(now, files))
	}
	err = appendTo(f.Dir, w.current, data)
	if err != nil {
		w.current = ""
	}
	return err
}

func (w *Writer) continues(f Folder, newest file, now time.Time) bool {
	hasRoom := newest.size < min(f.MaxSize/filesPerBound, maxFileSize)
	return newest.path == w.current && hasRoom && now.Sub(newest.begun) < f.MaxAge/filesPerBound
}

// later is now, unless the clock has stood still or gone back.
func later(now time.Time, files []file) time.Time {
	if len(files) == 0 {
		return now
	}
	if next := files[len(files)-1].begun.Add(time.Microsecond); next.After(now) {
		return next
	}
	return now
}

// expire makes room for so many more bytes, and returns the files that are left.
func (f Folder) expire(files []file, total int64, now time.Time) ([]file, error) {
	for _, one := range files {
		total += one.size
	}
	for len(files) > 0 && (total > f.MaxSize || now.Sub(files[0].begun) > f.MaxAge+f.MaxAge/filesPerBound) {
		if err := os.Remove(files[0].path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		total -= files[0].size
		files = files[1:]
	}
	return files, nil
}

func appendTo(dir, path string, data []byte) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = out.Write(data)
	return errors.Join(err, out.Close())
}
