package campaign

import (
	"hash/fnv"
	"math"
	"slices"
	"strings"

	"chkmail/internal/check/author"
	"chkmail/internal/message"
	"chkmail/internal/sys/hostname"
)

const (
	// fewestPairs keeps out short messages, which strangers write alike by chance.
	fewestPairs = 25
	mostSites   = 16
	slotsEach   = 16
)

// fingerprint is what is kept of a message. Its hashes of words are too short to be read back.
type fingerprint struct {
	// Slots are where it is stored. Each comes from one of its phrases, chosen
	// by MinHash, so that a similar text is looked for in some of the same.
	Slots [slotsEach]uint16
	// Pairs has a hash for each two words that follow each other, in order.
	Pairs    []uint16
	Author   uint32
	Sites    []uint32 // the domains that its links lead to
	IsAnswer bool
}

// sample is a message at hand.
type sample struct {
	fingerprint
	author      author.Author
	replyTo     uint32 // who answers for Reply-To
	linksHome   bool   // at least half of the sites that it links to are its author's
	namesAuthor bool   // its text has the name of its author's domain
	signsAsSelf bool   // its display name has
}

// read returns nil for a message that is not to be compared with others.
func read(m *message.Message, authors *author.Module) *sample {
	words := ownWords(shownText(m))
	s := &sample{author: authors.Of(m)}
	s.hashWords(words)
	if !s.hasEnoughPairs() || isReport(m) {
		return nil
	}
	s.Author = nameHash(s.author.Name)
	_, replyTo := message.SplitAddress(m.Header.Get("Reply-To"))
	s.replyTo = nameHash(authors.At(replyTo).Name)
	s.IsAnswer = isAnswer(m)
	s.readLinks(m.Links)
	if s.author.Name == s.author.Domain {
		label := strings.ReplaceAll(author.Label(s.author.Domain), "-", "")
		displayName, _ := m.From()
		s.namesAuthor = hasName(words, label)
		s.signsAsSelf = hasName(ownWords([]byte(displayName)), label)
	}
	return s
}

// hasName finds a name that is written as one word or as two.
func hasName(words *wordList, name string) bool {
	for n := range words.count() {
		if string(words.span(n, n)) == name || n > 0 && string(words.span(n-1, n)) == name {
			return true
		}
	}
	return false
}

// hasEnoughPairs counts the different ones.
func (f *fingerprint) hasEnoughPairs() bool {
	different := make([]uint16, 0, fewestPairs)
	for _, pair := range f.Pairs {
		if !slices.Contains(different, pair) {
			different = append(different, pair)
		}
		if len(different) == fewestPairs {
			return true
		}
	}
	return false
}

func (s *sample) readLinks(links []message.Link) {
	home, all := 0, 0
	for _, link := range links {
		if link.Kind != message.Anchor && link.Kind != message.InText && link.Kind != message.Form || link.Host == "" {
			continue
		}
		site := hostname.Registered(link.Host)
		s.addSite(nameHash(site))
		all++
		if site == s.author.Name {
			home++
		}
	}
	s.linksHome = home > 0 && 2*home >= all
}

func (f *fingerprint) addSite(site uint32) {
	if len(f.Sites) < mostSites && !slices.Contains(f.Sites, site) {
		f.Sites = append(f.Sites, site)
	}
}

func nameHash(name string) uint32 { return uint32(author.Hash(name)) }

func (f *fingerprint) hashWords(words *wordList) {
	var least [slotsEach]uint64
	for i := range least {
		least[i] = math.MaxUint64
	}
	var previous, previousPair uint64
	hash := fnv.New64a()
	f.Pairs = make([]uint16, 0, words.count())
	for n := range words.count() {
		hash.Reset()
		hash.Write(words.span(n, n))
		pair := mix(mix(previous) + hash.Sum64())
		phrase := mix(previousPair + hash.Sum64())
		previous, previousPair = hash.Sum64(), pair
		if n == 0 {
			continue
		}
		f.Pairs = append(f.Pairs, uint16(pair))
		for i := range least {
			least[i] = min(least[i], mix(phrase+uint64(i)))
		}
	}
	for i, value := range least {
		f.Slots[i] = uint16(value)
	}
}

// mix is SplitMix64's finalizer: each bit of x moves all those of the result.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
