package reputation

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/store"
	"chkmail/internal/verdict"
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
	Subject string    `json:"subject"` // an address, a network, a sender, or a sender via a server
	Reason  string    `json:"reason"`
	Expires time.Time `json:"expires"`
}

// Entry is the listing as the store keeps it.
func (l Listing) Entry() store.Entry {
	return store.Entry{Key: prefix + l.Subject, Value: []byte(l.Reason), Expires: l.Expires}
}

// Listed is the reason of a refusal for a listing.
const Listed check.Reason = "listed"

// list follows each phase. It makes the listings that other steps have asked for.
func (m *Module) list(r *check.Request) check.Decide {
	if len(r.Listings) == 0 && r.Events == 0 || !r.Door.KeepsState { // an event may yet lead to one
		return nil
	}
	return func() check.Finding {
		if len(r.Listings) == 0 {
			return check.Finding{}
		}
		var made []string
		for _, listing := range r.Listings {
			// A backup MX without a name has no senders that could be listed in its place.
			if listing.Whom == check.WhoeverWroteToTheTrap && r.Client.Conduct.IsMX && r.Client.Name == "" {
				continue
			}
			made = append(made, m.add(r, listing))
		}
		if len(made) == 0 {
			return check.Finding{}
		}
		return check.Hit(strings.Join(made, "; "))
	}
}

// add lists a subject, unless it is listed already, and returns a sentence saying so.
func (m *Module) add(r *check.Request, listing check.Listing) string {
	conduct := &r.Client.Conduct
	subject, offender, earlier := m.culprit(r.Client, listing)
	ttl := listing.Time << min(earlier, maxDoublings)
	r.Write(store.PutNew(prefix+subject, encode(listing.Reason, r.Now), ttl))
	if offender != "" && conduct.Listed != offender {
		conduct.Listed = offender
		r.Write(pastListings(offender, 1))
	}
	return fmt.Sprintf("%s is listed until %s", subject, r.Now.Add(ttl).Format(time.DateTime))
}

// culprit returns what is listed, against whom that counts, and how often it has before.
func (m *Module) culprit(client *check.Client, listing check.Listing) (subject, offender string, earlier int64) {
	conduct := &client.Conduct
	senderAlone := conduct.SenderKey != "" && hostCount(conduct, trapRecipient) == 0
	switch {
	case listing.Whom == check.TheSubject:
		return listing.Subject, "", 0
	case listing.Whom == check.TheSenderAtItsServer, listing.Whom == check.WhoeverWroteToTheTrap && senderAlone:
		return conduct.SenderKey, conduct.SenderKey, conduct.Sender.Listings
	case listing.Whom != check.TheClient && m.listNetwork:
		return check.NetworkKey(client.IP), client.Key(), conduct.Host.Listings
	}
	return client.Key(), client.Key(), conduct.Host.Listings
}

// pastListings counts an offender's listings of the last days, adding amount.
func pastListings(offender string, amount int64) *store.Op {
	return store.Count(check.CounterKey("listings", offender), amount, store.NoLimit, memory)
}

// madeAt stands between a listing's reason and the Unix time at which it was
// made. Imported listings, and older ones, have only the reason.
const madeAt = "\x00"

func encode(reason string, now time.Time) []byte {
	return strconv.AppendInt([]byte(reason+madeAt), now.Unix(), 10)
}

// decode also reports whether the listing holds: one made while the clock was ahead does not.
func decode(value []byte, now time.Time) (reason string, holds bool) {
	reason, digits, _ := strings.Cut(string(value), madeAt)
	made, err := strconv.ParseInt(digits, 10, 64)
	return reason, err != nil || made <= now.Add(store.ClockSkew).Unix()
}

// refuseListed looks senders up only if some check lists them.
func (m *Module) refuseListed(r *check.Request) check.Decide {
	if r.Client.Login != "" {
		return nil // a user who signs in is not to blame for the network
	}
	asked := make([]*store.Op, 0, 5)
	asked = append(asked, r.Read(store.Get(prefix+r.Client.Key())))
	if !r.Client.Class.Known() && (r.Client.IP.Is4() || m.listNetwork && r.Client.HasServerName()) {
		asked = append(asked, r.Read(store.Get(prefix+check.NetworkKey(r.Client.IP))))
	}
	// A host that has carried clean mail does not answer for its neighbours.
	if network := r.Client.NamedHostsKey(); network != "" && r.Client.Stranger() && r.Client.Conduct.Clean == 0 {
		asked = append(asked, r.Read(store.Get(prefix+network)))
	}
	if r.Client.Stranger() {
		for _, key := range r.Client.SenderKeys(r.Mail.Sender) {
			asked = append(asked, r.Read(store.Get(prefix+key)))
		}
	}
	if m.listsSenders && r.Mail.Sender != "" {
		asked = append(asked, r.Read(store.Get(prefix+r.Mail.Sender)))
	}
	return func() check.Finding {
		for _, op := range asked {
			if !op.Result.Found {
				continue
			}
			reason, holds := decode(op.Result.Value, r.Now)
			if !holds {
				r.Write(store.Delete(op.Key)) // or it would stand in the way of a true one
				continue
			}
			subject := op.Key[len(prefix):]
			if _, isHost := check.KeyNetwork(subject); isHost && r.Mail.Correspondent {
				continue // others who share its server are to blame
			}
			evidence := fmt.Sprintf("%s is listed until %s: %s", subject, op.Result.Expires.Local().Format(time.DateTime), reason)
			finding := check.Refused(m.ListingReply, fmt.Sprintf("Blacklisted : %s : %s", subject, reason), evidence)
			finding.Reason = Listed
			if _, _, isSender := check.SplitSenderKey(subject); isSender {
				finding.Facts = noteSenderRefused
			}
			return finding
		}
		return check.Passed("")
	}
}

func noteSenderRefused(r *check.Request) {
	r.Client.Conduct.SenderRefused = r.Phase == verdict.Mail
}

// Covers reports whether a listing's or a counter's subject concerns query,
// which is an IP address, a network, a mail address, a domain or a login.
func Covers(subject, query string) bool {
	if sender, server, ok := check.SplitSenderKey(subject); ok {
		isSender := strings.Contains(query, "@") // of the server's domain, perhaps, but another
		return subject == query || sender == query || sender == check.Untagged(strings.ToLower(query), "") || Covers(sender, query) || !isSender && Covers(server, query)
	}
	query = strings.ToLower(strings.Trim(query, "<>[]"))
	if a, ok := check.KeyNetwork(subject); ok {
		b, ok := check.ParseNetwork(query)
		return ok && a.Overlaps(b)
	}
	domain := check.Domain(query)
	return subject == query || check.Domain(subject) == query || domain != "" && strings.TrimPrefix(subject, "@") == domain
}

// List returns the listings that concern query, or all if it is "".
func List(ctx context.Context, state store.Store, now time.Time, query string) (listings []Listing, err error) {
	err = store.Each(ctx, state, now, prefix, func(entry store.Entry) error {
		subject := entry.Key[len(prefix):]
		reason, holds := decode(entry.Value, now)
		if holds && (query == "" || Covers(subject, query)) {
			listings = append(listings, Listing{subject, reason, entry.Expires})
		}
		return nil
	})
	return listings, err
}

// Remove ends the listing of exactly that subject.
func Remove(ctx context.Context, state store.Store, now time.Time, subject string) error {
	return state.Do(ctx, now, []*store.Op{store.Delete(prefix + subject)})
}
