package ascii

import (
	"bytes"
	"slices"
	"testing"
)

func TestEachByteIsReadRightInEachPlace(t *testing.T) {
	for value := range 256 {
		for place := range 19 {
			text := []byte("@AZ[`az{ Mixed Case")
			text[place] = byte(value)
			want := slices.Clone(text)
			for i, c := range want {
				if 'A' <= c && c <= 'Z' {
					want[i] += 'a' - 'A'
				}
			}
			if got := AppendLower([]byte("X"), text); !bytes.Equal(got, append([]byte("X"), want...)) {
				t.Fatalf("AppendLower(%q) = %q", text, got)
			}
			if Is(text) != (value < 0x80) || Is(string(text)) != (value < 0x80) {
				t.Fatalf("Is(%q) = %v", text, Is(text))
			}
			if !HasPrefixFold(text, string(want)) || HasPrefixFold(text[:18], string(want)) || HasPrefixFold(text, "@b") && place > 1 {
				t.Fatalf("HasPrefixFold misreads %q", text)
			}
		}
	}
}
