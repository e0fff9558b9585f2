package store

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"
)

// shape is what a key holds. The values are written to disk.
type shape byte

const (
	nothing shape = iota
	aValue
	aCounter
	aSet
	aSpreadSet // only on disk: a set with a row for each member
)

const (
	windowSteps = 20
	// maxCount keeps a counter's total exact in Lua's floating-point numbers.
	maxCount = 1 << 48
)

// millis is a time or a duration in milliseconds, the precision of both stores.
type millis = int64

type slot struct {
	count   int64
	expires millis
}

// record is one key in memory. It holds the meaning of each operation, which
// operation.lua repeats for Redis. An operation sees a key of another shape as
// absent, and replaces it if it writes.
type record struct {
	key     string
	hash    keyHash
	shape   shape
	expires millis // nothing in the record outlives it
	value   []byte
	slots   []slot
	members *memberSet
	spread  bool // the set has outgrown its own row

	changed        bool     // the key's own row differs from the disk
	changedMembers []string // and so do the rows of these
	queued         bool     // waiting for the next lazy write
	newer, older   *record  // neighbours in the cache
	chained        *record  // the next in its bucket there
	charged        int      // bytes that the cache has counted
}

func validate(ops []*Op) error {
	for _, op := range ops {
		if op.Kind < KindGet || op.Kind > KindLeave || op.Amount < 0 {
			return fmt.Errorf("store: invalid operation on key %q", op.Key)
		}
	}
	return nil
}

func (op *Op) writes() bool { return op.Kind != KindGet && (op.Kind != KindCount || op.Amount > 0) }

// WritesDurably reports whether Do may have to write to the disk for op.
func (op *Op) WritesDurably() bool { return op.Keep == Durable && op.writes() }

// creates reports whether op can store something under a key that holds nothing.
func (op *Op) creates() bool {
	switch op.Kind {
	case KindPut, KindPutNew:
		return true
	case KindCount:
		return op.Amount > 0
	case KindJoin:
		return op.admits(1)
	}
	return false
}

// resultIfAbsent is what an operation that creates nothing finds under a key that holds nothing.
func (op *Op) resultIfAbsent() Result {
	switch op.Kind {
	case KindJoin:
		return Result{Total: 1}
	case KindUncount:
		return Result{Expires: op.Result.Expires}
	}
	return Result{}
}

func (op *Op) admits(total int64) bool { return op.Limit == NoLimit || total <= op.Limit }

func (r *record) unsaved() bool { return r.changed || len(r.changedMembers) > 0 }

func (r *record) apply(op *Op, now millis) {
	r.expire(now)
	var result Result
	switch op.Kind {
	case KindGet, KindPut, KindPutNew:
		result = r.access(op, now)
	case KindDelete:
		result.Found = r.live()
		if result.Found {
			r.become(nothing)
		}
	case KindCount:
		result = r.count(op, now)
	case KindUncount:
		result = r.uncount(op)
	case KindJoin:
		result = r.join(op, now)
	case KindLeave:
		result = r.leave(op)
	}
	op.Result = result
}

// expire forgets what has run out. The sweep removes it from the disk.
func (r *record) expire(now millis) {
	switch {
	case r.expires <= now:
		r.empty()
	case r.shape == aCounter:
		r.slots = slices.DeleteFunc(r.slots, func(s slot) bool { return s.expires <= now })
	case r.shape == aSet:
		r.members.expire(now)
	}
}

func (r *record) live() bool {
	return r.shape == aValue || len(r.slots) > 0 || r.shape == aSet && r.members.Len() > 0
}

func (r *record) empty() {
	r.shape = nothing
	r.expires = 0
	r.value = nil
	r.slots = nil
	r.members = nil
	r.spread = false
}

// become empties the record and gives it a shape.
func (r *record) become(s shape) {
	if r.spread {
		r.touchAllMembers()
	}
	r.empty()
	r.shape, r.changed = s, true
	if s == aSet {
		r.members = &memberSet{}
	}
}

func (r *record) access(op *Op, now millis) (result Result) {
	if r.shape == aValue {
		result = Result{Found: true, Value: bytes.Clone(r.value), Expires: time.UnixMilli(r.expires)}
	}
	if op.Kind == KindPut || op.Kind == KindPutNew && !result.Found {
		r.become(aValue)
		r.value, r.expires = append([]byte{}, op.Value...), now+op.TTL.Milliseconds()
		result.Admitted, result.Expires = true, time.UnixMilli(r.expires)
	}
	return result
}

func (r *record) total(horizon millis) (sum int64, last millis) {
	for _, s := range r.slots {
		if s.expires <= horizon {
			sum, last = sum+s.count, max(last, s.expires)
		}
	}
	return sum, last
}

