package bayes

import (
	"math"
	"math/rand/v2"
)

var (
	// strictness is what a misjudged lesson costs, against large weights.
	strictness = 3.0
	// The fit ends when no lesson is further than tolerance from its place.
	tolerance = 0.1
	maxRounds = 20
	// A lesson this far beyond the margin sits out the next rounds.
	safeMargin = 0.2
)

// example is a lesson's state during the fit.
type example struct {
	tokens hashes
	side   float64 // 1 for spam, -1 for ham
	give   float64 // how much it may be misjudged; less in the smaller class
	pull   float64 // on the weights: its dual variable
}

// fitWeights finds the weights that best separate the classes: a linear
// support vector machine with squared hinge loss, solved by dual coordinate
// descent (Hsieh and others, 2008). A message is a vector of unit length, and
// both classes weigh the same however many lessons each has.
func (t *Table) fitWeights(lessons []lesson) {
	total := float64(len(lessons))
	examples := make([]example, len(lessons))
	for i, l := range lessons {
		side, inClass := -1.0, t.status.Ham
		if l.class == Spam {
			side, inClass = 1, t.status.Spam
		}
		examples[i] = example{tokens: l.tokens, side: side, give: float64(inClass) / (strictness * total)}
	}
	order := rand.New(rand.NewPCG(1, 1))
	active := len(examples)
	for range maxRounds {
		whole, worst := active == len(examples), 0.0
		order.Shuffle(active, func(i, j int) { examples[i], examples[j] = examples[j], examples[i] })
		for i := 0; i < active; i++ {
			slope := t.adjust(&examples[i])
			if examples[i].pull > 0 {
				worst = max(worst, math.Abs(slope))
			} else if slope > safeMargin {
				active--
				examples[i], examples[active] = examples[active], examples[i]
				i--
			}
		}
		if worst < tolerance {
			if whole {
				return
			}
			active = len(examples)
		}
	}
}

// adjust moves the weights to suit one example, and returns how far beyond
// its margin it stood.
func (t *Table) adjust(x *example) (slope float64) {
	sum, known := float32(0), 0
	for i := range x.tokens.count() {
		if e := &t.slots[t.find(x.tokens.at(i))]; e.hash != 0 {
			sum += e.weight
			known++
		}
	}
	scale := 1 / math.Sqrt(float64(max(known, 1)))
	slope = x.side*(float64(sum)*scale+t.bias) - 1 + x.give*x.pull
	step := max(-slope/(1+biasShare+x.give), -x.pull)
	if step == 0 {
		return slope
	}
	x.pull += step
	t.bias += step * x.side * biasShare
	change := float32(step * x.side * scale)
	for i := range x.tokens.count() {
		if e := &t.slots[t.find(x.tokens.at(i))]; e.hash != 0 {
			e.weight += change
		}
	}
	return slope
}

var biasShare = 0.1
