package mailauth

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/dkim"
	"chkmail/internal/message/budget"
)

// ARC is the result for a message's chain of seals (RFC 8617).
type ARC struct {
	Outcome Outcome  // None, Pass or Fail; "" if it was not validated
	Reason  string   // for Fail
	Sealers []string // for Pass, the first one first
	// Voucher is a trusted sealer which saw that the mail came from the domain in
	// From. Only trusted sealers have changed it since.
	Voucher string

	chain     *chain
	client    netip.Addr // that handed the message over
	undecided bool       // it failed only for a limit of ours, or for want of an answer from DNS
	mayVouch  bool       // and there might have been a Voucher otherwise
}

func (a ARC) String() string {
	if a.Outcome == None {
		return "none (not sealed)"
	}
	if a.Outcome == Fail {
		return describe(Fail, "", a.Reason)
	}
	text := describe(Pass, "", "sealed by "+strings.Join(a.Sealers, ", then "))
	if a.Voucher != "" {
		text += "; " + a.Voucher + " vouches for From"
	}
	return text
}

// excuses reports whether broken signatures and a failure of DMARC are, or may be, a trusted sealer's doing.
func (a ARC) excuses() bool { return a.Voucher != "" || a.mayVouch }

// excuse is what the evidence of such a failure ends in.
func (a ARC) excuse() string {
	switch {
	case a.Voucher != "":
		return "; excused, since " + a.Voucher + " vouches for From"
	case a.mayVouch:
		return "; undecided, since a trusted seal could not be verified"
	}
	return ""
}

// result is the line for Authentication-Results (RFC 8617, section 6).
func (a ARC) result() string {
	line := "arc=" + string(a.Outcome) + comment(a.Reason)
	if a.Voucher != "" {
		line += comment(a.Voucher + " vouches for From")
	}
	switch address := a.client.WithZone("").String(); {
	case a.client.Is4():
		line += " smtp.remote-ip=" + address
	case a.client.Is6():
		line += ` smtp.remote-ip="` + address + `"`
	}
	return line
}

func (a ARC) finding() check.Finding {
	return check.Finding{Result: grade(a.Outcome == Fail && !a.undecided, a.undecided), Evidence: a.String()}
}

// custody is a run of sets by trusted sealers, from one that saw the author
// proven. It vouches for a message that is as its last sealer sent it.
type custody struct{ first, last int }

// validation is the work on one chain.
type validation struct {
	message   *Message
	chain     *chain
	trusted   []string
	custodies []custody
}

// newValidation reads the chain of a message that is sealed.
func newValidation(m *Message, trusted []string, now time.Time) *validation {
	v := &validation{message: m, chain: readChain(m, now), trusted: trusted}
	if v.chain.fault == nil && len(v.chain.sets) > 0 {
		v.findCustodies()
	}
	return v
}

func (v *validation) isTrusted(set arcSet) bool { return slices.Contains(v.trusted, set.seal.domain) }

func (v *validation) findCustodies() {
	if !slices.ContainsFunc(v.chain.sets, v.isTrusted) {
		return
	}
	authors := v.message.authors
	if len(authors) != 1 || len(v.message.from) != 1 {
		return
	}
	within := false
	for i, set := range v.chain.sets {
		switch {
		case !v.isTrusted(set):
			within = false
		case within:
			v.custodies[len(v.custodies)-1].last = i
		case len(set.results) <= maxSignatureBytes && provesAuthor(set.results.Value(), authors[0]):
			within = true
			v.custodies = append(v.custodies, custody{i, i})
		}
	}
}

