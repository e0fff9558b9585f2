package bayes

// A vocabulary has at most 1<<maxSlotBits slots, and keeps a third of them free.
const (
	minSlotBits = 8
	maxSlotBits = 20
)

// vocabulary numbers the tokens in the order in which they were met, so the
// common ones lie together in memory.
type vocabulary struct {
	slots []slot // open addressing, by the top bits of the spread hash
	bits  uint32
	size  int
}

type slot struct{ hash, number uint32 }

func newVocabulary() vocabulary {
	return vocabulary{slots: make([]slot, 1<<minSlotBits), bits: minSlotBits}
}

// find returns the token's slot, or the free one where it would go.
func (v *vocabulary) find(hash uint32) *slot {
	for i := spread(hash) >> (32 - v.bits); ; i = (i + 1) & uint32(len(v.slots)-1) {
		if s := &v.slots[i]; s.hash == hash || s.hash == 0 {
			return s
		}
	}
}

func (v *vocabulary) lookup(hash uint32) (number uint32, known bool) {
	s := v.find(hash)
	return s.number, s.hash != 0
}

func (v *vocabulary) room() int { return len(v.slots)*2/3 - v.size }

// admit returns the numbers of the tokens. A full vocabulary leaves new ones
// out: any that is common enough to matter has been met by then.
func (v *vocabulary) admit(tokens hashes) []uint32 {
	for v.room() < tokens.count() && v.bits < maxSlotBits {
		v.grow()
	}
	numbers := make([]uint32, 0, tokens.count())
	for i := range tokens.count() {
		hash := tokens.at(i)
		s := v.find(hash)
		if s.hash == 0 {
			if v.room() == 0 || hash == 0 {
				continue
			}
			*s = slot{hash, uint32(v.size)}
			v.size++
		}
		numbers = append(numbers, s.number)
	}
	return numbers
}

func (v *vocabulary) grow() {
	old := v.slots
	v.slots, v.bits = make([]slot, 2*len(old)), v.bits+1
	for _, s := range old {
		if s.hash != 0 {
			*v.find(s.hash) = s
		}
	}
}
