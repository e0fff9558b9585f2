package bayes

import (
	"math"
	"slices"
	"sync"
)

// B is the sigmoid of a blend of two opinions, each of which lies near -1 for
// plain ham and near 1 for plain spam, whatever the message's length and the
// number of lessons. So B keeps clear of 0 and 1.
const (
	linearShare = 2.0
	naiveShare  = 1.8
	// caution is taken off logit(B), since marking ham is the worse mistake.
	caution = 0.64
	// thinEvidence draws logit(B) towards zero when few tokens are known.
	thinEvidence = 2.0
	// unknownDoubt is how much of logit(B) goes if no token is known.
	unknownDoubt = 0.25
	// leastPrejudice is that of lessons with many kinds of ham. Less is no reason to be bolder.
	leastPrejudice = 0.25
)

// lean is added to logit(B) so that a threshold keeps its meaning with any
// numbers of lessons. A class with few has shown little of its vocabulary, and
// both opinions lean away from it. The form and the factors were fitted on 25
// to 4,000 lessons a class.
func (c Counts) lean() float64 {
	unseen := func(lessons int) float64 { return 1 / math.Sqrt(math.Sqrt(float64(max(lessons, DefaultMinMessages)))) }
	return 7.7*unseen(c.Spam) - 3.5*unseen(c.Ham)
}

// correction is the part of logit(B) that is the same for every message. What
// the lessons would hold against any ordinary notice is no evidence.
func (t *Table) correction() float64 {
	return linearShare*(t.bias-max(t.prejudice, leastPrejudice)) + t.status.lean() - caution
}

const shownTokens = 8

// clue is a token of the message that the table knows.
type clue struct {
	index int
	entry *entry
}

// weighing is the working memory for scoring one message.
type weighing struct {
	clues []clue
	odds  []float32
	// What one unit of a token's weight, and of its odds, added to logit(B).
	perWeight, perOdds float64
}

var weighings = sync.Pool{New: func() any { return new(weighing) }}

func (w *weighing) weigh(t *Table, tokens []uint32, strongest int) float64 {
	w.clues, w.odds = w.clues[:0], w.odds[:0]
	var weights, odds, evidence float64
	for i, hash := range tokens {
		if number, known := t.vocabulary.lookup(hash); known {
			w.clues = append(w.clues, clue{i, &t.entries[number]})
		}
	}
	for _, c := range w.clues {
		w.odds = append(w.odds, c.entry.odds)
		weights += float64(c.entry.weight)
	}
	for _, one := range largest(w.odds, strongest) {
		odds += float64(one)
		evidence += math.Abs(float64(one))
	}
	w.perWeight = linearShare * unitScale(len(w.clues))
	w.perOdds = naiveShare / (evidence + thinEvidence)
	logit := weights*w.perWeight + odds*w.perOdds + t.correction()*evidence/(evidence+thinEvidence)
	unknown := 1 - float64(len(w.clues))/float64(max(len(tokens), 1))
	return 1 / (1 + math.Exp(-logit*(1-unknownDoubt*unknown)))
}

// largest returns the count values furthest from zero. It reorders values.
func largest(values []float32, count int) []float32 {
	if len(values) <= count {
		return values
	}
	// With its sign bit turned to the low end, a float sorts by size as an integer.
	keys := make([]uint32, len(values))
	for i, v := range values {
		bits := math.Float32bits(v)
		keys[i] = bits<<1 | bits>>31
	}
	slices.Sort(keys)
	for i, key := range keys[len(keys)-count:] {
		values[i] = math.Float32frombits(key>>1 | key<<31)
	}
	return values[:count]
}

// strongest returns the words that moved the last score most.
func (w *weighing) strongest(tokens *tokenSet) []clue {
	var best [shownTokens + 1]clue
	var force [shownTokens + 1]float64
	count := 0
	for _, c := range w.clues {
		f := math.Abs(float64(c.entry.weight)*w.perWeight + float64(c.entry.odds)*w.perOdds)
		if count == shownTokens && f <= force[count-1] || !tokens.isWord(c.index) {
			continue
		}
		at := count
		for ; at > 0 && force[at-1] < f; at-- {
			best[at], force[at] = best[at-1], force[at-1]
		}
		best[at], force[at] = c, f
		count = min(count+1, shownTokens)
	}
	return slices.Clone(best[:count])
}
