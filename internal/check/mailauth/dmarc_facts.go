package mailauth

import (
	"slices"

	"chkmail/internal/check"
	"chkmail/internal/check/spf"
)

// weighingFrom adds to DMARC's finding what follows whether or not a policy is published.
func (r Result) weighingFrom(finding check.Finding, m *Message, mail *check.Mail) check.Finding {
	// A forwarder fails SPF, which says nothing against mail that its author has signed.
	isSigned := len(m.authors) == 1 && !r.DMARCFailed() && r.signedBy(m.authors[0], Pass)
	if mail.SPFWeight < 0 && (r.DMARC.Outcome == Pass || isSigned || r.ARC.Voucher != "") {
		finding.Weight = -mail.SPFWeight
		finding.Evidence += "; the signature makes up for SPF's " + mail.SPF
	}
	if r.DMARC.Outcome == Pass || r.ARC.excuses() {
		return finding
	}
	unproven := slices.DeleteFunc(slices.Clone(m.authors), r.mayVouchFor)
	return finding.Establishing(func(r *check.Request) { r.Content.Unproven = unproven })
}

func (r Result) signedBy(author string, outcome Outcome) bool {
	return slices.ContainsFunc(r.Signatures, func(s Signature) bool { return s.Outcome == outcome && related(author, s.Domain) })
}

// mayVouchFor is also true while DNS has left that open.
func (r Result) mayVouchFor(author string) bool {
	bySPF := (r.spf == spf.Pass || r.spf == spf.TempError) && related(author, r.spfDomain)
	return bySPF || r.signedBy(author, Pass) || r.signedBy(author, TempError)
}
