package store

import (
	"bytes"
	"hash/maphash"
	"sync/atomic"
)

const (
	// A filter is made anew, larger and without the keys that have gone, once
	// it errs for about one absent key in 250.
	keysPerBlock = 20
	growth       = 5
	// It has 1 to 8 MiB. More keys than that holds only cost time.
	fewestBlocks, mostBlocks = 1 << 15, 1 << 18
)

// presence is a Bloom filter of the keys that are, or soon will be, on disk. Most keys that mail asks for
// are absent, and LevelDB's own filters take a hundred times as long to say so.
// A nil filter knows nothing.
type presence struct {
	blocks []block
	keys   atomic.Int64 // roughly
	full   int64        // the number of keys at which it is made anew
}

// keyHash is seeded anew by each process, so that no sender can choose it.
type keyHash uint64

var keySeed = maphash.MakeSeed()

func hashOf(key string) keyHash { return keyHash(maphash.String(keySeed, key)) }

// block holds all of a key's bits, two in each word, for one cache miss.
type block [4]atomic.Uint64

func (p *presence) block(h keyHash) *block {
	return &p.blocks[uint64(h)>>32*uint64(len(p.blocks))>>32]
}

// bitsIn returns the key's bits in one word of its block.
func (h keyHash) bitsIn(word int) uint64 {
	const spread = 0x9e3779b97f4a7c15 // odd, so that the high bits depend on all the others
	choice := uint64(h) * spread >> (16 + 12*word)
	return 1<<(choice&63) | 1<<(choice>>6&63)
}

// prefetch lets the cache misses of several keys overlap.
func (p *presence) prefetch(hashes []keyHash) {
	if p == nil {
		return
	}
	for _, h := range hashes {
		p.block(h)[0].Load()
	}
}

func (p *presence) add(h keyHash) {
	if !p.lacks(h) {
		return
	}
	words := p.block(h)
	for i := range words {
		words[i].Or(h.bitsIn(i))
	}
	p.keys.Add(1)
}

func (p *presence) lacks(h keyHash) bool {
	if p == nil {
		return false
	}
	words := p.block(h)
	for i := range words {
		if bits := h.bitsIn(i); words[i].Load()&bits != bits {
			return true
		}
	}
	return false
}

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
	blocks := int64(fewestBlocks)
	if old := l.present; old != nil {
		if old.keys.Load() < old.full {
			return
		}
		blocks = min(max(blocks, old.keys.Load()*growth/keysPerBlock), mostBlocks)
	}
	next := &presence{blocks: make([]block, blocks)}
	// The walk may miss what is still to be saved, and what is written from here on.
	for _, r := range l.lazy {
		next.add(r.hash)
	}
	l.building = next
	l.tending.Go(func() {
		complete := l.addKeysOnDisk(next)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.building = nil
		if complete {
			next.full = blocks * keysPerBlock
			if blocks == mostBlocks {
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
