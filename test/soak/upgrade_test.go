//go:build soak

package soak

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"chkmail/test/harness"
	"chkmail/test/measure"
)

// lessons of each class are enough to give Bayes a say.
const lessons = 25

// startEarlierRelease runs lastRelease with its own shipped configuration, and has it store a URL list and lessons.
func (r *rig) startEarlierRelease() {
	tree := earlierRelease(r.t)
	r.Program = tree + "/chkmail"
	r.author.earlier = true
	r.mail.noteRelease(true)
	r.configure(os.DirFS(tree+"/etc"), nil, nil)
	r.swapList()
	r.Start()
	for class, k := range map[string]kind{"ham": honest, "spam": fraud} {
		for range lessons {
			r.samples++
			r.Write(filepath.Join(class, fmt.Sprint(r.samples, ".eml")), sample(k, r.samples))
		}
		r.Run("learn", class, r.Path(class))
	}
}

// upgrade replaces the daemon while mail flows, and wants what the earlier one stored to be used. Its URL
// list must refuse the mail that follows, and its quarantine be delivered: the ledger shows both.
func (r *rig) upgrade(letters int) {
	r.samples += 2
	waited, fresh := r.samples-1, r.samples
	r.wantFromGreyd("400", waited)
	stored := time.Now()
	queueID := r.sendAlone()

	var sending sync.WaitGroup
	sending.Go(func() { r.sendUpTo(letters, time.Time{}) })
	defer sending.Wait()
	r.Await(r.t, func() bool { return len(r.mail.waiting) > 0 || r.ledger.count() == letters }) // all senders are busy
	r.Shutdown()
	r.mail.noteRelease(false)
	r.Program = ""
	r.configureThisRelease()
	r.Start()
	sending.Wait()
	r.author.earlier = false

	time.Sleep(time.Until(stored.Add(retryAfter)))
	r.wantFromGreyd("200", waited)
	r.wantFromGreyd("400", fresh)
	r.wantInOutput(fmt.Sprintf("%d ham and %[1]d spam", lessons), "learn", "status")
	r.wantInOutput("B=0.9", "scan", "--json", r.Write("fraud.eml", sample(fraud, fresh)))
	r.wantInOutput("ACCEPTED", "explain", queueID)
	items, mended := r.releaseEarlierItems()

	measure.Table("The upgrade, with "+r.store(), "Commit "+lastRelease+" takes the first mail, with its own shipped configuration, and is replaced while mail flows. "+
		"It signs nothing and writes no X-Spam header, so its users' mail must arrive unsigned and its spam in INBOX. "+
		"Its greylist, lessons, URL list and verdicts must be in use afterwards. Its items lack the recipients in Postfix's alias domains, who are named by hand as the manual says.",
		"Messages until then | Its items, released afterwards | Recipients named by hand")
	measure.Row("%d | %d | %d", letters, items, mended)
}

// sendAlone sends an honest letter, and returns its queue id.
func (r *rig) sendAlone() string {
	v := &visit{site: r.sites[0], kind: honest, client: stranger(0), sender: senderFor(honest, 0)}
	l := &letter{visit: v, date: time.Now(), pairs: []*pair{{address: bob, mailbox: bob}}}
	v.letters = []*letter{l}
	r.ledger.enter(l)
	r.mail.connect(v)
	return harness.QueueID(l.pairs[0].reply)
}

func (r *rig) wantFromGreyd(code string, tuple int) {
	r.t.Helper()
	if answer := r.askGreyd("GREYCHECK", tuple); !strings.Contains(answer, code+" GREYCHECK") {
		r.t.Errorf("j-greyd's door said %q, want %s", answer, code)
	}
}

func (r *rig) wantInOutput(want string, args ...string) {
	r.t.Helper()
	if ran := r.Try("", args...); !strings.Contains(ran.Out, want) {
		r.t.Errorf("no %q from %q: %s", want, args, ran)
	}
}
