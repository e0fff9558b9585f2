//go:build soak

package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"chkmail/test/harness"
)

// kind says what a message is, and so what must become of it.
type kind string

const (
	honest    kind = "honest"
	signed    kind = "honest and signed"
	premarked kind = "honest, with another filter's X-Spam-Flag"
	nameless  kind = "greylisted"
	own       kind = "a user's"
	ownHeld   kind = "a user's, and held"
	fraud     kind = "fraud"
	testSpam  kind = "GTUBE"
	listed    kind = "with listed links"
	blocked   kind = "blocked for the alias domain"
	program   kind = "with a program" // refused, with a copy kept
	held      kind = "held"           // accepted, and then only the quarantine has it
)

// portion is a kind's share of the connections.
type portion struct {
	kind  kind
	share int
}

var mix = []portion{
	{honest, 34}, {signed, 10}, {premarked, 2}, {nameless, 7}, {own, 12}, {ownHeld, 1},
	{fraud, 7}, {testSpam, 5}, {listed, 10}, {blocked, 3}, {program, 3}, {held, 6},
}

func (k kind) isOwn() bool  { return k == own || k == ownHeld }
func (k kind) isSpam() bool { return k == fraud || k == testSpam }
func (k kind) isHeld() bool { return k == held || k == ownHeld }
func (k kind) isKept() bool { return k.isHeld() || k == program }

const (
	bob, carl, dave = "bob@example.test", "carl@example.test", "dave@example.test"
	nobody          = "nobody@example.test"
	friend          = "friend@partner.example"
)

// pair is one recipient of one message.
type pair struct {
	address string // as the sender wrote it
	mailbox string // where that leads

	reply     string // the last one; "" for a connection that was closed
	byEarlier bool   // lastRelease gave it
	deferrals []string
	// mayLackCopy is set for mail that was sent while the disk was full.
	mayLackCopy bool

	items    []string // the ids of the copies in the quarantine that are for it
	repeats  int      // releases after one whose end was not known
	arrivals []arrival
}

func (p *pair) isAlias() bool  { return strings.HasSuffix(p.address, "@alias.test") }
func (p *pair) accepted() bool { return harness.Accepted(p.reply) }
func (p *pair) refused() bool  { return strings.HasPrefix(p.reply, "5") }
func (p *pair) settled() bool  { return p.accepted() || p.refused() }

// letter is one message. Its number is in its header, and so wherever it ends up.
type letter struct {
	*visit
	number int
	date   time.Time
	pairs  []*pair
}

// visit is a connection, which is made again for as long as some of its mail is deferred.
type visit struct {
	site     *site
	kind     kind
	client   harness.Client
	sender   string
	letters  []*letter
	attempts int
}

func domainOf(n int) string { return fmt.Sprintf("site%d.example", n) }

// stranger is only named to Postfix, by XCLIENT.
func stranger(n int) harness.Client {
	return harness.Client{IP: fmt.Sprintf("100.%d.%d.%d", 64+n>>8&63, n&255, 1+n>>14), Name: "mail." + domainOf(n)}
}

// regulars is how many honest domains write again and again. The others write once, so that no cache hides silent DNS.
const regulars = 2000

// author makes up the mail.
type author struct {
	random  *rand.Rand
	sites   []*site
	ledger  *ledger
	earlier bool // lastRelease is running
	visits  int
}

func (a *author) newVisit(mostLetters int) *visit {
	v := &visit{site: weighted(a.random, a.sites, func(s *site) int { return s.share })}
	for v.kind == "" || !a.suits(v.kind, v.site) {
		v.kind = weighted(a.random, mix, func(m portion) int { return m.share }).kind
	}
	a.visits++
	number, letters := regulars+a.visits, 1+a.random.IntN(5)
	if v.kind == honest || v.kind == signed || v.kind == own {
		letters = 1 + a.random.IntN(15)
		if v.kind == signed || a.random.IntN(3) > 0 {
			number = a.random.IntN(regulars)
		}
	}
	v.client, v.sender = clientFor(v, number), senderFor(v.kind, number)
	for range min(letters, mostLetters) {
		l := &letter{visit: v, date: time.Now(), pairs: a.recipients(v)}
		a.ledger.enter(l)
		v.letters = append(v.letters, l)
	}
	return v
}

func weighted[T any](random *rand.Rand, choices []T, share func(T) int) T {
	sum := 0
	for _, choice := range choices {
		sum += share(choice)
	}
	left := random.IntN(sum)
	return choices[slices.IndexFunc(choices, func(choice T) bool {
		left -= share(choice)
		return left < 0
	})]
}

func (a *author) suits(k kind, s *site) bool {
	switch {
	case a.earlier && (k == premarked || k == blocked): // it has neither feature
		return false
	case a.earlier && s.backup && k.isSpam(): // either release may judge it at the primary
		return false
	case !s.milter:
		return k == honest || k == signed || k == nameless || k == blocked
	case s.backup:
		return !k.isOwn()
	}
	return true
}

func clientFor(v *visit, number int) harness.Client {
	client := stranger(number)
	loopback := fmt.Sprintf("127.%d.%d.%d", 1+number>>8&63, number&255, 1+number>>14)
	if v.site.sendmail {
		client.IP = loopback
	}
	switch {
	case v.kind.isOwn() && v.site.submission:
		return harness.Client{IP: loopback, Helo: "laptop", Login: "bob"}
	case v.kind.isOwn():
		return harness.Client{Helo: "webmail.example.test"}
	case v.kind == nameless:
		client.Helo, client.Name = client.Name, ""
	}
	return client
}

func senderFor(k kind, number int) string {
	switch k {
	case own:
		return bob
	case ownHeld:
		return "held@example.test"
	case held:
		return "held@" + domainOf(number)
	case blocked:
		return "pest@" + domainOf(number)
	}
	return "sender@" + domainOf(number)
}

// recipients has at most one address for a mailbox, since Postfix would merge two.
func (a *author) recipients(v *visit) []*pair {
	spellings := map[string][]string{bob: {bob}, carl: {carl, "sales@alias.test"}, dave: {dave, "old@alias.test"}, friend: {friend}}
	if v.site.canonical {
		spellings[bob] = append(spellings[bob], "robert@example.test")
	}
	mailboxes := []string{bob, carl, dave}
	if v.kind.isOwn() {
		mailboxes = []string{friend, carl, dave}
	}
	var pairs []*pair
	count := []int{1, 1, 1, 1, 1, 1, 1, 1, 2, 3}[a.random.IntN(10)]
	for _, i := range a.random.Perm(len(mailboxes))[:count] {
		addresses := spellings[mailboxes[i]]
		pairs = append(pairs, &pair{address: addresses[a.random.IntN(len(addresses))], mailbox: mailboxes[i]})
	}
	// Elsewhere the MTA would take an unknown user, and then bounce the mail.
	if isVerified := !v.site.backup && !v.site.sendmail && !v.kind.isOwn(); isVerified && a.random.IntN(50) == 0 {
		pairs = append(pairs, &pair{address: nobody})
	}
	return pairs
}
