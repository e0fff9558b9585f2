package urlbl

import "encoding/binary"

// filter is a Bloom filter over a whole list, kept in memory. LevelDB's own
// cost microseconds a key; this one answers a miss with one read, so a message
// stuffed with decoy links is cheap. Its layout is part of the stored format.
type filter []byte

// newFilter spends 16 bits on a key, which lets about 1 miss in 200 through.
func newFilter(keys int) filter { return make(filter, 8*(keys/4+1)) }

func (f filter) add(key string) {
	word, bits := f.locate(key)
	binary.LittleEndian.PutUint64(word, binary.LittleEndian.Uint64(word)|bits)
}

func (f filter) mayHold(key string) bool {
	word, bits := f.locate(key)
	return binary.LittleEndian.Uint64(word)&bits == bits
}

// locate picks a word and five bits in it, by FNV-1a with a final mix.
func (f filter) locate(key string) (word []byte, bits uint64) {
	hash := uint64(14695981039346656037)
	for i := range len(key) {
		hash = (hash ^ uint64(key[i])) * 1099511628211
	}
	hash = (hash ^ hash>>32) * 0x9e3779b97f4a7c15
	hash ^= hash >> 32
	for shift := 0; shift < 30; shift += 6 {
		bits |= 1 << (hash >> shift & 63)
	}
	return f[8*((hash>>32)*uint64(len(f)/8)>>32):], bits
}
