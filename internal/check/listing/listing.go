// Package listing is the automatic block list. Other checks put a client, its
// network or a sender on it for a time, and the entry expires by itself:
// being refused never prolongs it.
package listing

import (
	"context"
	"fmt"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/store"
	"chkmail/policydb"
)

const (
	prefix = "listed:"
	// memory is how long a listing counts against a client: its long history.
	memory = 7 * 24 * time.Hour
	// maxDoublings bounds how much longer a repeat offender is listed.
	maxDoublings = 3
)

// Listing is one entry.
type Listing struct {
	Subject string    `json:"subject"` // an address, a network or a sender
	Reason  string    `json:"reason"`
	Expires time.Time `json:"expires"`
}

// Entry is the listing as the store keeps it.
func (l Listing) Entry() store.Entry {
	return store.Entry{Key: prefix + l.Subject, Value: []byte(l.Reason), Expires: l.Expires}
}

// Add lists a subject, unless it is listed already.
func Add(r *check.Request, subject, reason string, ttl time.Duration) {
	if !r.Rehearsal {
		r.Write(store.PutNew(prefix+subject, []byte(reason), ttl))
	}
}

// AddClient lists the client or its network, for twice as long after each
// listing that its history holds. It returns a sentence saying so.
func AddClient(r *check.Request, network bool, reason string, ttl time.Duration) string {
	subject := r.Client.Key()
	if network {
		subject = check.NetworkKey(r.Client.IP)
	}
	ttl <<= min(r.Client.History.Listings, maxDoublings)
	Add(r, subject, reason, ttl)
	if !r.Client.Listed && !r.Rehearsal {
		r.Client.Listed = true
		r.Write(Past(r.Client, 1))
	}
	return fmt.Sprintf("%s is listed until %s", subject, r.Now.Add(ttl).Format(time.DateTime))
}

// Past counts a client's listings of the last days, adding amount.
func Past(client *check.Client, amount int64) *store.Op {
	return store.Count(check.CounterKey("listings", client.Key()), amount, store.NoLimit, memory)
}

// Check refuses what is listed. Senders are looked up only if some check lists them.
type Check struct {
	Reply   policydb.Reply
	Senders bool
}

// Start implements check.Check.
func (c Check) Start(r *check.Request) check.Decide {
	if r.Client.Login != "" {
		return nil // a user who signs in is not to blame for the network
	}
	asked := make([]*store.Op, 0, 3)
	asked = append(asked, r.Ask(store.Get(prefix+r.Client.Key())))
	if r.Client.IP.Is4() && !r.Client.Class.Known() {
		asked = append(asked, r.Ask(store.Get(prefix+check.NetworkKey(r.Client.IP))))
	}
	if c.Senders && r.Mail.Sender != "" {
		asked = append(asked, r.Ask(store.Get(prefix+r.Mail.Sender)))
	}
	return func() check.Finding {
		for _, op := range asked {
			if found := op.Result; found.Found {
				subject := op.Key[len(prefix):]
				evidence := fmt.Sprintf("%s is listed until %s: %s", subject, found.Expires.Local().Format(time.DateTime), found.Value)
				finding := check.Refused(c.Reply, fmt.Sprintf("Blacklisted : %s : %s", subject, found.Value), evidence)
				finding.Event = "type=blacklist"
				return finding
			}
		}
		return check.Passed("")
	}
}

// Covers reports whether a listing's or a counter's subject concerns query,
// which is an IP address, a network, a mail address, a domain or a login.
func Covers(subject, query string) bool {
	query = strings.ToLower(strings.Trim(query, "<>[]"))
	if a, ok := check.ParseNetwork(subject); ok {
		b, ok := check.ParseNetwork(query)
		return ok && a.Overlaps(b)
	}
	domain := check.Domain(query)
	return subject == query || check.Domain(subject) == query || domain != "" && strings.TrimPrefix(subject, "@") == domain
}

// List returns the listings that concern query, or all if it is "".
func List(ctx context.Context, state store.Store, now time.Time, query string) (listings []Listing, err error) {
	err = store.Each(ctx, state, now, prefix, func(entry store.Entry) error {
		if subject := entry.Key[len(prefix):]; query == "" || Covers(subject, query) {
			listings = append(listings, Listing{subject, string(entry.Value), entry.Expires})
		}
		return nil
	})
	return listings, err
}

// Remove ends the listing of exactly that subject.
func Remove(ctx context.Context, state store.Store, now time.Time, subject string) error {
	return state.Do(ctx, now, []*store.Op{store.Delete(prefix + subject)})
}
