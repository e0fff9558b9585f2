package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/storage"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// killed returns the folder as kill -9 would leave it.
func killed(t *testing.T, dir string) string {
	after := t.TempDir()
	must(t, os.CopyFS(after, os.DirFS(dir)))
	return after
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	for _, name := range glob(t, dir, "*") {
		if data, _ := os.ReadFile(name); !strings.HasPrefix(filepath.Base(name), "LOG") {
			files[name] = string(data)
		}
	}
	return files
}

func glob(t *testing.T, dir, pattern string) []string {
	names, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(names) == 0 {
		t.Fatalf("no %s in %s: %v", pattern, dir, err)
	}
	return names
}

func putMany(t testing.TB, s Store, count int, ttl time.Duration) {
	for i := range count {
		do(t, s, 0, Put(fmt.Sprint(ttl, ":", i), []byte("some value"), ttl))
	}
}

func countRows(t *testing.T, s *Local) (count int) {
	rows := s.disk.db.NewIterator(util.BytesPrefix([]byte(entryRows)), nil)
	defer rows.Release()
	for rows.Next() {
		count++
	}
	must(t, rows.Error())
	return count
}

func TestWhatSurvivesAKill(t *testing.T) {
	dir := t.TempDir()
	s, _ := local(t, dir)
	fill(t, s)
	survivor, warned := local(t, killed(t, dir))
	expectFilled(t, survivor)
	warned.expect(t)

	do(t, s, 0, Count("lazy1", 1, NoLimit, time.Hour).With(Lazy), Join("lazyOpen", "m", 1, time.Hour).With(Volatile))
	s.maintain()
	survivor, _ = local(t, killed(t, dir))
	do(t, s, 0, Count("lazy2", 1, NoLimit, time.Hour).With(Lazy))
	must(t, s.Close())
	s, _ = local(t, dir)
	if afterKill, afterClose := dump(t, survivor, 0, "lazy"), dump(t, s, 0, "lazy"); len(afterKill) != 1 || len(afterClose) != 2 {
		t.Errorf("a kill left %q and Close %q", afterKill, afterClose)
	}
}

func TestFormatOneOpens(t *testing.T) {
	s, warned := local(t, killed(t, "testdata/format1"))
	expectFilled(t, s)
	warned.expect(t)

	file, err := os.Open("testdata/format1.jsonl")
	must(t, err)
	defer file.Close()
	s = memory(t)
	_, err = Import(t.Context(), s, start, file)
	must(t, err)
	expectFilled(t, s)
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	db, err := leveldb.OpenFile(dir, nil)
	must(t, err)
	must(t, errors.Join(db.Put([]byte(formatRow), []byte("2"), nil), db.Close()))
	before := contents(t, dir)
	if _, err := OpenLocal(dir, LocalOptions{}); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), `"2"`) || !maps.Equal(before, contents(t, dir)) {
		t.Errorf("got %v", err)
	}
}

func TestLockAndReadOnly(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	reader, err := OpenLocal(dir, LocalOptions{ReadOnly: true})
	must(t, err)
	expect(t, reader, 0, Get("k"), Result{})
	must(t, reader.Close())
	if _, err := os.Stat(dir); err == nil {
		t.Error("a reader made the folder")
	}

	s, _ := local(t, dir)
	fill(t, s)
	for _, readOnly := range []bool{false, true} {
		if _, err := OpenLocal(dir, LocalOptions{ReadOnly: readOnly}); !errors.Is(err, ErrLocked) {
			t.Errorf("a second open gave %v", err)
		}
	}

	dir = killed(t, dir)
	must(t, os.WriteFile(filepath.Join(dir, "000099.log"), nil, 0o600)) // killed between two journals
	before := contents(t, dir)
	reader, err = OpenLocal(dir, LocalOptions{ReadOnly: true})
	must(t, err)
	expectFilled(t, reader)
	var f follower
	f.catchUp(t, reader)
	_, swapErr := reader.SwapLessons(t.Context(), []LessonChange{{ID: "new", New: []byte("ham")}})
	if err := reader.Do(t.Context(), start, []*Op{Delete("set")}); !errors.Is(err, ErrReadOnly) || !errors.Is(swapErr, ErrReadOnly) {
		t.Errorf("writes gave %v and %v", err, swapErr)
	}
	if must(t, reader.Close()); len(f.copy) != 1 || !maps.Equal(before, contents(t, dir)) {
		t.Errorf("a reader saw %d lessons, or changed the folder", len(f.copy))
	}
}

