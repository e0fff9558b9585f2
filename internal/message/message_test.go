package message

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestSampleMail(t *testing.T) {
	data, err := os.ReadFile("testdata/mail/expected.json")
	if err != nil {
		t.Fatal(err)
	}
	var samples map[string]struct {
		Hosts, Attachments []string
		Why                string
	}
	if err := json.Unmarshal(data, &samples); err != nil || len(samples) != 24 {
		t.Fatalf("%d samples, %v", len(samples), err)
	}
	for name, want := range samples {
		raw, err := os.ReadFile(filepath.Join("testdata/mail", name))
		if err != nil {
			t.Fatal(err)
		}
		m := Parse(raw)
		if !sameSet(m.Hosts, want.Hosts) || !slices.Equal(m.Attachments, want.Attachments) {
			t.Errorf("%s: hosts %q, attachments %q; want %q, %q\n%s", name, m.Hosts, m.Attachments, want.Hosts, want.Attachments, want.Why)
		}
	}
}

func sameSet(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}
