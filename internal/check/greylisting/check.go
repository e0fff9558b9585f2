// Package greylisting is the greylisting check: the rules of package greylist on top
// of the store. It also lists, removes and imports entries.
package greylisting

import (
	"net/netip"
	"slices"
	"strings"

	"chkmail/greylist"
	"chkmail/internal/check"
	"chkmail/internal/config/textfile"
	"chkmail/internal/store"
	"chkmail/policydb"
)

// Options are the settings of the check.
type Options struct {
	greylist.Options
	Reply policydb.Reply // a deferral
	// SuspectOnly spares clients with nothing against them.
	SuspectOnly bool
	// Training defers nothing, unless a GreyTraining entry says otherwise.
	Training bool
	// Header adds X-Greylist to mail that passes.
	Header bool
}

// Defaults returns the options of a configuration that names none.
func Defaults() Options {
	return Options{
		Options: greylist.Defaults(),
		Reply:   policydb.Reply{Code: 451, DSN: "4.3.2", Text: "Temporary failure ! Come back later, please !"},
	}
}

// Check greylists at RCPT. Whoever runs it applies the GreyCheck triplet first.
type Check struct {
	options  Options
	rules    *greylist.Rules
	training *policydb.Table
}

// New makes the check, with the GreyEquivDomain and GreyTraining entries of db.
func New(options Options, db *policydb.DB) *Check {
	var equivalents func(string) []string
	if table := db.Table("GreyEquivDomain"); table != nil {
		equivalents = func(domain string) []string {
			if entry := table.Host(domain); entry != nil {
				return textfile.List(strings.ToLower(entry.Value))
			}
			return nil
		}
	}
	return &Check{options, greylist.New(options.Options, equivalents), db.Table("GreyTraining")}
}

// inquiry is one request between its two round trips.
type inquiry struct {
	*Check
	request *check.Request
	keys    greylist.Keys

	tuples                        []*store.Op
	white, black, passes          *store.Op
	clientPending, networkPending *store.Op
}

// Start is a check.Start.
func (c *Check) Start(r *check.Request) check.Decide {
	if r.Mail == nil || r.Client.Class.Known() || r.Client.Login != "" || !r.Client.IP.IsValid() || r.Ignores(r.Recipient) {
		return nil
	}
	// SPF may be decided later in this phase, so ask for all that a pass would need.
	hoped := attemptOf(r)
	hoped.SPFPass = hoped.SPFPass || r.Mail.SPF == ""
	q := &inquiry{Check: c, request: r, keys: c.rules.Keys(hoped)}
	q.narrowKeys()
	q.tuples = make([]*store.Op, len(q.keys.Tuples))
	for i, key := range q.keys.Tuples {
		q.tuples[i] = r.Read(store.Get(key))
	}
	q.black = r.Read(store.Get(q.keys.Black))
	if q.keys.White != "" {
		q.white = r.Read(store.Get(q.keys.White))
		q.passes = r.Read(store.Count(q.keys.Passes, 0, store.NoLimit, c.options.ValidLifetime))
	}
	terms := c.rules.Terms(hoped)
	q.clientPending = r.Reserve(c.join(q.keys.ClientPending, q.keys.Member, terms.MaxPending, terms))
	if q.keys.NetworkPending != "" {
		q.networkPending = r.Reserve(c.join(q.keys.NetworkPending, q.keys.Member, c.options.BlackAfter, terms))
	}
	return q.decide
}

func attemptOf(r *check.Request) greylist.Attempt {
	return greylist.Attempt{
		Client: netip.AddrPortFrom(r.Client.IP.Unmap().WithZone(""), r.Client.Port), Name: strings.ToLower(r.Client.Name),
		Sender: r.Mail.Sender, Recipient: r.Recipient, SPFPass: r.Mail.SPF == "pass", Doubts: doubtsOf(r.Client),
	}
}

func (q *inquiry) decide() check.Finding {
	r := q.request
	if r.Mail.Correspondent {
		finding := check.Passed("our users wrote to this sender")
		finding.Reason = NotSuspect
		return finding
	}
	suspicion := ""
	if q.options.SuspectOnly {
		suspicion = suspect(r)
		if suspicion == "" {
			finding := check.Passed("the client does not look suspect")
			finding.Reason = NotSuspect
			return finding
		}
	}
	attempt := attemptOf(r)
	training, source := q.inTraining(r.Recipient, r.Now)
	attempt.Training = training
	if q.keys.BySPF && !attempt.SPFPass {
		q.tuples = q.tuples[1:]
	}
	known, tuple := q.known()
	decision := q.rules.Decide(r.Now, attempt, known)
	q.remember(decision, known, tuple)
	finding := q.finding(decision, known, training)
	if suspicion != "" && decision.Defer {
		finding.Evidence += "; greylisted for " + suspicion
	}
	if decision.Defer && r.AwaitsProof {
		return postpone(finding)
	}
	return finding.By(source)
}

// known reads the answers, and returns the read under whose key the tuple is or will be.
func (q *inquiry) known() (known greylist.Known, tuple *store.Op) {
	tuple = q.tuples[0]
	for _, op := range slices.Backward(q.tuples) {
		if e := found(op); e != nil && (known.Tuple == nil || outranks(e, known.Tuple)) {
			known.Tuple, tuple = e, op
		}
	}
	known.White, known.Black = found(q.white), found(q.black)
	if q.passes != nil {
		known.Passes = q.passes.Result.Total
	}
	known.ClientPending, known.NetworkPending = others(q.clientPending), others(q.networkPending)
	return known, tuple
}

// outranks prefers a valid entry, and then the one that lasts longer.
func outranks(a, b *greylist.Entry) bool {
	if a.State != b.State {
		return a.State == greylist.Valid
	}
	return a.Expires.After(b.Expires)
}

func others(join *store.Op) int64 {
	if join == nil {
		return 0
	}
	return join.Result.Total - 1
}

// remember queues the decision's writes.
func (q *inquiry) remember(d greylist.Decision, known greylist.Known, tuple *store.Op) {
	r := q.request
	if d.Tuple != nil {
		write := put(tuple.Key, d.Tuple, r.Now)
		if !tuple.Result.Found {
			write.Kind = store.KindPutNew // another host may have been first, and its clock stands
		}
		r.Write(write)
	}
	switch {
	case d.Outcome == greylist.FirstSeen:
		q.keepPlace(q.clientPending, d.Terms)
		q.keepPlace(q.networkPending, d.Terms)
	case d.Tuple != nil && known.Tuple.State == greylist.Pending:
		r.Write(q.leave(known.Tuple, q.keys.Member)...)
	}
	if d.CountPass {
		r.Write(store.Count(q.keys.Passes, 1, store.NoLimit, q.options.ValidLifetime).With(store.Lazy))
	}
	if d.White != nil {
		r.Write(put(q.keys.White, d.White, r.Now))
	}
	if d.Black != nil {
		r.Write(put(q.keys.Black, d.Black, r.Now))
		if q.networkPending != nil {
			r.Write(store.Delete(q.keys.NetworkPending)) // or the listing would renew itself
		}
	}
}
