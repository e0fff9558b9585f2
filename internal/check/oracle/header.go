package oracle

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"chkmail/internal/message"
)

const maxFaults = 5

func badDate(e *evidence) finding {
	value, present := e.mail.Header.Lookup("Date")
	const hour, quarter = 3600, 900
	_, zone := e.date.Zone()
	if present && (e.date.Year() < 1970 || zone < -12*hour || zone > 14*hour || zone%quarter != 0) {
		return found("Date %q", value)
	}
	return finding{}
}

// futureDate compares with the last hop too, so that mail fares the same when it is saved.
func futureDate(e *evidence) finding {
	const slack = 48 * time.Hour
	for _, then := range []time.Time{e.Now, hopTime(e.mail.Header.Get("Received"))} {
		if !then.IsZero() && e.date.Sub(then) > slack {
			return found("Date is %.0f hours ahead", e.date.Sub(then).Hours())
		}
	}
	return finding{}
}

// strayDate is a Date that is near no hop's time. Delays do not cause that,
// since the first hop comes before them.
func strayDate(e *evidence) finding {
	const slack, maxHops = 24 * time.Hour, 8
	if e.date.IsZero() {
		return finding{}
	}
	nearest, hops := time.Duration(0), 0
	for _, field := range slices.Backward(e.mail.Header) {
		if !strings.EqualFold(field.Name, "Received") || hops == maxHops {
			continue
		}
		if then := hopTime(field.Value); !then.IsZero() {
			gap := e.date.Sub(then).Abs()
			if gap <= slack {
				return finding{}
			}
			hops++
			if hops == 1 || gap < nearest {
				nearest = gap
			}
		}
	}
	return foundTimes(min(hops, 1), "Date is %.0f hours from the nearest Received", nearest.Hours())
}

func hopTime(received string) time.Time {
	return message.ParseDate(received[strings.LastIndexByte(received, ';')+1:])
}

func missingFields(e *evidence) finding {
	if e.bareText {
		return finding{}
	}
	var faults []string
	for _, name := range []string{"Date", "From", "Message-ID", "Subject"} {
		if count := e.mail.Header.Count(name); count == 0 {
			faults = append(faults, "no "+name)
		} else if count > 1 {
			faults = append(faults, "repeated "+name)
		}
	}
	if !e.has("To") && !e.has("Cc") && !e.has("Bcc") {
		faults = append(faults, "no To or Cc")
	}
	if !e.has("MIME-Version") && (e.mail.Type != "text/plain" || base64Message(e).times > 0) {
		faults = append(faults, "no MIME-Version")
	}
	return listed(faults, maxFaults)
}

// listed is a finding that counts each item, up to most.
func listed(items []string, most int) finding {
	if len(items) == 0 {
		return finding{}
	}
	return foundTimes(min(len(items), most), "%s", strings.Join(items, ", "))
}

func malformedFields(e *evidence) finding {
	var faults []string
	for _, name := range []string{"From", "To", "Reply-To", "Date", "Content-Type"} {
		if value, present := e.mail.Header.Lookup(name); present && value == "" {
			faults = append(faults, "empty "+name)
		}
	}
	if value, present := e.mail.Header.Lookup("Message-ID"); present && !holdsMessageID(value) {
		faults = append(faults, "malformed Message-ID")
	}
	if value := e.mail.Header.Get("References"); value != "" && !strings.Contains(value, "<") {
		faults = append(faults, "malformed References")
	}
	if value, present := e.mail.Header.Lookup("MIME-Version"); present && !strings.Contains(value, "1.0") {
		faults = append(faults, "MIME-Version is not 1.0")
	}
	return listed(faults, maxFaults)
}

func holdsMessageID(value string) bool {
	_, rest, _ := strings.Cut(value, "<")
	id, _, closed := strings.Cut(rest, ">")
	left, right, _ := strings.Cut(id, "@")
	return closed && left != "" && right != ""
}

func unwantedMailer(e *evidence) finding {
	for _, name := range []string{"X-Mailer", "User-Agent"} {
		value, present := e.mail.Header.Lookup(name)
		if present && (value == "" || e.data.mailers.matches([]byte(value)) != nil) {
			return found("%s %q", name, value)
		}
	}
	return finding{}
}

func base64Subject(e *evidence) finding {
	word := strings.SplitN(e.mail.Header.Get("Subject"), "?", 4)
	if len(word) == 4 && word[0] == "=" && strings.EqualFold(word[2], "B") {
		return found("charset %q", word[1])
	}
	return finding{}
}

// capitalSubject spares short subjects, scripts that have no capitals, and
// what is always in capitals: tags in brackets, and names such as X310 or DHCP.
func capitalSubject(e *evidence) finding {
	const shouting = 10
	subject := e.mail.Subject()
	if strings.ContainsFunc(subject, func(r rune) bool { return unicode.IsLetter(r) && !unicode.IsUpper(r) }) {
		return finding{}
	}
	capitals := 0
	for word := range strings.FieldsFuncSeq(subjectTags.ReplaceAllString(subject, " "), notAlphanumeric) {
		if !isCode(word) {
			capitals += letters([]byte(word), maxScanned)
		}
	}
	if capitals < shouting {
		return finding{}
	}
	return found("%d capitals and no small letter", capitals)
}

var subjectTags = regexp.MustCompile(`^(?:\s*(?:\[[^\]]*\]|[A-Z]{2,3}:))+`)

// isCode reports whether a word in capitals is a number, is short and has a digit, or is Latin and has no vowel.
func isCode(word string) bool {
	const short = 6
	vowelOrForeign := func(r rune) bool { return r > unicode.MaxASCII || strings.ContainsRune("AEIOUY", r) }
	return len(word) <= short && strings.ContainsFunc(word, unicode.IsDigit) || !strings.ContainsFunc(word, vowelOrForeign)
}

func notAlphanumeric(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }

func letterlessSubject(e *evidence) finding {
	if subject := e.mail.Subject(); subject != "" && !strings.ContainsFunc(subject, unicode.IsLetter) {
		return found("Subject %q", subject)
	}
	return finding{}
}

// paddedSubject is a long gap that pushes a tracking code out of sight.
func paddedSubject(e *evidence) finding {
	gap := strings.Repeat(" ", 8)
	subject := e.mail.Header.Get("Subject")
	for line := range strings.Lines(subject) {
		if strings.Contains(strings.TrimSpace(line), gap) { // a fold's indent is no padding
			return found("Subject %q", subject)
		}
	}
	return finding{}
}

func falseReply(e *evidence) finding {
	subject := e.mail.Subject()
	if len(subject) < 3 || !strings.EqualFold(subject[:3], "re:") || e.mail.Type != "text/html" ||
		e.has("In-Reply-To") || e.has("References") || e.has("Thread-Index") {
		return finding{}
	}
	if len(e.html) > 0 && (e.html[0].HTML.Quotes > 0 || bytes.Contains(e.html[0].Text, []byte("wrote:"))) {
		return finding{}
	}
	return found("Re: without In-Reply-To, References or a quotation")
}
