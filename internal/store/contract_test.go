package store

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"chkmail/test/harness"
)

// start is far from the real time, so a store that used its own clock would fail.
var start = time.Date(2001, 2, 3, 4, 5, 6, 0, time.UTC)

// opener returns two clients of one new, empty store.
type opener func(t *testing.T) (Store, Store)

func TestContract(t *testing.T) {
	backends := map[string]func(*testing.T) opener{
		"memory": func(*testing.T) opener {
			return func(t *testing.T) (Store, Store) { s := memory(t); return s, s }
		},
		"leveldb": func(*testing.T) opener {
			return func(t *testing.T) (Store, Store) { s, _ := local(t, t.TempDir()); return s, s }
		},
		"redis":   func(t *testing.T) opener { return redisOpener(harness.StartRedis(t).URL()) },
		"cluster": func(t *testing.T) opener { return redisOpener(harness.StartRedisCluster(t).URL()) },
	}
	clauses := map[string]func(*testing.T, Store, Store){
		"values": values, "sliding window": slidingWindow, "fixed window": fixedWindow, "count edges": countEdges, "undo": undo,
		"sets": sets, "exact from two clients": exactness, "scan": scanning, "export": exporting, "lessons": lessons, "old cursor": oldCursor,
	}
	for name, backend := range backends {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			open := backend(t)
			for name, clause := range clauses {
				t.Run(name, func(t *testing.T) { a, b := open(t); clause(t, a, b) })
			}
		})
	}
}

func redisOpener(url string) opener {
	return func(t *testing.T) (Store, Store) {
		options := RedisOptions{Prefix: t.Name() + "[*]:", Timeout: time.Minute}
		a, _ := remote(t, url, options)
		b, _ := remote(t, url, options)
		return a, b
	}
}

func values(t *testing.T, a, b Store) {
	hour := start.Add(time.Hour)
	expect(t, a, 0, Get("k"), Result{})
	expect(t, a, 0, PutNew("k", []byte("a:\x00\xff"), time.Hour), Result{Admitted: true, Expires: hour})
	expect(t, b, time.Minute, PutNew("k", []byte("b"), time.Hour), Result{Found: true, Value: []byte("a:\x00\xff"), Expires: hour})
	expect(t, b, time.Hour-time.Millisecond, Get("k"), Result{Found: true, Value: []byte("a:\x00\xff"), Expires: hour})
	expect(t, b, time.Hour, Get("k"), Result{})
	expect(t, a, time.Hour, PutNew("k", nil, time.Hour), Result{Admitted: true, Expires: hour.Add(time.Hour)})
	expect(t, a, time.Hour, Put("k", []byte("c"), time.Minute), Result{Found: true, Admitted: true, Expires: hour.Add(time.Minute)})
	expect(t, b, time.Hour, Delete("k"), Result{Found: true})
	expect(t, a, time.Hour, Delete("k"), Result{})
}

func slidingWindow(t *testing.T, a, b Store) {
	const window = 10 * time.Minute
	first, second := start.Add(window), start.Add(window+5*time.Minute)
	expect(t, a, 0, Count("c", 2, 5, window), Result{Admitted: true, Total: 2, Expires: first})
	expect(t, b, 29*time.Second, Count("c", 1, 5, window), Result{Found: true, Admitted: true, Total: 3, Expires: first})
	expect(t, a, 5*time.Minute, Count("c", 3, 5, window), Result{Found: true, Total: 6, Expires: first})
	expect(t, a, 5*time.Minute, Count("c", 2, 5, window), Result{Found: true, Admitted: true, Total: 5, Expires: second})
	expect(t, b, window, Count("c", 0, 5, window), Result{Found: true, Total: 2, Expires: second})
	expect(t, b, window+5*time.Minute, Count("c", 0, 5, window), Result{})
}

func fixedWindow(t *testing.T, a, _ Store) {
	count := func() *Op { op := Count("c", 1, 2, time.Hour); op.Fixed = true; return op }
	end := start.Add(time.Hour)
	expect(t, a, 0, count(), Result{Admitted: true, Total: 1, Expires: end})
	expect(t, a, 58*time.Minute, count(), Result{Found: true, Admitted: true, Total: 2, Expires: end})
	expect(t, a, 59*time.Minute, count(), Result{Found: true, Total: 3, Expires: end})
	expect(t, a, time.Hour, count(), Result{Admitted: true, Total: 1, Expires: end.Add(time.Hour)})
}

