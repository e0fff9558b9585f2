package filter

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/forward"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

// This file is what lets Postfix use both doors for the same mail: the milter
// marks its connections, so that the policy door leaves the counting to it,
// and the policy door hands the envelope weight on.

const markLifetime = time.Hour

func markKey(client *check.Client) string {
	return "milter:" + client.IP.String() + " " + strconv.Itoa(int(client.Port))
}

// markConnection is a step at connect, for both doors.
func markConnection(s *Session, r *check.Request) check.Decide {
	if s.door == verdict.Milter {
		key := markKey(r.Client)
		return func() check.Finding {
			r.Write(store.Put(key, s.rules.stepNames, markLifetime).With(store.Volatile))
			s.leases = append(s.leases, store.Delete(key).With(store.Volatile))
			return check.Finding{}
		}
	}
	if s.door != verdict.Policy || s.rules.config.Store == "" && s.filter.open.Load() == 0 {
		return nil
	}
	mark := r.Ask(store.Get(markKey(r.Client)).With(store.Volatile))
	return func() check.Finding {
		s.milterRuns = strings.Fields(string(mark.Result.Value))
		return check.Finding{}
	}
}

func weightKey(r *check.Request) string {
	return "weight:" + r.Client.IP.String() + " " + r.Mail.Sender
}

// shareWeight leaves the policy door's weight where a milter on the same store finds it.
func (s *Session) shareWeight(p *phase) {
	m := s.mail
	if s.door == verdict.Policy && !p.decision.made() && p.Weight != 0 && (len(m.recipients) == 0 || p.Weight < m.lowest) {
		p.Write(store.Put(weightKey(&p.Request), fmt.Append(nil, p.Weight), forward.Lifetime).With(store.Volatile))
	}
}

// sharedWeight is a step at the end of a message that has no weight of its own.
func sharedWeight(s *Session, r *check.Request) check.Decide {
	if r.Weight != 0 {
		return nil
	}
	left := r.Ask(store.Get(weightKey(r)).With(store.Volatile))
	return func() check.Finding {
		weight, err := strconv.ParseFloat(string(left.Result.Value), 64)
		if err != nil {
			return check.Finding{}
		}
		r.Weight = weight
		return check.Finding{Result: verdict.Hit, Evidence: fmt.Sprintf("%g, from the policy server", weight)}
	}
}

// signedWeight is the same for the header of a policy server that shares no store with us.
func signedWeight(s *Session, r *check.Request) check.Decide {
	const mostTried = 4
	values := s.mail.body.values(forward.Header)
	if r.Weight != 0 || len(values) == 0 {
		return nil
	}
	var err error
	for _, value := range values[:min(len(values), mostTried)] {
		weight, nonce, invalid := s.rules.forwardKey.Verify(value, r.Mail.Sender, r.Mail.Recipients, r.Now)
		if err = invalid; invalid != nil {
			continue
		}
		first := r.Ask(store.PutNew("nonce:"+nonce, []byte{1}, 2*forward.Lifetime))
		return func() check.Finding {
			if first.Result.Found {
				return check.Passed("header ignored: it has been used before")
			}
			r.Weight = cmp.Or(r.Weight, weight)
			return check.Finding{Result: verdict.Hit, Evidence: fmt.Sprintf("%g, from a signed header", weight)}
		}
	}
	return check.Passed("header ignored: " + err.Error()).Now()
}

// Request begins one request at the policy door, which may span several phases.
func (s *Session) Request(number uint64) {
	s.request, s.published, s.events = number, false, s.events[:0]
	s.dnsUntil = time.Now().Add(s.rules.config.DNSTimeout)
}

// Expect names the sender and recipient of a request, for the log of a refusal
// that comes before their phases.
func (s *Session) Expect(sender, recipient string) {
	s.expected = [2]string{cmp.Or(sender, "<>"), recipient}
}

// Accepted reports whether the message under way has that recipient already.
func (s *Session) Accepted(recipient string) bool {
	return s.mail != nil && slices.Contains(s.mail.Recipients, normal(recipient))
}

// Passed ends a request that met no objection, and returns a header to prepend, or "".
func (s *Session) Passed(phase verdict.Phase, recipient string) (header string) {
	p := s.begin(phase)
	defer p.end()
	p.recipient = recipient
	m := s.mail
	if m != nil {
		p.Weight = cmp.Or(m.lowest, m.weight)
	}
	if !s.published {
		s.publish(p.record(decision{}, false), true)
	}
	// Postfix can prepend only before the message's text has come.
	if m == nil || !s.rules.config.Prepend || phase != verdict.Rcpt && phase != verdict.Data {
		return ""
	}
	if key := s.rules.forwardKey; key != nil && p.Weight != 0 && len(m.Recipients) > 0 && m.handOver(forward.Header) {
		return forward.Header + ": " + key.Sign(p.Weight, m.Sender, m.Recipients[0], p.Now)
	}
	for _, header := range m.headers {
		if name, _, _ := strings.Cut(header, ":"); m.handOver(name) {
			return header
		}
	}
	return ""
}

// handOver reports true once for each header name.
func (m *transaction) handOver(name string) bool {
	if slices.Contains(m.prepended, name) {
		return false
	}
	m.prepended = append(m.prepended, name)
	return true
}

// EndEnvelope is the end of a message at the policy door, where only its size is known.
func (s *Session) EndEnvelope(size int64, queueID string) policydb.Reply {
	s.mail.Size, s.mail.queueID = size, queueID
	p := s.begin(verdict.EOM)
	defer p.end()
	p.run(s.rules.atEnd)
	if p.decision.reply.Refuses() && !s.rules.config.DryRun {
		p.Write(s.mail.Held...)
		s.mail.Held = nil
	}
	s.mail.Held = append(s.mail.Held, p.settle()...)
	return p.answer()
}

// noteEvent keeps Policyd's word for a finding, or makes one for a check that Policyd lacked.
func (s *Session) noteEvent(st *step, f check.Finding) {
	if s.door != verdict.Policy {
		return
	}
	switch f.Event {
	case "":
	case "store=pass", "store=fail":
		s.events = append(s.events, st.module()+f.Event[len("store"):])
	default:
		s.events = append(s.events, f.Event)
		s.lastEventBy = st.name
	}
}

func (s *Session) logEvents(r *verdict.Record) {
	if r.Sender = cmp.Or(r.Sender, s.expected[0]); len(r.Recipients) == 0 && s.expected[1] != "" {
		r.Recipients = s.expected[1:]
	}
	if r.DecidedBy != "" && r.DecidedBy != s.lastEventBy {
		s.events = append(s.events, "type="+r.DecidedBy)
	}
	if len(s.events) == 0 {
		s.events = append(s.events, "module=bypass")
	}
	for _, event := range slices.Compact(s.events) {
		s.filter.Log.Policy(s.request, event, r)
	}
	s.events, s.lastEventBy, s.published = s.events[:0], "", !r.DryRun || s.rules.config.DryRun
}
