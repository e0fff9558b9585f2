package lures

import (
	"slices"
	"strings"
	"unicode"
)

// choice is what may stand at one place in a phrase: single terms, or runs of them such as "e-mail".
type choice struct {
	single []termID // sorted
	runs   [][]termID
	// openers has a bit for the term that each alternative begins with, and turns most words away at once.
	openers [8]uint64
}

func (ch *choice) admit(opener termID) { ch.openers[opener>>6&7] |= 1 << (opener & 63) }

func (ch *choice) mayOpen(id termID) bool { return ch.openers[id>>6&7]&(1<<(id&63)) != 0 }

// finish is called when alternatives have been added.
func (ch *choice) finish() {
	slices.Sort(ch.single)
	for _, id := range ch.single {
		ch.admit(id)
	}
	for _, run := range ch.runs {
		ch.admit(run[0])
	}
}

type step struct {
	*choice
	gap int // how many other words may come before it
}

// phrase is tried only where its rarest step, the key, is met.
type phrase struct {
	steps      []step
	ingredient int
	number     int // shared by the two orders of a phrase with "~"
	// The key is met between nearest and farthest words after the phrase begins.
	nearest, farthest int
}

// hit is a phrase in a text, from word first up to word end.
type hit struct {
	*phrase
	in         *reading
	first, end int
}

// maxHits bounds the work on a text made of nothing but phrases.
const maxHits = 300

// search returns the phrases in a reading, in about their order.
func (v *vocabulary) search(r *reading) (hits []hit) {
	for i, w := range r.words {
		if w.term == unknown {
			r.words[i].term = v.find(r.folded(w))
		}
	}
	present := v.findWitnesses(r)
	for i, w := range r.words {
		for id := w.term; id != unknown && len(hits) < maxHits; id = v.wider[id] {
			for _, t := range v.triggers.of(id) {
				if !present[t.witnesses[0]] || !present[t.witnesses[1]] {
					continue
				}
				if first, end := v.matchAround(t.phrase, r.words, i); end > 0 {
					hits = append(hits, hit{t.phrase, r, first, end})
				}
			}
		}
	}
	return hits
}

func (v *vocabulary) findWitnesses(r *reading) (present []bool) {
	r.present = append(r.present[:0], make([]bool, v.witnesses)...)
	r.present[noWitness] = true
	for _, w := range r.words {
		for id := w.term; id != unknown; id = v.wider[id] {
			for _, witness := range v.shows.of(id) {
				r.present[witness] = true
			}
		}
	}
	return r.present
}

// matchAround tries a phrase whose key was met at a word. The end is zero if it is not there.
func (v *vocabulary) matchAround(p *phrase, words []word, key int) (first, end int) {
	opening := p.steps[0].choice
	for first = key - p.nearest; first >= max(0, key-p.farthest); first-- {
		if !v.mayOpen(words[first].term, opening) {
			continue
		}
		if end = v.match(p.steps, words, first); end > key {
			return first, end
		}
	}
	return 0, 0
}

// match returns where steps end if they begin at a word, or else zero.
func (v *vocabulary) match(steps []step, words []word, at int) int {
	if len(steps) == 0 {
		return at
	}
	s := steps[0]
	for i := at; i <= at+s.gap && i < len(words); i++ {
		if s.gap > 0 && words[i-1].endsSentence {
			break
		}
		if !v.mayOpen(words[i].term, s.choice) {
			continue
		}
		if v.isAmong(words[i].term, s.single) {
			if end := v.match(steps[1:], words, i+1); end > 0 {
				return end
			}
		}
		for _, run := range s.runs {
			if !v.begins(words[i:], run) {
				continue
			}
			if end := v.match(steps[1:], words, i+len(run)); end > 0 {
				return end
			}
		}
	}
	return 0
}

func (v *vocabulary) mayOpen(narrow termID, ch *choice) bool {
	for ; narrow != unknown; narrow = v.wider[narrow] {
		if ch.mayOpen(narrow) {
			return true
		}
	}
	return false
}

func (v *vocabulary) isAmong(narrow termID, sorted []termID) bool {
	for ; narrow != unknown; narrow = v.wider[narrow] {
		if _, found := slices.BinarySearch(sorted, narrow); found {
			return true
		}
	}
	return false
}

func (v *vocabulary) begins(words []word, run []termID) bool {
	if len(words) < len(run) {
		return false
	}
	for i, wanted := range run {
		if !v.is(words[i].term, wanted) {
			return false
		}
	}
	return true
}

// String gives the words as the mail has them, with nothing but letters and
// signs, and with a name in place of each number, address or link.
func (h hit) String() string {
	const longestWord = 30
	var shown []string
	for _, w := range h.in.words[h.first:h.end] {
		if w.term != unknown && w.term < shapeCount {
			shown = append(shown, shapeNames[w.term])
			continue
		}
		letters := []rune(strings.Map(visibleLower, string(h.in.text[w.start:w.end])))
		shown = append(shown, string(letters[:min(len(letters), longestWord)]))
	}
	return strings.Join(shown, " ")
}

func visibleLower(r rune) rune {
	if fold(r).folded == "" && !unicode.Is(unicode.Sc, r) && r != '%' && r != '@' {
		return -1
	}
	return unicode.ToLower(r)
}
