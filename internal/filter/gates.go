package filter

import (
	"cmp"
	"slices"

	"chkmail/internal/config"
	"chkmail/internal/prefixes"
	"chkmail/policydb"
)

// gate is the triplet that says to whom a check applies. It is nil if the site
// has no entry for it, and then admits everyone.
type gate struct {
	name    string
	triplet policydb.Triplet
}

func newGate(db *policydb.DB, name string) *gate {
	if !prefixes.Used(db, name) {
		return nil
	}
	return &gate{name, db.Triplet(name)}
}

func (g *gate) needsRecipient() bool { return g != nil && g.triplet.To != nil }

func (g *gate) admits(s *Session, recipient string) (bool, *policydb.Entry) {
	if g == nil {
		return true, nil
	}
	c := s.rules.config
	return g.triplet.Decide(policydb.Envelope{Client: s.client.Client, From: s.mail.Sender, To: recipient, FromTokens: c.FromTokens, ToTokens: c.ToTokens})
}

// admitsAny is for checks on the whole message, which run if any recipient wants them.
func (g *gate) admitsAny(s *Session) (yes bool, by *policydb.Entry) {
	if g == nil {
		return true, nil
	}
	voters := slices.DeleteFunc(slices.Clone(s.mail.Recipients), s.rules.recipients.Ignores)
	if len(voters) == 0 {
		voters = []string{""}
	}
	for _, recipient := range voters {
		yes, entry := g.admits(s, recipient)
		if yes {
			return true, entry
		}
		by = cmp.Or(by, entry)
	}
	return false, by
}

func excludedBy(entry *policydb.Entry) string {
	if entry == nil {
		return "no policy entry asks for it"
	}
	return "excluded by " + entry.Prefix + ":" + entry.Key + " " + entry.Value
}

// gates are those that are asked outside the list of steps.
type gates struct{ content, bayes, xfiles, virus, short, quarantine, archive, quota *gate }

func newGates(db *policydb.DB, c *config.Config) gates {
	g := gates{
		content: newGate(db, prefixes.Content), bayes: newGate(db, prefixes.Bayes), xfiles: newGate(db, prefixes.XFiles),
		virus: newGate(db, prefixes.Virus), short: newGate(db, prefixes.Short), quarantine: newGate(db, prefixes.Quarantine),
		quota: newGate(db, prefixes.Quota),
	}
	if c.Archive {
		g.archive = newGate(db, prefixes.Archive)
	}
	return g
}

// all returns those on which one verdict for several recipients depends.
func (g gates) all() []*gate {
	return []*gate{g.content, g.bayes, g.xfiles, g.virus, g.short, g.quarantine}
}
