package check

import (
	"time"

	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

// Door is the way by which mail reaches the filter, and what it can do.
type Door struct {
	Name verdict.Door
	// KeepsState is false for saved mail, which is judged and leaves no trace.
	KeepsState bool
	// HoldsConnection says that it sees an SMTP connection from start to end, and can change mail.
	HoldsConnection bool
	SeesContent     bool
}

// Request is one phase of one connection, as the steps see it. They only read
// it: their findings change it.
type Request struct {
	Now       time.Time
	Phase     verdict.Phase
	Door      Door
	Client    *Client
	Mail      *Mail    // nil before MAIL
	Content   *Content // nil before the end of the message
	Recipient string   // at RCPT
	// Outgoing is for steps AtDelivery. It is nil if the message could not be held or hashed whole.
	Outgoing *Outgoing
	// Ignored is the site's table of recipients, or nil.
	Ignored RecipientTable

	// What the findings have come to so far.
	Weight  float64 // the envelope weight
	Allowed bool    // an allow list names this mail
	// AwaitsProof says that the recipient may trust the sender, which only the message can prove.
	AwaitsProof bool
	Verdict     verdict.Action // "" while nothing has decided against the mail
	DecidedBy   string
	Events      Events
	Listings    []Listing
	Edits       Edits

	asked, writes []*store.Op
	reads         []store.Op // room for Read, which outlasts the phase
	atClose       []*store.Op
	reserved      []reservation
	lookups       lookups
}

// Ignores reports whether a recipient takes no part in greylisting or in a gate's vote.
func (r *Request) Ignores(recipient string) bool {
	return r.Ignored != nil && r.Ignored.Ignores(recipient)
}

type keeping uint8

const (
	undo keeping = iota
	keepIfDelivered
	keepIfPassed
	keep
)

type reservation struct {
	op      *store.Op
	keeping keeping
}

// Ask queues a read, from Start. Its result is there when Decide runs.
func (r *Request) Ask(op *store.Op) *store.Op {
	r.asked = append(r.asked, op)
	return op
}

// Read is Ask without an allocation. It queues a copy of op, which it returns,
// and which must not be kept beyond the phase.
func (r *Request) Read(op *store.Op) *store.Op {
	r.reads = append(r.reads, *op)
	return r.Ask(&r.reads[len(r.reads)-1])
}

// Reserve is Ask for a Count or a Join, which is undone unless Decide keeps it.
func (r *Request) Reserve(op *store.Op) *store.Op {
	r.reserved = append(r.reserved, reservation{op: op})
	return r.Ask(op)
}

// Keep lets a reservation stand whatever becomes of the mail.
func (r *Request) Keep(op *store.Op) { r.setKeeping(op, keep) }

// KeepIfPassed lets a reservation stand unless this phase ends in a refusal.
func (r *Request) KeepIfPassed(op *store.Op) { r.setKeeping(op, keepIfPassed) }

// KeepIfDelivered lets a reservation stand unless the mail is refused, now or later.
func (r *Request) KeepIfDelivered(op *store.Op) { r.setKeeping(op, keepIfDelivered) }

func (r *Request) setKeeping(op *store.Op, how keeping) {
	for i := range r.reserved {
		if r.reserved[i].op == op {
			r.reserved[i].keeping = how
		}
	}
}

// Write queues writes, from Decide. They are made before the client is answered.
func (r *Request) Write(ops ...*store.Op) { r.writes = append(r.writes, ops...) }

// WriteAtClose queues a write, from a Decide at connect, for when the connection ends.
func (r *Request) WriteAtClose(op *store.Op) { r.atClose = append(r.atClose, op) }

// Lease is how long a Join that is kept at connect lasts unless the filter
// renews it, and so how long a host that dies keeps its clients' places.
const Lease = 30 * time.Second

// The rest is for whoever runs checks.

// Asked returns the operations of the first round trip.
func (r *Request) Asked() []*store.Op { return r.asked }

// LimitLookups gives DNS a time from the first wait on, or else a deadline. waiter may be nil.
func (r *Request) LimitLookups(timeout time.Duration, deadline time.Time, waiter Waiter) {
	r.lookups.timeout, r.lookups.deadline = timeout, deadline
	r.lookups.waiter = waiter
}

// EndRun readies the request for further steps.
func (r *Request) EndRun() {
	r.lookups.end()
	clear(r.asked)
	r.asked = r.asked[:0]
}

// Recycle empties the request for another use, keeping its slices.
func (r *Request) Recycle() {
	r.EndRun()
	clear(r.reads)
	clear(r.writes)
	clear(r.reserved)
	*r = Request{asked: r.asked, reads: r.reads[:0], writes: r.writes[:0], reserved: r.reserved[:0], lookups: lookups{queued: r.lookups.queued}}
}

// Settle returns the operations of the second round trip, and those that give
// back what was kept, should the message be refused later.
func (r *Request) Settle(refused bool) (writes, refunds []*store.Op) {
	refunds = r.atClose
	for _, reserved := range r.reserved {
		if reserved.keeping == keep || reserved.keeping == keepIfPassed && !refused {
			continue
		}
		op := reserved.op.Undo()
		switch {
		case op == nil:
		case reserved.keeping == keepIfDelivered && !refused:
			refunds = append(refunds, op)
		default:
			writes = append(writes, op)
		}
	}
	if writes == nil {
		return r.writes, refunds
	}
	return append(writes, r.writes...), refunds
}

// Counted returns what takes back the counts that KeepIfPassed let stand.
func (r *Request) Counted() (refunds []*store.Op) {
	for _, reserved := range r.reserved {
		if reserved.keeping == keepIfPassed && reserved.op.Result.Admitted {
			refunds = append(refunds, reserved.op.Undo())
		}
	}
	return refunds
}
