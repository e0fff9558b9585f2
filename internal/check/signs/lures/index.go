package lures

import (
	"cmp"
	"math"
	"slices"
)

// frequencies guess, for each term, how often mail has it.
type frequencies []float64

// guessFrequencies takes a word to be common if it is short, or if many phrases use it.
func (v *vocabulary) guessFrequencies(phrases []*phrase) frequencies {
	often := make(frequencies, len(v.terms))
	for _, p := range phrases {
		for _, s := range p.steps {
			for _, id := range s.single {
				often[id]++
			}
		}
	}
	for id, t := range v.terms {
		often[id] = (1 + often[id]) * math.Exp2(-float64(len(t.folded))/2)
	}
	return often
}

func (f frequencies) rarest(run []termID) termID {
	return slices.MinFunc(run, func(a, b termID) int { return cmp.Compare(f[a], f[b]) })
}

func (f frequencies) of(ch *choice) (often float64) {
	for _, id := range ch.single {
		often += f[id]
	}
	for _, run := range ch.runs {
		often += f[f.rarest(run)]
	}
	return often
}

// phraseIndex says which phrases are worth trying at a word.
type phraseIndex struct {
	triggers byTerm[trigger]
	shows    byTerm[witnessID] // the witnesses that a term shows to be possible
	// witnesses is how many there are, with the one that stands for none.
	witnesses int
}

// witnessID numbers a choice without which some phrase cannot be in a text.
type witnessID int32

// noWitness counts as present in every text.
const noWitness witnessID = 0

// trigger is a phrase, filed under a term of its rarest step, with its next rarest steps.
type trigger struct {
	*phrase
	witnesses [2]witnessID
}

// byTerm is a list for each term, end to end, so that mail touches little memory.
type byTerm[T any] struct {
	starts []int32
	items  []T
}

func joined[T any](lists [][]T) (b byTerm[T]) {
	for _, list := range lists {
		b.starts = append(b.starts, int32(len(b.items)))
		b.items = append(b.items, list...)
	}
	b.starts = append(b.starts, int32(len(b.items)))
	return b
}

func (b *byTerm[T]) of(id termID) []T { return b.items[b.starts[id]:b.starts[id+1]] }

// index files each phrase under the terms of its rarest step.
func (v *vocabulary) index(phrases []*phrase) {
	often := v.guessFrequencies(phrases)
	triggers := make([][]trigger, len(v.terms))
	shows := make([][]witnessID, len(v.terms))
	witnesses := map[*choice]witnessID{nil: noWitness}
	for _, p := range phrases {
		key, t := p.chooseKey(often), trigger{phrase: p}
		others := p.otherChoices(key, often)
		for i, other := range others[:min(len(others), len(t.witnesses))] {
			if witnesses[other] == noWitness {
				number := witnessID(len(witnesses))
				witnesses[other] = number
				for _, id := range often.keysOf(other) {
					shows[id] = append(shows[id], number)
				}
			}
			t.witnesses[i] = witnesses[other]
		}
		for _, id := range often.keysOf(key) {
			triggers[id] = append(triggers[id], t)
		}
	}
	v.phraseIndex = phraseIndex{joined(triggers), joined(shows), len(witnesses)}
}

// keysOf returns terms of which one is wherever the choice is.
func (f frequencies) keysOf(ch *choice) []termID {
	keys := slices.Clone(ch.single)
	for _, run := range ch.runs {
		keys = append(keys, f.rarest(run))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// otherChoices come rarest first.
func (p *phrase) otherChoices(key *choice, often frequencies) (others []*choice) {
	for _, s := range p.steps {
		if s.choice != key {
			others = append(others, s.choice)
		}
	}
	slices.SortStableFunc(others, func(a, b *choice) int { return cmp.Compare(often.of(a), often.of(b)) })
	return others
}

// chooseKey also sets how far from the phrase's beginning the key may be.
func (p *phrase) chooseKey(often frequencies) (key *choice) {
	least, end := math.Inf(1), 0
	for i, s := range p.steps {
		end += s.gap + s.longest()
		if cost := often.of(s.choice); cost < least {
			key, least = s.choice, cost
			p.nearest, p.farthest = i, end-1
		}
	}
	return key
}

func (ch *choice) longest() int {
	most := 1
	for _, run := range ch.runs {
		most = max(most, len(run))
	}
	return most
}
