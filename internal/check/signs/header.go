package signs

import (
	"fmt"
	"strings"
	"unicode"

	"chkmail/internal/sys/ascii"
)

func hiddenRecipients(e *evidence) string {
	to := e.mail.Header.Get("To")
	isHidden := !strings.Contains(to, "@") && brokenTo(e) == "" || strings.Contains(strings.ToLower(cut(to, maxField)), "undisclosed")
	return when(isHidden && e.has("From") && !e.isDiscussion(), "To names nobody")
}

func toSender(e *evidence) string {
	return when(e.toSelf && !e.isDiscussion() && !e.isFromReadersSite() && fromRecipient(e) == "", "To names only the sender")
}

// brokenTo is what a mailing program leaves when its template goes wrong.
func brokenTo(e *evidence) string {
	to := cut(e.mail.Header.Get("To"), maxField)
	if strings.HasPrefix(to, "[") && !strings.Contains(to, "@") {
		return fmt.Sprintf("To is %q, which is no address", to)
	}
	return ""
}

// manyStrangers is one free mailbox writing to a crowd of others.
func manyStrangers(e *evidence) string {
	const crowd = 15
	count := strings.Count(e.mail.Header.Get("To"), "@") + strings.Count(e.mail.Header.Get("Cc"), "@")
	if !e.fromFreeMail || count < crowd || e.has("In-Reply-To") {
		return ""
	}
	return fmt.Sprintf("a free mailbox writes to %d addresses at once", count)
}

func addressInSubject(e *evidence) string {
	if !strings.Contains(e.subject, "@") || e.linksHome() || e.writesUnderOwnName() || e.isReport() {
		return ""
	}
	subject := strings.ToLower(e.subject)
	for _, reader := range e.readers {
		if strings.Contains(subject, reader.address) {
			return "the subject has the recipient's address, for want of a name"
		}
	}
	return ""
}

// addressAsGreeting is an address after a word or two at the start of a line near the top.
func addressAsGreeting(e *evidence) string {
	const top, greeting = 400, 24
	if e.linksHome() || e.has("In-Reply-To") || e.isReport() {
		return ""
	}
	text := strings.ToLower(cut(e.text, top))
	for _, reader := range e.readers {
		before, _, found := strings.Cut(text, reader.address)
		before = before[strings.LastIndexByte(before, '\n')+1:]
		if found && len(before) <= greeting && !strings.Contains(before, "<") {
			return "the text greets the recipient's address, for want of a name"
		}
	}
	return ""
}

func hasReplyPrefix(subject string) bool {
	prefix, _, found := strings.Cut(subject, ":")
	switch strings.ToLower(strings.TrimSpace(prefix)) {
	case "re", "aw", "res", "sv", "antw", "odp":
		return found
	}
	return false
}

func falseReply(e *evidence) string {
	if !hasReplyPrefix(e.subject) || e.has("In-Reply-To") || e.has("References") || e.isDiscussion() || e.quotes() {
		return ""
	}
	return "the subject says that this is a reply, but it refers to nothing and quotes nothing"
}

func noMessageID(e *evidence) string {
	return when(e.has("From") && !e.has("Message-ID") && !e.ownClient, "there is no Message-ID, which every mail program writes")
}

func rawHeader(e *evidence) string {
	isRaw := !ascii.Is(e.mail.Header.Get("Subject")) || !ascii.Is(e.mail.Header.Get("From")) && ascii.Is(e.from.address)
	return when(isRaw, "Subject or From has unencoded 8-bit text, which mail programs do not write")
}

func urgentFlag(e *evidence) string {
	h := e.mail.Header
	isUrgent := strings.HasPrefix(h.Get("X-Priority"), "1") || strings.EqualFold(h.Get("Importance"), "high")
	return when(isUrgent && e.links.toStrangers > 0 && e.links.toSender == 0, "the mail is flagged as urgent, and links only to other sites")
}

func notAlphanumeric(r rune) bool { return !isAlphanumeric(r) }

// decoratedHeader is punctuation that breaks up words for a filter, as in "_You_have_won_".
func decoratedHeader(e *evidence) string {
	for _, text := range [...]string{e.from.name, e.subject} {
		text = strings.TrimSpace(text)
		isFramed := strings.HasPrefix(text, "_") && strings.HasSuffix(text, "_") || strings.HasPrefix(text, "#") && strings.HasSuffix(text, "#")
		isJoined := strings.Count(text, "_") > max(2, strings.Count(text, " ")) ||
			strings.Count(text, ".") > 2 && !strings.ContainsAny(text, " @/") && text != strings.ToLower(text)
		if isFramed || isJoined && !hasReplyPrefix(text) {
			return fmt.Sprintf("%q is broken up with punctuation", text)
		}
	}
	if name := e.from.name; strings.ContainsAny(name, "~#*!") || strings.HasPrefix(name, "_") || strings.HasSuffix(name, "_") {
		return when(!e.linksHome(), fmt.Sprintf("the sender's name %q is decorated like a headline", name))
	}
	return ""
}

// randomCode makes each copy of a mailing differ. An order's number is in capitals or digits, and not in the sender's name.
func randomCode(e *evidence) string {
	const longNumber = 6
	for word := range strings.FieldsFuncSeq(e.subject+" "+e.from.name, notAlphanumeric) {
		if isRandomCase(word) && !e.linksHome() {
			return fmt.Sprintf("%q is a random string", word)
		}
	}
	for number := range strings.FieldsFuncSeq(e.from.name, func(r rune) bool { return !unicode.IsDigit(r) }) {
		if len(number) >= longNumber && !strings.Contains(e.from.address, number) {
			return fmt.Sprintf("the sender's name has the serial number %s", number)
		}
	}
	return ""
}
