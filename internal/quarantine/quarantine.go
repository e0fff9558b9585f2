// Package quarantine keeps mail on disk until someone releases or deletes it.
//
// An item is one file: a line of JSON with the envelope, then the message as
// it was received. There is no index, so the daemon and any number of commands
// can work on the folder at once.
package quarantine

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"chkmail/internal/durable"
)

const (
	format = 1
	suffix = ".held"
)

var validID = regexp.MustCompile(`^[0-9]{8}-[0-9]{6}-[0-9a-f]{10}$`)

// ErrNotFound is wrapped by the error for an id that names no item.
var ErrNotFound = errors.New("not in the quarantine")

// Kind says what put a message here.
type Kind string

// The kinds.
const (
	Spam       Kind = "spam"
	XFile      Kind = "xfile"
	Virus      Kind = "virus"
	Quarantine Kind = "quarantine" // by the Quarantine triplet
	Archive    Kind = "archive"    // a copy of mail that went its way
)

// Envelope is what is kept beside a message. Its text came from the client:
// clean it before showing it.
type Envelope struct {
	Kind       Kind     `json:"kind"`
	Reason     string   `json:"reason"`
	Sender     string   `json:"sender"` // "" or "<>" for a bounce
	Recipients []string `json:"recipients"`
	Subject    string   `json:"subject"`
	ClientIP   string   `json:"client_ip,omitempty"`
	ClientName string   `json:"client_name,omitempty"`
	Connection string   `json:"connection,omitempty"`
	QueueID    string   `json:"queue_id,omitempty"`
}

// Item describes a kept message.
type Item struct {
	ID   string    `json:"id"`
	Time time.Time `json:"time"`
	Size int64     `json:"size"`
	Envelope
}

// firstLine is how an item's file begins.
type firstLine struct {
	Format int `json:"format"`
	Item
}

// Store is a quarantine folder. It is safe for concurrent use.
type Store struct {
	dir string
	now func() time.Time
}

// New touches nothing: the folder is made when the first message is saved.
func New(dir string, now func() time.Time) *Store { return &Store{dir, now} }

// Save returns once the message and its envelope are safely on disk. After an
// error, such as a full disk, nothing is kept.
func (s *Store) Save(envelope Envelope, raw []byte) (id string, err error) {
	var random [5]byte
	_, _ = rand.Read(random[:]) // it cannot fail
	now := s.now().UTC()
	id = fmt.Sprintf("%s-%x", now.Format("20060102-150405"), random)

	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(firstLine{format, Item{id, now, int64(len(raw)), envelope}}); err != nil {
		return "", err
	}
	if err := durable.MakeDir(s.dir, 0o700); err != nil {
		return "", fmt.Errorf("quarantine: %w", err)
	}
	if err := durable.WriteFile(s.path(id), 0o600, line.Bytes(), raw); err != nil {
		_ = os.Remove(s.path(id)) // it is there if only the folder's sync failed
		return "", fmt.Errorf("quarantine: %w", err)
	}
	return id, nil
}

func (s *Store) path(id string) string { return filepath.Join(s.dir, id+suffix) }

// List returns the items, oldest first. An error names the files that could
// not be read; the others are returned all the same.
func (s *Store) List() ([]Item, error) {
	files, err := readDir(s.dir)
	failures := []error{err}
	var items []Item
	for _, file := range files {
		id, ok := strings.CutSuffix(file.Name(), suffix)
		if !ok || !validID.MatchString(id) {
			continue
		}
		held, err := s.open(id)
		if err == nil {
			items = append(items, held.Item)
			held.close()
		} else if !errors.Is(err, ErrNotFound) {
			failures = append(failures, err)
		}
	}
	slices.SortFunc(items, func(a, b Item) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID)) })
	return items, errors.Join(failures...)
}

func readDir(dir string) ([]os.DirEntry, error) {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return files, err
}

// Read returns an item and the bytes of its message.
func (s *Store) Read(id string) (Item, []byte, error) {
	held, err := s.open(id)
	if err != nil {
		return Item{}, nil, err
	}
	defer held.close()
	raw, err := held.message()
	return held.Item, raw, err
}

// Delete removes an item.
func (s *Store) Delete(id string) error {
	held, err := s.open(id)
	if err != nil {
		return err
	}
	defer held.close()
	return os.Remove(held.file.Name())
}

// Expire removes the items older than lifetime, unless that is zero, and what
// crashes and releases left behind. It touches no file that is not its own.
func (s *Store) Expire(lifetime time.Duration) (removed int, err error) {
	err = errors.Join(s.removeStale(s.dir, durable.TempPrefix), s.removeStale(s.marksDir(), ""))
	if lifetime <= 0 {
		return 0, err
	}
	items, listErr := s.List()
	failures := []error{err, listErr}
	for _, item := range items {
		if s.now().Sub(item.Time) <= lifetime {
			break
		}
		if err := os.Remove(s.path(item.ID)); err == nil {
			removed++
		} else if !errors.Is(err, fs.ErrNotExist) {
			failures = append(failures, err)
		}
	}
	return removed, errors.Join(failures...)
}

func (s *Store) removeStale(dir, prefix string) error {
	files, err := readDir(dir)
	for _, file := range files {
		if path := filepath.Join(dir, file.Name()); strings.HasPrefix(file.Name(), prefix) && !s.isFresh(path) {
			if failure := os.Remove(path); !errors.Is(failure, fs.ErrNotExist) {
				err = errors.Join(err, failure)
			}
		}
	}
	return err
}

// heldFile is an item whose first line has been read.
type heldFile struct {
	Item
	file *os.File
	rest *bufio.Reader
}

func (s *Store) open(id string) (*heldFile, error) {
	id = strings.TrimSuffix(strings.ToLower(strings.TrimSpace(id)), suffix)
	if !validID.MatchString(id) {
		return nil, fmt.Errorf("%q is %w: an id looks like 20260131-235959-0123456789", id, ErrNotFound)
	}
	file, err := os.OpenFile(s.path(id), os.O_RDONLY|syscall.O_NOFOLLOW, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is %w", id, ErrNotFound)
	}
	if err != nil {
		return nil, err
	}
	held := &heldFile{file: file, rest: bufio.NewReader(file)}
	if err := held.readFirstLine(); err != nil {
		held.close()
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	held.ID = id
	return held, nil
}

func (h *heldFile) readFirstLine() error {
	line, err := h.rest.ReadBytes('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var first firstLine
	err = json.Unmarshal(line, &first)
	if first.Format > format {
		return fmt.Errorf("it has format %d, not %d: a newer chkmail wrote it", first.Format, format)
	}
	if err != nil || first.Format != format {
		return errors.New("damaged: its envelope cannot be read")
	}
	h.Item = first.Item
	return nil
}

func (h *heldFile) message() ([]byte, error) {
	raw, err := io.ReadAll(h.rest)
	if err == nil && int64(len(raw)) != h.Size {
		err = fmt.Errorf("%s: damaged: it holds %d bytes of a message of %d", h.file.Name(), len(raw), h.Size)
	}
	return raw, err
}

func (h *heldFile) close() { _ = h.file.Close() }
