package notes

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var epoch = time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keep(t *testing.T, w *Writer, f Folder, id string, now time.Time) {
	t.Helper()
	w.Add(Note{id, now, []Part{{"bayes", make([]byte, 100)}}})
	must(t, w.Flush(f, now))
}

func ids(t *testing.T, f Folder, now time.Time) (all []string) {
	t.Helper()
	for n, err := range f.All(now) {
		must(t, err)
		all = append(all, n.ID)
	}
	return all
}

func onDisk(t *testing.T, f Folder) (size int64) {
	t.Helper()
	files, err := f.files()
	must(t, err)
	for _, one := range files {
		size += one.size
	}
	return size
}

func TestNotesSurvive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Note{rapid.String().Draw(t, "id"), time.Unix(rapid.Int64Range(0, 1<<40).Draw(t, "time"), 0), rapid.SliceOf(rapid.Make[Part]()).Draw(t, "parts")}
		if got := parseNotes(appendNote(appendNote(nil, want), want)); fmt.Sprint(got) != fmt.Sprint([]Note{want, want}) {
			t.Fatalf("got %v", got)
		}
	})
}

func TestTheFolderStaysWithinItsBounds(t *testing.T) {
	f, w := Folder{filepath.Join(t.TempDir(), "notes"), 16 * time.Hour, 4000}, new(Writer)
	for n := range 100 {
		keep(t, w, f, fmt.Sprint(n), epoch)
		if size := onDisk(t, f); size > f.MaxSize {
			t.Fatalf("%d bytes on disk", size)
		}
	}
	if got := ids(t, f, epoch); got[0] != "99" || len(got) < 25 {
		t.Errorf("kept %v", got)
	}
	found, err := f.Find("90", epoch)
	if err != nil || len(found.Part("bayes")) != 100 {
		t.Errorf("found %v, %v", found, err)
	}
	if _, err := f.Find("90", epoch.Add(17*time.Hour)); !errors.Is(err, ErrNotFound) {
		t.Errorf("an expired note gives %v", err)
	}
	must(t, w.Flush(f, epoch.Add(18*time.Hour)))
	if size := onDisk(t, f); size != 0 {
		t.Errorf("%d bytes have outlived their age", size)
	}
}

func TestNotesAreDroppedWhileTheDiskStalls(t *testing.T) {
	w, taken := new(Writer), 0
	for taken < 100 && w.Add(Note{Parts: []Part{{"large", make([]byte, maxWaiting/4)}}}) {
		taken++
	}
	if taken != 4 {
		t.Errorf("%d were taken", taken)
	}
}

func TestACrashCostsOnlyTheTornNote(t *testing.T) {
	f, w := Folder{t.TempDir(), time.Hour, 1 << 20}, new(Writer)
	keep(t, w, f, "whole", epoch)
	keep(t, w, f, "torn", epoch)
	must(t, os.Truncate(w.current, onDisk(t, f)-1))
	keep(t, new(Writer), f, "later", epoch.Add(-time.Minute))
	if got := fmt.Sprint(ids(t, f, epoch)); got != "[later whole]" {
		t.Errorf("got %s", got)
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	f := Folder{t.TempDir(), time.Hour, 1}
	newer := filepath.Join(f.Dir, "20200101-000000.000000.notes2")
	must(t, os.WriteFile(newer, []byte("unknown"), 0o600))
	if err := new(Writer).Flush(f, epoch); err == nil || !strings.Contains(err.Error(), "newer chkmail") {
		t.Errorf("got %v", err)
	}
	_, err := os.Stat(newer)
	must(t, err)
}

func FuzzParseNotes(f *testing.F) {
	f.Add(appendNote(nil, Note{"id", epoch, []Part{{"bayes", []byte{1}}}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, n := range parseNotes(data) {
			if again := parseNotes(appendNote(nil, n)); fmt.Sprint(again) != fmt.Sprint([]Note{n}) {
				t.Errorf("%v reads back as %v", n, again)
			}
		}
	})
}

func TestAFlushIsCalledForLongBeforeANoteIsDropped(t *testing.T) {
	var w Writer
	filling := w.Filling()
	note := Note{"id", epoch, []Part{{"bayes", make([]byte, 1000)}}}
	before := 0
	for ; len(filling) == 0; before++ {
		if !w.Add(note) {
			t.Fatal("a note was dropped, and no flush was called for")
		}
	}
	after := 0
	for w.Add(note) {
		after++
	}
	if before < 100 || after < 4*before {
		t.Errorf("a flush was called for after %d notes, with room for %d more", before, after)
	}
}
