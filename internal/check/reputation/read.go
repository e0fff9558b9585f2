package reputation

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

// The names of what is counted besides offences.
const (
	cleanMessages   = "clean-messages"
	liveRecipients  = "live-recipients"
	staleRecipients = "stale-recipients"
)

const (
	standingWindow = 7 * 24 * time.Hour
	// mostRecipients bounds a set of recipients.
	mostRecipients = 2000
)

// InFavour reports whether a counter speaks for its subject, so that unblocking must keep it.
func InFavour(what string) bool { return what == cleanMessages || what == liveRecipients }

func countClean(host string, amount int64) *store.Op {
	return store.Count(check.CounterKey(cleanMessages, host), amount, store.NoLimit, standingWindow).With(store.Lazy)
}

// joinRecipients counts different recipients, so that naming one again and again earns nothing.
func joinRecipients(what, subject, recipient string, ttl time.Duration) *store.Op {
	return store.Join(check.CounterKey(what, subject), check.Shortened(withoutDetail(recipient)), mostRecipients, ttl).With(store.Lazy)
}

func withoutDetail(recipient string) string {
	user, _, hasDetail := strings.Cut(recipient, "+")
	if !hasDetail {
		return recipient
	}
	return user + "@" + check.Domain(recipient)
}

// reads are numbers on their way from the store, each with the field that it adds to.
type reads []read

// usualReads is enough for the shipped configuration.
const usualReads = 12

type read struct {
	op   *store.Op
	into *int64
}

func (all *reads) counter(r *check.Request, op *store.Op, into *int64) {
	*all = append(*all, read{r.Read(op), into})
}

// set reads the size of a set, by a Join that no set admits.
func (all *reads) set(r *check.Request, what, subject string, into *int64) {
	all.counter(r, store.Join(check.CounterKey(what, subject), " ", 0, window).With(store.Lazy), into)
}

func (all reads) add() {
	for _, one := range all {
		*one.into += one.op.Result.Total
		if one.op.Kind == store.KindJoin {
			*one.into-- // the total includes the member that was offered
		}
	}
}

func (m *Module) askHistory(r *check.Request, asked *reads, subject string, into *check.History) {
	for _, offence := range m.counted {
		asked.counter(r, offence.count(subject, 0), offence.in(into))
	}
	if m.punish {
		asked.counter(r, pastListings(subject, 0), &into.Listings)
	}
}

// readClient reads the client's history.
func (m *Module) readClient(r *check.Request) check.Decide {
	client, conduct := r.Client, &r.Client.Conduct
	if !client.Stranger() {
		return nil
	}
	asked := make(reads, 0, usualReads)
	m.askHistory(r, &asked, client.Key(), &conduct.Host)
	if client.Name != "" {
		for _, offence := range m.counted {
			asked.counter(r, offence.countWorst(client.Key(), 0), offence.in(&conduct.WorstSender))
		}
		asked.counter(r, countClean(client.Key(), 0), &conduct.Clean)
		asked.set(r, liveRecipients, client.Key(), &conduct.HostLive)
	}
	if client.HasServerName() {
		asked.counter(r, countClean(client.NameDomain(), 0), &conduct.DomainClean)
	}
	return func() check.Finding {
		asked.add()
		conduct.EnvelopeOnly = !r.Door.SeesContent || !m.scored
		finding := m.judge(client)
		if client.Name != "" && finding.Result == verdict.Pass {
			finding.Result = "" // its sender's history is still to come
		}
		return finding
	}
}

