package lures

import (
	"slices"
	"strings"
)

// Points of a story.
const (
	certain = 100 // a Strength of 1
	weakest = 30  // less is not reported
)

const fewestPhrases = 2

// story is a LURE block.
type story struct {
	kind, tells string
	parts       []part
	needs       [][]int // of each list, one ingredient must be there
}

type part struct{ ingredient, points int }

// repeats is the share of an ingredient's points, in percent, that none, one, two or three different phrases earn.
var repeats = [...]int{0, 100, 140, 160}

// evidence holds, for each ingredient, the different phrases found in one passage.
type evidence [][]hit

// gather replaces what e held with the heading's hits, and those that begin from word first up to word end.
func (e evidence) gather(heading, hits []hit, first, end int) {
	for i := range e {
		e[i] = e[i][:0]
	}
	for _, h := range heading {
		e.add(h)
	}
	for _, h := range hits {
		if h.first >= first && h.first < end {
			e.add(h)
		}
	}
}

func (e evidence) add(h hit) {
	known := e[h.ingredient]
	isRepeat := slices.ContainsFunc(known, func(other hit) bool {
		return other.number == h.number || other.in == h.in && other.first < h.end && h.first < other.end
	})
	if !isRepeat && len(known) < len(repeats)-1 {
		e[h.ingredient] = append(known, h)
	}
}

func (e evidence) has(ingredient int) bool { return len(e[ingredient]) > 0 }

// points adds up a story. What speaks for it must be in one passage; what speaks against it, anywhere in the text.
func (s *story) points(passage, whole evidence) int {
	for _, anyOf := range s.needs {
		if !slices.ContainsFunc(anyOf, passage.has) {
			return 0
		}
	}
	sum, phrases := 0, 0
	for _, p := range s.parts {
		if p.points < 0 {
			sum += p.points * repeats[len(whole[p.ingredient])]
		} else if passage.has(p.ingredient) {
			sum += p.points * repeats[len(passage[p.ingredient])]
			phrases += len(passage[p.ingredient])
		}
	}
	if phrases < fewestPhrases {
		return 0
	}
	return sum / 100
}

// phrases gives one for each ingredient, in the table's order, unless an earlier one includes it.
func (s *story) phrases(passage evidence) (found []string) {
	for _, p := range s.parts {
		if p.points < 0 || !passage.has(p.ingredient) {
			continue
		}
		text := passage[p.ingredient][0].String()
		if !slices.ContainsFunc(found, func(said string) bool { return strings.Contains(said, text) }) {
			found = append(found, text)
		}
	}
	return found
}
