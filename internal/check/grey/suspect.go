package grey

import (
	"strings"

	"chkmail/greylist"
	"chkmail/internal/check"
)

// What an honest server may do in a few hours, by forwarding or by its users' typing.
const (
	toleratedSpamRun       = 2
	toleratedBadRecipients = 9
	toleratedBadMX         = 2
)

func doubtsOf(c *check.Client) (doubts greylist.Doubt) {
	add := func(doubt greylist.Doubt, applies bool) {
		if applies {
			doubts |= doubt
		}
	}
	add(greylist.BadReverseDNS, c.Name == "" && c.Resolve != check.ResolveTemp) // silent DNS is not the client's fault
	add(greylist.SentSpam, c.History.SpamRun > toleratedSpamRun || c.History.Viruses > 0)
	add(greylist.HitTraps, c.History.Traps > 0)
	add(greylist.BadRecipients, c.History.BadRecipients > toleratedBadRecipients)
	add(greylist.BadMX, c.History.BadMX > toleratedBadMX)
	return doubts
}

// suspect returns the first thing that speaks against the client, or "".
func suspect(r *check.Request) string {
	switch c, doubts := r.Client, doubtsOf(r.Client); {
	case doubts != 0:
		return describe(doubts)
	case c.History.Listings > 0:
		return "a recent automatic listing"
	case c.DNSListed:
		return "being on a DNS block list"
	case c.BadHelo || c.ForgedHelo:
		return "a bad HELO name"
	case r.Mail.SPF == "fail" || r.Mail.SPF == "softfail":
		return "SPF " + r.Mail.SPF
	case r.Weight < 0:
		return "a negative envelope weight"
	case greylist.GenericName(strings.ToLower(c.Name), c.IP):
		return "a generic host name"
	}
	return ""
}

func describe(doubts greylist.Doubt) string {
	var words []string
	for _, reason := range []struct {
		doubt greylist.Doubt
		words string
	}{
		{greylist.BadReverseDNS, "bad reverse DNS"},
		{greylist.DomainMismatch, "a sender domain unlike the client's"},
		{greylist.SentSpam, "recent spam or viruses"},
		{greylist.HitTraps, "mail to spam traps"},
		{greylist.BadRecipients, "many unknown recipients"},
		{greylist.BadMX, "senders with a bad MX"},
	} {
		if doubts&reason.doubt != 0 {
			words = append(words, reason.words)
		}
	}
	return strings.Join(words, " and ")
}
