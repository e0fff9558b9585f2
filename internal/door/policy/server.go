// Package policy is the door for Postfix's policy delegation protocol
// (SMTPD_POLICY_README). Each request repeats all that Postfix knows; the door
// replays the phases that the filter has not yet seen for that message.
//
// It trusts whoever may connect to tell the truth about SMTP clients.
package policy

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/filter"
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

var door = check.Door{Name: verdict.Policy, KeepsState: true}

// Server answers policy requests.
type Server struct {
	filter   *filter.Filter
	warn     func(string)
	requests atomic.Uint64

	messages    recent[message]
	connections recent[connection]

	loop loop

	// answering is held for reading by each request, so that Drain can wait for them.
	answering sync.RWMutex
}

// message is what the filter has seen of one instance.
type message struct {
	mu                  sync.Mutex
	scheduler           filter.Scheduler // of the request that holds mu
	session             *filter.Session
	log                 requestLog
	prepended           []string // the names of the fields handed over
	helo                string
	inMail              bool
	named               bool // a recipient has been accepted
	connected, numbered bool // the connection, and this message on it, have been counted
	refusedAtData       policydb.Reply
}

// connection is what outlasts one message of an SMTP connection.
type connection struct {
	admitted atomic.Bool
	messages atomic.Int64
}

// New returns a server in front of f.
func New(f *filter.Filter, warn func(string)) *Server { return &Server{filter: f, warn: warn} }

// Drain waits a while for the requests under way, and lets no other begin.
func (s *Server) Drain() {
	const patience = 5 * time.Second // a client may have stopped reading
	drained := make(chan struct{})
	go func() {
		s.answering.Lock()
		close(drained)
	}()
	select {
	case <-drained:
	case <-time.After(patience):
	}
}

func phaseOf(state string) verdict.Phase {
	switch state {
	case "CONNECT", "XCLIENT", "VRFY", "ETRN": // the last two carry no mail
		return verdict.Connect
	case "EHLO", "HELO":
		return verdict.Helo
	case "MAIL":
		return verdict.Mail
	case "DATA", "BDAT":
		return verdict.Data
	case "END-OF-MESSAGE":
		return verdict.EOM
	}
	return verdict.Rcpt
}

// pinned is the message that a connection last asked about. Each smtpd process
// has a connection of its own, so however slow an upload and however busy the
// other clients, its message is not forgotten.
type pinned struct {
	key     string
	message *message
}

func (s *Server) message(r *request, last *pinned, now time.Time) *message {
	if r.instance == "" {
		return new(message)
	}
	if key := r.address + " " + r.instance + " " + r.sender; key != last.key {
		*last = pinned{key, s.messages.get(key, now)}
	}
	return last.message
}

// lock takes the message for one request. scheduler may be nil.
func (m *message) lock(scheduler filter.Scheduler) {
	if !m.mu.TryLock() {
		if scheduler != nil {
			scheduler.BeforeWait()
		}
		m.mu.Lock()
	}
	m.scheduler = scheduler
	if m.session != nil {
		m.session.RunUnder(scheduler)
	}
}

func (m *message) unlock() {
	m.scheduler = nil
	m.mu.Unlock()
}

// forget makes the next request start over from MAIL. Postfix never tells of an
// abort, so a message that has no recipient left must give back what it took now.
func (m *message) forget(refused bool) {
	if refused {
		m.session.Abort()
	}
	m.session.Recycle()
	m.session, m.prepended = nil, nil
	m.inMail, m.named = false, false
}

func (s *Server) action(r *request, last *pinned, scheduler filter.Scheduler) string {
	phase, now := phaseOf(r.state), s.filter.Now()
	m := s.message(r, last, now)
	m.lock(scheduler)
	defer m.unlock()
	if m.refusedAtData.Refuses() { // Postfix lets the client ask again
		return refusing(m.refusedAtData)
	}
	reply := s.catchUp(m, r, phase, now)
	if phase == verdict.EOM || reply.Refuses() && (!m.named || phase == verdict.Data) {
		defer m.forget(reply.Refuses())
	}
	if phase == verdict.Data {
		m.refusedAtData = reply
	}
	if reply.Refuses() {
		return refusing(reply)
	}
	if !m.log.recorded {
		m.session.RecordPass(phase, r.recipient)
	}
	// Postfix can prepend only before the message's text has come.
	if s.filter.Rules().Config.Prepend && (phase == verdict.Rcpt || phase == verdict.Data) {
		if field := m.nextField(); field != "" {
			return "PREPEND " + field
		}
	}
	return "DUNNO" // OK would skip the restrictions that follow, relay control among them
}

