package patterns

import (
	"slices"
	"strings"
	"sync"

	"chkmail/internal/message"
)

// textsPerMessage times MaxTextSize is what is read of all parts together.
const textsPerMessage = 8

// Hit is a rule that matched.
type Hit struct {
	Rule
	// Where is "sender", "HELO", "body", a header's name, or a link's host.
	Where string
}

// Result is a score and the hits that add up to it.
type Result struct {
	Points int
	Hits   []Hit
	// Cut is set if some text was left unread because of MaxTextSize.
	Cut bool
}

// Helo scores a HELO name. It grades the name and is no part of R.
func (s *Set) Helo(name string) Result {
	var r Result
	s.add(&r, inHelo, "HELO", s.groups[inHelo].matcher.Match([]byte(name)))
	return r
}

// Sender scores an envelope sender, given without brackets. Rules see it both
// so and as the client wrote it, in brackets.
func (s *Set) Sender(address string) Result {
	var r Result
	if m := s.groups[inSender].matcher; !m.empty() {
		s.add(&r, inSender, "sender", union(m.Match([]byte(address)), m.Match([]byte("<"+address+">"))))
	}
	return r
}

// Score gives R: the points of the sender (an empty one is passed over), of
// each header, and of the text part that scores most.
func (s *Set) Score(m *message.Message, sender string) Result {
	var r Result
	if sender != "" {
		r = s.Sender(sender)
	}
	for _, field := range m.Header {
		s.scoreField(&r, field)
	}
	if !s.groups[inBody].matcher.empty() && !s.full(&r) {
		s.add(&r, inBody, "body", s.matchBody(&r, m))
	}
	return r
}

func (s *Set) scoreField(r *Result, field message.Field) {
	p := inOtherHeader
	if strings.EqualFold(field.Name, "Subject") {
		p = inSubject
	} else if strings.EqualFold(field.Name, "From") {
		p = inFrom
	}
	matcher := s.groups[p].matcher
	if matcher.empty() || s.full(r) {
		return
	}
	matched := matcher.Match(s.clip(r, []byte(field.Value)))
	if decoded := message.DecodeWords(field.Value); decoded != field.Value {
		matched = union(matched, matcher.Match(s.clip(r, []byte(decoded))))
	}
	s.add(r, p, field.Name, matched)
}

var plainTexts = sync.Pool{New: func() any { return new([]byte) }}

// matchBody returns the matches of the part and the rendering that score most.
func (s *Set) matchBody(r *Result, m *message.Message) (best []int) {
	body := s.groups[inBody]
	most := -1
	read := 0
	room := plainTexts.Get().(*[]byte)
	defer plainTexts.Put(room)
	try := func(text []byte) {
		matched, points := body.matcher.Match(text), 0
		for _, i := range matched {
			points += body.rules[i].Points
		}
		if points > most || len(best) == 0 {
			best, most = matched, points
		}
	}
	for _, part := range m.Parts {
		if len(part.Source) == 0 {
			continue
		}
		if limit := s.options.MaxTextSize; limit > 0 && read/textsPerMessage >= limit {
			r.Cut = true
			break
		}
		text := s.clip(r, part.Text)
		read += len(text)
		try(text)
		*room = plain(*room, text)
		try(*room)
		if part.HTML != nil {
			try(s.clip(r, part.Source))
		}
	}
	return best
}

// clip keeps both ends of a long text, so that padding on one side hides nothing.
func (s *Set) clip(r *Result, text []byte) []byte {
	limit := s.options.MaxTextSize
	if limit <= 0 || len(text) <= limit {
		return text
	}
	r.Cut = true
	return slices.Concat(text[:limit-limit/4], []byte("\n"), text[len(text)-limit/4:])
}

// Links gives the points that URLSTR and URLEXPR rules add to U. Each host and
// each URL takes the first rule that matches it, and a rule counts once.
func (s *Set) Links(m *message.Message) Result {
	var r Result
	try := func(p place, text, host string) {
		matched := s.groups[p].matcher.Match(s.clip(&r, []byte(text)))
		if len(matched) > 0 && !slices.ContainsFunc(r.Hits, func(h Hit) bool { return h.Rule == s.groups[p].rules[matched[0]] }) {
			s.add(&r, p, host, matched[:1])
		}
	}
	if !s.groups[inHost].matcher.empty() {
		for host := range m.AllHosts() {
			try(inHost, host, host)
		}
	}
	if !s.groups[inURL].matcher.empty() {
		for _, link := range m.Links {
			try(inURL, link.URL, link.Host)
		}
	}
	return r
}

func (s *Set) add(r *Result, p place, where string, matched []int) {
	for _, i := range matched {
		if s.full(r) {
			return
		}
		rule := s.groups[p].rules[i]
		r.Points += rule.Points
		r.Hits = append(r.Hits, Hit{rule, where})
	}
}

func (s *Set) full(r *Result) bool { return s.options.MaxScore > 0 && r.Points >= s.options.MaxScore }

func union(a, b []int) []int {
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}