// fetchChainKeys asks for the trusted sealers' keys first, or a forger's silent
// domains could use up the time and leave a false seal undecided.
func (v *Verifier) fetchChainKeys(ctx context.Context, work *validation) {
	sets := work.chain.sets
	if work.chain.fault != nil || len(sets) == 0 {
		return
	}
	var wanted []*signature
	want := func(s *signature) {
		if !slices.Contains(wanted, s) {
			wanted = append(wanted, s)
		}
	}
	for _, set := range sets {
		if work.isTrusted(set) {
			want(set.seal)
		}
	}
	for _, run := range work.custodies {
		want(sets[run.last].signature)
	}
	want(sets[len(sets)-1].signature)
	for _, set := range slices.Backward(sets) {
		want(set.seal)
	}
	v.fetchKeys(ctx, wanted)
}

// validate takes steps 4, 6 and 7 of section 5.2. Every error fails the chain
// (section 5.2.1), but it goes on past a key that DNS did not give, to see
// whether the chain is broken anyway.
func (v *validation) validate(b *budget.Budget) ARC {
	c := v.chain
	switch {
	case c.fault != nil:
		return ARC{Outcome: Fail, Reason: c.fault.reason, undecided: c.fault.reason == tooManyFields}
	case len(c.sets) == 0:
		return ARC{Outcome: None}
	}
	var unanswered *fault
	broken := func(problem *fault, name string, instance int) *fault {
		if problem == nil {
			return nil
		}
		if problem.outcome == TempError {
			unanswered = problem.within(name, instance)
			return nil
		}
		return problem.within(name, instance)
	}
	newest := len(c.sets)
	if problem := broken(v.verifySignature(c.sets[newest-1], b), arcSignatureName, newest); problem != nil {
		return ARC{Outcome: Fail, Reason: problem.reason}
	}
	for instance := newest; instance > 0; instance-- {
		if problem := broken(v.verifySeal(instance, b), arcSealName, instance); problem != nil {
			return ARC{Outcome: Fail, Reason: problem.reason}
		}
	}
	voucher, mayVouch := v.findVoucher(b)
	if unanswered != nil {
		return ARC{Outcome: Fail, Reason: unanswered.reason, undecided: true, mayVouch: mayVouch || voucher != ""}
	}
	result := ARC{Outcome: Pass, Voucher: voucher, mayVouch: mayVouch}
	for _, set := range c.sets {
		result.Sealers = append(result.Sealers, set.seal.domain)
	}
	return result
}

// verifySignature also takes a missing c= for relaxed, as dkimpy does, where DKIM's default does not fit.
func (v *validation) verifySignature(set arcSet, b *budget.Budget) *fault {
	_, problem := v.message.verifyMessage(set.signature, b)
	if problem != nil && set.formless {
		relaxed := *set.signature
		relaxed.headerForm, relaxed.bodyForm = dkim.Relaxed, dkim.Relaxed
		_, problem = v.message.verifyMessage(&relaxed, b)
	}
	return problem
}

// verifySeal also withdraws the word of a sealer whose key is in test mode.
func (v *validation) verifySeal(instance int, b *budget.Budget) *fault {
	covered := v.chain.fields(instance)
	covered = covered[:len(covered)-1] // the seal itself comes last, without its b=
	for _, field := range covered {
		b.Spend(budget.TextByte.Times(len(field)))
	}
	key, problem := v.chain.sets[instance-1].seal.verifyFields(covered, b)
	if problem == nil && key.testing {
		v.custodies = slices.DeleteFunc(v.custodies, func(run custody) bool { return run.first < instance && instance <= run.last+1 })
	}
	return problem
}

// findVoucher is for a chain with no broken seal. Anyone can add a set to a
// message that they have changed, so the signature of the last trusted sealer must still hold.
func (v *validation) findVoucher(b *budget.Budget) (voucher string, unanswered bool) {
	sets := v.chain.sets
	for _, run := range v.custodies {
		var problem *fault
		if run.last < len(sets)-1 { // the newest is verified already
			problem = v.verifySignature(sets[run.last], b)
		}
		if problem == nil {
			return sets[run.first].seal.domain, false
		}
		unanswered = unanswered || problem.outcome == TempError
	}
	return "", unanswered
}