func spoil(t *testing.T, file string, offset int) {
	data, err := os.ReadFile(file)
	must(t, err)
	copy(data[offset:], "not what was here")
	must(t, os.WriteFile(file, data, 0o600))
}

// withTable returns a closed store whose 2,000 entries are in a table.
func withTable(t *testing.T) string {
	dir := t.TempDir()
	s, _ := local(t, dir)
	putMany(t, s, 2000, time.Hour)
	must(t, s.Close())
	s, _ = local(t, dir) // which turns the journal into a table
	must(t, s.Close())
	return dir
}

func TestCorruptionIsRecoveredAndTold(t *testing.T) {
	for name, damage := range map[string]func(dir string){
		"manifest":    func(dir string) { spoil(t, glob(t, dir, "MANIFEST-*")[0], 0) },
		"no manifest": func(dir string) { must(t, os.Remove(glob(t, dir, "MANIFEST-*")[0])) },
		"current":     func(dir string) { spoil(t, glob(t, dir, "CURRENT")[0], 0) },
		"no current":  func(dir string) { must(t, os.Remove(glob(t, dir, "CURRENT")[0])) },
	} {
		dir := withTable(t)
		damage(dir)
		s, warned := local(t, dir)
		warned.expect(t, "was corrupt")
		if glob(t, dir, "corrupt-*/*.ldb"); len(dump(t, s, 0, "")) != 2000 {
			t.Errorf("%s: entries were lost", name)
		}
	}
}

// untended opens a store whose maintenance the test runs itself.
func untended(t *testing.T, dir string, files storage.Storage) (*Local, *warnings) {
	warned := &warnings{}
	s, err := openFiles(&disk{dir: dir, files: files, warn: warned.add})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, warned
}

func TestAWhollySpoiltStoreIsSetAside(t *testing.T) {
	dir := withTable(t)
	garbage := bytes.Repeat([]byte("garbage "), 500)
	for _, file := range glob(t, dir, "*") {
		must(t, os.WriteFile(file, garbage, 0o600))
	}
	s, warned := local(t, dir)
	warned.expect(t, "starts EMPTY")
	if kept, _ := os.ReadFile(glob(t, dir, "corrupt-*/*.ldb")[0]); !bytes.Equal(kept, garbage) {
		t.Error("the damaged table was not kept as it was")
	}
	fill(t, s)
	expectFilled(t, s)
}

func TestADamagedTableIsSalvagedWhileRunning(t *testing.T) {
	dir := withTable(t)
	spoil(t, glob(t, dir, "*.ldb")[0], 100)
	files, err := lockFolder(dir, false)
	must(t, err)
	s, warned := untended(t, dir, files)
	if err := s.Do(t.Context(), start, []*Op{Get("1h0m0s:0")}); err == nil {
		t.Fatal("a damaged entry read as absent")
	}
	s.maintain()
	warned.expect(t, "has failed", "was corrupt", "works again")
	if left := len(dump(t, s, 0, "")); left < 1000 || left == 2000 {
		t.Errorf("%d entries are left", left)
	}
	expect(t, s, 0, Get("1h0m0s:999"), Result{Found: true, Value: []byte("some value"), Expires: start.Add(time.Hour)})
}

func TestLostFilesAreTold(t *testing.T) {
	dir := withTable(t)
	must(t, os.Remove(glob(t, dir, "*.ldb")[0]))
	s, warned := local(t, dir)
	warned.expect(t, "was corrupt")

	putMany(t, s, 100, time.Hour)
	must(t, s.Close())
	spoil(t, glob(t, dir, "*.log")[0], 1000)
	_, warned = local(t, dir)
	warned.expect(t, "journal is damaged")
}

// fillable is a disk that can be full.
type fillable struct {
	storage.Storage
	full *atomic.Bool
}

type fillableFile struct {
	storage.Writer
	full *atomic.Bool
}

func (d fillable) Create(file storage.FileDesc) (storage.Writer, error) {
	w, err := d.Storage.Create(file)
	return fillableFile{w, d.full}, err
}

func (f fillableFile) Write(data []byte) (int, error) {
	if f.full.Load() {
		return 0, syscall.ENOSPC
	}
	return f.Writer.Write(data)
}

