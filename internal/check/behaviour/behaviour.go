// Package behaviour remembers what each unknown client has done: for hours its
// bad recipients, empty connections, traps, viruses and spam, and for days how
// often it was listed. (The last minutes are the rates in package limits.)
//
// Only deeds are counted, never our own refusals, so a client that stops recovers.
package behaviour

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/check/limits"
	"chkmail/internal/check/listing"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
)

const (
	window        = 4 * time.Hour
	maxPenalty    = 3
	virusesToList = 3
	// timesToList is how many times what tightens a client's limits it takes to be listed.
	timesToList = 4
)

// Deed is something that is counted against a client.
type Deed string

// The deeds.
const (
	BadRecipient    Deed = "bad-recipients"
	EmptyConnection Deed = "empty-connections"
	Trap            Deed = "traps"
	Virus           Deed = "viruses"
	Spam            Deed = "spam-run"
	BadMX           Deed = "bad-mx"
)

func (d Deed) in(history *check.History) *int64 {
	switch d {
	case BadRecipient:
		return &history.BadRecipients
	case EmptyConnection:
		return &history.EmptyConnections
	case Trap:
		return &history.Traps
	case Virus:
		return &history.Viruses
	case BadMX:
		return &history.BadMX
	}
	return &history.SpamRun
}

func (d Deed) count(client *check.Client, amount int64) *store.Op {
	return store.Count(check.CounterKey(string(d), client.Key()), amount, store.NoLimit, window)
}

// Memory reads a client's history when it connects, and adds to it.
type Memory struct {
	Deeds []Deed // those that some check needs; no others are counted

	Punish      bool  // tighten limits, and list the worst
	Harvest     int64 // bad recipients that count as address harvesting
	SpamRun     int64 // 0 for never
	ListingTime time.Duration
}

// Start implements check.Check, at connect.
func (m *Memory) Start(r *check.Request) check.Decide {
	if len(m.Deeds) == 0 || !r.Client.Stranger() {
		return nil
	}
	counts := make([]*store.Op, len(m.Deeds))
	for i, deed := range m.Deeds {
		counts[i] = r.Ask(deed.count(r.Client, 0))
	}
	var listings *store.Op
	if m.Punish {
		listings = r.Ask(listing.Past(r.Client, 0))
	}
	return func() check.Finding {
		for i, deed := range m.Deeds {
			*deed.in(&r.Client.History) = counts[i].Result.Total
		}
		if listings == nil {
			return check.Finding{}
		}
		r.Client.History.Listings = listings.Result.Total
		return m.judge(r.Client)
	}
}

func (m *Memory) judge(client *check.Client) check.Finding {
	var signs []string
	note := func(count, least int64, what string) {
		if least > 0 && count >= least {
			signs = append(signs, fmt.Sprintf("%d %s", count, what))
		}
	}
	past := client.History
	note(past.Traps, 1, "trap recipients in 4 hours")
	note(past.BadRecipients, m.Harvest, "bad recipients in 4 hours")
	note(past.Viruses, 1, "viruses in 4 hours")
	note(past.SpamRun, m.SpamRun, "spam messages in a row")
	note(past.Listings, 1, "listings in 7 days")
	if len(signs) == 0 {
		return check.Passed("")
	}
	client.Penalty = uint(min(len(signs), maxPenalty))
	return check.Finding{Result: verdict.Hit, Evidence: fmt.Sprintf("limits divided by %d: %s", 1<<client.Penalty, strings.Join(signs, ", "))}
}

// Record counts a deed, and lists a client that has done too much of it.
func (m *Memory) Record(r *check.Request, deed Deed) {
	if !slices.Contains(m.Deeds, deed) || !r.Client.Stranger() || r.Rehearsal {
		return
	}
	count := deed.in(&r.Client.History)
	*count++
	r.Write(deed.count(r.Client, 1))
	var enough int64
	switch deed {
	case Virus:
		enough = virusesToList
	case Spam:
		enough = timesToList * m.SpamRun
	case BadRecipient:
		enough = timesToList * m.Harvest
	}
	if m.Punish && enough > 0 && *count >= enough {
		listing.AddClient(r, false, fmt.Sprintf("%d %s", *count, deed), m.ListingTime)
	}
}

// RecordClean ends a client's run of spam.
func (m *Memory) RecordClean(r *check.Request) {
	if r.Client.History.SpamRun > 0 {
		r.Client.History.SpamRun = 0
		r.Write(store.Delete(Spam.count(r.Client, 0).Key))
	}
}

// TooManyBadRecipients defers a stranger that has tried more than its limit.
func TooManyBadRecipients(limit limits.Limit) check.Check {
	return tooMany(BadRecipient, limit, "Too many errors ! Come back later.", func(client *check.Client, count int64) string {
		return fmt.Sprintf("Bad recipients : too high : %s : %d %s", client.IP, count, limits.ClassTag(client.Class))
	})
}

// TooManyEmptyConnections defers a stranger that keeps naming recipients and sending nothing.
func TooManyEmptyConnections(limit limits.Limit) check.Check {
	return tooMany(EmptyConnection, limit, "Too many empty connections", func(client *check.Client, count int64) string {
		return fmt.Sprintf("Empty connections : too high : %s : %d [%s]", client.IP, count, limits.ClassCode(client.Class))
	})
}

func tooMany(deed Deed, limit limits.Limit, text string, why func(*check.Client, int64) string) check.Check {
	return check.Func(func(r *check.Request) check.Decide {
		count := *deed.in(&r.Client.History)
		if count == 0 || !r.Client.Stranger() {
			return nil
		}
		weighed := limits.Doubled(count, r.Client)
		most, entry := limit.ForClient(r.Client)
		if most == 0 || weighed <= most {
			return nil
		}
		evidence := limits.Excess(count, strings.ReplaceAll(string(deed), "-", " ")+" in 4 hours", most, weighed > count)
		return check.Refused(limits.Deferral(text), why(r.Client, weighed), evidence).By(entry).Now()
	})
}
