package replies

import (
	"regexp"
	"slices"
	"testing"
)

func FuzzMessageIDs(f *testing.F) {
	for _, seed := range []string{"<a@b> <c@d>", "<<a>><>", "<a b>\r\n\t<c>x>", "a> <\xff> <b"} {
		f.Add(seed)
	}
	definition := regexp.MustCompile(`<[^<>\s]+>`)
	f.Fuzz(func(t *testing.T, field string) {
		if got, want := idsIn(field), definition.FindAllString(field, -1); !slices.Equal(got, want) {
			t.Errorf("%q has %q, not %q", field, want, got)
		}
	})
}
