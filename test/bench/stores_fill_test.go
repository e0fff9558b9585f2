//go:build bench

package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/check/campaign"
	"chkmail/internal/check/senders/entries"
	"chkmail/internal/config"
	"chkmail/internal/digest"
	"chkmail/internal/door/desk"
	mailtext "chkmail/internal/message"
	"chkmail/internal/notes"
	"chkmail/internal/quarantine"
	"chkmail/internal/report/verdicts"
	"chkmail/internal/store"
	"chkmail/internal/testkit/rig"
	"chkmail/internal/verdict"
)

// onDisk is a whole filter with its store in files.
func onDisk(t *testing.T, settings string) *rig.Rig {
	r := rig.New(t, settings, "")
	state, err := store.OpenLocal(t.TempDir(), store.LocalOptions{})
	must(t, err)
	t.Cleanup(func() { state.Close() })
	r.Store = state
	return r
}

// scattered is the ith of size items, in an order that no cache foresees.
func scattered(i, size int) int { return int(uint32(i) * 2654435761 % uint32(size)) }

func userAddress(n int) string { return fmt.Sprintf("user%d@example.net", n) }

// madeUpMail has 200 words, which are the same for the same n.
func madeUpMail(n int) string {
	random := rand.New(rand.NewPCG(uint64(n), 0))
	text := fmt.Appendf(nil, "From: shop@site%d.example\nSubject: Offer\nMessage-ID: <%d@site.example>\n\n", n, n)
	for range 200 {
		for range 3 {
			text = append(text, "bdfklmnprst"[random.IntN(11)], "aeiou"[random.IntN(5)])
		}
		text = append(text, ' ')
	}
	return string(text) + "\n"
}

// fillKeys stands for all that is read by its key: counters, greylist entries and domains' reputations.
func fillKeys(t *testing.T, size int) []job {
	r := onDisk(t, "")
	key := func(n int) string { return fmt.Sprintf("domain:%08x", uint32(n)*2246822519) }
	write := func(n int) {
		value := fmt.Appendf(nil, "the record of site%d.example", n)
		must(t, r.Store.Do(t.Context(), r.Clock, []*store.Op{store.Put(key(n), value, time.Hour).With(store.Lazy)}))
	}
	read := func(n int) {
		get := store.Get(key(n))
		if err := r.Store.Do(t.Context(), r.Clock, []*store.Op{get}); err != nil || get.Result.Found != (n < size) {
			t.Fatal(n, get.Result, err)
		}
	}
	for n := range size {
		write(n)
	}
	return []job{
		{"read one", func(i int) { read(scattered(i, size)) }},
		{"read an absent one", func(i int) { read(size + i) }},
	}
}

func fillCampaigns(t *testing.T, size int) []job {
	r := onDisk(t, "CHECK_CAMPAIGNS YES")
	c := r.Rules().Config
	report := func(n int) {
		lesson := check.Lesson{Label: check.LabelSpam, Message: mailtext.Parse([]byte(madeUpMail(n))), Config: c, Store: r.Store, Now: r.Clock}
		if change, err := config.Of[*campaign.Module](c).Learn(t.Context(), lesson); change == "" || err != nil {
			t.Fatal("no fingerprint was kept: ", err)
		}
	}
	for n := range size {
		report(n)
	}
	rig.Equal(t, r.Expect("ok", rig.Mail{Text: madeUpMail(size - 1)}).Check("campaign").Result, verdict.Hit)
	return []job{
		{"judge a message", func(i int) { r.Expect("ok", rig.Mail{Text: madeUpMail(size + i)}) }},
		{"report one again", func(i int) { report(scattered(i, size)) }},
	}
}

func fillLessonCaps(t *testing.T, size int) []job {
	const lessonsEach = 10
	r := onDisk(t, "BAYESIAN_FILTER YES")
	counter := &desk.Desk{Filter: r.Filter, Refresh: func() error { return nil }}
	teach := func(n int) {
		m, err := counter.Receive(netip.Addr{}, strings.NewReader(madeUpMail(n)))
		must(t, err)
		defer m.Close()
		if changed, err := m.Teach(t.Context(), check.LabelSpam, userAddress(n/lessonsEach)); !changed || err != nil {
			t.Fatal("nothing was learnt: ", err)
		}
	}
	for n := range size {
		teach(n)
	}
	return []job{{"count one against its cap, and store it", func(i int) { teach(size + i) }}}
}

func fillEntries(t *testing.T, size int) []job {
	const entriesEach = 10
	r := onDisk(t, "")
	warn := func(text string) { t.Error(text) }
	sender := func(n int) string { return fmt.Sprintf("shop@site%d.example", n) }
	add := func(n int) {
		_, _, err := entries.Add(t.Context(), r.Store, r.Clock, entries.Entry{Action: entries.Block, Who: sender(n), For: userAddress(n / entriesEach)})
		must(t, err)
	}
	for n := range size {
		add(n)
	}
	r.Housekeep()
	var mirror entries.Mirror
	must(t, mirror.Follow(t.Context(), r.Store, r.Clock, warn))
	return []job{
		{"refuse a blocked sender", func(i int) {
			n := scattered(i, size)
			r.Expect("rcpt 5", rig.Mail{From: sender(n), To: userAddress(n / entriesEach)})
		}},
		{"read all", func(int) { must(t, new(entries.Mirror).Follow(t.Context(), r.Store, r.Clock, warn)) }},
		{"change one, and take that up", func(i int) {
			add(scattered(i, size))
			must(t, mirror.Follow(t.Context(), r.Store, r.Clock, warn))
		}},
	}
}

