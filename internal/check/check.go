// Package check is what the envelope checks have in common. They know no
// protocol, and each lives in a package below this one.
//
// A phase costs at most two round trips to the store and one wait for DNS,
// however many checks it has. So a check works in two steps: Start queues
// what it wants to know, and the Decide that it returns reads the answers and
// queues its writes. The filter starts all checks, and then lets them decide
// in order until one has the last word.
package check

import (
	"chkmail/internal/verdict"
	"chkmail/policydb"
)

// Check is immutable and safe for concurrent use.
type Check interface {
	// Start returns nil if the check has nothing to say about the request.
	Start(r *Request) Decide
}

// Func makes a Check of a function.
type Func func(r *Request) Decide

// Start calls f.
func (f Func) Start(r *Request) Decide { return f(r) }

// Decide is not called if an earlier check had the last word, nor if the
// store failed to answer what the check asked: the check is then skipped.
type Decide func() Finding

// Finding is what a check concluded.
type Finding struct {
	Result   verdict.Result
	Evidence string // for the admin; or why the check was skipped
	Source   string // file:line of the entry that applied

	Reply policydb.Reply // a refusal, which ends the phase
	Why   string         // the log's Why= for that refusal
	Allow bool           // pass, and skip the envelope checks that follow
	// NeedsWrite withdraws the refusal if the check's writes fail, since the
	// client could never get past a deferral that we cannot remember.
	NeedsWrite bool

	Weight float64 // added to the envelope weight; negative is bad
	Detail string  // for the client, should the weight refuse the message

	Event  string   // the policy door's word for it, such as "greylist=new"
	Header string   // "Name: value" to add to the message
	Log    []string // further lines for the log, without the connection id
}

// Passed is a finding of nothing wrong.
func Passed(evidence string) Finding { return Finding{Result: verdict.Pass, Evidence: evidence} }

// Skipped says that the check could not be made.
func Skipped(reason string) Finding { return Finding{Result: verdict.Skipped, Evidence: reason} }

// Refused is a refusal.
func Refused(reply policydb.Reply, why, evidence string) Finding {
	return Finding{Result: verdict.Hit, Reply: reply, Why: why, Evidence: evidence}
}

// By names the policy entry, if any, that led to the finding.
func (f Finding) By(entry *policydb.Entry) Finding {
	if entry != nil {
		f.Source = entry.Source
	}
	return f
}

// Now returns a Decide for a finding that needs no store and no DNS.
func (f Finding) Now() Decide { return func() Finding { return f } }
