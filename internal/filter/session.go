package filter

import (
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/report/maillog"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

const unknownCommandsAllowed = 2

// Peer is the SMTP client as a door describes it.
type Peer struct {
	IP       netip.Addr // not valid if it is not known, as for saved mail
	Port     uint16
	Name     string // forward-confirmed, or ""
	PTR      string // confirmed or not
	Resolve  check.Resolve
	MTAName  string
	Sendmail bool // the MTA is that
	// Submission is set on a port whose clients are expected to sign in.
	Submission bool

	// The policy door knows more at the start, and sees a connection message by message.
	Login    string
	Resumed  bool  // the connection has been counted
	Messages int64 // its MAIL commands before this one
}

// Session is one SMTP connection. It is not safe for concurrent use.
type Session struct {
	filter    *Filter
	rules     *Rules
	door      check.Door
	reporter  Reporter
	peer      Peer
	client    check.Client
	class     policydb.Class // before AUTH
	dnsUntil  time.Time
	scheduler Scheduler

	checks    []verdict.Check // those about the connection
	held      decision        // a refusal that waits for MAIL
	mail      *transaction
	firstMail transaction // spares most sessions an allocation

	atClose     []*store.Op // each gives back something that the connection holds
	admission   []*store.Op // each takes the connection off a rate
	unknown     int
	namedRcpt   bool
	sentMessage bool
	refused     bool
}

// Open begins a session. One at a door that holds connections must be closed.
func (f *Filter) Open(door check.Door, reporter Reporter) *Session {
	if door.HoldsConnection {
		f.Connections.Add(1)
	}
	s := sessions.Get().(*Session)
	s.filter, s.rules = f, f.Rules()
	s.door, s.reporter = door, reporter
	return s
}

var sessions = sync.Pool{New: func() any { return new(Session) }}

// Recycle lets another connection have the session's memory. It is for a door
// that neither holds connections nor sees content, and nothing may use the session afterwards.
func (s *Session) Recycle() {
	*s = Session{}
	sessions.Put(s)
}

// ShareDNSTimeout gives the phases that follow one DNS_TIMEOUT together, for a
// door that answers them all at once.
func (s *Session) ShareDNSTimeout() { s.dnsUntil = time.Now().Add(s.rules.Config.DNSTimeout) }

// Connect is the first phase.
func (s *Session) Connect(peer Peer) policydb.Reply {
	p := s.begin(verdict.Connect)
	defer p.end()
	s.meet(p, peer)
	if !peer.IP.IsValid() && !s.door.KeepsState {
		p.noteSkipped("envelope", "no client address was given")
	}
	if peer.IP.IsValid() && !p.stopped {
		s.classify(p)
		s.authenticate(peer.Login)
		if !s.isFromSendmailCommand() {
			p.run(s.rules.atConnect)
		}
	}
	s.atClose = p.finish()
	s.filter.leases.hold(s)
	if !p.decision.made() {
		s.admission = p.Counted()
	}
	// Only at MAIL is it known whether the client is one of our users.
	var reply policydb.Reply
	if d := p.decision; d.waitsForLogin || peer.Submission && d.made() && d.by != nameOverload {
		s.held = d
	} else {
		reply = p.answer()
	}
	s.checks = append(s.checks, p.checks...)
	return reply
}

const nameOverload = "overload"

// meet takes note of a new client, and turns it away if there is no room.
func (s *Session) meet(p *phase, peer Peer) {
	f := s.filter
	s.peer = peer
	s.client = check.Client{
		Client: policydb.Client{IP: peer.IP, Name: strings.ToLower(peer.Name)},
		Port:   peer.Port, GivenName: peer.Name, PTR: peer.PTR, MTAName: peer.MTAName, Resolve: peer.Resolve, Messages: peer.Messages,
		ViaSendmail: peer.Sendmail,
	}
	if !s.door.KeepsState {
		return
	}
	s.client.ID = f.ids.next(p.Now)
	if f.Stats != nil && !peer.Resumed {
		f.Stats.AddConnection()
	}
	if !s.door.HoldsConnection {
		return
	}
	s.client.Connection = f.instance + s.client.ID
	name := peer.Name
	if name == "" {
		name = "[" + peer.IP.String() + "]"
	}
	s.reporter.Line(maillog.Connection, p.Now, s.client.ID, "Connect from "+name)
	if most := s.rules.Config.MaxConnections; most > 0 && f.Connections.Load() > most {
		p.refuse(nameOverload, policydb.Reply{Code: 421, DSN: "4.5.1", Text: tooBusy}, "Simultaneous open connections too high")
	}
}

const tooBusy = "I'm too busy. Try again later !"

// classify finds the client's class: in the tables, or else by the steps.
func (s *Session) classify(p *phase) {
	class, entry := s.rules.Policy.Classify(s.client.IP, s.client.Name)
	if entry != nil {
		p.checks = append(p.checks, verdict.Check{Name: "class", Result: verdict.Pass, Evidence: class.String(), Source: entry.Source})
	}
	if s.rules.Config.ForceLocal && s.client.IsLocalhost() {
		class.Trust = ""
	}
	s.client.Class = class
	if class.Label == "" {
		p.run(s.rules.atClassify)
	}
	p.run(s.rules.atIdentify)
	s.class = s.client.Class
}

// isFromSendmailCommand is true of mail that would stick in Postfix's queue if it were deferred.
func (s *Session) isFromSendmailCommand() bool {
	return s.door.HoldsConnection && s.client.IsLocalhost() && s.client.Port == 0 && !s.rules.Config.ForceLocal
}

func (s *Session) authenticate(login string) {
	s.client.Login = strings.ToLower(login)
	s.client.Class = s.class
	if login != "" {
		s.client.Class = policydb.Class{Label: policydb.Auth, Trust: policydb.Auth}
	}
}

// forgiveConnection takes a connection off the limits of its address once its
// client has signed in: a whole office may be behind that address.
func (s *Session) forgiveConnection(p *phase) {
	p.Write(s.admission...)
	s.admission = nil
	s.filter.leases.release(s)
	var others []*store.Op
	for _, op := range s.atClose {
		if op.Kind == store.KindLeave {
			p.Write(op)
		} else {
			others = append(others, op)
		}
	}
	s.atClose = others
}

// Helo hears the client's name. The verdict on it waits for MAIL, by which
// time the client may have signed in.
func (s *Session) Helo(name string) {
	s.client.Helo = name
	p := s.begin(verdict.Helo)
	defer p.end()
	p.run(s.rules.atHelo)
}

// Unknown hears of an SMTP command that the MTA does not know.
func (s *Session) Unknown() policydb.Reply {
	s.unknown++
	if s.unknown <= unknownCommandsAllowed || !s.client.Stranger() {
		return policydb.Reply{}
	}
	p := s.begin("unknown")
	defer p.end()
	why := "Too many unknown SMTP commands : " + strconv.Itoa(s.unknown) + " (" + s.client.Class.String() + ")"
	p.refuse("unknown-commands", policydb.Reply{Code: 421, DSN: "4.5.1", Text: "Too many errors"}, why)
	return p.answer()
}

// Close ends a session at a door that holds connections.
func (s *Session) Close() {
	defer s.filter.Connections.Add(-1)
	p := s.begin(verdict.Connect)
	defer p.end()
	s.dropMail(p)
	s.filter.leases.release(s)
	p.Write(s.atClose...)
	if s.client.Messages == 1 && s.client.Conduct.SenderRefused {
		p.Write(s.admission...) // or one sender's retries would use up its server's rate
	}
	if s.namedRcpt && !s.sentMessage && !s.refused {
		p.Events = check.EmptyConnection
		p.runAfter(s.rules.afterPhase)
	}
	p.settle()
}
