package filter

import (
	"cmp"
	"slices"

	"chkmail/internal/verdict"
)

// record describes the mail as far as it has come, with a decision on it or none.
func (p *phase) record(d decision, dryRun bool) *verdict.Record {
	s := p.session
	r := &verdict.Record{
		Time: p.Now, Door: s.door, Phase: cmp.Or(d.phase, p.Phase), Connection: s.id,
		Host: s.peer.Name, Helo: s.client.Helo, Login: s.client.Login,
		Action: cmp.Or(d.action, verdict.Accept), DryRun: dryRun, Reply: d.reply.String(), Why: d.why, DecidedBy: d.by,
		Weight: p.Weight,
	}
	if s.client.IP.IsValid() {
		r.IP, r.Class = s.client.IP.String(), s.client.Class.String()
	}
	m := s.mail
	if m == nil {
		r.Checks = slices.Concat(s.checks, p.checks)
		return r
	}
	r.Checks = slices.Concat(s.checks, m.checks, p.checks)
	r.QueueID, r.Sender, r.Recipients = m.queueID, cmp.Or(m.sender, "<>"), m.recipients
	if p.Phase == verdict.Rcpt {
		r.Recipients = []string{p.recipient}
	}
	if p.content != nil {
		p.content.describe(r)
	}
	return r
}

// publish hands a verdict to the log, the history and the statistics.
func (s *Session) publish(r *verdict.Record, logged bool) {
	f := s.filter
	switch {
	case s.door == verdict.Policy:
		s.logEvents(r)
	case logged && s.mail != nil:
		f.Log.Summary(r, s.mail.attempts, s.mail.body.bodySize())
	case logged:
		f.Log.Summary(r, 0, 0)
	}
	if f.History != nil {
		f.History.Add(r)
	}
	if f.Stats != nil {
		counted := *r
		counted.Checks = nil // each phase has counted its own
		f.Stats.Add(&counted)
	}
}
