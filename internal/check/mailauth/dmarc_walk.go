package mailauth

import (
	"context"
	"slices"
	"strings"

	"chkmail/internal/check/spf"
	"chkmail/internal/sys/hostname"
	"chkmail/internal/sys/resolver"
)

// maxWalkLabels keeps a walk to eight queries.
const maxWalkLabels = 7

// policy is what DNS said about one author's domain.
type policy struct {
	domain string
	record *dmarcRecord // nil if none applies
	asked  Policy       // of the record's three, the one for this domain
	err    error
	// kin are the other domains of the message that share the author's
	// organisational domain, or with an error, those that might.
	kin map[string]error
}

// FetchPolicies asks DNS for what Judge needs besides the keys, until ctx ends.
// It may run beside FetchKeys, so that a silent signer cannot use up its time.
func (v *Verifier) FetchPolicies(ctx context.Context, m *Message, in Input) {
	identifiers := append(m.signingDomains(), spf.Domain(in.Helo, in.Sender), resolver.Canonical(in.SPFDomain))
	slices.Sort(identifiers)
	identifiers = slices.Compact(identifiers)
	m.policies = make([]policy, len(m.authors))
	resolver.Parallel(len(m.authors), func(i int) { m.policies[i] = v.discover(ctx, m.authors[i]) })
	if !slices.ContainsFunc(m.policies, func(p policy) bool { return p.record != nil }) {
		return
	}
	resolver.Parallel(len(m.authors)+1, func(i int) {
		if i < len(m.authors) {
			m.policies[i].kin = v.findKin(ctx, m.policies[i], identifiers)
		} else if in.SPF == "" && in.IP.IsValid() {
			m.spf = spf.Evaluate(ctx, v.dns, in.IP, in.Helo, in.Sender)
		}
	})
}

// signingDomains are those that the signatures claim, before any is verified.
func (m *Message) signingDomains() (domains []string) {
	for _, signature := range m.signatureFields {
		if len(signature) <= maxSignatureBytes {
			domains = append(domains, resolver.Canonical(tags(signature.Value())["d"]))
		}
	}
	return domains
}

// discover finds the record of the author's domain, or else that of its
// organisational domain or its public suffix (RFC 9989, section 4.10.1).
func (v *Verifier) discover(ctx context.Context, domain string) policy {
	record, err := v.fetchDMARC(ctx, domain)
	if err != nil {
		return policy{domain: domain, err: err}
	}
	if record != nil {
		return policy{domain: domain, record: record, asked: record.own}
	}
	records, err := v.walk(ctx, domain)
	if err != nil || len(records) == 0 {
		return policy{domain: domain, err: err}
	}
	organisation := organisationOf(domain, records)
	record = records[len(records)-1]
	if i := slices.IndexFunc(records, func(r *dmarcRecord) bool { return r.domain == organisation }); i >= 0 {
		record = records[i]
	}
	return policy{domain: domain, record: record, asked: v.subdomainPolicy(ctx, domain, record)}
}

// subdomainPolicy chooses between sp= and np=. If DNS does not say, the milder applies.
func (v *Verifier) subdomainPolicy(ctx context.Context, domain string, record *dmarcRecord) Policy {
	if record.nonexistent == record.subdomains {
		return record.subdomains
	}
	_, err := v.dns.LookupIP(ctx, domain, resolver.IPv4)
	isMilder := record.nonexistent.strictness() < record.subdomains.strictness()
	if resolver.IsNoName(err) || resolver.Unanswered(err) && isMilder {
		return record.nonexistent
	}
	return record.subdomains
}

// walk returns the records from a domain upwards (section 4.10).
//
// Unlike the RFC's, it does not leave a registered domain in which it has found
// a record. Many public suffixes publish one without psd=y, which would let
// their customers pass as each other.
func (v *Verifier) walk(ctx context.Context, domain string) (records []*dmarcRecord, err error) {
	registered := hostname.Registered(domain)
	for name := domain; name != ""; name = nextInWalk(name) {
		record, err := v.fetchDMARC(ctx, name)
		if err != nil {
			return nil, err
		}
		if record != nil {
			records = append(records, record)
		}
		if record != nil && (record.isSuffix || record.isOrganisation) || name == registered && len(records) > 0 {
			break
		}
	}
	return records, nil
}

func nextInWalk(name string) string {
	labels := strings.Split(name, ".")
	return strings.Join(labels[max(1, len(labels)-maxWalkLabels):], ".")
}

// organisationOf reads the records of a walk from domain (section 4.10.2).
func organisationOf(domain string, records []*dmarcRecord) string {
	if len(records) == 0 {
		return domain
	}
	top := records[len(records)-1]
	if !top.isSuffix || top.domain == domain {
		return top.domain
	}
	below := strings.TrimSuffix(domain, "."+top.domain)
	return domain[strings.LastIndexByte(below, '.')+1:]
}

// findKin walks only from the identifiers that could turn out to be aligned.
func (v *Verifier) findKin(ctx context.Context, author policy, identifiers []string) map[string]error {
	if author.record == nil || author.record.strictDKIM && author.record.strictSPF {
		return nil
	}
	candidates := slices.DeleteFunc(slices.Clone(identifiers), func(other string) bool {
		isNear := related(author.domain, other) || hostname.IsWithin(other, author.record.domain) && !author.record.isSuffix
		return other == author.domain || !isNear
	})
	if len(candidates) == 0 {
		return nil
	}
	domains := append(slices.Clone(candidates), author.domain)
	organisations, errs := make([]string, len(domains)), make([]error, len(domains))
	resolver.Parallel(len(domains), func(i int) {
		var records []*dmarcRecord
		records, errs[i] = v.walk(ctx, domains[i])
		organisations[i] = organisationOf(domains[i], records)
	})
	own := len(candidates)
	kin := map[string]error{}
	for i, other := range candidates {
		switch {
		case errs[own] != nil:
			kin[other] = errs[own]
		case !hostname.IsWithin(other, organisations[own]):
		case errs[i] != nil, organisations[i] == organisations[own]:
			kin[other] = errs[i]
		}
	}
	return kin
}

// fetchDMARC returns nil for a name with no record, or with several.
func (v *Verifier) fetchDMARC(ctx context.Context, domain string) (*dmarcRecord, error) {
	texts, err := v.dns.LookupTXT(ctx, "_dmarc."+domain)
	if resolver.Unanswered(err) {
		return nil, err
	}
	var only *dmarcRecord
	for _, text := range texts {
		if record := parseDMARC(domain, text); record != nil {
			if only != nil {
				return nil, nil
			}
			only = record
		}
	}
	return only, nil
}
