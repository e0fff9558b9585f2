package greylisting

import (
	"fmt"
	"time"

	"chkmail/greylist"
	"chkmail/internal/check"
	"chkmail/internal/verdict"
)

const why = "Message delayed by greylisting"

// finding puts a decision into words.
func (q *inquiry) finding(d greylist.Decision, known greylist.Known, training bool) check.Finding {
	evidence := q.evidence(d, known)
	if d.Defer {
		finding := check.Refused(q.options.Reply, why, evidence)
		finding.Reason = reason(d.Outcome, false)
		finding.NeedsWrite = d.Outcome == greylist.FirstSeen
		return finding
	}
	if training {
		evidence = "in training, so not delayed: " + evidence
	}
	finding := check.Passed(evidence)
	finding.Reason = reason(d.Outcome, training)
	if q.options.Header {
		value := "Passed host: " + q.request.Client.IP.Unmap().String()
		if d.Outcome == greylist.Retried && !training {
			value += fmt.Sprintf(" (delayed %d seconds)", q.request.Now.Sub(known.Tuple.Created)/time.Second)
		}
		finding.Edits = &check.Edits{Fields: []check.NewField{{Field: verdict.Field{Name: "X-Greylist", Value: value}}}}
	}
	return finding
}

// The reasons of the findings.
const (
	NotSuspect       check.Reason = "not suspect"
	FirstTry         check.Reason = "first try"
	FirstTryTraining check.Reason = "first try, in training"
	TooEarly         check.Reason = "retried too early"
	Known            check.Reason = "retried"
	KnownTraining    check.Reason = "retried, in training"
	White            check.Reason = "always retries"
	Black            check.Reason = "never retries"
)

func reason(outcome greylist.Outcome, training bool) check.Reason {
	isFirst := outcome == greylist.FirstSeen || outcome == greylist.TooMany
	switch {
	case outcome == greylist.TooEarly:
		return TooEarly
	case outcome == greylist.Blacklisted:
		return Black
	case outcome == greylist.Whitelisted:
		return White
	case isFirst && training:
		return FirstTryTraining
	case isFirst:
		return FirstTry
	case training:
		return KnownTraining
	}
	return Known
}

func (q *inquiry) evidence(d greylist.Decision, known greylist.Known) string {
	now := q.request.Now
	switch d.Outcome {
	case greylist.FirstSeen:
		if !d.Defer {
			return "first attempt"
		}
		return "first attempt; " + retryWindow(now, d, d.Tuple)
	case greylist.TooEarly:
		return "retried too early, " + span(now.Sub(known.Tuple.Created)) + " after the first attempt; " + retryWindow(now, d, known.Tuple)
	case greylist.TooMany:
		return fmt.Sprintf("the client has %d tuples waiting already; this one is not stored until one of them is retried or expires", known.ClientPending)
	case greylist.Blacklisted:
		return "the client made too many attempts that it never retried; new mail is deferred until " + clock(d.Until)
	case greylist.Retried:
		return "retried " + span(now.Sub(known.Tuple.Created)) + " after the first attempt"
	case greylist.SeenBefore:
		return "known since " + clock(known.Tuple.Created)
	}
	return "the client is white: it has often retried"
}

func retryWindow(now time.Time, d greylist.Decision, pending *greylist.Entry) string {
	text := append(append(make([]byte, 0, 160), "a retry passes in "...), span(d.Until.Sub(now))...)
	text = d.Until.AppendFormat(append(text, ", from "...), time.RFC3339)
	text = pending.Updated.Add(d.Terms.Lifetime).AppendFormat(append(text, " until "...), time.RFC3339)
	if d.Terms.Doubts != 0 {
		text = fmt.Appendf(text, " (stricter for %s)", describe(d.Terms.Doubts))
	}
	return string(text)
}

func span(d time.Duration) string { return d.Round(time.Second).String() }

func clock(t time.Time) string { return t.Format(time.RFC3339) }
