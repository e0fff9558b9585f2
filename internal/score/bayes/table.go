package bayes

import (
	"math"
	"slices"
	"strings"
)

// A table has at most 1<<maxTableBits slots of 16 bytes, and keeps a third of them free.
const (
	minTableBits = 8
	maxTableBits = 20
)

// doubt is the weight, in messages, of the belief that a token means nothing.
var doubt = 0.5

// Table is what was learnt about each token. It is immutable.
type Table struct {
	slots  []entry // open addressing, by the hash's top bits
	shift  uint32
	bias   float64 // of the linear classifier
	status Status
}

type entry struct {
	hash     uint32
	messages [2]uint16 // that hold the token, by class
	odds     float32   // the log odds of spam, scaled by the token's rarity
	weight   float32   // in the linear classifier
}

// Fit learns from samples without storing them, as a Model would.
func Fit(ham, spam []Sample) *Table {
	c := newCurriculum(defaultCapacity)
	for class, samples := range [][]Sample{Ham: ham, Spam: spam} {
		for _, sample := range samples {
			c.shelve(lesson{Sample: sample, class: Class(class)})
		}
	}
	c.trim(1)
	return fit(c.lessons())
}

// Score gives a sample's B. Its only error is that of Counts.Untrained.
func (t *Table) Score(sample Sample, options Options) (float64, error) {
	if err := t.status.Untrained(options); err != nil {
		return 0, err
	}
	tokens := make([]uint32, sample.tokens.count())
	for i := range tokens {
		tokens[i] = sample.tokens.at(i)
	}
	w := weighings.Get().(*weighing)
	defer weighings.Put(w)
	return w.weigh(t, tokens, options.withDefaults().NbTokens), nil
}

// fit takes the lessons in the order of their ids, which is as good as random
// and the same everywhere.
func fit(lessons []lesson) *Table {
	slices.SortStableFunc(lessons, func(a, b lesson) int { return strings.Compare(a.ID, b.ID) })
	t := new(Table)
	t.resize(minTableBits)
	for _, l := range lessons {
		t.count(l)
	}
	if t.status.Ham > 0 && t.status.Spam > 0 {
		t.setOdds()
		t.fitWeights(lessons)
	}
	return t
}

// find returns the token's slot, or the free one where it would go.
func (t *Table) find(hash uint32) uint32 {
	slot := spread(hash) >> t.shift
	for t.slots[slot].hash != hash && t.slots[slot].hash != 0 {
		slot = (slot + 1) & uint32(len(t.slots)-1)
	}
	return slot
}

func (t *Table) resize(bits uint32) {
	old := t.slots
	t.slots, t.shift = make([]entry, 1<<bits), 32-bits
	for _, e := range old {
		if e.hash != 0 {
			t.slots[t.find(e.hash)] = e
		}
	}
}

// count adds a lesson. A full table takes no new tokens: any that is common
// enough to matter has been met by then.
func (t *Table) count(l lesson) {
	t.status.add(l.class)
	if l.origin == Automatic {
		t.status.Automatic.add(l.class)
	}
	if l.time().After(t.status.LastLesson) {
		t.status.LastLesson = l.time()
	}
	for t.room() < l.tokens.count() && 32-t.shift < maxTableBits {
		t.resize(32 - t.shift + 1)
	}
	for i := range l.tokens.count() {
		hash := l.tokens.at(i)
		e := &t.slots[t.find(hash)]
		if e.hash == 0 {
			if t.room() == 0 || hash == 0 {
				continue
			}
			e.hash = hash
			t.status.Tokens++
		}
		e.messages[l.class]++
	}
}

func (t *Table) room() int { return len(t.slots)*2/3 - t.status.Tokens }

// probability is the chance that a message with the token is spam, were both
// classes equally common, drawn towards one half if it was seldom seen
// (Robinson, 2003).
func (t *Table) probability(e *entry) float64 {
	ham, spam := float64(e.messages[Ham]), float64(e.messages[Spam])
	inHam, inSpam := ham/float64(t.status.Ham), spam/float64(t.status.Spam)
	return (doubt/2 + (ham+spam)*inSpam/(inHam+inSpam)) / (doubt + ham + spam)
}

func (t *Table) shownProbability(e *entry) float64 { return math.Round(1000*t.probability(e)) / 1000 }

// setOdds gives common tokens less say, since they seldom come alone.
func (t *Table) setOdds() {
	const few = 8 // most tokens are this rare, and share their odds
	var known [few][few]float32
	total := float64(t.status.Ham + t.status.Spam)
	for i := range t.slots {
		e := &t.slots[i]
		if e.hash == 0 {
			continue
		}
		ham, spam := e.messages[Ham], e.messages[Spam]
		rare := ham < few && spam < few
		if rare && known[ham][spam] != 0 {
			e.odds = known[ham][spam]
			continue
		}
		p := t.probability(e)
		rarity := math.Log((total+1)/(float64(ham)+float64(spam)+0.5)) / math.Log(total+1)
		if e.odds = float32(rarity * math.Log(p/(1-p))); rare {
			known[ham][spam] = e.odds
		}
	}
}
