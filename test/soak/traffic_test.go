//go:build soak

package soak

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"chkmail/test/harness"
)

const (
	senders = 8
	// retryAfter outlasts greylistDelay.
	retryAfter, greylistDelay = 1200 * time.Millisecond, time.Second
	mostAttempts              = 50
	// backOff keeps senders from using up their mail while the daemon is down.
	backOff = 50 * time.Millisecond
)

// traffic is the senders. Like mail servers, they try again for the recipients that were deferred.
type traffic struct {
	*rig
	waiting   chan *visit
	unsettled sync.WaitGroup
	deferred  atomic.Int64 // attempts, apart from greylisting

	// connected is held, shared, for each connection. No connection outlasts the daemon that
	// serves it, so a change of release under this lock tells which one gave each answer.
	connected sync.RWMutex
	earlier   bool
}

func (r *rig) startTraffic() *traffic {
	tr := &traffic{rig: r, waiting: make(chan *visit, 2*senders)}
	stop := make(chan struct{})
	var workers sync.WaitGroup
	for range senders {
		workers.Go(func() {
			for {
				select {
				case v := <-tr.waiting:
					tr.attempt(v, stop)
				case <-stop:
					return
				}
			}
		})
	}
	r.t.Cleanup(func() {
		close(stop)
		workers.Wait()
	})
	return tr
}

// send returns once the senders are about to take the visit.
func (tr *traffic) send(v *visit) {
	tr.unsettled.Add(1)
	tr.waiting <- v
}

func (tr *traffic) attempt(v *visit, stop <-chan struct{}) {
	v.attempts++
	if tr.connect(v) || v.attempts == mostAttempts {
		tr.unsettled.Done()
		return
	}
	if !v.isGreylisted() {
		tr.deferred.Add(1)
		time.Sleep(backOff)
	}
	time.AfterFunc(retryAfter, func() {
		select {
		case tr.waiting <- v:
		case <-stop:
		}
	})
}

func (v *visit) isGreylisted() bool {
	return slices.ContainsFunc(v.letters, func(l *letter) bool {
		return slices.ContainsFunc(l.pairs, func(p *pair) bool { return strings.HasPrefix(p.reply, "451 4.3.2") })
	})
}

// connect reports whether all the visit's mail is settled.
func (tr *traffic) connect(v *visit) bool {
	tr.connected.RLock()
	defer tr.connected.RUnlock()
	session, reply := tr.dial(v)
	defer session.Quit()
	for _, l := range v.letters {
		pending := slices.DeleteFunc(slices.Clone(l.pairs), (*pair).settled)
		if len(pending) == 0 {
			continue
		}
		if harness.Accepted(reply) {
			tr.transact(session, l, pending)
		} else {
			tr.answer(pending, reply)
		}
		if slices.ContainsFunc(pending, func(p *pair) bool { return !p.settled() }) {
			return false
		}
	}
	return true
}

func (tr *traffic) dial(v *visit) (*harness.SMTP, string) {
	if v.client.Login != "" {
		return v.site.TrySignIn(tr.t, v.client)
	}
	session := v.site.Connect(tr.t, v.client)
	if !harness.Accepted(session.Greeting) {
		return session, session.Greeting
	}
	return session, session.Hello
}

func (tr *traffic) transact(session *harness.SMTP, l *letter, pending []*pair) {
	if reply := session.Mail(l.sender); !harness.Accepted(reply) {
		tr.answer(pending, reply)
		return
	}
	var taken []*pair
	for _, p := range pending {
		if tr.answer([]*pair{p}, session.Rcpt(p.address)); p.accepted() {
			taken = append(taken, p)
		}
	}
	if len(taken) == 0 {
		session.Command("RSET")
		return
	}
	text := l.text()
	if l.kind == signed {
		var err error
		if text, err = tr.keys.sign(l.domain(), text); err != nil {
			tr.t.Error(err)
		}
	}
	wasFull := tr.diskFull.Load()
	tr.answer(taken, session.Data(text))
	for _, p := range taken {
		p.mayLackCopy = wasFull || tr.diskFull.Load()
	}
}

func (tr *traffic) answer(pairs []*pair, reply string) {
	for _, p := range pairs {
		p.reply, p.byEarlier = reply, tr.earlier
		if !p.settled() {
			p.deferrals = append(p.deferrals, reply)
		}
	}
}

// noteRelease is called while no daemon runs.
func (tr *traffic) noteRelease(earlier bool) {
	tr.connected.Lock()
	defer tr.connected.Unlock()
	tr.earlier = earlier
}
