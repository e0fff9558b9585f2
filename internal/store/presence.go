package store

import (
	"bytes"
	"hash/maphash"
	"sync/atomic"
)

const (
	// A filter is made anew, larger and without the keys that have gone, once
	// it errs for about one absent key in a hundred.
	keysPerWord = 5
	// It has 1 to 8 MiB. More keys than that holds only cost time.
	fewestWords, mostWords = 1 << 17, 1 << 20
)

// presence is a Bloom filter of the keys that are, or soon will be, on disk. Most keys that mail asks for
// are absent, and LevelDB's own filters take a hundred times as long to say so.
// A nil filter knows nothing.
type presence struct {
	words []atomic.Uint64
	keys  atomic.Int64 // roughly
	full  int64        // the number of keys at which it is made anew
}

// keyHash is seeded anew by each process, so that no sender can choose it.
type keyHash uint64

var keySeed = maphash.MakeSeed()

func hashOf(key string) keyHash { return keyHash(maphash.String(keySeed, key)) }

// word holds all of a key's bits, for one cache miss.
func (p *presence) word(h keyHash) *atomic.Uint64 {
	return &p.words[uint64(h)>>32*uint64(len(p.words))>>32]
}

func (h keyHash) bits() uint64 {
	return 1<<(h&63) | 1<<(h>>6&63) | 1<<(h>>12&63) | 1<<(h>>18&63) | 1<<(h>>24&63)
}

// prefetch lets the cache misses of several keys overlap.
func (p *presence) prefetch(hashes []keyHash) {
	if p == nil {
		return
	}
	for _, h := range hashes {
		p.word(h).Load()
	}
}

func (p *presence) add(h keyHash) {
	if p.lacks(h) {
		p.word(h).Or(h.bits())
		p.keys.Add(1)
	}
}

func (p *presence) lacks(h keyHash) bool { return p != nil && p.word(h).Load()&h.bits() != h.bits() }

func (l *Local) notePresent(h keyHash) {
	l.present.add(h)
	l.building.add(h)
}

// refreshPresence starts to build a filter in the background, if one is due.
func (l *Local) refreshPresence() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.disk.readOnly || l.building != nil || l.disk.currentFault() != nil {
		return
	}
	words := int64(fewestWords)
	if old := l.present; old != nil {
		if old.keys.Load() < old.full {
			return
		}
		words = min(max(words, old.keys.Load()*3/keysPerWord), mostWords)
	}
	next := &presence{words: make([]atomic.Uint64, words)}
	// The walk may miss what is still to be saved, and what is written from here on.
	for _, r := range l.lazy {
		next.add(hashOf(r.key))
	}
	l.building = next
	l.tending.Go(func() {
		complete := l.addKeysOnDisk(next)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.building = nil
		if complete {
			next.full = words * keysPerWord
			if words == mostWords {
				next.full = max(next.full, 2*next.keys.Load())
			}
			l.present = next
		}
	})
}

func hashOfRow(row []byte) keyHash {
	if bytes.IndexByte(row, 1) >= 0 { // the key is escaped
		return hashOf(keyOfRow(row))
	}
	return keyHash(maphash.Bytes(keySeed, row[len(entryRows):]))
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
				p.add(hashOfRow(row))
			}
		})
		if err != nil {
			return false
		}
	}
	return true
}
