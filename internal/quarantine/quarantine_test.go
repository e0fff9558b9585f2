package quarantine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"chkmail/internal/message"
	"chkmail/internal/sys/durable"
	"chkmail/test/harness"
)

const mail = "From: a@example.com\r\nSubject: two\r\n lines\r\n\r\n.\r\n..dots and caf\xc3\xa9\r\n"

var envelope = Envelope{Kind: Spam, Sender: "<>", Recipients: []string{"<b@example.test>", "C@example.test"}}

type fixture struct {
	*Store
	clock time.Time
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{clock: time.Now()}
	f.Store = New(filepath.Join(t.TempDir(), "spool"), func() time.Time { return f.clock })
	return f
}

func (f *fixture) save(t rapid.TB, envelope Envelope, raw string) string {
	id, err := f.Save(envelope, []byte(raw))
	if err != nil {
		t.Fatal(err)
	}
	return id
}

func (f *fixture) holds(id string) bool {
	_, _, err := f.Read(id)
	return err == nil
}

func write(t testing.TB, path, content string, mode os.FileMode) {
	if err := os.WriteFile(path, []byte(content), mode); err != nil {
		t.Fatal(err)
	}
}

func TestWhatIsSavedIsRead(t *testing.T) {
	f := newFixture(t)
	rapid.Check(t, func(t *rapid.T) {
		want := Envelope{Kind: Virus, Subject: rapid.String().Draw(t, "subject"), Recipients: []string{rapid.String().Draw(t, "to")}}
		raw := rapid.SliceOf(rapid.Byte()).Draw(t, "raw")
		id := f.save(t, want, string(raw))
		item, got, err := f.Read(id)
		if err != nil || !bytes.Equal(got, raw) || !reflect.DeepEqual(item.Envelope, want) {
			t.Fatalf("%+v, %q, %v", item, got, err)
		}
		if err := f.Delete(id); err != nil || !errors.Is(f.Delete(id), ErrNotFound) {
			t.Fatalf("deleting: %v", err)
		}
	})
}

func TestIDsStayInsideTheFolder(t *testing.T) {
	f := newFixture(t)
	id := f.save(t, envelope, mail)
	for _, trick := range []string{"", "../spool/" + id, f.path(id), id + "/.", "*"} {
		if err := f.Delete(trick); !errors.Is(err, ErrNotFound) {
			t.Errorf("%q: %v", trick, err)
		}
	}
}

// A limit on file size stands in for a disk that fills up during the write.
func TestSaveThatRunsOutOfRoomKeepsNothing(t *testing.T) {
	f := newFixture(t)
	var usual syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: usual.Max}); err != nil {
		t.Fatal(err)
	}
	id, err := f.Save(envelope, make([]byte, 2<<20))
	_ = syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)
	if files, _ := os.ReadDir(f.dir); !errors.Is(err, syscall.EFBIG) || id != "" || len(files) != 0 {
		t.Errorf("id %q, files %v: %v", id, files, err)
	}
}

func TestExpireAndFormats(t *testing.T) {
	const old, newer = "20260102-030405-0123456789", "20260102-030405-aaaaaaaaaa"
	f := newFixture(t)
	if err := os.CopyFS(f.dir, os.DirFS("testdata/format1")); err != nil {
		t.Fatal(err)
	}
	if item, raw, err := f.Read(old); err != nil || item.Reason != "G=1.2" || string(raw) != "Subject: hi\n\nhi.\n" {
		t.Errorf("%+v, %q, %v", item, raw, err)
	}
	write(t, f.path(newer), `{"format":2}`+"\n", 0o600)
	write(t, filepath.Join(f.dir, "47CD73F2.001.xfile"), "someone else's", 0o600)
	write(t, filepath.Join(f.dir, durable.TempPrefix+"1"), "left by a crash", 0o600)
	f.clock = f.clock.AddDate(5, 0, 0)
	young := f.save(t, envelope, mail)

	if removed, err := f.Expire(0); removed != 0 || err != nil {
		t.Errorf("with no lifetime: %d, %v", removed, err)
	}
	removed, err := f.Expire(24 * time.Hour)
	files, _ := os.ReadDir(f.dir)
	if removed != 1 || len(files) != 3 || !f.holds(young) || !strings.Contains(fmt.Sprint(err), "format 2") || f.Delete(newer) == nil {
		t.Errorf("removed %d, left %v: %v", removed, files, err)
	}
}

type transportFunc func() error

func (f transportFunc) Send(context.Context, string, []string, []byte) error { return f() }