func countEdges(t *testing.T, a, _ Store) {
	expect(t, a, 0, Count("read", 0, NoLimit, time.Hour), Result{})
	expect(t, a, 0, Count("none", 1, 0, time.Hour), Result{Total: 1})
	expect(t, a, 0, Join("nobody", "m", 0, time.Hour), Result{Total: 1})
	if entries := dump(t, a, 0, ""); len(entries) > 0 {
		t.Errorf("reads and refusals created %v", entries)
	}
	expect(t, a, 0, Count("huge", 1<<62, NoLimit, time.Hour), Result{Admitted: true, Total: maxCount, Expires: start.Add(time.Hour)})
	if err := a.Do(t.Context(), start, []*Op{Count("c", -1, NoLimit, time.Hour)}); err == nil {
		t.Error("a negative amount was taken")
	}
}

func undo(t *testing.T, a, b Store) {
	early, late := Count("c", 3, NoLimit, time.Hour), Count("c", 4, NoLimit, time.Hour)
	do(t, a, 0, early)
	do(t, a, 30*time.Minute, late)
	expect(t, b, 30*time.Minute, early.Undo(), Result{Found: true, Total: 4, Expires: early.Result.Expires})
	expect(t, b, 30*time.Minute, early.Undo(), Result{Total: 4, Expires: early.Result.Expires})
	tooMuch := late.Undo()
	tooMuch.Amount = 100
	do(t, a, 30*time.Minute, tooMuch)
	expect(t, a, 30*time.Minute, Count("c", 0, NoLimit, time.Hour), Result{})
}

func sets(t *testing.T, a, b Store) {
	for _, keep := range []Durability{Durable, Lazy, Volatile} {
		key := fmt.Sprint("s", keep)
		join := func(member string) *Op { return Join(key, member, 2, time.Hour).With(keep) }
		expect(t, a, 0, join("x"), Result{Admitted: true, Total: 1, Expires: start.Add(time.Hour)})
		expect(t, b, 0, join("y"), Result{Admitted: true, Total: 2, Expires: start.Add(time.Hour)})
		expect(t, a, 0, join("z"), Result{Total: 3})
		expect(t, a, time.Minute, join("x"), Result{Found: true, Admitted: true, Total: 2, Expires: start.Add(61 * time.Minute)})
		expect(t, a, time.Hour, join("z"), Result{Admitted: true, Total: 2, Expires: start.Add(2 * time.Hour)})
		expect(t, b, time.Hour, Leave(key, "x").With(keep), Result{Found: true, Total: 1})
		expect(t, b, time.Hour, Leave(key, "y").With(keep), Result{Total: 1})
		expect(t, b, time.Hour, Delete(key), Result{Found: true})
		expect(t, a, time.Hour, Leave(key, "z").With(keep), Result{})
	}
}

func exactness(t *testing.T, a, b Store) {
	var admitted [3]atomic.Int32
	var all sync.WaitGroup
	for i := range 100 {
		all.Go(func() {
			ops := []*Op{Count("c", 1, 40, time.Hour), Join("s", fmt.Sprint(i), 40, time.Hour), PutNew("v", nil, time.Hour)}
			if err := []Store{a, b}[i%2].Do(t.Context(), start, ops); err != nil {
				t.Error(err)
			}
			for j, op := range ops {
				if op.Result.Admitted {
					admitted[j].Add(1)
				}
			}
		})
	}
	all.Wait()
	if counts, members, firsts := admitted[0].Load(), admitted[1].Load(), admitted[2].Load(); counts != 40 || members != 40 || firsts != 1 {
		t.Errorf("admitted %d counts, %d members and %d first values; want 40, 40 and 1", counts, members, firsts)
	}
}

func scanning(t *testing.T, a, b Store) {
	var ops []*Op
	for i := range 1500 {
		ops = append(ops, Put(fmt.Sprint("a*:", i), []byte("v"), time.Duration(1+i%2)*time.Hour).With(Lazy))
	}
	do(t, a, 0, append(ops, Put("ab:", nil, 9*time.Hour), Join("a*:open", "m", 1, 9*time.Hour).With(Volatile))...)
	if got := len(dump(t, b, time.Hour, "a*")); got != 751 {
		t.Errorf("scanned %d entries, want 751", got)
	}
}

// fill writes one key of each shape, and a lesson.
func fill(t *testing.T, s Store) {
	do(t, s, 0, Put("value\x00\x01\xff", []byte("\xfe"), time.Hour), Put("empty", nil, time.Hour), Count("counter", 2, NoLimit, time.Hour),
		Join("set", "\xff\x00", NoLimit, time.Hour), Join("set", "", NoLimit, 2*time.Hour))
	do(t, s, 10*time.Minute, Count("counter", 5, NoLimit, time.Hour))
	swap(t, s, LessonChange{ID: "\xffid", New: []byte("spam")})
}

