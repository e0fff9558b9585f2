package reputation

import (
	"slices"

	"chkmail/internal/check"
	"chkmail/internal/store"
)

// Whoever holds a /64 can show a new name and a new sender for each offence. So
// its named hosts also have one account together, in points. A sender adds at
// most a sign's worth for each of the four offences, and so never fills it alone.
const (
	pointsPerSign  = 1000
	pointsPerClean = pointsPerSign / 10
	networkCeiling = 5 * pointsPerSign
)

// enoughForSign is how many offences make one sign of abuse, or 0 if none do.
func (m *Module) enoughForSign(offence offence) int64 {
	switch offence {
	case trapRecipient, virus:
		return 1
	case spam:
		return m.spamRun
	case badRecipient:
		return m.harvest.Default
	}
	return 0
}

func (m *Module) networkPoints(r *check.Request) (points int64) {
	conduct := &r.Client.Conduct
	for _, one := range offences {
		if r.Events&one.event == 0 || !slices.Contains(m.counted, one.offence) {
			continue
		}
		enough := m.enoughForSign(one.offence)
		if *one.offence.in(&conduct.Sender) < enough {
			points += max(pointsPerSign/enough, 1)
		}
	}
	return points
}

// countAgainstNetwork charges the phase's offences to the client's /64. What it
// returns gives the listing that is due, or nil, once the store has answered.
func (m *Module) countAgainstNetwork(r *check.Request) func() *check.Listing {
	network, points := r.Client.NamedHostsKey(), m.networkPoints(r)
	if network == "" || points == 0 || !m.punish && r.Events&check.TrapRecipient == 0 || m.isBackupMX(r) {
		return func() *check.Listing { return nil }
	}
	charged := r.Read(store.Count(check.CounterKey("offence-points", network), points, store.NoLimit, window))
	clean := r.Read(countClean(network, 0))
	return func() *check.Listing {
		if charged.Result.Total-clean.Result.Total*pointsPerClean < networkCeiling {
			return nil
		}
		return &check.Listing{Whom: check.TheSubject, Subject: network, Reason: "abuse by many senders in this network", Time: m.ListingTime}
	}
}
