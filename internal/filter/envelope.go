package filter

import (
	"cmp"
	"slices"
	"strings"

	"chkmail/internal/check"
	"chkmail/internal/sys/resolver"
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

// maxRecipients is far above any MTA's own limit; it only bounds memory.
const maxRecipients = 20000

// Sender is a MAIL command.
type Sender struct {
	Address, Login, QueueID string
	Size                    int64
	// RecipientFollows postpones the envelope checks, for a door that hears
	// of sender and recipient together.
	RecipientFollows bool
}

// Recipient is a RCPT command.
type Recipient struct {
	Address, QueueID string
	RefusedWith      string // the status code, if the MTA has refused it already
	Unnamed          int64  // further recipients that the door will not hear of
	// AfterData is set if the door hears of it only once the message has been sent.
	AfterData bool
	// HasMailbox is set if the MTA delivers to it by itself, and so does not send the mail on.
	HasMailbox bool
	// StandIn is judged for want of a recipient, and does not become one.
	StandIn bool
}

// transaction is one message, from MAIL on.
type transaction struct {
	check.Mail
	begun     bool
	attempts  int
	accepted  bool // some recipient
	afterData bool

	checks       []verdict.Check
	chain        []step // the steps for each RCPT
	allowed      bool
	weightAtMail float64
	details      []string
	edits        check.Edits

	body body
}

// normal is an address as the checks compare it.
func normal(address string) string {
	if route, mailbox, found := strings.Cut(address, ":"); found && strings.HasPrefix(route, "@") { // a source route
		address = mailbox
	}
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return strings.ToLower(address)
	}
	user, domain := strings.ToLower(address[:at]), resolver.Canonical(address[at+1:])
	if len(user) > 1 && user[0] == '"' && user[len(user)-1] == '"' {
		user = strings.ReplaceAll(user[1:len(user)-1], `\`, "")
	}
	if user == address[:at] && domain == address[at+1:] {
		return address
	}
	return user + "@" + cmp.Or(domain, strings.ToLower(address[at+1:]))
}

// Mail begins a message.
func (s *Session) Mail(sender Sender) policydb.Reply {
	s.Abort()
	s.rules = s.filter.Rules()
	s.authenticate(sender.Login)
	s.client.Messages++
	m := s.newTransaction()
	m.Mail = check.Mail{
		Sender: normal(sender.Address), GivenSender: sender.Address, QueueID: sender.QueueID, Size: sender.Size,
		Local: s.client.IsLocalhost() && sender.Login == "" && !s.rules.Config.ForceLocal,
	}
	s.mail = m

	p := s.begin(verdict.Mail)
	defer p.end()
	if sender.Login != "" {
		s.forgiveConnection(p)
	} else if s.held.made() {
		held := s.held
		held.phase = p.Phase
		p.conclude(held)
	}
	var atMail []step
	atMail, m.chain = s.envelopeSteps(p, sender)
	p.run(atMail)
	m.Held = p.finish()
	reply := p.answer()
	if reply.Refuses() {
		s.mail = nil
		return reply
	}
	m.checks = slices.Clone(p.checks)
	m.allowed = p.Allowed
	m.weightAtMail, m.Weight = p.Weight, p.Weight
	m.details = p.details
	m.edits = p.Edits
	return reply
}

func (s *Session) newTransaction() *transaction {
	if s.firstMail.begun {
		return new(transaction)
	}
	s.firstMail.begun = true
	return &s.firstMail
}

// envelopeSteps returns the steps for MAIL, and those for each RCPT.
func (s *Session) envelopeSteps(p *phase, sender Sender) (atMail, atRcpt []step) {
	r := s.rules
	postpones := func(module check.Postponer) bool { return module.AwaitsRecipient(&p.Request) }
	switch {
	case !s.client.IP.IsValid(), s.mail.Local && s.isFromSendmailCommand():
		return nil, nil
	case s.mail.Local:
		return r.atMail, r.atRcpt
	case sender.RecipientFollows, slices.ContainsFunc(r.postponers, postpones):
		return r.atMail, r.atRcptWithAll
	}
	return r.atMailWithEarly, r.atRcptWithLate
}

// Rcpt judges one recipient.
func (s *Session) Rcpt(recipient Recipient) policydb.Reply {
	m := s.mail
	m.attempts++
	m.QueueID = cmp.Or(recipient.QueueID, m.QueueID)
	m.Unnamed = recipient.Unnamed
	m.afterData = recipient.AfterData
	p := s.begin(verdict.Rcpt)
	defer p.end()
	p.Recipient, p.recipient = normal(recipient.Address), recipient.Address
	p.Allowed = m.allowed
	if recipient.RefusedWith != "" {
		s.refusedByMTA(p, recipient.RefusedWith)
		return policydb.Reply{}
	}
	s.namedRcpt = true
	s.splitRecipients(p)
	p.run(m.chain)
	m.Held = append(m.Held, p.finish()...)
	reply := p.answer()
	if reply.Refuses() {
		return reply
	}
	m.keepFindings(p)
	if !recipient.StandIn {
		m.addRecipient(p)
		m.Leaves = m.Leaves || !recipient.HasMailbox
	}
	return reply
}

func (m *transaction) addRecipient(p *phase) {
	m.Recipients = append(m.Recipients, p.Recipient)
	m.GivenRecipients = append(m.GivenRecipients, p.recipient)
	if !p.Allowed && !m.Local {
		m.Checked = append(m.Checked, p.Recipient)
	}
}

// keepFindings carries what was found for an accepted recipient on to the message.
func (m *transaction) keepFindings(p *phase) {
	const mostChecks = 200
	if !m.accepted || p.Weight < m.Weight {
		m.Weight = p.Weight
	}
	m.accepted = true
	p.Edits.Merge(&m.edits) // what an earlier recipient got stands
	m.edits = p.Edits
	for _, one := range p.checks {
		// A pass for a further recipient says nothing new.
		isNews := one.Result != verdict.Pass && len(m.checks) < mostChecks
		if isNews || !slices.ContainsFunc(m.checks, func(kept verdict.Check) bool { return kept.Name == one.Name }) {
			m.checks = append(m.checks, one)
		}
	}
}

// refusedByMTA counts an unknown user against the client. The MTA's other
// refusals include our own at the policy door, which must not feed a penalty.
func (s *Session) refusedByMTA(p *phase, status string) {
	p.Verdict = verdict.Reject
	p.run(s.rules.atRefusedRcpt)
	// 5.1.1 to 5.1.6 are about the recipient; 5.1.7 and 5.1.8 are about the sender.
	// A deferral says only that the MTA does not know yet.
	if len(status) != 5 || status[:4] != "5.1." || status[4] > '6' {
		s.refused = true
		return
	}
	p.Mail.BadRecipients++
	p.Events |= check.BadRecipient
	p.finish()
	reply := policydb.Reply{Code: 550, DSN: status, Text: "User unknown"}
	s.publish(p.record(refusal("mta", p.Phase, reply, "Bad Recipient : sendmail says"), false))
}

// splitRecipients defers a recipient that cannot share one verdict with the first.
func (s *Session) splitRecipients(p *phase) {
	m, why := s.mail, ""
	switch {
	case len(m.Recipients) >= maxRecipients:
		why = "Too many recipients"
	case s.rules.Config.SplitRecipients && s.door.HoldsConnection && len(m.Recipients) > 0:
		for _, gate := range s.rules.messageGates {
			first, _ := gate.Admits(&p.Request, m.Recipients[0])
			this, _ := gate.Admits(&p.Request, p.Recipient)
			if this != first {
				why = "Recipient has other settings : " + gate.Name
			}
		}
		for _, splitter := range s.rules.splitters {
			if setting := splitter.Differ(&p.Request, m.Recipients[0], p.Recipient); setting != "" {
				why = "Recipient has other settings : " + setting
			}
		}
	}
	if why != "" {
		p.refuse("split-recipients", policydb.Reply{Code: 452, DSN: "4.5.3", Text: "Too many recipients; send to this one separately"}, why)
	}
}

// HasRecipient reports whether the message under way has that recipient already.
func (s *Session) HasRecipient(recipient string) bool {
	return s.mail != nil && slices.Contains(s.mail.Recipients, normal(recipient))
}

// Fields returns those that the steps so far want added to the message under way.
func (s *Session) Fields() []check.NewField {
	if s.mail == nil {
		return nil
	}
	return s.mail.edits.Fields
}

// RecordPass makes a record of a phase that met no objection, for a door that logs every answer.
func (s *Session) RecordPass(phase verdict.Phase, recipient string) {
	p := s.begin(phase)
	defer p.end()
	p.recipient = recipient
	if s.mail != nil {
		p.Weight = s.mail.Weight
	}
	s.publish(p.record(decision{}, false))
}

// WantsData reports whether anything can be refused at DATA.
func (s *Session) WantsData() bool { return len(s.rules.atData) > 0 }

// Data is the last phase before the message itself.
func (s *Session) Data() policydb.Reply {
	p := s.begin(verdict.Data)
	defer p.end()
	p.run(s.rules.atData)
	s.mail.Held = append(s.mail.Held, p.finish()...)
	reply := p.answer()
	s.mail.PastData = !reply.Refuses() // a client may ask again
	if s.mail.PastData {
		s.mail.checks = append(s.mail.checks, p.checks...)
		s.mail.edits.Merge(&p.Edits)
	}
	return reply
}

// Abort ends a message that will not be delivered, and gives back what it took of any quota.
func (s *Session) Abort() {
	if s.mail != nil {
		p := s.begin(verdict.Mail)
		defer p.end()
		s.dropMail(p)
		p.settle()
	}
}

func (s *Session) dropMail(p *phase) {
	if s.mail != nil {
		p.Write(s.mail.Held...)
		s.mail.body.release()
		s.mail = nil
	}
}
