package store

import "container/heap"

const (
	// smallSet is the size up to which a set needs no map, and only one row on disk.
	smallSet = 8
	// memberBytes is what a member costs beside its name.
	memberBytes = 96
)

type member struct {
	name     string
	expires  millis
	position int
}

// memberSet is a heap by expiry, so that a large set is counted without being
// walked. A nil set reads as empty.
type memberSet struct {
	byExpiry []*member
	byName   map[string]*member
	bytes    int

	// Most sets never have a second member, and so need only one allocation.
	first     member
	firstRoom [1]*member
}

func (s *memberSet) find(name string) *member {
	switch {
	case s == nil:
		return nil
	case s.byName != nil:
		return s.byName[name]
	}
	for _, m := range s.byExpiry {
		if m.name == name {
			return m
		}
	}
	return nil
}

func (s *memberSet) put(name string, expires millis) {
	if m := s.find(name); m != nil {
		m.expires = expires
		heap.Fix(s, m.position)
		return
	}
	added := &s.first
	if s.Len() == 0 {
		s.byExpiry = s.firstRoom[:0]
	} else {
		added = new(member)
	}
	added.name, added.expires = name, expires
	heap.Push(s, added)
	s.bytes += memberBytes + len(name)
	switch {
	case s.byName != nil:
		s.byName[name] = added
	case s.Len() > smallSet:
		s.byName = make(map[string]*member)
		for _, m := range s.byExpiry {
			s.byName[m.name] = m
		}
	}
}

func (s *memberSet) remove(m *member) {
	heap.Remove(s, m.position)
	delete(s.byName, m.name)
	s.bytes -= memberBytes + len(m.name)
}

func (s *memberSet) expire(now millis) {
	for s.Len() > 0 && s.byExpiry[0].expires <= now {
		s.remove(s.byExpiry[0])
	}
}

// The rest is heap.Interface.

func (s *memberSet) Len() int {
	if s == nil {
		return 0
	}
	return len(s.byExpiry)
}

func (s *memberSet) Less(i, j int) bool { return s.byExpiry[i].expires < s.byExpiry[j].expires }

func (s *memberSet) Swap(i, j int) {
	s.byExpiry[i], s.byExpiry[j] = s.byExpiry[j], s.byExpiry[i]
	s.byExpiry[i].position, s.byExpiry[j].position = i, j
}

func (s *memberSet) Push(x any) {
	m := x.(*member)
	m.position = len(s.byExpiry)
	s.byExpiry = append(s.byExpiry, m)
}

func (s *memberSet) Pop() any {
	last := len(s.byExpiry) - 1
	m := s.byExpiry[last]
	s.byExpiry[last], s.byExpiry = nil, s.byExpiry[:last]
	return m
}
