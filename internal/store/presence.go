package store

import (
	"bytes"
	"hash/maphash"
	"sync/atomic"
)

const (
	// presenceWords, 2 MiB, err for one absent key in a hundred at 1.3 million keys. More keys only cost time.
	presenceWords = 1 << 18
	// presenceTurnover is how many new keys it takes to make a new filter, without the keys that have gone.
	presenceTurnover = 1 << 20
)

// presence is a Bloom filter of the keys on disk. Most keys that mail asks for
// are absent, and LevelDB's own filters take a hundred times as long to say so.
// A nil filter knows nothing.
type presence struct {
	seed  maphash.Seed
	words []atomic.Uint64
	keys  atomic.Int64 // roughly
}

// locate puts all of a key's bits in one word, for one cache miss.
func (p *presence) locate(key string) (word *atomic.Uint64, bits uint64) {
	h := maphash.String(p.seed, key)
	return &p.words[h>>32%presenceWords], 1<<(h&63) | 1<<(h>>6&63) | 1<<(h>>12&63) | 1<<(h>>18&63) | 1<<(h>>24&63)
}

func (p *presence) add(key string) {
	if p == nil {
		return
	}
	if word, bits := p.locate(key); word.Or(bits)&bits != bits {
		p.keys.Add(1)
	}
}

func (p *presence) lacks(key string) bool {
	if p == nil {
		return false
	}
	word, bits := p.locate(key)
	return word.Load()&bits != bits
}

// refreshPresence starts to build a filter in the background, if one is due.
func (l *Local) refreshPresence() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.disk.readOnly || l.building != nil || l.disk.currentFault() != nil || l.present != nil && l.present.keys.Load() < presenceTurnover {
		return
	}
	// From here on, save adds to it whatever the walk may miss.
	next := &presence{seed: maphash.MakeSeed(), words: make([]atomic.Uint64, presenceWords)}
	l.building = next
	l.tending.Go(func() {
		complete := l.addKeysOnDisk(next)
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.building = nil; complete {
			next.keys.Store(0)
			l.present = next
		}
	})
}

func (l *Local) addKeysOnDisk(p *presence) (complete bool) {
	for from := []byte(entryRows); from != nil; {
		select {
		case <-l.stop:
			return false
		default:
		}
		var err error
		from, err = l.walk(from, 64*pageSize, func(row, _ []byte) {
			if bytes.IndexByte(row, 0) < 0 {
				p.add(keyOfRow(row))
			}
		})
		if err != nil {
			return false
		}
	}
	return true
}
