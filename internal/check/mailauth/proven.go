package mailauth

import (
	"slices"

	"chkmail/internal/check"
	"chkmail/internal/check/spf"
	"chkmail/internal/sys/resolver"
)

// noteProven tells later steps which domains vouch for the message, whether or
// not its author publishes a DMARC policy.
func (r Result) noteProven(c *check.Content, m *Message) {
	c.Proven = nil
	for _, signature := range r.Signatures {
		if signature.Outcome == Pass {
			c.Proven = append(c.Proven, signature.Domain)
		}
	}
	if r.spf == spf.Pass {
		c.Proven = append(c.Proven, resolver.Canonical(r.spfDomain))
	}
	if len(c.Proven) == 0 {
		return
	}
	// With several authors, or against a strict policy, a reader could be shown one that nothing vouches for.
	c.FromProven = len(m.authors) == 1 && !r.DMARCFailed() && slices.ContainsFunc(c.Proven, func(domain string) bool {
		return related(m.authors[0], domain)
	})
}