func fillCorrespondents(t *testing.T, size int) []job {
	const lettersEach = 10
	r := onDisk(t, "SPARE_REPLIES YES")
	friend := func(n int) string { return fmt.Sprintf("friend@site%d.example", n) }
	letter := func(from, to string, id int, fields string) string {
		return fmt.Sprintf("From: %s\nTo: %s\nSubject: Lunch\nMessage-ID: <letter-%d@example.net>\n%s\nShall we meet at noon?\n", from, to, id, fields)
	}
	write := func(n int) {
		user := userAddress(n / lettersEach)
		r.Expect("ok", rig.Mail{Login: user, From: user, To: friend(n), Text: letter(user, friend(n), n, "")})
		r.Wait(time.Second)
	}
	answer := func(n int) rig.Result {
		user := userAddress(n / lettersEach)
		return r.Expect("ok", rig.Mail{From: friend(n), To: user, Text: letter(friend(n), user, -1, fmt.Sprintf("In-Reply-To: <letter-%d@example.net>\n", n))})
	}
	for n := range size {
		write(n)
	}
	if found := answer(size - 1).Check("replies"); found.Evidence == answer(size).Check("replies").Evidence {
		t.Fatalf("an answer is not told from other mail: %+v", found)
	}
	return []job{
		{"judge an answer", func(i int) { answer(scattered(i, size)) }},
		{"remember one", func(i int) { write(size + i) }},
	}
}

func fillNotes(t *testing.T, size int) []job {
	folder, now := notes.Folder{Dir: t.TempDir(), MaxAge: time.Hour, MaxSize: 128 << 20}, time.Now()
	parts := []notes.Part{{Module: "bayes", Data: make([]byte, 2<<10)}}
	var writer notes.Writer
	take := func(n int) {
		const betweenFlushes = 100
		if !writer.Add(notes.Note{ID: fmt.Sprint(n), Taken: now, Parts: parts}) {
			t.Fatal("a note was dropped")
		}
		if (n+1)%betweenFlushes == 0 {
			must(t, writer.Flush(folder, now))
		}
	}
	for n := range size {
		take(n)
	}
	return []job{
		{"find the oldest, reading all", func(int) {
			_, err := folder.Find("0", now)
			must(t, err)
		}},
		{"take one", func(i int) { take(size + i) }},
	}
}

func fillHistory(t *testing.T, size int) []job {
	writer, err := verdicts.Open(verdicts.Options{Dir: t.TempDir(), MaxAge: time.Hour, MaxSize: 1 << 30})
	must(t, err)
	t.Cleanup(func() { writer.Close() })
	record := onDisk(t, "SPAM_ORACLE YES;;CHECK_SIGNS YES").Send(rig.Mail{}).Record
	record.Time = time.Now()
	add := func(n int) {
		const betweenFlushes = 500
		record.QueueID, record.Recipients = fmt.Sprintf("Q%08X", n), []string{userAddress(n % 1000)}
		writer.Add(record)
		if (n+1)%betweenFlushes == 0 {
			must(t, writer.Flush())
		}
	}
	for n := range size {
		add(n)
	}
	return []job{
		{"find the oldest, reading all", func(int) {
			if found, err := writer.Reader().Search(t.Context(), verdicts.Query{Text: "Q00000000"}); len(found) != 1 || err != nil {
				t.Fatal(len(found), err)
			}
		}},
		{"keep one", func(i int) { add(size + i) }},
	}
}

// willingMTA takes all mail, and shows it to no filter.
type willingMTA struct{}

func (willingMTA) Send(context.Context, string, []string, []byte) error { return nil }

func fillQuarantine(t *testing.T, size int) []job {
	const heldEach, maxSize = 3, 1 << 30
	now := time.Now()
	post := digest.Post{Kept: quarantine.New(t.TempDir(), func() time.Time { return now }), Via: willingMTA{}, Secret: "secret", URL: "https://mail.example.net/"}
	hold := func(n int) {
		now = now.Add(time.Second)
		envelope := quarantine.Envelope{Kind: quarantine.Spam, Subject: "Offer", Recipients: []string{userAddress(n / heldEach)}}
		_, err := post.Kept.SaveWithin(maxSize, envelope, []byte(madeUpMail(n)))
		must(t, err)
	}
	for n := range size {
		hold(n)
	}
	ledgers := t.TempDir()
	return []job{
		{"show one user's page, reading all", func(int) {
			if _, count, err := digest.For(post.Kept, userAddress(0)); count != heldEach || err != nil {
				t.Fatal(count, err)
			}
		}},
		{"send all the day's digests", func(i int) {
			if sent, err := post.SendDaily(t.Context(), filepath.Join(ledgers, fmt.Sprint(i)), 0, now); sent != size/heldEach || err != nil {
				t.Fatal(sent, err)
			}
		}},
		{"hold one, a second after the last", func(i int) { hold(size + i) }},
	}
}

// fillPasses has digests that have come by, each of which has left a pass for its second coming.
func fillPasses(t *testing.T, size int) []job {
	kept := quarantine.New(t.TempDir(), time.Now)
	arrive := func(n int, raw []byte) bool {
		arrival := quarantine.Arrival{Recipients: []string{userAddress(n)}, QueueID: fmt.Sprint("Q", n), Local: true}
		return kept.Released(mailtext.Parse(raw), arrival)
	}
	send := func(n int) {
		raw := []byte(madeUpMail(n))
		must(t, kept.Announce(t.Context(), userAddress(n), raw, willingMTA{}))
		rig.Equal(t, arrive(n, raw), true)
	}
	for n := range size {
		send(n)
	}
	other := []byte("Received: by mx.example.net id OTHER\n" + rig.Plain)
	return []job{
		{"tell other local mail from them", func(i int) { rig.Equal(t, arrive(i, other), false) }},
		{"send one, and let it pass", func(i int) { send(size + i) }},
	}
}