// readSender reads the sender's history at this client.
func (m *Module) readSender(r *check.Request) check.Decide {
	client, conduct := r.Client, &r.Client.Conduct
	if !client.Stranger() || client.Name == "" || !r.Door.KeepsState {
		return nil
	}
	conduct.ForgetSender()
	asked := make(reads, 0, usualReads)
	// SPF has yet to say under which of its keys the sender is counted.
	keys := client.SenderKeys(r.Mail.Sender)
	var staleHere, staleProven int64
	for _, key := range keys {
		m.askHistory(r, &asked, key, &conduct.Sender)
		asked.set(r, liveRecipients, key, &conduct.SenderLive)
	}
	asked.set(r, staleRecipients, keys[0], &staleHere)
	asked.set(r, staleRecipients, keys[1], &staleProven)
	return func() check.Finding {
		asked.add()
		identify(r)
		conduct.SenderStale = staleHere + staleProven
		conduct.SenderProven = staleProven > 0 // as it was then, until SPF speaks
		return m.judge(client)
	}
}

// countRecipient counts a recipient that is accepted in favour of a mail server and its sender.
func (m *Module) countRecipient(r *check.Request) check.Decide {
	client, conduct := r.Client, &r.Client.Conduct
	if !client.Stranger() || client.Name == "" || !r.Door.KeepsState {
		return nil
	}
	identify(r) // at the policy door, SPF speaks only at the first RCPT
	if conduct.SenderKey == "" || slices.Contains(r.Mail.Recipients, r.Recipient) {
		return nil
	}
	host := r.Reserve(joinRecipients(liveRecipients, client.Key(), r.Recipient, standingWindow))
	sender := r.Reserve(joinRecipients(liveRecipients, conduct.SenderKey, r.Recipient, window))
	return func() check.Finding {
		r.KeepIfPassed(host)
		r.KeepIfPassed(sender)
		check.Shared[liveRecipient](r.Mail).joins = [...]*store.Op{host, sender}
		// This recipient may yet be refused.
		conduct.HostLive = host.Result.Total - 1
		conduct.SenderLive = max(conduct.SenderLive, sender.Result.Total-1)
		history := m.weigh(client)
		return check.Finding{Facts: func(r *check.Request) { r.Client.History = history }}
	}
}

// liveRecipient is what counts the recipient under way, for the host and for the sender.
type liveRecipient struct{ joins [2]*store.Op }

// keepLiveRecipient counts a recipient that exists although we have deferred it,
// or a list that began badly could never recover. Where a recipient table says who
// exists, it has not yet been asked when bad recipients lead to a deferral.
func keepLiveRecipient(r *check.Request, hasTable bool) {
	exists := r.DecidedBy == "greylist" || r.DecidedBy == badRecipientsStep && !hasTable
	if r.Phase != verdict.Rcpt || !exists {
		return
	}
	for _, join := range check.Shared[liveRecipient](r.Mail).joins {
		r.Keep(join)
	}
}

// judge weighs the client's conduct, and tightens its limits for what is held against it.
func (m *Module) judge(client *check.Client) (finding check.Finding) {
	past := m.weigh(client)
	var signs []string
	if m.punish {
		signs = m.signsOfAbuse(past)
		finding.Result = verdict.Pass
	}
	penalty := uint(min(len(signs), maxPenalty))
	finding.Facts = func(r *check.Request) {
		r.Client.History = past
		r.Client.Penalty = penalty
		if isBystander(r, past) {
			r.Client.Penalty = 0
		}
	}
	if len(signs) == 0 {
		return finding
	}
	finding.Result = verdict.Hit
	finding.Evidence = fmt.Sprintf("limits divided by %d: %s", 1<<penalty, strings.Join(signs, ", "))
	if past.SenderOnly {
		finding.Evidence += ", all by this sender"
	}
	return finding
}

func (m *Module) signsOfAbuse(past check.History) (signs []string) {
	note := func(count, least int64, what string) {
		if least > 0 && count >= least {
			signs = append(signs, fmt.Sprintf("%d %s", count, what))
		}
	}
	note(past.Traps, 1, "trap recipients in 4 hours")
	note(past.BadRecipients, m.harvest.Default, "bad recipients in 4 hours")
	note(past.Viruses, 1, "viruses in 4 hours")
	note(past.SpamRun, m.spamRun, "spam messages in a row")
	note(past.Listings, 1, "listings in 7 days")
	return signs
}
