package bayes

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"chkmail/internal/store"
)

const (
	// BatchSize is how many samples go to the store at once, and so a good number to collect for Learn.
	BatchSize = 256
	// maxAttempts bounds the retries when others change the same lessons.
	maxAttempts = 10
)

// Teacher changes the lessons. It needs no Model, and is safe for concurrent use.
type Teacher struct {
	lessons  store.Lessons
	now      func() time.Time
	capacity capacity
}

// NewTeacher returns a Teacher that dates its lessons by now.
func NewTeacher(lessons store.Lessons, now func() time.Time) *Teacher {
	return &Teacher{lessons, now, defaultCapacity}
}

// Tally says what became of the samples.
type Tally struct {
	Learned   int // new to the filter
	Relearned int // moved from the other class
	Forgotten int
	// Unchanged were in that class already, or not there to forget, or had a
	// person's lesson that an automatic one may not replace.
	Unchanged int
}

// Add counts another Tally in.
func (t *Tally) Add(other Tally) {
	t.Learned += other.Learned
	t.Relearned += other.Relearned
	t.Forgotten += other.Forgotten
	t.Unchanged += other.Unchanged
}

// revision is what to do about one sample.
type revision struct {
	write  bool
	record []byte // nil removes the lesson
	tally  Tally
}

// reviser decides on a sample, given its stored lesson, if any.
type reviser func(sample Sample, stored *lesson) revision

// Learn teaches samples as a class. After an error, the Tally counts what was done.
func (t *Teacher) Learn(ctx context.Context, class Class, origin Origin, samples []Sample) (Tally, error) {
	given := t.now().Unix()
	return t.revise(ctx, samples, func(sample Sample, stored *lesson) revision {
		switch {
		case stored == nil:
			return revision{true, lesson{sample, class, origin, given}.record(), Tally{Learned: 1}}
		case stored.origin == ByPerson && origin == Automatic:
			return revision{tally: Tally{Unchanged: 1}}
		case stored.class != class:
			return revision{true, lesson{stored.Sample, class, origin, given}.record(), Tally{Relearned: 1}}
		}
		// A person who confirms an automatic lesson makes it theirs.
		return revision{stored.origin != origin, lesson{stored.Sample, class, origin, stored.given}.record(), Tally{Unchanged: 1}}
	})
}

// Forget removes the samples' lessons.
func (t *Teacher) Forget(ctx context.Context, samples []Sample) (Tally, error) {
	return t.revise(ctx, samples, func(_ Sample, stored *lesson) revision {
		if stored == nil {
			return revision{tally: Tally{Unchanged: 1}}
		}
		return revision{write: true, tally: Tally{Forgotten: 1}}
	})
}

func (t *Teacher) revise(ctx context.Context, samples []Sample, decide reviser) (Tally, error) {
	var tally Tally
	for batch := range slices.Chunk(samples, BatchSize) {
		pending, err := t.asStored(ctx, batch)
		if err != nil {
			return tally, err
		}
		for attempt := 0; len(pending) > 0; attempt++ {
			if attempt == maxAttempts {
				return tally, fmt.Errorf("%d Bayes lessons are being changed by someone else: try again", len(pending))
			}
			pending, err = t.attempt(ctx, pending, decide, &tally)
			if err != nil {
				return tally, err
			}
		}
	}
	return tally, nil
}

// asStored gives a sample its former ID if there is a lesson under that.
func (t *Teacher) asStored(ctx context.Context, samples []Sample) ([]Sample, error) {
	var ids []string
	var places []int
	for i, sample := range samples {
		if sample.formerID != "" {
			ids, places = append(ids, sample.formerID), append(places, i)
		}
	}
	if ids == nil {
		return samples, nil
	}
	records, err := t.lessons.Lessons(ctx, ids)
	if err != nil {
		return nil, fmt.Errorf("reading Bayes lessons: %w", err)
	}
	samples = slices.Clone(samples)
	for i, record := range records {
		if record != nil {
			samples[places[i]].ID = ids[i]
		}
	}
	return samples, nil
}

// attempt returns the samples whose lessons changed between its read and its write.
func (t *Teacher) attempt(ctx context.Context, samples []Sample, decide reviser, tally *Tally) (again []Sample, err error) {
	ids := make([]string, len(samples))
	for i, sample := range samples {
		ids[i] = sample.ID
	}
	records, err := t.lessons.Lessons(ctx, ids)
	if err != nil {
		return nil, fmt.Errorf("reading Bayes lessons: %w", err)
	}
	var changes []store.LessonChange
	var changed []Sample
	var tallies []Tally
	for i, sample := range samples {
		stored, err := storedLesson(sample.ID, records[i])
		if err != nil {
			return nil, err
		}
		r := decide(sample, stored)
		if !r.write || slices.Contains(ids[:i], sample.ID) {
			tally.Unchanged++
			continue
		}
		changes = append(changes, store.LessonChange{ID: sample.ID, Old: records[i], New: r.record})
		changed, tallies = append(changed, sample), append(tallies, r.tally)
	}
	if len(changes) == 0 {
		return nil, nil
	}
	made, err := t.lessons.SwapLessons(ctx, changes)
	if err != nil {
		return nil, fmt.Errorf("writing Bayes lessons: %w", err)
	}
	for i := range changes {
		if made[i] {
			tally.Add(tallies[i])
		} else {
			again = append(again, changed[i])
		}
	}
	return again, nil
}

// storedLesson is nil for no record and for a damaged one, which teaching replaces.
func storedLesson(id string, record []byte) (*lesson, error) {
	if record == nil {
		return nil, nil
	}
	stored, err := parseLesson(id, record)
	if err == nil {
		return &stored, nil
	}
	if errors.As(err, new(VersionError)) {
		return nil, err
	}
	return nil, nil
}

// Prune removes the automatic lessons that newer ones have pushed out of use,
// so that self-training cannot fill the store. It reads every lesson: once a
// day is enough.
func (t *Teacher) Prune(ctx context.Context) (Tally, error) {
	var unused []Sample
	c := newCurriculum(t.capacity)
	c.dropped = func(l lesson) {
		if l.origin == Automatic {
			unused = append(unused, Sample{ID: l.ID})
		}
	}
	if err := c.follow(ctx, t.lessons); err != nil {
		return Tally{}, err
	}
	return t.revise(ctx, unused, func(_ Sample, stored *lesson) revision {
		return revision{write: stored != nil && stored.origin == Automatic, tally: Tally{Forgotten: 1}}
	})
}
