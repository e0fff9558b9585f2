package mailreport

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/check"
	"chkmail/internal/message"
	"chkmail/internal/sys/hostname"
)

// Envelope is whom a message came from and goes to, whatever its header says.
type Envelope struct {
	Sender     string // "" for the null sender
	Recipients []string
}

// SavedEnvelope is what a saved message still tells of its envelope.
func SavedEnvelope(m *message.Message) Envelope {
	return Envelope{
		Sender:     cmp.Or(addressIn(m, "Return-Path"), senderWithoutPath(m)),
		Recipients: []string{addressIn(m, "To")},
	}
}

func senderWithoutPath(m *message.Message) string {
	if m.Header.Count("Return-Path") > 0 {
		return ""
	}
	return addressIn(m, "From")
}

var (
	systemMailbox     = regexp.MustCompile(`(?i)^(?:mailer.?daemon|post.?master)(?:@|$)`)
	complaintsMailbox = regexp.MustCompile(`(?i)abuse|postmaster|fbl|feedback|complain|dmarc|\bruf\b|\breports?\b|bounce`)
)

// isOfBounce allows the names that mailboxes and some servers put for the null sender.
func (e Envelope) isOfBounce() bool { return e.Sender == "" || systemMailbox.MatchString(e.Sender) }

// isForComplaints reports whether every recipient is a mailbox that is kept for reports.
func (e Envelope) isForComplaints() bool {
	isPerson := func(recipient string) bool {
		mailbox, _, _ := strings.Cut(recipient, "@")
		return !complaintsMailbox.MatchString(mailbox)
	}
	return len(e.Recipients) > 0 && !slices.ContainsFunc(e.Recipients, isPerson)
}

// returnsToAuthor reports whether this is a bounce to the domain that the returned message says it is from.
func (e Envelope) returnsToAuthor(returned *message.Message) bool {
	if !e.isOfBounce() || len(e.Recipients) != 1 {
		return false
	}
	ours := hostname.Registered(check.Domain(strings.ToLower(e.Recipients[0])))
	return ours != "" && slices.ContainsFunc([]string{"From", "Sender", "Return-Path"}, func(field string) bool {
		return hostname.Registered(check.Domain(addressIn(returned, field))) == ours
	})
}

func addressIn(m *message.Message, field string) string {
	_, address := message.SplitAddress(m.Header.Get(field))
	return strings.ToLower(address)
}
