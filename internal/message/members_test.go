package message

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"io"
	"slices"
	"testing"
)

func TestEachMemberKeepsItsOwnContent(t *testing.T) {
	texts := []string{"The first text", "Another, which is longer", "<p>A page</p>"}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for i, name := range []string{"a.txt", "b.txt", "c.html"} {
		member, err := archive.Create(name)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(member, texts[i])
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	m := parseBody("application/zip; name=a.zip\r\nContent-Transfer-Encoding: base64", base64.StdEncoding.EncodeToString(packed.Bytes()))
	var got []string
	for _, member := range m.Parts[1:] {
		got = append(got, string(member.Content()))
	}
	if !slices.Equal(got, texts) {
		t.Errorf("the members hold %q", got)
	}
}
