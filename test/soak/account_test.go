//go:build soak

package soak

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"chkmail/test/harness"
	"chkmail/test/measure"
)

// end is what became of a pair of message and recipient.
type end string

const (
	inInbox  end = "INBOX"
	inJunk   end = "Junk"
	sentOut  end = "Sent out"
	released end = "Held, and released"
	refused  end = "Refused, as due"

	lost            end = "Lost"
	wrongFolder     end = "In the wrong folder"
	wronglyRefused  end = "Wrongly refused"
	wronglyPassed   end = "Wrongly let by"
	stillDeferred   end = "Still deferred"
	damaged         end = "Not whole"
	wronglySigned   end = "Signature missing, broken or not due"
	wronglyRepeated end = "Duplicated without cause"
)

var (
	rightEnds = []end{inInbox, inJunk, sentOut, released, refused}
	wrongEnds = []end{lost, wrongFolder, wronglyRefused, wronglyPassed, stillDeferred, damaged, wronglySigned, wronglyRepeated}
)

// dueRefusal is how the reply must begin, or "" if the mail must be accepted.
func dueRefusal(l *letter, p *pair) string {
	switch {
	case p.address == nobody:
		return "550 5.1.1"
	case l.kind == listed, l.kind == blocked && p.isAlias():
		return "550 5.7.1"
	case l.kind == program:
		return "55"
	}
	return ""
}

// dueFolder has spam in INBOX for lastRelease, which writes no header that the Sieve rule reads.
func dueFolder(l *letter, p *pair) (string, end) {
	switch {
	case p.mailbox == friend:
		return outside, sentOut
	case l.kind.isSpam() && !p.byEarlier:
		return junk, inJunk
	}
	return inbox, inInbox
}

// mostCopies is one, but for a daemon that ends between a deed and its answer: after
// keeping a copy, so that the sender's retry makes a second, or in the middle of a release.
func mostCopies(p *pair) int { return 1 + p.repeats + min(len(p.deferrals), max(0, len(p.items)-1)) }

func judge(l *letter, p *pair) end {
	refusal := dueRefusal(l, p)
	switch {
	case !p.settled():
		return stillDeferred
	case p.accepted() && len(p.arrivals) == 0:
		return lost
	case p.accepted() && refusal != "":
		return wronglyPassed
	case p.refused() && (refusal == "" || !strings.HasPrefix(p.reply, refusal)):
		return wronglyRefused
	case p.accepted():
		return judgeCopies(l, p)
	}
	// The copy of a program is released like any item. A full disk keeps none.
	copyIsDue := l.kind == program && p.address != nobody
	switch {
	case len(p.arrivals) > 0 && !copyIsDue:
		return wronglyPassed
	case len(p.arrivals) > 0:
		return judgeCopies(l, p)
	case copyIsDue && (len(p.items) > 0 || !p.mayLackCopy):
		return lost
	}
	return refused
}

func judgeCopies(l *letter, p *pair) end {
	folder, right := dueFolder(l, p)
	for _, a := range p.arrivals {
		switch {
		case a.folder != folder:
			return wrongFolder
		case a.damage != "":
			return damaged
		case a.badSignature != nil || !slices.Equal(slices.Compact(slices.Clone(a.signers)), dueSigners(l, p)):
			return wronglySigned
		case l.kind.isKept() && a.unreleased, !l.kind.isKept() && l.site.milter && !a.scored:
			return wronglyPassed
		}
	}
	switch {
	case len(p.arrivals) > mostCopies(p):
		return wronglyRepeated
	case l.kind.isKept():
		return released
	}
	return right
}

// tally counts the pairs of one site, or of all.
type tally struct {
	ends                                          map[end]int
	letters, pairs, retried, duplicates, verified int
}

func (c *tally) add(l *letter) {
	c.letters++
	for _, p := range l.pairs {
		c.pairs++
		c.retried += min(1, len(p.deferrals))
		c.ends[judge(l, p)]++
		c.duplicates += max(0, len(p.arrivals)-1)
		for _, a := range p.arrivals {
			if a.badSignature == nil {
				c.verified += len(a.signers)
			}
		}
	}
}

// tally is for one site, or for all if that is nil. No mail may be under way.
func (b *ledger) tally(at *site) tally {
	c := tally{ends: map[end]int{}}
	for _, l := range b.letters {
		if at == nil || l.site == at {
			c.add(l)
		}
	}
	return c
}

// failure is a pair that met a wrong end.
type failure struct {
	letter *letter
	pair   *pair
}

func (b *ledger) failures() map[end][]failure {
	all := map[end][]failure{}
	for _, l := range b.letters {
		for _, p := range l.pairs {
			if e := judge(l, p); slices.Contains(wrongEnds, e) {
				all[e] = append(all[e], failure{l, p})
			}
		}
	}
	return all
}

var postfixQueueID = regexp.MustCompile(`: (\w+): message-id=`)

// String has all that the ledger knows, and the lines of Postfix's logs.
func (f failure) String() string {
	l := f.letter
	text := fmt.Sprintf("letter %d (%s; %s; from %s; %d recipients): %+v\n", l.number, l.kind, l.site.name, l.client.IP, len(l.pairs), *f.pair)
	messageID := fmt.Sprintf("message-id=<letter-%d@", l.number)
	for _, mta := range slices.Compact([]harness.MTA{l.site.MTA, l.site.Store}) {
		var ids []string
		for line := range strings.Lines(mta.Log()) {
			if strings.Contains(line, messageID) {
				ids = append(ids, postfixQueueID.FindStringSubmatch(line)[1])
			}
			if slices.ContainsFunc(ids, func(id string) bool { return strings.Contains(line, id) }) {
				text += "\t" + line
			}
		}
	}
	return text
}

// audit fails the test for each wrong end and each stray message.
func (b *ledger) audit(t *testing.T) {
	const examples = 4
	for e, all := range b.failures() {
		t.Errorf("%s: %d, such as\n%s", e, len(all), all[:min(examples, len(all))])
	}
	if len(b.strays) > 0 {
		t.Errorf("%d stray messages, such as\n%s", len(b.strays), strings.Join(b.strays[:min(examples, len(b.strays))], "\n"))
	}
}

func (r *rig) printAccount() {
	columns := "Site | Messages | Recipients"
	for _, e := range rightEnds {
		columns += " | " + string(e)
	}
	measure.Table("Every recipient, with "+r.store(), "One daemon with the shipped configuration serves all sites, which deliver to Dovecot with the shipped Sieve rule. "+
		"Deferred mail was sent again, and all that was kept was released. Each copy was compared with what was sent, and go-msgauth verified each signature.",
		columns+" | Any wrong end")
	row := func(name string, c tally) {
		cells, wrong := "", c.pairs
		for _, e := range rightEnds {
			cells += fmt.Sprint(" | ", c.ends[e])
			wrong -= c.ends[e]
		}
		measure.Row("%s | %d | %d%s | %d", name, c.letters, c.pairs, cells, wrong)
	}
	for _, s := range r.sites {
		row(s.name, r.ledger.tally(s))
	}
	all := r.ledger.tally(nil)
	row("All", all)
	fmt.Println()
	for _, e := range wrongEnds {
		fmt.Printf("%s: %d. ", e, all.ends[e])
	}
	fmt.Printf("Bounces and other strays: %d.\n%d signatures were verified, and %d recipients were deferred at first. "+
		"Second copies, which a kill between a deed and its answer may cause: %d.\n", len(r.ledger.strays), all.verified, all.retried, all.duplicates)
}
