package mailreport

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"chkmail/internal/message"
)

const (
	maxNotice       = 32 << 10
	maxSentences    = 300
	maxNoticeSource = 256 << 10
	// wordsPerTerm is how many words of its sentence one term of mail accounts for.
	wordsPerTerm = 9
	// fewWords are too few to judge, and too few for spam without a link.
	fewWords = 8
	// footerTerms is how many different terms of law make a firm's footer.
	footerTerms = 3
	// wordsPerLegalTerm is wordsPerTerm for lawyers, whose sentences are longer.
	wordsPerLegalTerm = 14
)

var sentenceEnd = regexp.MustCompile(`[.!?]\s|[。！।]|\n\s*\n`)

// prose is the text for people, sorted by what each sentence speaks of.
type prose struct {
	onMail, onOthers int // in words
	others           []string
}

func (p *prose) read(text []byte) {
	notice := string(text[:min(len(text), maxNotice)])
	hasFooter := countLegalTerms(notice) >= footerTerms
	for _, sentence := range sentenceEnd.Split(notice, maxSentences) {
		words := countWords(sentence)
		sentence = strings.Join(strings.Fields(sentence), " ")
		switch {
		case words <= wordsPerTerm*countTerms(sentence):
			p.onMail += words
		case hasFooter && isLegal(sentence, words): // it counts for neither side
		case !slices.Contains(p.others, sentence): // the HTML repeats the plain text
			p.others = append(p.others, sentence)
			p.onOthers += words
		}
	}
}

func isLegal(sentence string, words int) bool {
	terms := countLegalTerms(sentence)
	return words <= wordsPerLegalTerm*terms+wordsPerTerm*countTerms(sentence)
}

// aside is the sentences on other matters, as a message.
func (p *prose) aside() *message.Message {
	return message.Excerpt(nil, []*message.Part{plainPart([]byte(strings.Join(p.others, ".\n")))})
}

// countWords leaves out codes, addresses and host names.
func countWords(text string) (count int) {
	const lettersPerWord = 3 // in scripts that are written without blanks
	for word := range strings.FieldsSeq(text) {
		word = strings.TrimFunc(word, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		unspaced := 0
		for _, r := range word {
			if r > unicode.MaxLatin1 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai) {
				unspaced++
			}
		}
		count += unspaced / lettersPerWord
		if unspaced == 0 && word != "" && !strings.ContainsAny(word, "0123456789@./=_") {
			count++
		}
	}
	return count
}

var (
	statusCode = regexp.MustCompile(`\b(?:[45][0-5]\d[ :-]|[45]\.[0-7]\.\d)`)
	// offersHelp stands beside a link that explains a bounce.
	offersHelp = newExpression(`\b(?:help|assistance|informa[tcz]|details|troubleshoot|explanation|documentation|learn more|hilfe|aide|ayuda)`)
	// asksToAct is what phishing needs of its reader, and no bounce does.
	asksToAct = newExpression(`passw|mot de passe|contraseña|credential|\b(?:log|sign)[ -]?(?:in|on)\b|` +
		`\b(?:confirm|verify|(?:re-?)?(?:validate|activate)|update|upgrade|release|retrieve|restore|recover|unlock|increase)\s+(?:your|them|all|pending|now|here)\b`)
	blankLine = regexp.MustCompile(`\n\s*\n`)
)

// linksOnlyToHelp allows the help pages of large providers. Other addresses
// must be written out, be offered as help or be part of a server's reply, and
// stand in a notice that asks nothing. That a link is the reporter's own earns
// nothing, for a phisher's is too.
func linksOnlyToHelp(part *message.Part, fields []byte) bool {
	if len(part.Text) > maxNotice || len(part.Source) > maxNoticeSource {
		return false
	}
	asks := sync.OnceValue(func() bool { return asksToAct.matches(part.Text) })
	for _, link := range message.Excerpt(nil, []*message.Part{part}).Links {
		isServerName := link.Kind == message.Bare && !strings.Contains(link.URL, "/")
		if isServerName || isHelpHost(link.Host) && link.Target == "" || strings.HasPrefix(link.URL, groupsHelp) {
			continue
		}
		before, after, writtenOut := bytes.Cut(part.Text, []byte(link.URL))
		if !writtenOut && (link.Kind == message.InText || link.Kind == message.Bare) {
			continue // it is in the returned message
		}
		leadIn := lastLines(before)
		quoted := bytes.Contains(fields, []byte(link.Host)) || statusCode.Match(leadIn)
		restOfLine, _, _ := bytes.Cut(after, []byte("\n"))
		offered := offersHelp.matches(leadIn) || offersHelp.matches(restOfLine) || strings.HasPrefix(link.Host, "postmaster.")
		if !writtenOut || !offered && !quoted || asks() {
			return false
		}
	}
	return true
}

// lastLines is the end of text's last paragraph, as far as a server's reply may reach.
func lastLines(text []byte) []byte {
	const longestReply = 400
	text = text[max(0, len(text)-longestReply):]
	if breaks := blankLine.FindAllIndex(text, -1); breaks != nil {
		return text[breaks[len(breaks)-1][1]:]
	}
	return text
}

const groupsHelp = "https://groups.google.com/support/"

// isHelpHost lists hosts on which no outsider can put a page.
func isHelpHost(host string) bool {
	switch host {
	case "support.google.com", "go.microsoft.com", "support.microsoft.com", "learn.microsoft.com", "docs.microsoft.com",
		"privacy.microsoft.com", "products.office.com", "support.office.com", "aka.ms", "sender.office.com", "support.apple.com", "help.mail.ru",
		"senders.yahooinc.com", "help.yahoo.com", "postmaster.yahooinc.com", "www.spamhaus.org", "check.spamhaus.org",
		"www.rfc-editor.org", "tools.ietf.org", "datatracker.ietf.org", "www.ietf.org", "mipassoc.org", "www.mipassoc.org", "dmarc.org":
		return true
	}
	return false
}
