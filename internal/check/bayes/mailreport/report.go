// Package mailreport knows the mail that mail systems write: bounces, read
// receipts, and DMARC, TLS and abuse reports. Few sites teach these to Bayes,
// which would call them spam for being unlike their ham.
//
// Anyone can copy a report's form, so the form earns nothing. A message is a
// report only if its notice speaks of mail, links only to help and has no
// other file. Whatever else it carries is still judged, as a message by itself.
package mailreport

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/message"
)

// Kind is what a report is, in words.
type Kind string

// The kinds of report.
const (
	Bounce  Kind = "a bounce"
	Receipt Kind = "a read receipt"
	Abuse   Kind = "an abuse report"
	DMARC   Kind = "a DMARC report"
	TLS     Kind = "a TLS report"
)

// Report says what Bayes is to judge of a message.
type Report struct {
	Kind Kind // "" for what is no report
	// Texts are the places where spam could be. Each is given in one or more
	// readings, and is spam only if all of them are. A plain report has none.
	Texts [][]*message.Message
}

// Worst returns the reading whose score is the message's. texts are Report.Texts,
// or what a caller made of each reading. ok is false if there are none.
func Worst[T any](texts [][]T, score func(T) float64) (worst T, ok bool) {
	compare := func(a, b T) int { return cmp.Compare(score(a), score(b)) }
	for _, readings := range texts {
		mildest := slices.MinFunc(readings, compare)
		if !ok || compare(mildest, worst) > 0 {
			worst, ok = mildest, true
		}
	}
	return worst, ok
}

const (
	maxOwnParts = 10
	maxIcons    = 3
	maxIconSize = 24 << 10
	// maxCopy is how much is read of a message that is returned as plain text.
	maxCopy = 256 << 10
)

// Read takes any message. Of ordinary mail, the one text is the message itself.
func Read(m *message.Message, envelope Envelope) Report {
	ordinary := Report{Texts: [][]*message.Message{{m}}}
	c := message.Derived(m, examine)
	if c == nil {
		return ordinary
	}
	kind, text := c.kind, c.text
	if kind == "" && envelope.isOfBounce() && isFromMailSystem(m) && c.namesAnAddress() && text.onMail > 0 {
		kind = Bounce
	}
	switch {
	case kind == "":
		return ordinary
	case text.onOthers > 2*text.onMail && text.onOthers > fewWords:
		// The words of a report must not water down those beside them.
		return Report{Texts: [][]*message.Message{{m}, {text.aside()}}}
	case text.onOthers > text.onMail || !c.onlyHelp:
		return ordinary
	}
	r := Report{Kind: kind}
	text.others = slices.Clip(text.others)
	text.read([]byte(m.Subject()))
	if text.onOthers > fewWords {
		r.Texts = append(r.Texts, []*message.Message{m, text.aside()})
	}
	switch {
	case c.returned == nil || !couldBeSpam(c.returned):
	case kind == Abuse && envelope.isForComplaints(): // it returns spam by its nature
	case kind == Bounce && envelope.returnsToAuthor(c.returned): // a site's own newsletter may look like spam, but not inside its bounce
		r.Texts = append(r.Texts, []*message.Message{m, c.returned})
	default:
		r.Texts = append(r.Texts, []*message.Message{c.returned})
	}
	return r
}

// examine does the part of Read that needs no envelope. It returns nil for what is no report.
func examine(m *message.Message) *contents {
	if !mayBeReport(m) {
		return nil
	}
	c := &contents{mail: m, onlyHelp: true}
	if !c.sortParts() || c.kind == "" && !isFromMailSystem(m) {
		return nil
	}
	for _, part := range c.notice {
		c.onlyHelp = c.onlyHelp && linksOnlyToHelp(part, c.fields)
		c.text.read(part.Text)
	}
	return c
}

// mayBeReport is a quick test that most mail fails.
func mayBeReport(m *message.Message) bool {
	return m.Type == "multipart/report" || isFromMailSystem(m) || slices.ContainsFunc(m.Parts, func(p *message.Part) bool {
		return strings.HasPrefix(p.Type, "message/") && p.Type != "message/rfc822" || mayBeAggregate(p)
	})
}

var (
	systemSender  = newExpression(`mailer[^\n]?daemon|post[^\n]?master|mail delivery|mail administrator`)
	bounceSubject = newExpression(`^\W*(?:undeliver|returned mail|failure notice|mail delivery|delivery (?:status|fail))`)
)

func isFromMailSystem(m *message.Message) bool {
	return m.Header.Count("X-Failed-Recipients") > 0 ||
		systemSender.matches([]byte(m.Header.Get("From"))) || bounceSubject.matches([]byte(m.Subject()))
}

// contents is a message's parts by their job in a report.
type contents struct {
	mail     *message.Message
	kind     Kind            // "" until a part for programs shows it
	notice   []*message.Part // the text for people
	fields   []byte          // the text for programs
	returned *message.Message
	icons    int

	text     prose // of the notice
	onlyHelp bool  // is what it links to
}

