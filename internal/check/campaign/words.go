package campaign

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"chkmail/internal/check/bayes/mailreport"
	"chkmail/internal/message"
	"chkmail/internal/sys/ascii"
)

const (
	mostWords = 400
	mostBytes = 64 << 10
)

// attribution matches the line with which a mail program introduces another message.
var attribution = regexp.MustCompile(`(?i)\b(?:wrote|schrieb|écrit|escribió|escreveu|scritto|schreef)\b.{0,80}:$`)

// beginsQuote also takes the first field of another message's header.
func beginsQuote(line []byte) bool {
	name, _, isField := bytes.Cut(line, []byte(":"))
	if !isField {
		return false
	}
	isQuotedField := isAnyOf(bytes.TrimSuffix(name, []byte(" ")), "received", "return-path", "subject", "betreff", "objet", "asunto", "assunto", "oggetto", "onderwerp")
	return isQuotedField || line[len(line)-1] == ':' && attribution.Match(line)
}

func isAnyOf(text []byte, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return len(text) == len(word) && ascii.HasPrefixFold(text, word) })
}

var disclaimerOpeners = []string{"this ", "the information ", "diese ", "ce ", "este ", "esta ", "questo ", "questa ", "dit ", "deze "}

// disclaimerGoesOn matches what follows the opener.
var disclaimerGoesOn = regexp.MustCompile(`(?i)^.{0,40}` +
	`(?:mail|message|communication|nachricht|courriel|mensa[jg]|bericht).{0,120}(?:confiden|privileged|vertraulich|riservat|vertrouwelijk)`)

// beginsDisclaimer is true of the first line of the notice that firms put under all their mail.
func beginsDisclaimer(line []byte) bool {
	for _, opener := range disclaimerOpeners {
		if ascii.HasPrefixFold(line, opener) {
			return disclaimerGoesOn.Match(line[len(opener):])
		}
	}
	return false
}

var answerSubject = regexp.MustCompile(`(?i)^\s*(?:\[[^\]]*\]\s*)*(?:re|fwd?|aw|wg|tr|rv|res|enc|sv|antw) ?:`)

// isAnswer reports whether a message presents itself as a reply or a forward.
func isAnswer(m *message.Message) bool {
	return m.Header.Get("In-Reply-To") != "" || m.Header.Get("References") != "" ||
		strings.Contains(m.Subject(), ":") && answerSubject.MatchString(m.Subject())
}

// isReport is true of bounces and their like, which all read the same.
func isReport(m *message.Message) bool {
	_, from := m.From()
	return m.Type == "multipart/report" || strings.HasPrefix(strings.ToLower(from), "mailer-daemon") ||
		m.Header.Get("X-Failed-Recipients") != "" || mailreport.Read(m, mailreport.SavedEnvelope(m)).Kind != ""
}

// shownText is the part that a reader is shown: the first in HTML, or else the first.
func shownText(m *message.Message) (text []byte) {
	for _, part := range m.Parts {
		switch {
		case part.Forwarded, part.IsAttachment(), len(part.Text) == 0:
		case part.HTML != nil:
			return part.Text
		case text == nil:
			text = part.Text
		}
	}
	return text
}

// wordList is words end to end.
type wordList struct {
	letters []byte
	ends    []int32
}

func (w *wordList) count() int { return len(w.ends) }

// start is where the nth word begins, or would begin.
func (w *wordList) start(n int) int32 {
	if n == 0 {
		return 0
	}
	return w.ends[n-1]
}

// span is the words from first to last, joined.
func (w *wordList) span(first, last int) []byte { return w.letters[w.start(first):w.ends[last]] }

// endWord takes the letters since the last word for one, or drops them.
func (w *wordList) endWord(hasDigit bool) {
	start := int(w.start(w.count()))
	if hasDigit {
		w.letters = w.letters[:start]
	} else if len(w.letters) > start {
		w.ends = append(w.ends, int32(len(w.letters)))
	}
}

// ownWords are the first words of a text, without what it quotes and without its signature.
func ownWords(text []byte) *wordList {
	const longestIntroduction, usualWord = 300, 6
	size := min(len(text), usualWord*mostWords)
	words := &wordList{make([]byte, 0, size), make([]int32, 0, size/(usualWord-1))}
	for line := range bytes.Lines(text[:min(len(text), mostBytes)]) {
		line = bytes.TrimSpace(line)
		if bytes.HasPrefix(line, []byte(">")) {
			continue
		}
		if len(line) < longestIntroduction && beginsQuote(line) {
			break
		}
		if words.count() > 0 && (string(line) == "--" || beginsDisclaimer(line[:min(len(line), longestIntroduction)])) {
			break
		}
		words.addLine(line)
		if words.count() >= mostWords {
			words.ends = words.ends[:mostWords]
			break
		}
	}
	return words
}

// addLine leaves out links and addresses, which change from copy to copy.
func (w *wordList) addLine(line []byte) {
	if !hasLinkOrAddress(line) {
		w.add(line)
		return
	}
	for field := range bytes.FieldsSeq(line) {
		if !hasLinkOrAddress(field) {
			w.add(field)
		}
	}
}

func hasLinkOrAddress(text []byte) bool {
	return bytes.Contains(text, []byte("://")) || bytes.IndexByte(text, '@') >= 0
}

// add stops when there are words enough.
func (w *wordList) add(text []byte) {
	hasDigit := false
	for at := 0; at < len(text) && w.count() < mostWords; {
		if c := text[at]; ascii.IsLetter(c) {
			w.letters = append(w.letters, ascii.Lower(c))
			at++
			continue
		}
		r, size := utf8.DecodeRune(text[at:])
		at += size
		for _, p := range piecesOf(r) {
			switch p.role {
			case inWord:
				w.letters = utf8.AppendRune(w.letters, p.letter)
			case digit:
				hasDigit = true
			case wordByItself:
				w.endWord(hasDigit)
				w.letters = utf8.AppendRune(w.letters, p.letter)
				hasDigit = false
				w.endWord(hasDigit)
			case separator:
				w.endWord(hasDigit)
				hasDigit = false
			}
		}
	}
	w.endWord(hasDigit)
}
