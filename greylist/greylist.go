// Package greylist holds the rules of adaptive greylisting.
//
// Greylisting defers the first attempt to send mail from one source and sender
// to one recipient, a tuple. Mail servers try again and pass; most spam tools
// do not. A tuple is pending until its retry, and valid afterwards. A client
// with many valid tuples becomes white and waits no more; one that floods us
// with tuples becomes black and has none stored. Entries that are unlikely to
// be needed live shorter, which keeps the database small.
//
// The package stores nothing and has no clock. Read what is kept under
// [Rules.Keys], give it to [Rules.Decide], and write what that returns.
package greylist

import (
	"net/netip"
	"time"
)

// Options are the settings of the rules. Start from [Defaults].
type Options struct {
	// Source, Sender and Recipient say how much of each goes into the tuple.
	// Source is Full, Net or None; the others are Full, Host, User or None.
	Source, Sender, Recipient Part
	// NetBits is the length of an IPv4 network. That of an IPv6 network is 64.
	NetBits int
	// Pools lets a domain stand for a Net source: the sender's if SPF passed,
	// else that of the client's name, unless the name is generic.
	Pools bool
	// StripTags leaves BATV, SRS and VERP tags out of the sender.
	StripTags bool

	Normal, Bounce                              Waiting
	ValidLifetime, WhiteLifetime, BlackLifetime time.Duration

	// Adaptive lets the attempt's quality change its delay and lifetimes.
	// Without it a bounce is mail like any other, and Shorten has no effect.
	Adaptive bool
	// CompareDomains looks for a sender's domain unlike the client's.
	CompareDomains bool
	// Shorten holds the doubts that shorten lifetimes.
	Shorten Doubt

	// WhiteAfter is how many passes make a white entry; 0 makes none.
	WhiteAfter int64
	// WhiteMinAge is how old the tuple that passes must be by then.
	WhiteMinAge time.Duration
	// BlackAfter is how many pending tuples of a network make a black entry. At 0,
	// only a client that misbehaves and has reached MaxPending gets one.
	BlackAfter int64
	// WhiteScope and BlackScope say whom those entries cover. BlackScope is not ScopeDomain.
	WhiteScope, BlackScope Scope
}

// Waiting is how a pending tuple is treated.
type Waiting struct {
	Delay      time.Duration // before which a retry is too early
	Lifetime   time.Duration // after which it starts over
	MaxPending int64         // for each client; 0 is 1,000, or 100 for a bounce
}

// Part is a part of an address.
type Part string

// The parts.
const (
	Full Part = "FULL"
	Net  Part = "NET"  // the network around an IP address
	Host Part = "HOST" // what follows the "@"
	User Part = "USER" // what precedes it
	None Part = "NONE"
)

// Scope is whom a white or black entry covers.
type Scope string

// The scopes.
const (
	// ScopeDomain is a client, or its pool, with one sender domain. Passes count
	// if the two domains are alike, and each tuple's once in six hours.
	ScopeDomain Scope = "DOMAIN"
	// ScopeHost is a client with any sender. Each tuple of its network counts once.
	ScopeHost Scope = "HOST"
	// ScopeNetwork counts as ScopeHost does, and covers the whole network.
	ScopeNetwork Scope = "NETWORK"
)

// Doubt is a set of reasons to think less of an attempt.
type Doubt uint

// The doubts. The rules find DomainMismatch; the caller reports the others.
const (
	DomainMismatch Doubt = 1 << iota // the sender's domain is unlike the client's
	BadReverseDNS                    // the client has no name, or a forged one
	SentSpam                         // or a virus, lately
	HitTraps
	BadRecipients
	BadMX // its senders' domains take no mail

	misbehaviour = SentSpam | HitTraps | BadRecipients | BadMX
)

// Defaults returns j-chkmail's settings, with pools and tags understood.
func Defaults() Options {
	const day = 24 * time.Hour
	return Options{
		Source: Net, Sender: Host, Recipient: Full, NetBits: 24, Pools: true, StripTags: true,
		Normal:        Waiting{Delay: 10 * time.Minute, Lifetime: 3 * day},
		Bounce:        Waiting{Delay: 10 * time.Minute, Lifetime: 6 * time.Hour},
		ValidLifetime: 7 * day, WhiteLifetime: 14 * day, BlackLifetime: day,
		Adaptive: true, CompareDomains: true, Shorten: DomainMismatch,
		WhiteAfter: 5, WhiteMinAge: 3 * day, WhiteScope: ScopeDomain, BlackScope: ScopeHost,
	}
}

// Attempt is one RCPT command. Names and addresses are lower-case, without brackets.
type Attempt struct {
	Client    netip.AddrPort // the port is 0 if unknown
	Name      string         // the client's forward-confirmed name, or ""
	Sender    string         // "" for a bounce
	Recipient string
	SPFPass   bool // for the sender's domain
	Doubts    Doubt
	Training  bool // learn, but defer nothing
}

// State is the kind of an entry.
type State string

// The states.
const (
	Pending State = "pending"
	Valid   State = "valid"
	White   State = "white"
	Black   State = "black"
)

// Entry is what is remembered of a tuple or a client.
type Entry struct {
	State                     State
	Created, Updated, Expires time.Time
	Count                     int64          // of passes, at most one in six hours
	Client                    netip.AddrPort // of the attempt that last changed it
	Sender, Recipient         string
}

// Rules is immutable and safe for concurrent use.
type Rules struct {
	options     Options
	equivalents func(domain string) []string
}

// New makes rules. equivalents, which may be nil, returns the domains that are
// to be taken as the same as a domain or host name.
func New(options Options, equivalents func(domain string) []string) *Rules {
	return &Rules{options, equivalents}
}
