package document

import (
	"archive/zip"
	"bytes"
	"errors"
	"image"
	"image/png"
	"runtime"
	"slices"
	"strings"
	"testing"

	"chkmail/internal/message/budget"
)

func TestCommentsAfterAnObjectsNumberAreCharged(t *testing.T) {
	data := "%PDF-1.4\n" + strings.Repeat("1 1obj 1 1%", 8000)
	if found := Read("a.pdf", "", []byte(data), budget.Alone()); !errors.Is(found.Unread, ErrBudget) {
		t.Errorf("%+v", found)
	}
}

func TestMembersThatShareTheirDataAreCharged(t *testing.T) {
	var data bytes.Buffer
	w := zip.NewWriter(&data)
	_, _ = w.Create("[Content_Types].xml")
	nothing := strings.Repeat("\x00\x00\x00\xff\xff", 20_000) + "\x03\x00"
	member, _ := w.CreateRaw(&zip.FileHeader{Name: "a.rels", Method: zip.Deflate, CompressedSize64: uint64(len(nothing))})
	_, _ = member.Write([]byte(nothing))
	_ = w.Close()

	const endSize, copies = 22, 500
	start, end := data.Bytes()[:data.Len()-endSize], data.Bytes()[data.Len()-endSize:]
	entries := bytes.Repeat(start[bytes.LastIndex(start, []byte(zipEntryMark)):], copies)
	littleEndian.PutUint16(end[8:], 2+copies)
	littleEndian.PutUint16(end[10:], 2+copies)
	littleEndian.PutUint32(end[12:], littleEndian.Uint32(end[12:])+uint32(len(entries)))
	shared := bytes.Join([][]byte{start, entries, end}, nil)
	if found := Read("a.docx", "", shared, budget.Alone()); !errors.Is(found.Unread, ErrBudget) {
		t.Errorf("%+v", found)
	}
}

func TestPackedDataThatGivesNothingIsCharged(t *testing.T) {
	nothing := "\x78\x9c" + strings.Repeat("\x00\x00\x00\xff\xff", 100_000) + "\x03\x00"
	data := pdfOf(streamOf("/Filter[/Fl/Fl]", flated([]byte(nothing))), "<<"+strings.Repeat("/JS 1 0 R", 8)+">>")
	if found := Read("a.pdf", "", data, budget.Alone()); !errors.Is(found.Unread, ErrBudget) {
		t.Errorf("%+v", found)
	}
}

func TestAPictureThatIsCutShortTakesNoRoom(t *testing.T) {
	picture := image.NewGray(image.Rect(0, 0, 1000, 1000))
	var asPNG bytes.Buffer
	_ = png.Encode(&asPNG, picture)
	for _, whole := range [][]byte{asPNG.Bytes(), jpegOf(picture)} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		Read("", "", whole[:len(whole)/2], budget.Alone())
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; taken > uint64(len(picture.Pix)/2) {
			t.Errorf("%q took %d bytes", whole[:4], taken)
		}
	}
}

func TestAStreamOfSeveralPiecesIsReadWhole(t *testing.T) {
	data := compoundOf("Data", strings.Repeat("\x00", 2*streamPiece-len(lure))+string(wide(lure)))
	if found := Read("a.doc", "", data, budget.Alone()); found.Unread != nil || !slices.Equal(found.Links, []string{lure}) {
		t.Errorf("%+v", found)
	}
}
