//go:build soak

package soak

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"chkmail/internal/quarantine"
	"chkmail/test/harness"
)

// The folders. Mail for other sites has one too.
const inbox, junk, outside = "INBOX", "Junk", "outside"

// arrival is what is remembered of a copy in a mailbox.
type arrival struct {
	folder       string
	damage       string // how it differs from what was sent
	scored       bool
	unreleased   bool // the postmaster had not yet seen it in the quarantine
	signers      []signer
	badSignature error
}

// ledger has every letter, and what was seen of it in the mailboxes and the quarantine.
type ledger struct {
	keys *keyring

	mu      sync.Mutex
	letters []*letter
	strays  []string // mail that no sender sent to that mailbox, such as bounces
}

func (b *ledger) enter(l *letter) {
	b.mu.Lock()
	defer b.mu.Unlock()
	l.number = len(b.letters)
	b.letters = append(b.letters, l)
}

func (b *ledger) count() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.letters)
}

// find returns the letter with a subject, or nil.
func (b *ledger) find(subject string) *letter {
	b.mu.Lock()
	defer b.mu.Unlock()
	if number, found := numberIn(subject); found && number < len(b.letters) {
		return b.letters[number]
	}
	return nil
}

func (b *ledger) noteStray(format string, values ...any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.strays = append(b.strays, fmt.Sprintf(format, values...))
}

// noteItem is called before each release of an item to a recipient.
func (b *ledger) noteItem(p *pair, item quarantine.Item) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Contains(p.items, item.ID) {
		p.items = append(p.items, item.ID)
	}
	if item.Release == quarantine.Unconfirmed {
		p.repeats++
	}
}

func (b *ledger) noteDelivery(at *site, d harness.Delivery, folder string) {
	mailbox := d.Recipients[0]
	l := b.find(strings.Join(d.Header("Subject"), "|"))
	i := -1
	if l != nil && l.site == at {
		i = slices.IndexFunc(l.pairs, func(p *pair) bool { return p.mailbox == mailbox })
	}
	if i < 0 {
		b.noteStray("%s: %s has in %s:\n%.2000s", at.name, mailbox, folder, d.Text)
		return
	}
	a := arrival{folder: folder, damage: damage(l, d), scored: len(d.Header("X-j-chkmail-Score")) == 1}
	a.signers, a.badSignature = b.keys.verify(d.Text, d.Header("DKIM-Signature"))
	b.mu.Lock()
	defer b.mu.Unlock()
	a.unreleased = len(l.pairs[i].items) == 0
	l.pairs[i].arrivals = append(l.pairs[i].arrivals, a)
}

func damage(l *letter, d harness.Delivery) string {
	if d.Sender != l.sender {
		return "its sender is " + d.Sender
	}
	if d.Body() != l.body() {
		return "its body differs"
	}
	header, _, _ := strings.Cut(d.Text, "\n\n")
	unfolded := "\n" + strings.NewReplacer("\n ", " ", "\n\t", " ").Replace(header) + "\n"
	for field := range strings.Lines(l.header()) {
		if strings.Count(unfolded, "\n"+field) != 1 {
			return "its header does not have once " + field
		}
	}
	return ""
}

// collect moves the mail that was delivered by some time from the mailboxes to the ledger.
func (r *rig) collect(latest time.Time) {
	r.collecting.Lock()
	defer r.collecting.Unlock()
	for _, s := range r.sites {
		for _, filed := range s.dovecot.DeliveredBy(r.t, latest) {
			r.ledger.noteDelivery(s, filed.Delivery, filed.Folder)
		}
		for _, delivery := range s.DeliveredSoFar(r.t) {
			r.ledger.noteDelivery(s, delivery, outside)
		}
	}
}

// keepCollecting keeps the mailboxes small until the test ends.
func (r *rig) keepCollecting() {
	const pause = 2 * time.Second
	var collector sync.WaitGroup
	collector.Go(func() {
		for r.t.Context().Err() == nil {
			r.collect(time.Now().Add(-pause))
			r.dropUIDLists()
			time.Sleep(pause)
		}
	})
	r.t.Cleanup(collector.Wait)
}

// dropUIDLists removes Dovecot's lists of past mail. It reads one at each delivery, and only IMAP would shorten it.
func (r *rig) dropUIDLists() {
	for _, s := range r.sites {
		for _, mailbox := range []string{bob, carl, dave} {
			for _, folder := range []string{"Maildir", "Maildir/." + junk} {
				list := filepath.Join(s.dovecot.Home(mailbox), folder, "dovecot-uidlist")
				lock, err := os.OpenFile(list+".lock", os.O_CREATE|os.O_EXCL, 0o644)
				if err != nil {
					continue // it is in use, or the folder is yet to be made
				}
				lock.Close()
				_ = os.Remove(list) // no mail may have come since the last time
				must(r.t, os.Remove(lock.Name()))
			}
		}
	}
}