func TestAFullDiskNeedsNoRestart(t *testing.T) {
	dir := t.TempDir()
	files, err := lockFolder(dir, false)
	must(t, err)
	var full atomic.Bool
	s, warned := untended(t, dir, fillable{files, &full})
	do(t, s, 0, Put("before", nil, time.Hour))

	full.Store(true)
	for range 3 {
		if err := s.Do(t.Context(), start, []*Op{Put("refused", nil, time.Hour)}); !errors.Is(err, ErrUnavailable) {
			t.Fatalf("got %v", err)
		}
		do(t, s, 0, Count("rate", 1, NoLimit, time.Hour).With(Lazy))
		s.maintain()
	}
	expect(t, s, 0, Get("refused"), Result{})
	expect(t, s, 0, Get("before"), Result{Found: true, Expires: start.Add(time.Hour)})

	full.Store(false)
	s.maintain()
	do(t, s, 0, Put("after", nil, time.Hour))
	warned.expect(t, "no space left", "works again")
	if got := dump(t, s, 0, ""); len(got) != 3 || !strings.Contains(got[2], "3@") {
		t.Errorf("the store holds %q", got)
	}
}

func TestAStoreOpensLateOnADiskThatIsFullAtTheStart(t *testing.T) {
	dir := withTable(t)
	files, err := lockFolder(dir, false)
	must(t, err)
	var full atomic.Bool
	full.Store(true)
	s, warned := untended(t, dir, fillable{files, &full})
	if err := s.Do(t.Context(), start, []*Op{Get("1h0m0s:0")}); !errors.Is(err, ErrUnavailable) {
		t.Fatalf("got %v", err)
	}
	full.Store(false)
	s.maintain()
	warned.expect(t, "no space left", "works again")
	expect(t, s, 0, Get("1h0m0s:0"), Result{Found: true, Value: []byte("some value"), Expires: start.Add(time.Hour)})
}

func TestMemoryIsBoundedAndNothingIsLost(t *testing.T) {
	s := memory(t)
	const keys = 30_000
	for i := range keys {
		do(t, s, 0, Count(fmt.Sprint("c", i), 1, NoLimit, time.Hour).With(Lazy), Join(fmt.Sprint("open", i), "m", 1, time.Hour).With(Volatile))
	}
	if s.saved.used > cacheBytes || s.volatile.used > volatileBytes || s.saved.count+s.volatile.count > keys {
		t.Errorf("the caches hold %d and %d bytes", s.saved.used, s.volatile.used)
	}
	for i := range keys {
		expect(t, s, 0, Count(fmt.Sprint("c", i), 0, NoLimit, time.Hour), Result{Found: true, Total: 1, Expires: start.Add(time.Hour)})
	}
}

func TestKeysWrittenWhileTheFilterIsBuiltAreFound(t *testing.T) {
	s, _ := local(t, withTable(t))
	for _, ttl := range []time.Duration{2 * time.Hour, 3 * time.Hour} {
		putMany(t, s, 2000, ttl)
		eventually(t, "the filter", func() bool { s.mu.Lock(); defer s.mu.Unlock(); return s.building == nil })
		s.forgetSaved()
		for i := range 2000 {
			for _, ttl := range []time.Duration{time.Hour, ttl} {
				expect(t, s, 0, Get(fmt.Sprint(ttl, ":", i)), Result{Found: true, Value: []byte("some value"), Expires: start.Add(ttl)})
			}
		}
		if !s.present.lacks(hashOf("absent")) {
			t.Error("the filter spares no read")
		}
		s.present.keys.Store(s.present.full)
		s.maintain()
	}
}

func TestAFullFilterSeldomErrs(t *testing.T) {
	const blocks, tries = 1000, 100_000
	p := &presence{blocks: make([]block, blocks)}
	for i := range blocks * keysPerBlock {
		p.add(hashOf(fmt.Sprint("there", i)))
	}
	mistakes := 0
	for i := range tries {
		if p.lacks(hashOf(fmt.Sprint("there", i%(blocks*keysPerBlock)))) {
			t.Fatalf("key %d is lost", i)
		}
		if !p.lacks(hashOf(fmt.Sprint("absent", i))) {
			mistakes++
		}
	}
	if mistakes > tries/150 {
		t.Errorf("it errs for %d of %d absent keys", mistakes, tries)
	}
}

func TestALazyKeyOutlastsANewFilter(t *testing.T) {
	s := memory(t)
	built := func() bool { s.mu.Lock(); defer s.mu.Unlock(); return s.building == nil }
	eventually(t, "the filter", built)
	do(t, s, 0, Count("unsaved", 1, NoLimit, time.Hour).With(Lazy))
	s.present.keys.Store(s.present.full)
	s.refreshPresence()
	eventually(t, "the new filter", built)
	expect(t, s, 0, Count("unsaved", 0, NoLimit, time.Hour), Result{Found: true, Total: 1, Expires: start.Add(time.Hour)})
}

