package notetaking_test

import (
	"bytes"
	"strings"
	"testing"

	"chkmail/internal/check"
	"chkmail/internal/check/bayes"
	"chkmail/internal/check/notetaking"
	"chkmail/internal/config"
	"chkmail/internal/door/whole"
	"chkmail/internal/message"
	"chkmail/internal/notes"
	"chkmail/internal/setup"
	"chkmail/internal/testkit/rig"
	"chkmail/test/harness"
)

const (
	scoring = "BAYESIAN_FILTER YES;;CHECK_CAMPAIGNS YES;;DOMAIN_REPUTATION YES;;CHECK_SIGNS YES;;"
	offer   = rig.Plain + "Our warehouse in Rotterdam is closing, and everything that is left on its shelves must go before the end of " +
		"this month. Write back today with the number of pallets that you can take, and we will hold them for you until Friday.\n"
)

func teach(r *rig.Rig, label check.Label, note notes.Note) *setup.Classroom {
	class := setup.NewClassroom(r.Rules().Config, r.Store, r.Clock, label)
	r.Must(class.AddNote(r.T.Context(), note))
	r.Must(class.Flush(r.T.Context()))
	return class
}

// wantWholeLesson teaches the offer from a note, and wants all that the message itself would have taught.
func wantWholeLesson(t *testing.T, r *rig.Rig, note notes.Note) {
	t.Helper()
	class := teach(r, check.LabelSpam, note)
	rig.Equal(t, class.Tally, bayes.Tally{Learned: 1})
	rig.Equal(t, len(class.Changes), 2) // the campaign and the sender's reputation
	isCopy := func() bool {
		return strings.HasPrefix(r.Send(rig.Mail{Text: offer}).Check("campaign").Evidence, "a copy")
	}
	rig.Equal(t, isCopy(), true)

	again := setup.NewClassroom(r.Rules().Config, r.Store, r.Clock, check.LabelSpam)
	r.Must(again.Add(t.Context(), []byte("Received: by mx\n"+offer)))
	r.Must(again.Flush(t.Context()))
	rig.Equal(t, again.Tally, bayes.Tally{Unchanged: 1})

	rig.Equal(t, teach(r, check.LabelHam, note).Tally, bayes.Tally{Relearned: 1})
	rig.Equal(t, isCopy(), false)
}

func provenSite(t *testing.T) *rig.Rig {
	dns := harness.StartDNS(t, `example.org TXT "v=spf1 ip4:192.0.2.1 -all"`)
	return rig.New(t, scoring+"LESSON_NOTES YES;;CHECK_SPF YES;;CHECK_DKIM YES;;DNS_SERVERS "+dns.Addr, "")
}

func TestAMessageIsTaughtFromItsVerdict(t *testing.T) {
	r := provenSite(t)
	id := r.Expect("ok", rig.Mail{Text: offer}).Record.NoteID
	r.Housekeep()
	note, err := notetaking.Folder(r.Rules().Config).Find(id, r.Clock)
	r.Must(err)
	for _, part := range note.Parts {
		rig.Equal(t, bytes.Contains(bytes.ToLower(part.Data), []byte("rotterdam")), false)
	}
	wantWholeLesson(t, r, note)
}

func TestNotesOfFormat1AreTaught(t *testing.T) {
	r := provenSite(t)
	id := r.Expect("ok", rig.Mail{Text: offer}).Record.NoteID
	folder := notetaking.Folder(r.Rules().Config)
	folder.Dir = "testdata/v1"
	note, err := folder.Find(id, r.Clock)
	r.Must(err)
	wantWholeLesson(t, r, note)
}

func TestWhichMailIsNoted(t *testing.T) {
	const judged = "X-Spam: Yes\n" + offer
	for _, c := range []struct {
		settings, text string
		want           bool
	}{
		{"", judged, false}, {"DRY_RUN YES", offer, false}, {"DRY_RUN YES", judged, true}, {"LESSON_NOTES YES", offer, true},
		{"LESSON_NOTES YES;;LESSON_NOTES_SIZE 0", offer, false}, {"LESSON_NOTES YES;;VERDICT_HISTORY NO", offer, false},
		{"LESSON_NOTES YES;;MAX_SCAN_SIZE 64K", offer + strings.Repeat("more\n", 20_000), false},
	} {
		r := rig.New(t, scoring+c.settings, "")
		if got := r.Expect("ok", rig.Mail{Text: c.text}).Record.NoteID; got != "" != c.want {
			t.Errorf("with %q the note is %q", c.settings, got)
		}
		rig.Equal(t, whole.Scan(r.Filter, []byte(c.text), whole.Origin{}).NoteID, "")
	}
}

func TestATrainedFilterNotesWhatTheMessageWouldTeach(t *testing.T) {
	const bounce = "From: MAILER-DAEMON@example.org\nSubject: Undelivered mail\n\nYour message to bob@example.org was not delivered.\n\nReceived: by mx\n" + offer
	r := rig.New(t, scoring+"LESSON_NOTES YES;;BAYES_MIN_MESSAGES 1", "")
	for label, text := range map[check.Label]string{check.LabelHam: rig.Plain, check.LabelSpam: rig.Plain + "Cheap pallets\n"} {
		class := setup.NewClassroom(r.Rules().Config, r.Store, r.Clock, label)
		r.Must(class.Add(t.Context(), []byte(text)))
		r.Must(class.Flush(t.Context()))
	}
	r.Must(config.Of[*bayes.Module](r.Rules().Config).Refresh(t.Context()))
	for _, text := range []string{offer, bounce} {
		record := r.Send(rig.Mail{Text: text}).Record
		rig.Equal(t, record.Scores.B != nil, true)
		r.Housekeep()
		note, err := notetaking.Folder(r.Rules().Config).Find(record.NoteID, r.Clock)
		r.Must(err)
		want := bayes.Read(message.Parse([]byte(strings.ReplaceAll(text, "\n", "\r\n"))), bayes.Options{})
		rig.Equal(t, note.ID, want.ID)
		rig.Equal(t, string(note.Part(notetaking.BayesPart)), string(want.Note()))
	}
}
