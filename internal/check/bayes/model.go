package bayes

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"chkmail/internal/message"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

// Model is a Table that follows the stored lessons. It is safe for concurrent
// use, and goes on scoring while it syncs.
type Model struct {
	lessons store.Lessons
	table   atomic.Pointer[Table]

	syncing    sync.Mutex
	curriculum *curriculum
}

// NewModel returns a Model that is untrained until its first Sync.
func NewModel(lessons store.Lessons) *Model {
	m := &Model{lessons: lessons, curriculum: newCurriculum(defaultCapacity)}
	m.table.Store(fit(nil))
	return m
}

// Sync reads the changes to the lessons and, if there are any, fits the table
// anew. So call it after a run of lessons, not after each batch. After an
// error the Model scores as before.
func (m *Model) Sync(ctx context.Context) error {
	m.syncing.Lock()
	defer m.syncing.Unlock()
	if err := m.curriculum.follow(ctx, m.lessons); err != nil {
		return err
	}
	if m.curriculum.changed {
		table := fit(m.curriculum.lessons())
		table.status.Damaged = len(m.curriculum.damaged)
		table.status.Full = m.curriculum.classes[Ham].edge != nil || m.curriculum.classes[Spam].edge != nil
		m.table.Store(table)
		m.curriculum.changed = false
	}
	return nil
}

// Status describes what a Model has learnt.
type Status struct {
	Counts               // the lessons in use
	Automatic  Counts    // those of them that no person gave
	Tokens     int       // in the table
	LastLesson time.Time // zero if there is none
	Full       bool      // older lessons are stored but not in use
	Damaged    int       // records that were passed over
}

// Status is as of the last Sync.
func (m *Model) Status() Status { return m.table.Load().status }

// Result is Bayes' opinion of a message.
type Result struct {
	B float64
	// Tokens are the words that moved B most, the strongest first.
	Tokens []verdict.Token

	read hashes // all the message's tokens
}

// Classify scores a message. Its only error is that of Counts.Untrained.
func (m *Model) Classify(mail *message.Message, options Options) (Result, error) {
	table := m.table.Load()
	options = options.withDefaults()
	if err := table.status.Untrained(options); err != nil {
		return Result{}, err
	}
	tokens := tokenize(mail, options)
	defer tokenSets.Put(tokens)
	w := weighings.Get().(*weighing)
	defer weighings.Put(w)
	result := Result{B: w.weigh(table, tokens.hashes, options.NbTokens), Tokens: make([]verdict.Token, 0, shownTokens), read: tokens.packed()}
	for _, clue := range w.strongest(tokens) {
		result.Tokens = append(result.Tokens, verdict.Token{Text: tokens.text(clue.index), Probability: table.shownProbability(clue.entry)})
	}
	return result, nil
}