func TestTheShortCutForAbsentKeysChangesNoResult(t *testing.T) {
	uncount := &Op{Kind: KindUncount, Amount: 1, Result: Result{Expires: start}}
	for _, op := range []*Op{Get(""), Delete(""), Count("", 0, 5, time.Hour), Join("", "m", 0, time.Hour), Leave("", "m"), uncount} {
		short := op.resultIfAbsent()
		var r record
		r.apply(op, start.UnixMilli())
		if op.creates() || r.unsaved() || !reflect.DeepEqual(short, op.Result) {
			t.Errorf("%+v: the short cut gives %+v", op, short)
		}
	}
}

func TestSweepFreesOnlyWhatHasExpired(t *testing.T) {
	s := memory(t)
	putMany(t, s, 3000, 2*time.Hour)
	putMany(t, s, 2000, time.Hour)
	do(t, s, 0, Join("set", "old", NoLimit, time.Hour), Join("set", "new", NoLimit, 2*time.Hour), Join("gone", "old", NoLimit, time.Minute))
	for i := range smallSet {
		do(t, s, 0, Join("set", fmt.Sprint(i), NoLimit, time.Hour))
	}
	if removed, err := s.Sweep(start); removed != 0 || err != nil || s.sweeper.next == nil {
		t.Errorf("an idle sweep removed %d rows or walked them all: %v", removed, err)
	}
	for range 10 {
		_, err := s.Sweep(start.Add(time.Hour))
		must(t, err)
	}
	if rows := countRows(t, s); rows != 3002 {
		t.Errorf("%d rows are left", rows)
	}
	s.forgetSaved()
	expect(t, s, time.Hour, Leave("set", "new"), Result{Found: true})
	for i := range 3000 {
		expect(t, s, time.Hour, Get(fmt.Sprint(2*time.Hour, ":", i)), Result{Found: true, Value: []byte("some value"), Expires: start.Add(2 * time.Hour)})
	}
}

func TestABadStateFileChangesNothing(t *testing.T) {
	var file bytes.Buffer
	entries := make([]Entry, 3*pageSize)
	for i := range entries {
		entries[i] = Entry{Key: fmt.Sprint(i), Expires: start.Add(time.Hour)}
	}
	must(t, WriteEntries(&file, slices.Values(entries)))
	whole, s := file.String(), memory(t)
	lines := strings.SplitAfter(whole, "\n")
	for bad, want := range map[string]string{
		"":                                       "cut short",
		whole[:len(whole)-100]:                   "line 768: damaged or cut short",
		strings.Join(lines[:700], ""):            "cut short",
		strings.Replace(whole, lines[5], "", 1):  "but 767",
		strings.Replace(whole, ":1}", ":2}", 1):  `format "2"`,
		strings.Replace(whole, "entry", "a", 1):  "line 2: neither",
		whole + lines[1]:                         "more follows",
		"CREATE TABLE triplet (_host char(15));": "not a state file",
	} {
		if _, err := Import(t.Context(), s, start, strings.NewReader(bad)); err == nil || !strings.Contains(err.Error(), want) || len(dump(t, s, 0, "")) > 0 {
			t.Errorf("got %v, want %q and an empty store", err, want)
		}
	}
}

func FuzzImport(f *testing.F) {
	whole, err := os.ReadFile("testdata/format1.jsonl")
	must(f, err)
	f.Add(whole)
	s := memory(f)
	f.Fuzz(func(t *testing.T, file []byte) {
		if _, err := Import(t.Context(), s, start, bytes.NewReader(file)); err == nil {
			dump(t, s, 0, "")
		}
	})
}

func FuzzRows(f *testing.F) {
	f.Add(encodeChange(LessonChange{ID: "id", New: []byte("spam")}))
	f.Add(append(appendExpiry(nil, 5), byte(aCounter), 2, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r := (&record{}); r.decode(data) == nil {
			r.entry(0)
		}
		if change, err := decodeChange(data); err == nil {
			if again, err := decodeChange(encodeChange(change)); err != nil || again.ID != change.ID || !sameRecord(again.Old, change.Old) || !sameRecord(again.New, change.New) {
				t.Errorf("%+v came back as %+v, %v", change, again, err)
			}
		}
	})
}

func BenchmarkJoin(b *testing.B) {
	for _, size := range []int{10, 1000} {
		b.Run(fmt.Sprint(size, " members"), func(b *testing.B) {
			s, _ := local(b, b.TempDir())
			for i := 0; b.Loop(); i++ {
				do(b, s, time.Duration(i)*time.Second, Join("set", fmt.Sprint(i), NoLimit, time.Duration(size)*time.Second))
			}
		})
	}
}
