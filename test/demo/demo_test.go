package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"chkmail/test/harness"
)

func TestEachSceneGetsItsVerdict(t *testing.T) {
	var out strings.Builder
	if err := run(&out, harness.Binary(t)); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	var verdicts []string
	for _, match := range regexp.MustCompile(`(?m)^   verdict: (\w+)`).FindAllStringSubmatch(out.String(), -1) {
		verdicts = append(verdicts, match[1])
	}
	if want := []string{"accept", "reject", "accept", "reject", "tempfail"}; !slices.Equal(verdicts, want) {
		t.Errorf("verdicts are %v, want %v:\n%s", verdicts, want, &out)
	}
}
