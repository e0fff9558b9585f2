package message

import (
	"bytes"
	"encoding/base64"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"chkmail/internal/message/unpack"
)

// byTheLibrary hands encoding/base64 the letters between each two paddings.
func byTheLibrary(t rapid.TB, text string) (decoded []byte, wellFormed bool) {
	wellFormed = true
	for run := range strings.SplitSeq(text, "=") {
		var letters []byte
		for _, c := range []byte(run) {
			if strings.IndexByte(base64Alphabet, c) >= 0 {
				letters = append(letters, c)
			} else if !isSpace(c) {
				wellFormed = false
			}
		}
		if len(letters)%4 == 1 {
			letters = letters[:len(letters)-1]
		}
		var err error
		if decoded, err = base64.RawStdEncoding.AppendDecode(decoded, letters); err != nil {
			t.Fatal(err)
		}
	}
	return decoded, wellFormed
}

func compareBase64(t rapid.TB, text string, pieceSize int) {
	want, wantWellFormed := byTheLibrary(t, text)
	if got, wellFormed := decodeBase64([]byte(text)); !bytes.Equal(got, want) || wellFormed != wantWellFormed {
		t.Fatalf("got %x (%v), want %x (%v)", got, wellFormed, want, wantWellFormed)
	}
	var d base64Decoder
	var joined []byte
	for piece := range slices.Chunk([]byte(text), pieceSize) {
		joined = append(joined, d.decode(make([]byte, base64Room(len(piece))), piece)...)
	}
	if !bytes.Equal(joined, want) {
		t.Fatalf("in pieces of %d: got %x, want %x", pieceSize, joined, want)
	}
}

func TestBase64IsDecodedAsByTheLibrary(t *testing.T) {
	lines := rapid.StringMatching(`(([A-Za-z0-9+/]{76}|[A-Za-z0-9+/]{0,90})(\r\n|\r\n|\n|=|==\r\n| |[!é-]|)){0,6}`)
	rapid.Check(t, func(t *rapid.T) { compareBase64(t, lines.Draw(t, "text"), rapid.IntRange(1, 200).Draw(t, "piece")) })
}

func FuzzBase64(f *testing.F) {
	f.Add(strings.Repeat(base64Alphabet+"abcdefghijkl\r\n", 2)+"QQ==\nQU!JD", uint8(90))
	f.Fuzz(func(t *testing.T, text string, pieceSize uint8) { compareBase64(t, text, 1+int(pieceSize)) })
}

func photoOf(size int) []byte {
	photo := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(photo) // which cannot fail
	copy(photo, "\xff\xd8\xff")
	return photo
}

func encodedPart(content []byte) *Part {
	p := &Part{Type: "image/jpeg", Encoding: "base64", Names: []string{"a.jpg"}}
	for line := range slices.Chunk(content, 57) {
		p.Raw = append(base64.StdEncoding.AppendEncode(p.Raw, line), "\r\n"...)
	}
	return p
}

func TestContentIsTheSameInPiecesAndLent(t *testing.T) {
	for _, size := range []int{100_000, 10, 0} {
		photo := photoOf(size)
		p := encodedPart(photo)
		var joined []byte
		for piece := range p.Pieces() {
			joined = append(joined, piece...)
		}
		lent, done := p.Lend()
		if !bytes.Equal(joined, photo) || !bytes.Equal(lent, photo) {
			t.Errorf("%d bytes came as %d in pieces, and as %d lent", size, len(joined), len(lent))
		}
		done()
	}
}

func TestAFileThatMayHoldOthersIsNotPlain(t *testing.T) {
	const size, zipEnd = 400_000, "PK\x05\x06"
	photo := photoOf(size)
	if start, ok := encodedPart(photo).StartOfPlainFile(); !ok || !bytes.HasPrefix(photo, start) {
		t.Error("a photo is not plain")
	}
	parts := map[string]*Part{}
	for _, at := range []int{0, size - unpack.TailSize, size - len(zipEnd)} {
		for variant := range 12 {
			blanks, padding := variant%4, variant/4
			p := encodedPart(slices.Concat(photo[:padding], photo[:at], []byte(zipEnd), photo[at+len(zipEnd):]))
			p.Raw = append(p.Raw, "   "[:blanks]...)
			if _, ok := p.StartOfPlainFile(); ok {
				t.Errorf("a zip that ends at %d is plain before %d blanks", at, blanks)
			}
		}
	}
	blanks, zipped := bytes.Repeat([]byte(" "), 100_000), encodedPart(slices.Concat(photo, []byte(zipEnd))).Raw
	parts["blanks at the end"] = &Part{Encoding: "base64", Raw: slices.Concat(zipped, blanks)}
	parts["blanks at the start"] = &Part{Encoding: "base64", Raw: slices.Concat(blanks, encodedPart(photo).Raw)}
	parts["padding within"] = &Part{Encoding: "base64", Raw: slices.Concat(encodedPart(photo).Raw, encodedPart([]byte(zipEnd)).Raw)}
	parts["a text"] = &Part{Type: "text/plain", Encoding: "base64", Raw: encodedPart(photo).Raw}
	for name, p := range parts {
		if _, ok := p.StartOfPlainFile(); ok {
			t.Errorf("%s: it is plain", name)
		}
	}
}

func BenchmarkBase64(b *testing.B) {
	p := encodedPart(photoOf(2 << 20))
	room := make([]byte, base64Room(len(p.Raw)))
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			new(base64Decoder).decode(room, p.Raw)
		}
	})
	b.Run("library", func(b *testing.B) {
		for b.Loop() {
			_, _ = base64.StdEncoding.Decode(room, p.Raw)
		}
	})
}
