package mailreport

import (
	"sync"

	"chkmail/internal/check/patterns"
)

// expression ignores case. It is run only near the words without which it cannot match.
type expression struct{ matcher func() *patterns.Matcher }

func newExpression(pattern string) expression {
	return expression{sync.OnceValue(func() *patterns.Matcher {
		compiled, err := patterns.Compile(pattern)
		if err != nil {
			panic(err)
		}
		return patterns.NewMatcher([]*patterns.Expression{compiled})
	})}
}

func (e expression) matches(text []byte) bool { return len(e.matcher().Match(text)) > 0 }
