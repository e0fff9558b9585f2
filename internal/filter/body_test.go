package filter_test

import (
	"bytes"
	"strings"
	"testing"

	"chkmail/internal/check"
	"chkmail/internal/testkit/rig"
)

func TestAMessageHasNothingOfTheOneWhoseMemoryItTakes(t *testing.T) {
	var seen []byte
	look := func(r *check.Request) check.Finding {
		seen = bytes.Clone(r.Content.Body)
		return check.Passed("")
	}
	r := rig.NewWith(t, []check.Step{{Name: "look", On: true, At: check.AtMessage, Start: check.Later(look)}}, "", "")
	for i, kibibytes := range []int{900, 600, 300, 1, 1000, 256, 320, 9000, 700} {
		line := strings.Repeat(string(rune('a'+i)), 1022)
		r.Expect("ok", rig.Mail{Text: "Subject: large\n\n" + strings.Repeat(line+"\n", kibibytes)})
		if got, want := strings.ReplaceAll(string(seen), "\r", ""), strings.Repeat(line+"\n", kibibytes); got != want {
			t.Errorf("a body of %d bytes was read as %d, or changed", len(want), len(got))
		}
	}
}
