//go:build soak

package soak

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"chkmail/test/harness"
)

const (
	senders = 8
	// backOff keeps senders from using up their mail while the daemon is down.
	backOff = 50 * time.Millisecond
)

type kind int

const (
	clean    kind = iota
	nameless      // its client is greylisted first
	listed        // its link is in every version of the URL list
	program       // refused, with a copy kept
	held          // accepted, and then only the quarantine has it
)

// letter is one message. Its number is in its text, and so wherever it ends up.
type letter struct {
	number int
	kind   kind
	words  int

	reply     string // the last one
	deferrals int
}

func newLetters(random *rand.Rand, count int) []*letter {
	mix := []kind{clean, clean, clean, clean, clean, clean, clean, clean, clean, clean, clean, clean, nameless, nameless, listed, listed, listed, program, held, held}
	letters := make([]*letter, count)
	for i := range letters {
		letters[i] = &letter{number: i, kind: mix[random.IntN(len(mix))], words: 20 + random.IntN(400)}
		if random.IntN(100) == 0 {
			letters[i].words *= 100
		}
	}
	return letters
}

// The client is only named to Postfix, by XCLIENT.
func (l *letter) client() harness.Client {
	n := l.number
	client := harness.Client{IP: fmt.Sprintf("100.%d.%d.%d", 64+n>>8&63, n&255, 1+n>>14)}
	if l.kind != nameless {
		client.Name = fmt.Sprintf("mail.site%d.example", n)
	}
	return client
}

// A domain of its own keeps the resolver's cache from hiding silent DNS.
func (l *letter) sender() string {
	if l.kind == held {
		return fmt.Sprintf("held@site%d.example", l.number)
	}
	return fmt.Sprintf("sender@site%d.example", l.number)
}

const (
	firstMark = "Message-ID: <letter-%d@soak.example>"
	lastMark  = "End of letter %d."
)

func (l *letter) text() string {
	var text strings.Builder
	fmt.Fprintf(&text, firstMark+"\nFrom: %s\nTo: user@example.test\nSubject: Minutes\nDate: %s\n", l.number, l.sender(), time.Now().Format(time.RFC1123Z))
	if l.kind == program {
		text.WriteString("Content-Type: application/octet-stream; name=\"minutes.exe\"\n")
	}
	for i := range l.words {
		if i%8 == 0 {
			text.WriteString("\n")
		}
		fmt.Fprintf(&text, "item%d ", (l.number+i*i)%5000)
	}
	host := fmt.Sprintf("www.site%d.example", l.number)
	if l.kind == listed {
		host = "shop." + listedDomain
	}
	fmt.Fprintf(&text, "\nhttps://%s/\n"+lastMark+"\n", host, l.number)
	return text.String()
}

func (l *letter) accepted() bool { return harness.Accepted(l.reply) }
func (l *letter) refused() bool  { return strings.HasPrefix(l.reply, "5") }

// deferred also covers a connection that was closed with no reply, which a sender treats alike.
func (l *letter) deferred() bool { return !l.accepted() && !l.refused() }

func (l *letter) send(t *testing.T, postfix harness.MTA) {
	session := postfix.Connect(t, l.client())
	defer session.Quit()
	if l.reply = session.Send(l.sender(), "user@example.test", l.text()); l.deferred() {
		l.deferrals++
		time.Sleep(backOff)
	}
}

// traffic is mail on its way.
type traffic struct {
	done    chan struct{} // a token for each letter
	workers sync.WaitGroup
}

func startTraffic(t *testing.T, postfix harness.MTA, letters []*letter) *traffic {
	tr := &traffic{done: make(chan struct{}, len(letters))}
	var next atomic.Int64
	for range senders {
		tr.workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(letters); i = int(next.Add(1)) - 1 {
				letters[i].send(t, postfix)
				tr.done <- struct{}{}
			}
		})
	}
	go func() {
		tr.workers.Wait()
		close(tr.done)
	}()
	return tr
}

// await returns when n more letters have had a reply, or all have.
func (tr *traffic) await(n int) {
	for range n {
		<-tr.done
	}
}

func (tr *traffic) finish() { tr.workers.Wait() }