func (r *record) count(op *Op, now millis) Result {
	amount := min(op.Amount, maxCount)
	horizon := op.horizon(now)
	sum, last := r.total(horizon)
	result := Result{Found: sum > 0, Total: sum + amount}
	if result.Found {
		result.Expires = time.UnixMilli(last)
	}
	if amount == 0 || !op.admits(result.Total) {
		return result
	}
	if r.shape != aCounter {
		r.become(aCounter)
	}
	r.slots = slices.DeleteFunc(r.slots, func(s slot) bool { return s.expires > horizon })
	window := op.TTL.Milliseconds()
	step, expires := max(window/windowSteps, 1), now+window
	if op.Fixed && result.Found {
		step, expires = 1, last
	}
	// Either side of the time, since the hosts' clocks differ a little.
	i := slices.IndexFunc(r.slots, func(s slot) bool { return s.expires > expires-step && s.expires < expires+step })
	if i < 0 {
		i, r.slots = len(r.slots), append(r.slots, slot{expires: expires})
	}
	s := &r.slots[i]
	s.count = min(s.count+amount, maxCount)
	r.expires, r.changed = max(r.expires, s.expires), true
	result.Admitted, result.Expires = true, time.UnixMilli(s.expires)
	return result
}

func (r *record) uncount(op *Op) Result {
	expires := op.Result.Expires.UnixMilli()
	i := slices.IndexFunc(r.slots, func(s slot) bool { return s.expires == expires })
	if i >= 0 {
		r.changed = true
		r.slots[i].count -= op.Amount
		if r.slots[i].count <= 0 {
			r.slots = slices.Delete(r.slots, i, i+1)
		}
	}
	sum, _ := r.total(math.MaxInt64)
	return Result{Found: i >= 0, Total: sum, Expires: op.Result.Expires}
}

func (r *record) join(op *Op, now millis) Result {
	if op.Limit > 0 && int64(r.members.Len()) >= op.Limit {
		r.dropMembersAfter(op.horizon(now))
	}
	result := Result{Found: r.members.find(op.Member) != nil, Total: int64(r.members.Len())}
	if !result.Found {
		result.Total++
		if !op.admits(result.Total) {
			return result
		}
	}
	if r.shape != aSet {
		r.become(aSet)
	}
	ttl := op.TTL.Milliseconds()
	r.addMember(op.Member, now+ttl, ttl/8)
	result.Admitted, result.Expires = true, time.UnixMilli(now+ttl)
	return result
}

func (r *record) dropMembersAfter(horizon millis) {
	var postdated []*member
	for _, m := range r.members.byExpiry {
		if m.expires > horizon {
			postdated = append(postdated, m)
		}
	}
	for _, m := range postdated {
		r.members.remove(m)
		r.touchMember(m.name)
	}
}

// addMember lets the set's own row outlive the member by slack, so that few joins rewrite it.
func (r *record) addMember(name string, expires, slack millis) {
	r.members.put(name, expires)
	if !r.spread && r.members.Len() > smallSet {
		r.spread, r.changed = true, true
		r.touchAllMembers()
	} else {
		r.touchMember(name)
	}
	if expires > r.expires {
		r.expires, r.changed = expires+slack, true
	}
}

func (r *record) touchMember(name string) {
	if r.spread {
		r.changedMembers = append(r.changedMembers, name)
	} else {
		r.changed = true
	}
}

func (r *record) touchAllMembers() {
	for _, m := range r.members.byExpiry {
		r.touchMember(m.name)
	}
}

func (r *record) leave(op *Op) Result {
	m := r.members.find(op.Member)
	if m != nil {
		r.members.remove(m)
		r.touchMember(op.Member)
	}
	return Result{Found: m != nil, Total: int64(r.members.Len())}
}

// entry returns a copy of what is live at now, and leaves the record alone.
func (r *record) entry(now millis) (Entry, bool) {
	e := Entry{Key: r.key}
	switch r.shape {
	case aValue:
		e.Value, e.Expires = append([]byte{}, r.value...), time.UnixMilli(r.expires)
	case aCounter:
		for _, s := range r.slots {
			e.Slots = append(e.Slots, Slot{Count: s.count, Expires: time.UnixMilli(s.expires)})
		}
	case aSet:
		for _, m := range r.members.byExpiry {
			e.Members = append(e.Members, Member{Name: m.name, Expires: time.UnixMilli(m.expires)})
		}
	}
	return e.liveAt(now)
}

// restore replaces the record by an entry that liveAt has returned.
func (r *record) restore(e Entry) {
	switch {
	case len(e.Slots) > 0:
		r.become(aCounter)
		for _, s := range e.Slots {
			r.slots = append(r.slots, slot{min(s.Count, maxCount), s.Expires.UnixMilli()})
		}
	case len(e.Members) > 0:
		r.become(aSet)
		for _, m := range e.Members {
			r.addMember(m.Name, m.Expires.UnixMilli(), 0)
		}
	default:
		r.become(aValue)
		r.value = append([]byte{}, e.Value...)
	}
	r.expires = e.Expires.UnixMilli()
}