func TestMarks(t *testing.T) {
	f := newFixture(t)
	back := message.Parse([]byte("Received: by mx\nMessage-Id: <1@mx>\n" + strings.ReplaceAll(mail, "\r", "")))
	release := func(failure error) error {
		id := f.save(t, envelope, mail)
		return f.Release(t.Context(), id, transportFunc(func() error {
			if f.Release(t.Context(), id, nil) == nil {
				t.Error("released twice at once")
			}
			return failure
		}))
	}
	expect := func(what string, want bool, m *message.Message, recipients ...string) {
		t.Helper()
		if f.Released(m, Arrival{Recipients: recipients}) != want {
			t.Errorf("%s: want %v", what, want)
		}
	}
	if release(errors.New("refused")) == nil {
		t.Error("a refusal went unnoticed")
	}
	expect("after a failure", false, back, "b@example.test")
	if err := release(nil); err != nil {
		t.Fatal(err)
	}
	expect("other text", false, message.Parse([]byte(mail+"more")), "b@example.test")
	expect("one recipient more", false, back, "b@example.test", "x@example.test")
	expect("as released", true, back, "b@example.test")
	expect("a second copy", false, back, "b@example.test")
	f.clock = f.clock.Add(markLifetime)
	expect("too late", false, back, "c@example.test")
}

func TestAPassIsFoundAmongMany(t *testing.T) {
	f := newFixture(t)
	via := func(id int, text string) *message.Message {
		return message.Parse(fmt.Appendf(nil, "Received: by mx id Q%d\n\n%s", id, text))
	}
	for id := range 2 * fewPasses {
		f.leavePasses(via(id, "text"), []string{fmt.Sprint("Q", id)})
		if f.hasPass(via(id, "other text")) || f.hasPass(via(id+1, "text")) {
			t.Fatalf("among %d passes, one served other mail", id+1)
		}
	}
	for id := range 2 * fewPasses {
		if !f.hasPass(via(id, "text")) {
			t.Errorf("pass %d is not found", id)
		}
	}
}

func TestReleaseToRealMTAs(t *testing.T) {
	for name, start := range map[string]func(testing.TB, harness.MTAOptions) harness.MTA{"postfix": harness.StartPostfix, "sendmail": harness.StartSendmail} {
		t.Run(name, func(t *testing.T) {
			mta, f := start(t, harness.MTAOptions{}), newFixture(t)
			via := SMTP{Address: mta.Addr()}
			refused := f.save(t, Envelope{Recipients: []string{"b@example.test", "bad<@@"}}, mail)
			if err := f.Release(t.Context(), refused, via); err == nil || !f.holds(refused) || len(mta.Queue(t)) != 0 {
				t.Fatalf("with a refused recipient: %v", err)
			}
			long := strings.Repeat("x", 3000)
			id := f.save(t, envelope, mail+long+"\r\n")
			if err := f.Release(t.Context(), id, via); err != nil || f.holds(id) {
				t.Fatal(err)
			}
			queued := mta.Message(t, mta.Queue(t)[0])
			if queued.Body() != ".\n..dots and café\n"+long+"\n" || len(queued.Recipients) != 2 {
				t.Errorf("queued %+v", queued)
			}
			if !f.Released(message.Parse([]byte(queued.Text)), Arrival{Recipients: queued.Recipients}) {
				t.Error("the filter would catch it again")
			}
		})
	}
}

func TestReleaseByCommand(t *testing.T) {
	f, dir := newFixture(t), t.TempDir()
	script, record := filepath.Join(dir, "sendmail"), filepath.Join(dir, "record")
	write(t, script, "#!/bin/sh\n[ \"$1\" = -i ] || { echo no queue; exit 75; }\n{ printf '%s|' \"$@\"; cat; } >"+record+"\n", 0o700)
	id := f.save(t, Envelope{Kind: Archive, Recipients: []string{"-x $(y)@example.test"}}, mail)
	if err := f.Release(t.Context(), id, Sendmail{script, []string{"-C"}}); !strings.Contains(fmt.Sprint(err), "no queue") {
		t.Errorf("a failing command: %v", err)
	}
	err := f.Release(t.Context(), id, Sendmail{Path: script})
	got, _ := os.ReadFile(record)
	if want := "-i|-f|<>|--|-x $(y)@example.test|" + strings.ReplaceAll(mail, "\r", ""); err != nil || string(got) != want || !f.holds(id) {
		t.Errorf("%v: %q", err, got)
	}
	id = f.save(t, Envelope{Recipients: []string{"a@example.test\r\nRSET"}}, mail)
	if err := f.Release(t.Context(), id, Sendmail{Path: script}); err == nil {
		t.Error("an address with a line end was sent")
	}
}

func FuzzItem(f *testing.F) {
	f.Add(`{"format":1,"size":2}` + "\nhi")
	store := New(f.TempDir(), time.Now)
	f.Fuzz(func(t *testing.T, content string) {
		const id = "20260102-030405-0123456789"
		write(t, store.path(id), content, 0o600)
		items, _ := store.List()
		if item, raw, err := store.Read(id); err == nil && (item.Size != int64(len(raw)) || !slices.ContainsFunc(items, func(i Item) bool { return i.ID == id })) {
			t.Errorf("%+v, %q", item, raw)
		}
	})
}

func BenchmarkReleasedWithoutMarks(b *testing.B) {
	f, m := newFixture(b), message.Parse([]byte(mail))
	for b.Loop() {
		f.Released(m, Arrival{Recipients: envelope.Recipients})
	}
}
