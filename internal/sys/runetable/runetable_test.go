package runetable

import (
	"testing"
	"unicode"
)

func TestATableAnswersAsItsFunctionDoes(t *testing.T) {
	table := New(unicode.ToLower)
	for r := rune(-1); r < 2*remembered; r++ {
		if got := table.Of(r); got != unicode.ToLower(r) {
			t.Fatalf("%U gives %U", r, got)
		}
	}
}

func TestAPageIsWorkedOutOnce(t *testing.T) {
	calls := 0
	table := New(func(rune) int { calls++; return 0 })
	for _, r := range "привет, привет" {
		table.Of(r)
	}
	if calls != 2*pageSize {
		t.Errorf("%d calls for two pages", calls)
	}
}
