package store

// recordBytes is what a cached record costs beside its contents.
const recordBytes = 224

// cache holds the most recently used records within a budget of bytes.
type cache struct {
	// buckets chains the records by the hash that the filter of keys needs too.
	// A map would hash each key again, and read it back to drop it.
	buckets      [1 << 15]*record
	count        int
	ring         record // ring.older is the newest record, ring.newer the oldest
	used, budget int
	spare        []*record // empty ones, to be used again
}

func newCache(budget int) *cache {
	c := &cache{budget: budget}
	c.ring.newer, c.ring.older = &c.ring, &c.ring
	return c
}

func (c *cache) bucket(hash keyHash) **record { return &c.buckets[hash%keyHash(len(c.buckets))] }

// find returns nil for a key that is not cached.
func (c *cache) find(key string, hash keyHash) *record {
	r := *c.bucket(hash)
	for r != nil && (r.hash != hash || r.key != key) {
		r = r.chained
	}
	return r
}

// use makes r the newest record, and counts its present size.
func (c *cache) use(r *record) {
	if r.newer == nil {
		bucket := c.bucket(r.hash)
		r.chained, *bucket = *bucket, r
		c.count++
	} else {
		r.newer.older, r.older.newer = r.older, r.newer
	}
	r.newer, r.older = &c.ring, c.ring.older
	r.newer.older, r.older.newer = r, r

	size := recordBytes + len(r.key) + cap(r.value) + 16*(cap(r.slots)+cap(r.changedMembers))
	if r.members != nil {
		size += r.members.bytes
	}
	c.used += size - r.charged
	r.charged = size
}

func (c *cache) drop(r *record) {
	if r.newer == nil {
		return
	}
	r.newer.older, r.older.newer = r.older, r.newer
	r.newer, r.older = nil, nil
	c.used -= r.charged
	r.charged = 0
	link := c.bucket(r.hash)
	for *link != r {
		link = &(*link).chained
	}
	*link, r.chained = r.chained, nil
	c.count--
}

// blank returns an empty record, which is not yet in the cache.
func (c *cache) blank(key string, hash keyHash) *record {
	last := len(c.spare) - 1
	if last < 0 {
		return &record{key: key, hash: hash}
	}
	r := c.spare[last]
	c.spare = c.spare[:last]
	r.key, r.hash = key, hash
	return r
}

// recycle drops a record to which nothing else points.
func (c *cache) recycle(r *record) {
	const mostSpare = 64
	c.drop(r)
	if len(c.spare) < mostSpare {
		*r = record{}
		c.spare = append(c.spare, r)
	}
}

// surplus returns the record to drop next, or nil within the budget.
func (c *cache) surplus() *record {
	if c.used <= c.budget {
		return nil
	}
	return c.ring.newer
}
