package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// warnings collects what a store tells the admin.
type warnings struct {
	sync.Mutex
	lines []string
}

func (w *warnings) add(line string) {
	w.Lock()
	defer w.Unlock()
	w.lines = append(w.lines, line)
}

// expect takes the lines so far, each of which must hold its fragment.
func (w *warnings) expect(t *testing.T, fragments ...string) {
	t.Helper()
	w.Lock()
	defer w.Unlock()
	if !slices.EqualFunc(w.lines, fragments, strings.Contains) {
		t.Errorf("warned %q, want %q", w.lines, fragments)
	}
	w.lines = nil
}

func memory(t testing.TB) *Local {
	s := OpenMemory()
	t.Cleanup(func() { s.Close() })
	return s
}

func local(t testing.TB, dir string) (*Local, *warnings) {
	t.Helper()
	w := &warnings{}
	s, err := OpenLocal(dir, LocalOptions{Warn: w.add})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, w
}

func remote(t testing.TB, url string, options RedisOptions) (*Redis, *warnings) {
	t.Helper()
	w := &warnings{}
	options.Warn = w.add
	s, err := OpenRedis(url, options)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, w
}

func do(t tester, s Store, after time.Duration, ops ...*Op) {
	t.Helper()
	must(t, s.Do(context.Background(), start.Add(after), ops))
}

func show(r Result) string {
	return fmt.Sprintf("found=%v admitted=%v total=%d value=%q expires=%v", r.Found, r.Admitted, r.Total, r.Value, r.Expires.UTC())
}

func expect(t *testing.T, s Store, after time.Duration, op *Op, want Result) {
	t.Helper()
	if do(t, s, after, op); show(op.Result) != show(want) {
		t.Errorf("kind %d on %q after %v:\n got %s\nwant %s", op.Kind, op.Key, after, show(op.Result), show(want))
	}
}

// dump returns a sorted line for each entry.
func dump(t tester, s Store, after time.Duration, prefix string) (lines []string) {
	t.Helper()
	must(t, Each(context.Background(), s, start.Add(after), prefix, func(e Entry) error {
		line := fmt.Sprintf("%q %q", e.Key, e.Value)
		for _, s := range e.Slots {
			line += fmt.Sprintf(" %d@%v", s.Count, s.Expires.Sub(start))
		}
		for _, m := range e.Members {
			line += fmt.Sprintf(" %q@%v", m.Name, m.Expires.Sub(start))
		}
		lines = append(lines, fmt.Sprintf("%s until %v", line, e.Expires.Sub(start)))
		return nil
	}))
	slices.Sort(lines)
	return lines
}

func swap(t *testing.T, s Store, changes ...LessonChange) []bool {
	t.Helper()
	made, err := s.SwapLessons(t.Context(), changes)
	must(t, err)
	return made
}

// eventually waits for a real server or a background task.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	ticker := time.NewTicker(10 * time.Millisecond)
	defer ticker.Stop()
	for deadline := time.Now().Add(time.Minute); !done(); <-ticker.C {
		if time.Now().After(deadline) {
			t.Fatal("still waiting for " + what)
		}
	}
}
