package patterns

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestALongTextShowsEachLiteralWhereverItLies(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOfN(rapid.RuneFrom([]rune("abAB")), 120, 400, -1).Draw(t, "text")
		var literals []literal
		var got, want []sighting
		for owner := range 4 {
			start := rapid.IntRange(0, len(text)-maxLiteral).Draw(t, "start")
			l := literal{strings.ToLower(text[start:][:rapid.IntRange(1, maxLiteral).Draw(t, "length")]), owner}
			literals = append(literals, l)
			for end := range len(text) + 1 {
				if strings.HasSuffix(strings.ToLower(text[:end]), l.text) {
					want = append(want, sighting{owner, end})
				}
			}
		}
		newAutomaton(literals).scan([]byte(text), func(owner, end int) { got = append(got, sighting{owner, end}) })
		slices.SortFunc(got, func(a, b sighting) int { return cmp.Or(a.expression-b.expression, a.end-b.end) })
		if !slices.Equal(got, want) {
			t.Fatalf("found %v, want %v", got, want)
		}
	})
}
