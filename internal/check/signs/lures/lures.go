// Package lures recognises the stories that fraudulent mail tells: a dead
// stranger's millions, a hacked webcam, a mailbox about to be closed.
//
// Honest mail uses each of their phrases, so no phrase counts alone. A table
// sorts phrases into ingredients, and says which ingredients, close together,
// make a lure. Text is matched word by word, after case, accents and disguises
// have been folded away. docs/lures.md describes the table.
package lures

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
)

const (
	// Of all texts together, about so many words are read. A short text counts as a passage's step.
	wordBudget = 3 * maxWords
	// A passage is as much as one story takes. A long newsletter has many ingredients, but far apart.
	passageWords = 400
	passageStep  = passageWords / 4
	phrasesSaid  = 5
)

// Lure is a story that a message tells.
type Lure struct {
	// Kind is its name in the table, such as "advance-fee".
	Kind string
	// Strength runs from 0 to 1. From 0.9 up, honest mail hardly ever tells
	// the story; below that it needs other signs.
	Strength float64
	// Phrases are the message's words for each ingredient, without punctuation or control characters.
	Phrases []string

	tells string
}

// String says what the story is, and quotes the first phrases.
func (l Lure) String() string {
	said := l.Phrases[:min(len(l.Phrases), phrasesSaid)]
	return fmt.Sprintf(`%s ("%s")`, cmp.Or(l.tells, l.Kind), strings.Join(said, `", "`))
}

// Set is a loaded table. It is safe for concurrent use.
type Set struct {
	vocabulary
	stories     []story
	ingredients int
	searches    sync.Pool
}

// search is the memory that one Find works in.
type search struct {
	subject, name, body reading
	passage, whole      evidence
}

// Find returns the lures of a message, strongest first, and each kind once.
// The texts are what a reader sees of each part, in UTF-8. Each is judged by
// itself, together with the subject and the sender's display name.
func (s *Set) Find(subject, fromName string, texts [][]byte) []Lure {
	if s == nil || len(s.stories) == 0 {
		return nil
	}
	work, ok := s.searches.Get().(*search)
	if !ok {
		work = &search{passage: make(evidence, s.ingredients), whole: make(evidence, s.ingredients)}
	}
	defer s.searches.Put(work)

	work.subject.read([]byte(subject))
	work.name.read([]byte(fromName))
	heading := append(s.search(&work.subject), s.search(&work.name)...)
	if len(texts) == 0 {
		texts = [][]byte{nil} // the heading may tell a story by itself
	}
	var found []Lure
	budget := wordBudget
	for _, text := range texts {
		work.body.read(text)
		budget -= max(len(work.body.words), passageStep)
		work.body.dropQuotation()
		found = s.judge(found, work, heading, s.search(&work.body))
		if budget <= 0 {
			break
		}
	}
	work.body.text = nil // the pool must not keep the message alive
	slices.SortStableFunc(found, func(a, b Lure) int { return cmp.Compare(b.Strength, a.Strength) })
	return found
}

// judge adds to found the lures of one text.
func (s *Set) judge(found []Lure, work *search, heading, hits []hit) []Lure {
	if len(heading)+len(hits) < fewestPhrases {
		return found
	}
	work.whole.gather(heading, hits, 0, maxWords)
	for first := 0; ; first += passageStep {
		work.passage.gather(heading, hits, first, first+passageWords)
		for i := range s.stories {
			found = keepStronger(found, &s.stories[i], work)
		}
		if first+passageWords >= len(work.body.words) {
			return found
		}
	}
}

func keepStronger(found []Lure, s *story, work *search) []Lure {
	points := s.points(work.passage, work.whole)
	if points < weakest {
		return found
	}
	strength := float64(min(points, certain)) / certain
	at := slices.IndexFunc(found, func(l Lure) bool { return l.Kind == s.kind })
	if at < 0 {
		at = len(found)
		found = append(found, Lure{Kind: s.kind, tells: s.tells})
	}
	if strength > found[at].Strength {
		found[at].Strength = strength
		found[at].Phrases = s.phrases(work.passage)
	}
	return found
}
