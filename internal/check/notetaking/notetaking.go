// Package notetaking takes a note of each message that is scored, from which
// "compare" and "learn" can teach it later. Package notes keeps them.
package notetaking

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/check/bayes"
	"chkmail/internal/config"
	"chkmail/internal/notes"
	"chkmail/internal/verdict"
)

// BayesPart names the part of a note that every note has.
const BayesPart = "bayes"

// Module is the settings, and the step that follows each message.
type Module struct {
	ofAllMail bool
	maxAge    time.Duration
	maxSize   int64

	config   *config.Config
	takers   []check.NoteTaker
	services *check.Services
	writer   *notes.Writer
}

// Declare implements check.Module.
func (m *Module) Declare(d *config.Declarations) {
	g := d.Group(config.HeaderSettings)
	g.Add("LESSON_NOTES", "NO", config.YesNo(&m.ofAllMail), "Keep what a lesson needs of each message, without its text, so that it can be taught from its verdict. A dry run does so anyway for mail that another filter has judged.")
	g.Add("LESSON_NOTES_AGE", "7d", config.Timeout(&m.maxAge), "For how long.")
	g.Add("LESSON_NOTES_SIZE", "128M", config.Number(&m.maxSize), "And on how much disk, at most; 0 keeps none.")
}

// Folder returns where a site's notes are.
func Folder(c *config.Config) notes.Folder {
	m := config.Of[*Module](c)
	return notes.Folder{Dir: filepath.Join(c.WorkDir, "notes"), MaxAge: m.maxAge, MaxSize: m.maxSize}
}

// Load implements check.Module.
func (m *Module) Load(env *check.Env) {
	m.config, m.services = env.Config, env.Services
	m.takers = slices.Collect(check.Each[check.NoteTaker](env.Modules))
	m.writer = check.Lasting[notes.Writer](env)
}

// Steps implements check.Module. A note is of no use without the verdict that names it.
func (m *Module) Steps() []check.Step {
	on := m.config != nil && m.config.History && m.maxSize > 0 && (m.ofAllMail || m.config.DryRun)
	return []check.Step{{On: on, At: check.AfterMessage, Start: m.start}}
}

func (m *Module) start(r *check.Request) check.Decide {
	c := r.Content
	isWanted := m.ofAllMail || len(c.Opinions) > 0
	if !isWanted || r.Door.Name == verdict.Scan || !c.Scored || c.Truncated || c.Wrapped {
		return nil
	}
	return check.Finding{Facts: m.take}.Now()
}

func (m *Module) take(r *check.Request) {
	sample := config.Of[*bayes.Module](m.config).Sample(r)
	note := notes.Note{ID: sample.ID, Taken: r.Now, Parts: []notes.Part{{Module: BayesPart, Data: sample.Note()}}}
	for _, taker := range m.takers {
		if data := taker.TakeNote(r); data != nil {
			note.Parts = append(note.Parts, notes.Part{Module: taker.NoteName(), Data: data})
		}
	}
	if m.writer.Add(note) {
		r.Content.NoteID = note.ID
	}
}

// Housekeeping implements check.Housekeeper.
func (m *Module) Housekeeping() []check.Task {
	return []check.Task{{Name: "keeping notes for lessons", Every: 2 * time.Second, Wake: m.writer.Filling(), Do: func(context.Context) error { return m.Flush() }}}
}

// Flush implements check.Flusher.
func (m *Module) Flush() error { return m.writer.Flush(Folder(m.config), m.services.Now()) }
