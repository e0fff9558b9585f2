package scoring_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"chkmail/scoring"
)

// listed is an HTML-only message with one blacklisted link.
var listed = scoring.Scores{B: 0.685, HasB: true, U: 20, L: math.Log(8.386) / 5}

func Example() {
	scores := scoring.Scores{B: 0.685, HasB: true, U: 20, L: 0.4253}
	reject, _ := scoring.ParseCondition("score > 1.05")
	fmt.Println(reject.Holds(scores))
	fmt.Println(scores.Header())
	fmt.Println(scores.Explain())
	// Output:
	// true
	// XXXXXXX : R=. U=#### O=. B=0.685 -> S=1.082
	// G = sqrt((B' 0.729)^2 + (0.04 x U 20)^2 + (0.02 x R 0)^2) = 1.082; B' = sigmoid(logit(B 0.685) + 0.5 x L 0.425)
}

func TestHeader(t *testing.T) {
	for want, scores := range map[string]scoring.Scores{
		"XXXXXXX : R=. U=#### O=. B=0.685 -> S=1.082":                     listed,
		"XXXXXXX : R=. U=#### O=. B=0.685 -> S=1.053":                     {B: 0.685, HasB: true, U: 20},
		"XXXXX : R=. U=#### O=. B=0.000 -> S=0.800":                       {U: 20},
		"XXXXXXX : R=########## U=. O=. B=0.000 -> S=1.000":               {R: 50},
		"X : R=. U=. O=### B=0.000 -> S=0.249":                            {O: 3, B: 0.9, L: 2},
		"XXX : R=. U=. O=### B=0.500 -> S=0.500":                          {O: 3, B: 0.5, HasB: true},
		". : R=. U=. O=. B=0.000 -> S=0.000":                              {HasB: true, L: 3},
		"XXXXXXX : R=. U=. O=. B=1.000 -> S=1.000":                        {B: 1, HasB: true, L: -3},
		"XXXXXXXXXXXXXXX+ : R=. U=############### O=. B=0.000 -> S=4.000": {U: 100},
	} {
		if got := scores.Header(); got != want {
			t.Errorf("%+v\n got %s\nwant %s", scores, got, want)
		}
	}
}

func TestExplainWithoutBayes(t *testing.T) {
	want := "G = sqrt((0.083 x O 3)^2 + (0.04 x U 0)^2 + (0.02 x R 0)^2) = 0.249; there is no B"
	if got := (scoring.Scores{O: 3}).Explain(); got != want {
		t.Errorf("got %s", got)
	}
}

func TestBayesAndOracleStayWithinOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scores := scoring.Scores{
			HasB: true,
			B:    rapid.Float64Range(0, 1).Draw(t, "B"),
			L:    rapid.Float64Range(-700, 700).Draw(t, "L"),
			O:    rapid.IntRange(0, 100).Draw(t, "O"),
		}
		if g := scores.G(); !(g >= 0 && g <= 1) {
			t.Fatalf("G = %v", g)
		}
	})
}

func TestConditions(t *testing.T) {
	for text, want := range map[string]bool{
		"": false, " ; ": false,
		"score > 1.05": true, "SCORE>1.1": false, "score\t<\t1.1": true,
		"urlbl > 20": false, "urlbl >= 20": true, "urlbl >= 21": false, "urlbl <= 20": true, "urlbl < 20": false,
		"bayes > 0.7": false, "bayes > .6": true,
		"regex > 0": false, "regex + urlbl > 19": true, "urlbl+regex > 20": false,
		"oracle < 1": true, "oracle >= 1": false,
		"bayes > 0.9; urlbl > 10": true,
		"(U=####|B=0.9)":          true, "B=0.9": false,
		"header ~ u=#{4} O": true, "header~score : X{8}": false, "score : X{7}": true, `-> S=1\.`: true,
	} {
		condition, err := scoring.ParseCondition(text)
		if err != nil || condition.Holds(listed) != want {
			t.Errorf("%q: want %v, error %v", text, want, err)
		}
	}
}

func TestMissingBayesMeetsNoComparison(t *testing.T) {
	condition, err := scoring.ParseCondition("bayes < 0.25; bayes >= 0")
	if err != nil || condition.Holds(scoring.Scores{}) {
		t.Errorf("it holds, or: %v", err)
	}
}

func TestConditionErrors(t *testing.T) {
	for text, want := range map[string]string{
		"scor > 0.75":              `"scor" is none of`,
		"> 0.75":                   `"" is none of`,
		"score > 0,75":             "not a number",
		"score >":                  "not a number",
		"score > NaN":              "not a number",
		"score > 1 && bayes > 0.5": "not a number",
		"score = 1":                "must follow score",
		"score => 1":               "must follow score",
		"score 0.75":               "must follow score",
		"score":                    "must follow score",
		"0.75":                     "write score > 0.75",
		"header~":                  "must follow header~",
		"(U=##":                    "missing closing )",
	} {
		if _, err := scoring.ParseCondition(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParseCondition(f *testing.F) {
	f.Add("score > 0.75; header~U=#+; regex+urlbl <= 3")
	f.Fuzz(func(t *testing.T, text string) {
		first, err := scoring.ParseCondition(text)
		if err != nil {
			return
		}
		again, err := scoring.ParseCondition(first.String())
		if err != nil || again.Holds(listed) != first.Holds(listed) {
			t.Errorf("%q changes its meaning when written out: %v", text, err)
		}
	})
}
