package harness

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// The addresses of every MailSystem. Any other at example.test or alias.test is unknown.
var (
	mailboxes = []string{"bob@example.test", "carl@example.test", "dave@example.test", "postmaster@example.test", "abuse@example.test"}
	aliases   = map[string]string{"sales@alias.test": "carl@example.test", "old@alias.test": "dave@example.test"}
)

// MailSystem is the servers of a site, from the MX to the mailboxes. bob, carl,
// dave, postmaster and abuse have one at example.test; sales@alias.test stands
// for carl, and old@alias.test for dave. Mail for the rest of the world, bounces
// included, ends in a mailbox too, so nothing leaves the machine.
type MailSystem struct {
	MTA             // the one that strangers connect to
	Store MTA       // the Postfix that has the mailboxes; it may be the same
	DKIM  *OpenDKIM // at SigningChain

	submission string   // its address, at Submission
	queues     []string // the folders in which mail is under way
	maildirs   []string // patterns of delivered files
}

// SystemOptions configure a MailSystem.
type SystemOptions struct {
	MTAOptions           // for the MTA that strangers connect to; its lines come last, and so win
	StoreMainCf []string // for the Postfix that has the mailboxes, such as another virtual_transport
	DNS         *DNS     // needed by SigningChain
	IsBusy      bool     // SigningChain will get many messages at once
	// Reinjection replaces the "-o" lines of the server to which a ContentFilter gives mail back.
	Reinjection []string
}

// Layout is a way in which people run a site.
type Layout struct {
	Name  string
	Start func(testing.TB, SystemOptions) *MailSystem
}

// Layouts lists them all.
func Layouts() []Layout {
	return []Layout{
		{"virtual domains", VirtualDomains},
		{"gateway", Gateway},
		{"submission", Submission},
		{"signing chain", SigningChain},
		{"content filter", ContentFilter},
		{"backup MX", BackupMX},
		{"virtusertable", Virtusertable},
	}
}

// Delivery is a message in a mailbox. Its one recipient is the mailbox's address.
type Delivery = Queued

// Delivered waits until no mail is under way, and takes all mail out of the
// mailboxes, sorted by recipient.
func (m *MailSystem) Delivered(t testing.TB) []Delivery {
	t.Helper()
	m.AwaitEmptyQueues(t)
	return m.DeliveredSoFar(t)
}

// DeliveredSoFar is Delivered while mail still flows.
func (m *MailSystem) DeliveredSoFar(t testing.TB) []Delivery {
	t.Helper()
	var all []Delivery
	for _, pattern := range m.maildirs {
		files, err := filepath.Glob(pattern)
		must(t, err)
		for _, file := range files {
			delivery := Delivery{Text: readLog(file)}
			delivery.Sender = strings.Trim(delivery.Header("Return-Path")[0], "<>")
			delivery.Recipients = delivery.Header("Delivered-To")[:1]
			all = append(all, delivery)
			must(t, os.Remove(file))
		}
	}
	slices.SortStableFunc(all, func(a, b Delivery) int { return slices.Compare(a.Recipients, b.Recipients) })
	return all
}

// AwaitEmptyQueues returns once all accepted mail has been delivered or bounced.
func (m *MailSystem) AwaitEmptyQueues(t testing.TB) {
	t.Helper()
	deadline := time.Now().Add(patience)
	// A message that moves between two folders can slip past one look.
	for emptyLooks := 0; emptyLooks < 3; {
		time.Sleep(5 * time.Millisecond)
		emptyLooks++
		waiting := m.underWay()
		if len(waiting) > 0 {
			emptyLooks = 0
		}
		if time.Now().After(deadline) {
			t.Fatalf("still in the queue: %q", waiting)
		}
	}
}

// Backlog is the number of messages in the queues.
func (m *MailSystem) Backlog() int { return len(m.underWay()) }

func (m *MailSystem) underWay() (files []string) {
	for _, queue := range m.queues {
		_ = filepath.WalkDir(queue, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && isCompleteQueueFile(entry) {
				files = append(files, path)
			}
			return nil // files come and go
		})
	}
	return files
}

// Sendmail names a complete file qf..., and Postfix makes it executable.
func isCompleteQueueFile(entry fs.DirEntry) bool {
	info, err := entry.Info()
	if err != nil || entry.IsDir() {
		return false
	}
	return strings.HasPrefix(entry.Name(), "qf") || info.Mode()&0o100 != 0
}

// SignIn connects to the submission port of a Submission site from a loopback
// address, and authenticates over TLS. The logins are bob and carl.
func (m *MailSystem) SignIn(t testing.TB, client Client) *SMTP {
	t.Helper()
	session, reply := m.TrySignIn(t, client)
	if !Accepted(reply) {
		t.Fatalf("signing in: %s", reply)
	}
	return session
}

// TrySignIn is SignIn for a site that may refuse. It returns the first refusal, or else the reply to AUTH.
func (m *MailSystem) TrySignIn(t testing.TB, client Client) (session *SMTP, reply string) {
	t.Helper()
	if m.submission == "" {
		t.Fatal("this site has no submission port")
	}
	session = dialFrom(t, m.submission, client.address(t))
	reply = session.Greeting
	hello := func() string { return session.Ehlo(client.helo()) }
	for _, step := range []func() string{hello, session.StartTLS, hello, func() string { return session.authenticate(client.Login) }} {
		if Accepted(reply) {
			reply = step()
		}
	}
	return session, reply
}
