package mailauth

import (
	"slices"

	"chkmail/internal/check/spf"
	"chkmail/internal/message"
	"chkmail/internal/sys/hostname"
	"chkmail/internal/sys/resolver"
)

const maxAuthors = 4

// DMARC is the result for the author's domain; of several, the worst.
type DMARC struct {
	Outcome Outcome
	Domain  string
	Policy  Policy // for this message, after sp=, np= and t=; "" if none is published
	Reason  string
}

func (d DMARC) String() string {
	if d.Outcome == Fail {
		return describe(d.Outcome, d.Domain, "policy "+string(d.Policy)+": "+d.Reason)
	}
	return describe(d.Outcome, d.Domain, d.Reason)
}

func (d DMARC) severity() int {
	if d.Outcome == Fail {
		return 4 + d.Policy.strictness()
	}
	return slices.Index([]Outcome{Pass, None, PermError, TempError}, d.Outcome)
}

// readAuthors returns the domains in From, and whether there are too many to judge.
func (m *Message) readAuthors() (domains []string, tooMany bool) {
	for _, from := range m.from {
		for claimed := range message.AddressDomains(m.value(from)) {
			if domain, ok := resolver.Domain(claimed); ok && !slices.Contains(domains, domain) {
				if len(domains) == maxAuthors {
					return domains, true
				}
				domains = append(domains, domain)
			}
		}
	}
	return domains, len(m.from) > maxAuthors
}

// judgeAuthors follows RFC 9989, section 11.5: each domain in From is judged, and the strictest applies.
func judgeAuthors(m *Message, result *Result) DMARC {
	var worst DMARC
	switch {
	case m.hasTooManyAuthors: // else a forger could bury the domain that readers show among others
		worst = DMARC{Outcome: Fail, Policy: PolicyQuarantine, Reason: "too many authors"}
	case len(m.authors) == 0:
		return DMARC{Outcome: PermError, Reason: "no domain in From"}
	}
	for _, author := range m.policies {
		if one := author.judge(m.spf, result); one.severity() > worst.severity() {
			worst = one
		}
	}
	return worst
}

func (p policy) judge(ownSPF spf.Outcome, result *Result) DMARC {
	switch {
	case p.err != nil:
		return DMARC{Outcome: TempError, Domain: p.domain, Reason: p.err.Error()}
	case p.record == nil:
		return DMARC{Outcome: None, Domain: p.domain, Reason: "no policy"}
	case p.record.malformed:
		return DMARC{Outcome: PermError, Domain: p.domain, Reason: "malformed DMARC record"}
	}
	judged := DMARC{Domain: p.domain, Policy: p.asked}
	judged.Outcome, judged.Reason = p.align(ownSPF, result)
	if p.record.testing {
		judged.Policy = p.asked.oneStepMilder()
	}
	return judged
}

// align never says Fail while something that could not be checked might have passed.
func (p policy) align(ownSPF spf.Outcome, result *Result) (Outcome, string) {
	outcome, reason := Fail, "neither SPF nor DKIM passed for that domain"
	for _, signature := range result.Signatures {
		aligned, err := p.aligns(signature.Domain, p.record.strictDKIM)
		switch {
		case !aligned:
		case signature.Outcome == Pass && err == nil:
			return Pass, "by DKIM"
		case signature.Outcome == Pass:
			outcome, reason = TempError, err.Error()
		case signature.Outcome == TempError:
			outcome, reason = TempError, signature.Reason
		}
	}
	if result.spf == "" {
		if ownSPF.Result == "" {
			return TempError, "SPF needs the client's address"
		}
		result.spf, result.spfDomain = ownSPF.Result, ownSPF.Domain
	}
	aligned, err := p.aligns(result.spfDomain, p.record.strictSPF)
	switch {
	case !aligned:
	case result.spf == spf.Pass && err == nil:
		return Pass, "by SPF"
	case result.spf == spf.Pass:
		return TempError, err.Error()
	case result.spf == spf.TempError:
		return TempError, "SPF had no answer"
	}
	return outcome, reason
}

// aligns reports whether a domain is aligned with the author's. With an error, it only might be.
func (p policy) aligns(domain string, strict bool) (bool, error) {
	domain = resolver.Canonical(domain)
	if strict || domain == p.domain {
		return domain == p.domain, nil
	}
	err, isKin := p.kin[domain]
	return isKin, err
}

// related stands in for alignment where DNS has no record to define it: the two share a registered domain.
func related(author, other string) bool {
	other = resolver.Canonical(other)
	return other != "" && hostname.Registered(author) == hostname.Registered(other)
}
