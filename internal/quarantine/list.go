package quarantine

import (
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"
	"time"

	"chkmail/internal/sys/durable"
)

// mostFaults is how many unreadable files an error names.
const mostFaults = 20

// Each visits the items one at a time, oldest first, until visit returns false.
// An error names files that could not be read; the others are visited all the same.
func (s *Store) Each(visit func(Item) bool) error {
	ids, err := s.ids()
	faults := []error{err}
	for id := range s.inOrder(ids) {
		item, err := s.Item(id)
		if err == nil && !visit(item) {
			break
		}
		if err != nil && !errors.Is(err, ErrNotFound) && len(faults) <= mostFaults {
			faults = append(faults, err)
		}
	}
	return errors.Join(faults...)
}

// List is Each for a quarantine that is known to be small.
func (s *Store) List() ([]Item, error) {
	var items []Item
	err := s.Each(func(item Item) bool {
		items = append(items, item)
		return true
	})
	return items, err
}

// ids returns those of all items, sorted.
func (s *Store) ids() ([]string, error) {
	names, err := readNames(s.dir)
	ids := names[:0]
	for _, name := range names {
		if id, ok := strings.CutSuffix(name, suffix); ok && validID.MatchString(id) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids, err
}

// inOrder sorts by time the ids that share a second.
func (s *Store) inOrder(ids []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for len(ids) > 0 {
			count := 1
			for count < len(ids) && strings.HasPrefix(ids[count], ids[0][:len(idTime)]) {
				count++
			}
			if count > 1 {
				s.sortByTime(ids[:count])
			}
			for _, id := range ids[:count] {
				if !yield(id) {
					return
				}
			}
			ids = ids[count:]
		}
	}
}

func (s *Store) sortByTime(ids []string) {
	times := map[string]time.Time{}
	for _, id := range ids {
		item, _ := s.Item(id) // Each will meet the fault again
		times[id] = item.Time
	}
	slices.SortStableFunc(ids, func(a, b string) int { return times[a].Compare(times[b]) })
}

func readNames(dir string) ([]string, error) { return readSomeNames(dir, 0) }

// readSomeNames returns all names if most is 0.
func readSomeNames(dir string, most int) ([]string, error) {
	folder, err := os.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	names, err := folder.Readdirnames(most)
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	return names, err
}

// Expire removes the items older than lifetime, unless that is zero, and what
// crashes and releases left behind. It touches no file that is not its own.
func (s *Store) Expire(lifetime time.Duration) (removed int, err error) {
	err = errors.Join(
		s.removeStale(s.dir, durable.TempPrefix, time.Hour),
		s.removeStale(s.marksDir(), "", markLifetime),
		s.removeStale(s.passesDir(), "", passLifetime),
		s.removeOrphanedNotes(),
	)
	if lifetime <= 0 {
		return 0, err
	}
	var removeErr error
	listErr := s.Each(func(item Item) bool {
		if s.now().Sub(item.Time) <= lifetime {
			return false
		}
		if err := s.remove(item.ID); err != nil {
			removeErr = err
		} else {
			removed++
		}
		return true
	})
	return removed, errors.Join(err, listErr, removeErr)
}