// sortParts reports whether every part has a job.
func (c *contents) sortParts() bool {
	parts := c.mail.Parts
	for own := 0; len(parts) > 0; own++ {
		inside := 1
		for inside < len(parts) && parts[inside].Forwarded {
			inside++
		}
		if own == maxOwnParts || !c.take(parts[0], parts[1:inside]) {
			return false
		}
		parts = parts[inside:]
	}
	return true
}

// take sorts one part, with those that lie inside it.
func (c *contents) take(part *message.Part, inside []*message.Part) bool {
	switch part.Type {
	case "message/delivery-status", "message/global-delivery-status":
		return c.takeFields(part, Bounce, "recipient:", "action:")
	case "message/disposition-notification", "message/global-disposition-notification":
		return c.takeFields(part, Receipt, "recipient:", "disposition:")
	case "message/feedback-report":
		return c.takeFields(part, Abuse, "feedback-type:", "version:")
	case "message/rfc822", "message/global":
		return c.takeReturned(message.Excerpt(part.Content(), inside))
	case "text/rfc822-headers", "message/rfc822-headers", "message/global-headers", "message/partial":
		return c.takeReturned(parseCopy(part.Content()))
	case "application/ms-tnef":
		return c.returned != nil // Exchange's second form of the same
	case "image/png", "image/gif":
		c.icons++
		return c.icons <= maxIcons && len(part.Raw) <= maxIconSize
	case "text/plain", "text/html":
		if part.IsAttachment() && mayBeAggregate(part) {
			break
		}
		if part.HTML == nil || !part.IsAttachment() {
			return c.takeNotice(part)
		}
	}
	kind := aggregateKind(part)
	if kind != "" {
		c.kind = kind
	}
	return kind != ""
}

var fieldLine = regexp.MustCompile(`(?m)^[\w-]+ ?:.*(?:\n[ \t].*)*`)

// takeFields leaves to the notice any text that is no field.
func (c *contents) takeFields(part *message.Part, kind Kind, needed ...string) bool {
	content := part.Content()
	content = content[:min(len(content), maxCopy)]
	lower := bytes.ToLower(content)
	lacks := func(name string) bool { return !bytes.Contains(lower, []byte(name)) }
	if !slices.ContainsFunc(needed, lacks) {
		c.kind = kind
	}
	c.fields = append(c.fields, lower...)
	c.notice = append(c.notice, plainPart(fieldLine.ReplaceAll(content, nil)))
	return true
}

// takeReturned refuses a second message, which would go unjudged.
func (c *contents) takeReturned(m *message.Message) bool {
	if c.returned != nil && couldBeSpam(c.returned) {
		return !couldBeSpam(m)
	}
	c.returned = m
	return true
}

// copyStart is where qmail, Exim and others go on with the returned message.
var copyStart = regexp.MustCompile(`(?mi)^(?:(?:return-path|received|dkim-signature|x-[\w-]+|message-id|mime-version|arc-seal):.*\n(?:[ \t].*\n)*[\w-]+:|` +
	`received: (?:from|by) |arc-seal: i=|dkim-signature: v=|authentication-results: )`)

func (c *contents) takeNotice(part *message.Part) bool {
	at := copyStart.FindIndex(part.Text[:min(len(part.Text), maxNotice)])
	if at == nil {
		c.notice = append(c.notice, part)
		return true
	}
	notice := *part
	notice.Text = part.Text[:at[0]]
	if part.HTML == nil {
		notice.Source = notice.Text
	}
	c.notice = append(c.notice, &notice)
	return c.takeReturned(parseCopy(part.Text[at[0]:]))
}

func parseCopy(text []byte) *message.Message { return message.Parse(text[:min(len(text), maxCopy)]) }

func plainPart(text []byte) *message.Part {
	return &message.Part{Type: "text/plain", Source: text, Text: text}
}

// namesAnAddress is true of every bounce, which says or shows whom the mail did not reach.
func (c *contents) namesAnAddress() bool {
	return c.returned != nil || c.mail.Header.Count("X-Failed-Recipients") > 0 ||
		slices.ContainsFunc(c.notice, func(p *message.Part) bool { return bytes.ContainsRune(p.Text, '@') })
}

// couldBeSpam is false of a bare header, and of a few words with no link or file.
func couldBeSpam(m *message.Message) bool {
	words := 0
	for _, part := range m.Parts {
		if !part.IsText() && !strings.HasPrefix(part.Type, "message/") || part.IsAttachment() {
			return true
		}
		words += countWords(string(part.Text[:min(len(part.Text), maxNotice)]))
	}
	return words > fewWords || words > 0 && len(m.Links) > 0 || slices.ContainsFunc(m.Links, isAnchor)
}

func isAnchor(link message.Link) bool { return link.Kind == message.Anchor }
