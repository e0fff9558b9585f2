// Package store keeps the state that outlives a connection: counters,
// greylist entries, automatic listings and Bayes' lessons. It lives in LevelDB
// on one host, or in Redis for several.
//
// Every operation is atomic on its own key, and a batch of them is one round
// trip. Time comes from the caller, so tests and simulations set the clock.
package store

import (
	"context"
	"time"
)

// Store is safe for concurrent use.
type Store interface {
	// Do runs the operations in order and fills in their results. After an
	// error no result may be trusted.
	Do(ctx context.Context, now time.Time, ops []*Op) error
	// Scan returns a page of the live entries whose keys start with prefix.
	// The first cursor is "", and so is the one after the last page.
	Scan(ctx context.Context, now time.Time, prefix, cursor string) (page []Entry, next string, err error)
	// Restore writes entries as Scan returned them.
	Restore(ctx context.Context, now time.Time, entries []Entry) error
	Lessons
	Close() error
}

// Entry is all that is stored under one key. One of Value, Slots and Members is set.
type Entry struct {
	Key     string
	Expires time.Time
	Value   []byte
	Slots   []Slot
	Members []Member
}

// Slot is the part of a counter that leaves its window at one time.
type Slot struct {
	Count   int64
	Expires time.Time
}

// Member is one element of a set.
type Member struct {
	Name    string
	Expires time.Time
}

// Lessons holds what Bayes was taught, one opaque record for each message,
// and lets every host follow the changes. Lessons never expire.
type Lessons interface {
	// Lessons returns the record of each id, nil where there is none.
	Lessons(ctx context.Context, ids []string) ([][]byte, error)
	// SwapLessons makes each change whose Old is what is stored, and says which it made.
	SwapLessons(ctx context.Context, changes []LessonChange) (made []bool, err error)
	// FollowLessons returns a page of the changes after cursor. From the
	// cursor "", or one too old to serve, it starts over: Restart is set, and
	// every stored lesson comes as a change from nil.
	FollowLessons(ctx context.Context, cursor string) (LessonPage, error)
}

// LessonChange replaces the record Old by New; nil stands for no record.
type LessonChange struct {
	ID       string
	Old, New []byte
}

// LessonPage is one answer of FollowLessons. A change made while a listing is
// under way may come twice, so a follower applies a change only if it holds Old.
type LessonPage struct {
	Restart bool
	Changes []LessonChange
	Cursor  string
	More    bool
}