const filled = `"counter" "" 2@1h0m0s 5@1h10m0s until 1h10m0s
"empty" "" until 1h0m0s
"set" "" ""@2h0m0s "\xff\x00"@1h0m0s until 2h0m0s
"value\x00\x01\xff" "\xfe" until 1h0m0s`

func expectFilled(t *testing.T, s Store) {
	t.Helper()
	if got := strings.Join(dump(t, s, 10*time.Minute, ""), "\n"); got != filled {
		t.Errorf("the store holds\n%s\nwant\n%s", got, filled)
	}
	if records, err := s.Lessons(t.Context(), []string{"\xffid"}); err != nil || string(records[0]) != "spam" {
		t.Errorf("the lesson is %q, %v", records, err)
	}
}

func exporting(t *testing.T, a, b Store) {
	move := func(from, to Store) {
		var file bytes.Buffer
		written, err := Export(t.Context(), from, start, &file)
		must(t, err)
		read, err := Import(t.Context(), to, start, &file)
		if must(t, err); read != written || read != (Totals{4, 1}) {
			t.Errorf("wrote %v and read %v", written, read)
		}
		expectFilled(t, to)
	}
	source := memory(t)
	fill(t, source)
	do(t, a, 0, Join("set", "replaced", NoLimit, time.Hour), Count("empty", 1, NoLimit, time.Hour))
	move(source, a)
	move(b, memory(t))
	expect(t, b, time.Hour, Count("counter", 0, NoLimit, time.Hour), Result{Found: true, Total: 5, Expires: start.Add(70 * time.Minute)})
}

// follower keeps a copy of the lessons, as Bayes does.
type follower struct {
	cursor   string
	copy     map[string][]byte
	restarts int
}

func (f *follower) step(t *testing.T, s Store) (more bool) {
	page, err := s.FollowLessons(t.Context(), f.cursor)
	if must(t, err); page.Restart {
		f.copy, f.restarts = map[string][]byte{}, f.restarts+1
	}
	for _, c := range page.Changes {
		if sameRecord(f.copy[c.ID], c.Old) {
			if f.copy[c.ID] = c.New; c.New == nil {
				delete(f.copy, c.ID)
			}
		}
	}
	f.cursor = page.Cursor
	return page.More
}

func (f *follower) catchUp(t *testing.T, s Store) {
	for f.step(t, s) {
	}
}

func teach(t *testing.T, s Store, name string, count int) {
	changes := make([]LessonChange, count)
	for i := range changes {
		changes[i] = LessonChange{ID: fmt.Sprint(name, i), New: []byte("spam")}
	}
	swap(t, s, changes...)
}

func lessons(t *testing.T, a, b Store) {
	var early, late follower
	early.catchUp(t, b)
	teach(t, a, "m", 700)
	late.step(t, b) // the listing is under way while the lessons change
	made := swap(t, a,
		LessonChange{ID: "m0", Old: []byte("spam"), New: []byte("ham")},
		LessonChange{ID: "m0", Old: []byte("spam"), New: []byte("late")},
		LessonChange{ID: "m99", Old: []byte("spam")},
		LessonChange{ID: "new", Old: []byte{}, New: []byte("ham")},
		LessonChange{ID: "empty", New: []byte{}})
	if !slices.Equal(made, []bool{true, false, true, false, true}) {
		t.Errorf("made %v", made)
	}
	records, err := b.Lessons(t.Context(), []string{"m0", "m99", "empty"})
	if err != nil || string(records[0]) != "ham" || records[1] != nil || records[2] == nil {
		t.Errorf("lessons are %q, %v", records, err)
	}
	early.catchUp(t, b)
	late.catchUp(t, b)
	if len(early.copy) != 700 || string(early.copy["m0"]) != "ham" || !maps.EqualFunc(early.copy, late.copy, sameRecord) || early.restarts+late.restarts != 2 {
		t.Errorf("followers hold %d and %d lessons after %d and %d restarts", len(early.copy), len(late.copy), early.restarts, late.restarts)
	}
}

func oldCursor(t *testing.T, a, b Store) {
	var justInTime follower
	teach(t, a, "first", 1)
	justInTime.catchUp(t, b)
	tooLate := follower{cursor: justInTime.cursor}
	teach(t, a, "m", journalLength)
	justInTime.catchUp(t, b)
	teach(t, a, "last", 1)
	for _, f := range []*follower{&justInTime, &tooLate, {cursor: "another 1"}} {
		if f.catchUp(t, b); f.restarts != 1 || len(f.copy) != journalLength+2 {
			t.Errorf("%d lessons after %d restarts", len(f.copy), f.restarts)
		}
	}
}
