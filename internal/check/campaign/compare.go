package campaign

import "slices"

// likeness is how far a message can be taken for a copy of a spam.
type likeness uint8

const (
	unlike likeness = iota
	// similar has much the same text, but could be honest mail from the same template.
	similar
	copied
)

// Rewording changes a word here and there throughout. Mail that only shares a
// template, a footer or filler differs by whole passages.
const (
	shortestPassage = 8  // pairs in a row that the other text lacks
	openingPairs    = 14 // where a message says what it is about
	leastShared     = 0.45
	mostInPassages  = 0.25
	leastReworded   = 0.06
)

// overlap is how much of one text is found in another, as shares of its length.
type overlap struct {
	shared, sharedOfOpening float64
	inPassages              float64
	scattered               float64 // what differs after the opening, outside of passages
}

func overlapOf(text, other []uint16) overlap {
	var inOther [1 << 16 / 64]uint64
	for _, pair := range other {
		inOther[pair/64] |= 1 << (pair % 64)
	}
	var shared, sharedOfOpening, inPassages, scattered, run int
	for i, pair := range text {
		if inOther[pair/64]&(1<<(pair%64)) != 0 {
			if run < shortestPassage && i >= openingPairs {
				scattered += run
			}
			run = 0
			shared++
			if i < openingPairs {
				sharedOfOpening++
			}
			continue
		}
		run++
		if run == shortestPassage {
			inPassages += run
		} else if run > shortestPassage {
			inPassages++
		}
	}
	length := float64(len(text))
	return overlap{float64(shared) / length, float64(sharedOfOpening) / openingPairs, float64(inPassages) / length, float64(scattered) / length}
}

func (o overlap) isEnough() bool {
	return o.shared >= leastShared && o.inPassages <= mostInPassages
}

func (o overlap) isReworded() bool { return o.scattered >= leastReworded }

// compareTexts also returns the share of the message's text that the spam has.
func compareTexts(mail, spam []uint16) (likeness, float64) {
	ours := overlapOf(mail, spam)
	if !ours.isEnough() {
		return unlike, 0
	}
	theirs := overlapOf(spam, mail)
	switch {
	case !theirs.isEnough():
		return unlike, 0
	case ours.isReworded() && theirs.isReworded():
		return copied, ours.shared
	case min(ours.sharedOfOpening, theirs.sharedOfOpening) < leastShared:
		return unlike, 0
	case theirs.inPassages == 0: // all of the spam is there
		return copied, ours.shared
	}
	return similar, ours.shared
}

// compare weighs the texts, and whose they are. proven says that DKIM or SPF
// vouches for the sample's author, and origin is where it came from.
func (s *sample) compare(spam *entry, proven bool, origin uint32) (likeness, float64) {
	if s.IsAnswer && !spam.IsAnswer {
		return unlike, 0
	}
	like, shared := compareTexts(s.Pairs, spam.Pairs)
	if like == unlike {
		return unlike, 0
	}
	sameAuthor := s.Author == spam.Author
	isNamed := sameAuthor || s.namesAuthor || slices.Contains(spam.Sites, s.Author)
	switch {
	case spam.Kind == trapped && spam.Origin == origin:
		return unlike, 0 // anyone can sign a trap up for a shop's mail
	case sameAuthor && proven && !spam.Proven:
		return unlike, 0 // the spam forged this author
	case spam.Kind != trapped && sameAuthor && proven && spam.Origin != s.replyTo:
		return similar, shared // a service sends the same notice for each of its users
	case spam.Kind != trapped && sameAuthor && s.linksToAll(spam.Sites):
		return like, shared
	case isNamed && (proven || s.linksHome):
		return unlike, 0 // it is the original, which the spam imitated or used as filler
	case s.linksHome, proven && spam.Kind == trapped && spam.Proven, proven && s.signsAsSelf && !s.linksToAny(spam.Sites):
		return similar, shared // two honest sites may use one template
	}
	return like, shared
}

func (s *sample) linksToAll(sites []uint32) bool {
	return !slices.ContainsFunc(sites, func(site uint32) bool { return !slices.Contains(s.Sites, site) })
}

func (s *sample) linksToAny(sites []uint32) bool {
	return slices.ContainsFunc(sites, func(site uint32) bool { return slices.Contains(s.Sites, site) })
}