// nextField returns one that has not been handed over, since an answer has room for one.
func (m *message) nextField() string {
	var next *check.NewField
	for _, field := range m.session.Fields() {
		if !slices.Contains(m.prepended, field.Name) && (next == nil || field.OnTop && !next.OnTop) {
			next = &field
		}
	}
	if next == nil {
		return ""
	}
	m.prepended = append(m.prepended, next.Name)
	return next.Name + ": " + next.Value
}

func refusing(reply policydb.Reply) string {
	switch reply.Code {
	case 450:
		// Restrictions that follow may still reject the mail for good.
		return "DEFER_IF_PERMIT " + reply.DSN + " " + reply.Text
	case 554:
		return "REJECT " + reply.DSN + " " + reply.Text
	}
	return reply.String()
}

// catchUp takes the filter through each phase up to the request's own.
func (s *Server) catchUp(m *message, r *request, phase verdict.Phase, now time.Time) (reply policydb.Reply) {
	number := s.requests.Add(1)
	if m.session != nil {
		m.log.begin(number)
		m.session.ShareDNSTimeout()
	} else if reply = s.connect(m, r, phase, number, now); reply.Refuses() {
		return reply
	}
	if r.helo != m.helo {
		m.helo = r.helo
		m.session.Helo(r.helo)
	}
	if phase == verdict.Connect || phase == verdict.Helo {
		return reply
	}
	if !m.inMail {
		sender := filter.Sender{Address: r.sender, Login: r.login, QueueID: r.queueID, Size: wholeNumber(r.size), RecipientFollows: phase != verdict.Mail}
		reply = m.session.Mail(sender)
		if reply.Refuses() {
			return reply
		}
		m.inMail = true
	}
	return m.finish(r, phase)
}

func (s *Server) connect(m *message, r *request, phase verdict.Phase, number uint64, now time.Time) policydb.Reply {
	peer, known := r.peer(), new(connection)
	if peer.Port != 0 {
		known = s.connections.get(r.address+" "+r.port, now)
	}
	// CONNECT is always a new connection, even from a port that we know; HELO never is.
	peer.Resumed = r.state != "CONNECT" && (m.connected || phase == verdict.Helo || known.admitted.Load())
	m.log = requestLog{filter: s.filter, number: number}
	m.session = s.filter.Open(door, &m.log)
	m.session.RunUnder(m.scheduler)
	m.session.ShareDNSTimeout()
	m.helo = ""
	if phase != verdict.Connect && phase != verdict.Helo {
		m.log.sender, m.log.recipient = cmp.Or(r.sender, "<>"), r.recipient
		if !m.numbered {
			m.numbered = true
			known.messages.Add(1)
		}
		peer.Messages = max(0, known.messages.Load()-1)
	}
	reply := m.session.Connect(peer)
	if phase != verdict.Helo {
		m.connected = !reply.Refuses()
		known.admitted.Store(m.connected)
	}
	return reply
}

func (m *message) finish(r *request, phase verdict.Phase) (reply policydb.Reply) {
	// Postfix asks twice about a recipient if two restriction lists name us, and
	// not at all if only those for DATA or its end do.
	if phase == verdict.Rcpt && !m.session.HasRecipient(r.recipient) || phase != verdict.Rcpt && phase != verdict.Mail && !m.named {
		recipient := filter.Recipient{Address: strings.TrimSpace(r.recipient), QueueID: r.queueID}
		if phase != verdict.Rcpt {
			recipient.Unnamed = max(0, wholeNumber(r.recipientCount)-1)
		}
		// Postfix let this recipient by without asking, or asked before we were
		// restarted. To defer it now would only have the whole message sent again.
		recipient.AfterData = phase == verdict.EOM
		reply = m.session.Rcpt(recipient)
		if reply.Refuses() {
			return reply
		}
		m.named = true
	}
	switch phase {
	case verdict.Data:
		return m.session.Data()
	case verdict.EOM:
		return m.session.EndEnvelope(wholeNumber(r.size), r.queueID)
	}
	return reply
}
