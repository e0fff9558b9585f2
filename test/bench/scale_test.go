//go:build bench

package bench

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"chkmail/test/measure"
)

func scale(t *testing.T, mail corpus) {
	data := mail.random()
	usual := setup{lessons: data.train, domains: listedDomains}
	measure.Table("Cost at ten times the work", "As in the first table, with one thing changed. Sized messages are the bodies of test messages, end to end. "+
		"Patterns are phrases of three words drawn from the training mail.",
		"What grows | From | To | CPU ms a message | Growth | PSS MiB")
	row := func(what string, small int, grown func(t *testing.T, size int) contender) {
		t.Run(what, func(t *testing.T) {
			costs := compare(t, grown(t, small), grown(t, 10*small))
			from, to := costs[0], costs[1]
			measure.Row("%s | %d | %d | %.3f to %.3f | %.1fx | %.0f to %.0f", what, small, 10*small, from.cpu, to.cpu, to.cpu/from.cpu, from.pss, to.pss)
		})
	}
	for _, kilobytes := range []int{4, 100} { // Bayes and patterns read only the beginning of a large message
		row("Message size, KiB", kilobytes, func(t *testing.T, size int) contender {
			return usual.contender(t, "chkmail", sized(data.test, size<<10))
		})
	}
	row("Listed domains", listedDomains/10, func(t *testing.T, size int) contender {
		return setup{lessons: data.train, domains: size}.contender(t, "chkmail", data.test)
	})
	row("Patterns", 200, func(t *testing.T, size int) contender {
		return setup{lessons: data.train, domains: listedDomains, patterns: phrases(data.train, size)}.contender(t, "chkmail", data.test)
	})
	row("Trained messages", len(data.train)/10, func(t *testing.T, size int) contender {
		return setup{lessons: data.train[:size], domains: listedDomains}.contender(t, "chkmail", data.test)
	})
}

func (m message) body() []byte {
	_, body, _ := bytes.Cut(m.raw, []byte("\n\n"))
	return body
}

// sized makes messages of real text, all of one size.
func sized(source corpus, size int) (made corpus) {
	const count = 100
	for i, next := 0, 0; i < count; i++ {
		raw := fmt.Appendf(nil, "From: sender%d@example.org\nTo: user@example.test\nSubject: Digest %[1]d\nMessage-ID: <%[1]d@example.org>\n\n", i)
		for ; len(raw) < size; next++ {
			raw = append(raw, source[next%len(source)].body()...)
		}
		made = append(made, message{raw: raw[:size]})
	}
	return made
}

// phrases makes patterns of words that mail really has, so that the prefilter has work to do.
func phrases(source corpus, count int) (patterns []string) {
	word := regexp.MustCompile(`\b[a-z]{4,12}\b`)
	var words []string
	for _, m := range source[:500] {
		words = append(words, word.FindAllString(string(m.body()), -1)...)
	}
	slices.Sort(words)
	words = slices.Compact(words)
	random := rand.New(rand.NewPCG(1, 1))
	pick := func() string { return words[random.IntN(len(words))] }
	for range count {
		patterns = append(patterns, fmt.Sprintf(`BODY 1 \b%s (%s|%s) %s\b`, pick(), pick(), pick(), pick()))
	}
	return patterns
}
