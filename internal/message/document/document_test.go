package document

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"errors"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"

	"chkmail/internal/message/budget"
)

const lure = "https://pills.example/pay?id=7"

func file(name string) []byte {
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		panic(err)
	}
	return data
}

func pdfOf(objects ...string) []byte {
	data := []byte("%PDF-1.7\n")
	for i, object := range objects {
		data = fmt.Appendf(data, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return data
}

func streamOf(entries string, content []byte) string {
	return fmt.Sprintf("<<%s/Length %d>>\nstream\n%s\nendstream", entries, len(content), content)
}

func flated(content []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(content)
	_ = w.Close()
	return packed.Bytes()
}

// pageOf numbers the further objects from 5.
func pageOf(resources, instructions string, more ...string) []byte {
	return pdfOf(append([]string{
		"<</Type/Catalog/Pages 2 0 R>>", "<</Kids[3 0 R]/Resources<<" + resources + ">>>>", "<</Type/Page/Contents[4 0 R]>>",
		streamOf("/Filter/FlateDecode", flated([]byte(instructions))),
	}, more...)...)
}

func zipOf(namesAndContents ...string) []byte {
	var data bytes.Buffer
	w := zip.NewWriter(&data)
	for member := range slices.Chunk(namesAndContents, 2) {
		content, _ := w.Create(member[0])
		_, _ = content.Write([]byte(member[1]))
	}
	_ = w.Close()
	return data.Bytes()
}

func officeOf(members ...string) []byte {
	return zipOf(append([]string{"[Content_Types].xml", "<Types/>"}, members...)...)
}

func wide(text string) (data []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		data = littleEndian.AppendUint16(data, unit)
	}
	return data
}

// compoundOf makes an OLE2 file of up to three streams, each of at least eight sectors, and 63 KiB in all.
func compoundOf(namesAndContents ...string) []byte {
	const sector, last, none = 512, 0xfffffffe, 0xffffffff
	data := make([]byte, 3*sector)
	put := func(at int, numbers ...uint32) {
		for i, number := range numbers {
			littleEndian.PutUint32(data[at+4*i:], number)
		}
	}
	entry := func(i int, name string, kind byte, right, child, start, size uint32) {
		at := 2*sector + 128*i
		data[at+64] = byte(copy(data[at:], wide(name)) + 2)
		data[at+66] = kind
		put(at+68, none, right, child)
		put(at+116, start, size)
	}
	copy(data, compoundMark)
	put(24, 0x3003e, 0x9fffe, 6, 0, 0, 1, 1, 0, 4096, last, 0, last, 0, 0)
	put(sector, 0xfffffffd, last)
	entry(0, "Root Entry", 5, none, 1, last, 0)
	for i := range len(namesAndContents) / 2 {
		first, right := uint32(len(data)/sector-1), uint32(i+2)
		sectors := uint32(max(8, len(namesAndContents[2*i+1])/sector+1))
		if 2*i+2 == len(namesAndContents) {
			right = none
		}
		entry(i+1, namesAndContents[2*i], 2, right, none, first, sectors*sector)
		for at := first; at < first+sectors; at++ {
			put(sector+4*int(at), at+1)
		}
		put(sector+4*int(first+sectors-1), last)
		content := make([]byte, sectors*sector)
		copy(content, namesAndContents[2*i+1])
		data = append(data, content...)
	}
	return data
}

func wordOf(text string) []byte {
	const textAt = 1024
	word := make([]byte, textAt)
	word[0x1a6] = 21
	table := []byte{2, 16, 0, 0, 0, 0, 0, 0, 0, byte(len(text)), 0, 0, 0, 0, 0, 0, textAt >> 8, 0, 0, 0, 0}
	return compoundOf("WordDocument", string(word)+string(wide(text)), "0Table", string(table))
}

func codePicture() *image.Gray {
	picture, err := png.Decode(bytes.NewReader(file("code.png")))
	if err != nil {
		panic(err)
	}
	return inGrey(picture)
}

func jpegOf(picture image.Image) []byte {
	var data bytes.Buffer
	_ = jpeg.Encode(&data, picture, nil)
	return data.Bytes()
}

func gifOf(picture image.Image) []byte {
	var data bytes.Buffer
	_ = gif.Encode(&data, picture, nil)
	return data.Bytes()
}

func pictureInPDF(entries string, content []byte) []byte {
	side := codePicture().Stride
	entries += fmt.Sprintf("/Subtype/Image/Width %d/Height %d/BitsPerComponent 8", side, side)
	return pageOf("/XObject<</I 5 0 R>>", "/I Do", streamOf(entries, content))
}

// predicted gives each row as its difference from the one above.
func predicted(picture *image.Gray) (rows []byte) {
	above := make([]byte, picture.Stride)
	for row := range slices.Chunk(picture.Pix, picture.Stride) {
		rows = append(rows, 2)
		for x := range row {
			rows = append(rows, row[x]-above[x])
		}
		above = row
	}
	return rows
}

func drawnCode() string {
	var instructions strings.Builder
	instructions.WriteString("1 g 0 0 595 842 re f 0 g 20 20 500 1 re f q 3 0 0 3 100 400 cm\n")
	for y, row := range strings.Split(string(file("code.txt")), "\n") {
		for x := 0; x < len(row); x += 2 {
			if row[x] == '#' {
				fmt.Fprintf(&instructions, "%d %d 1 1 re\n", x/2, -y)
			}
		}
	}
	return instructions.String() + "f Q"
}

// sample is a file and all that is to be found in it.
type sample struct {
	name       string
	data       []byte
	link, text string
	inCode     bool
	macros     bool
	unread     error
}

func pdfSamples() []sample {
	const font = "/Font<</F 5 0 R>>"
	samples := []sample{
		{name: "escapes", data: pdfOf(`<</U#52I(h\164tps://pills.\` + "\n" + `example/pay?id=7)>>`), link: lure},
		{name: "hex and reference", data: pdfOf("<</URI 2 0 R>>", fmt.Sprintf("<%x>", lure)), link: lure},
		{name: "UTF-16", data: pdfOf(fmt.Sprintf("<</URI<fffe%x>>>", wide(lure))), link: lure},
		{name: "after an unclosed string", data: pdfOf("(oops", "<</URI("+lure+")>>"), link: lure},
		{name: "script", data: pdfOf(`<</JS(app.launchURL\("https://pil"+"ls.example/pay?id=7"\))>>`), link: lure},
		{name: "form", data: pdfOf("<</S/SubmitForm/F<</FS/URL/F(" + lure + ")>>>>"), link: lure},
		{name: "file beside it", data: pdfOf("<</S/GoToR/F(other.pdf)>>")},
		{name: "attached file", data: pdfOf("<</EF<</F 2 0 R>>>>", streamOf("", officeOf("word/vbaProject.bin", "x"))), macros: true},
		{name: "kerning", data: pageOf(font, "BT/F 9 Tf[(P)20(ay)-300(now)]TJ 0 -12 Td(pl)Tj 9 0 Td(ease)Tj ET", "<<>>"), text: "Pay now\nplease"},
		{name: "mapped font", text: "Жabc", data: pageOf(font, "BT/F 9 Tf<0001000500060007>Tj ET", "<</Subtype/Type0/ToUnicode 6 0 R>>",
			streamOf("", []byte("1 beginbfchar<0001><0416>endbfchar 1 beginbfrange<0005><0007><0061>endbfrange")))},
		{name: "form that draws itself", data: pageOf("/XObject<</X 5 0 R>>", "/X Do", streamOf("", []byte("(once)Tj/X Do"))), text: "once"},
		{name: "damaged stream", data: pdfOf(streamOf("/First 4/Filter/FlateDecode", []byte("xx\xff\xff")), "<</URI("+lure+")>>"), link: lure, unread: ErrDamaged},
		{name: "no objects", data: []byte("%PDF-1.4 nothing"), unread: ErrDamaged},
		{name: "password", data: file("password.pdf"), unread: ErrEncrypted},
		{name: "JPEG code", data: pictureInPDF("/Filter/DCTDecode", jpegOf(codePicture())), link: lure, inCode: true},
		{name: "predicted code", link: lure, inCode: true,
			data: pictureInPDF(fmt.Sprintf("/Filter/FlateDecode/DecodeParms<</Predictor 15/Columns %d>>", codePicture().Stride), flated(predicted(codePicture())))},
		{name: "drawn code", data: pageOf("", drawnCode()), link: lure, inCode: true},
	}
	for _, name := range []string{"object-streams", "rc4-40", "rc4-128", "aes-128", "aes-256", "aes-256-r5"} {
		samples = append(samples, sample{name: name, data: file(name + ".pdf"), link: lure, text: "Open the invoice"})
	}
	return samples
}

func zippedSamples() []sample {
	return []sample{
		{name: "remote template", link: lure, data: officeOf("word/_rels/settings.xml.rels",
			`<Relationships xmlns="http://schemas.example/r"><Relationship Target="styles.xml"/><Relationship TargetMode='External' Target="https://pills&#46;example/pay?id=7"/></Relationships>`)},
		{name: "split field", link: lure, text: "Pay now", data: officeOf("word/document.xml",
			`<w:p><w:instrText>HYPERLINK "https://pil</w:instrText><w:instrText>ls.example/pay?id=7"</w:instrText><w:fldChar/><w:t>Pa</w:t><w:t>y now</w:t></w:p>`)},
		{name: "formula", data: officeOf("xl/worksheets/sheet1.xml", `<c><f>HYPERLINK("`+lure+`","x")</f><v>3</v></c>`), link: lure},
		{name: "renamed macros", data: zipOf("[Content_Types].xml", `<Override ContentType="application/vnd.ms-office.vbaProject"/>`), macros: true},
		{name: "DDE", data: officeOf("word/document.xml", `<w:fldSimple w:instr=" DDEAUTO cmd"/>`), macros: true},
		{name: "code", data: officeOf("word/media/image1.png", string(file("code.png"))), link: lure, inCode: true},
		{name: "OpenDocument", link: lure, text: "Pay", data: zipOf("content.xml", `<text:p><text:a xlink:href="`+lure+`">Pay</text:a></text:p>`, "Basic/script-lc.xml", "x")},
		{name: "OpenDocument macros", data: zipOf("content.xml", "", "Basic/Standard/Module1.xml", "x"), macros: true},
		{name: "plain zip", data: zipOf("a.rels", `<Relationship TargetMode="External" Target="`+lure+`"/>`)},
		{name: "cut short", data: officeOf()[:60], unread: ErrDamaged},
	}
}

func compoundSamples() []sample {
	return []sample{
		{name: "Word", data: wordOf("Please \x13HYPERLINK \"" + lure + "\"\x14pay\x15\r"), link: lure, text: "Please pay"},
		{name: "macros", data: compoundOf("_VBA_PROJECT", ""), macros: true},
		{name: "Excel", data: compoundOf("Workbook", "\xfc\x00\x0e\x0012345678\x03\x00\x00Pay"+string(wide(lure))), link: lure, text: "Pay"},
		{name: "macro sheet", data: compoundOf("Workbook", "\x85\x00\x06\x001234\x00\x01"), macros: true},
		{name: "PowerPoint", data: compoundOf("PowerPoint Document", "\x00\x00\xa8\x0f\x03\x00\x00\x00Pay"), text: "Pay"},
		{name: "encrypted", data: compoundOf("EncryptedPackage", ""), unread: ErrEncrypted},
		{name: "cut short", data: wordOf("x")[:600], unread: ErrDamaged},
	}
}

func rtfSamples() []sample {
	return []sample{
		{name: "field", link: lure, text: "Pay é€", data: []byte(`{\rtf1{\fonttbl{\f0 Arial;}}{\field{\*\fldinst{HYPERLINK "https://pil}{\b l\'73.example/pay?id=7"}}{\fldrslt Pay}} \'e9\u8364?}`)},
		{name: "template", data: []byte(`{\rtf1{\*\template ` + lure + `}{\*\xmlnstbl http://a.example}}`), link: lure},
		{name: "object", data: fmt.Appendf(nil, `{\rtf1{\object{\*\objdata 0105%x}}}`, compoundOf("_VBA_PROJECT", "")), macros: true},
	}
}

func svgSamples() []sample {
	const svg = `<svg xmlns="http://www.w3.org/2000/svg">`
	encode := base64.StdEncoding.EncodeToString
	return []sample{
		{name: "anchor", data: []byte(svg + `<a xlink:href="` + lure + `"><text>Pay</text></a>`), link: lure, text: "Pay"},
		{name: "script", data: []byte(svg + `<script><![CDATA[if(1<a)location=atob("` + encode([]byte(lure)) + `")]]></script>`), link: lure},
		{name: "event", data: []byte(svg + `<g onload="open('\x68ttps:\/\/pills%2eexample/pay?id=7')"/>`), link: lure},
		{name: "code", data: []byte(svg + `<image href="data:image/png;base64,` + encode(file("code.png")) + `"/>`), link: lure, inCode: true},
	}
}

func cardSamples() []sample {
	return []sample{
		{name: "calendar", link: lure, text: "Pay,\nnow",
			data: []byte("BEGIN:VCALENDAR\r\nTZURL:http://zones.example/x\r\nSUMMARY;X=\"a:b\":Pay\\,\\nn\r\n ow\r\nATTACH:https://pil\r\n\tls.example/pay?id=7\r\n")},
		{name: "old card", data: []byte("BEGIN:VCARD\nitem1.URL;ENCODING=QUOTED-PRINTABLE:https://pil=\nls.example/pay?id=3D7\nFN:Ann\n"), link: lure, text: "Ann"},
	}
}

func pictureSamples() []sample {
	samples := []sample{
		{name: "JPEG", data: jpegOf(codePicture()), link: lure, inCode: true},
		{name: "GIF", data: gifOf(codePicture()), link: lure, inCode: true},
		{name: "no link", data: file("wifi.png")},
		{name: "cut short", data: file("code.png")[:100]},
		{name: "claims to be huge", data: []byte("GIF89a\xff\xff\xff\xff\x00\x00\x00")},
	}
	for _, name := range []string{"code", "tiny", "inverted", "transparent"} {
		samples = append(samples, sample{name: name, data: file(name + ".png"), link: lure, inCode: true})
	}
	return samples
}

func allSamples() []sample {
	return slices.Concat(pdfSamples(), zippedSamples(), compoundSamples(), rtfSamples(), svgSamples(), cardSamples(), pictureSamples())
}

func TestAllThatASampleHoldsIsFoundAndNoMore(t *testing.T) {
	for _, want := range allSamples() {
		got := Read("", "", want.data, budget.Alone())
		if strings.Join(got.Links, " ") != want.link || string(got.Text) != want.text || len(got.QRLinks) > 0 != want.inCode ||
			got.Macros != want.macros || !errors.Is(got.Unread, want.unread) {
			t.Errorf("%s (%.5q): links %q, in codes %q, text %q, macros %v, unread %v", want.name, want.data, got.Links, got.QRLinks, got.Text, got.Macros, got.Unread)
		}
	}
}

func TestBombsEndWithTheBudgetAndLeaveSomeForOtherFiles(t *testing.T) {
	bomb := streamOf("/First 1/Filter/FlateDecode", flated(make([]byte, maxExpanded-1)))
	for name, data := range map[string][]byte{
		"streams":          pdfOf(slices.Repeat([]string{bomb}, 50)...),
		"unclosed strings": pdfOf(slices.Repeat([]string{"("}, 50_000)...),
	} {
		b := budget.Alone()
		if got := Read("", "", data, b); !errors.Is(got.Unread, ErrBudget) {
			t.Errorf("%s: unread is %v", name, got.Unread)
		}
		if next := Read("", "", file("aes-256.pdf"), b); len(next.Links) != 1 || !b.Borrow(64<<20) {
			t.Errorf("%s: the next file gave %q, or memory was not returned", name, next.Links)
		}
	}
}

// Such a file compresses to nearly nothing, so a small mail can bring it in a zip.
func TestEmptyBlocksThatNoMailCouldHoldEndTheBudget(t *testing.T) {
	emptyBlocks := strings.Repeat("\x00\x00\x00\xff\xff", 6<<20) + "\x03\x00"
	for name, data := range map[string][]byte{
		"a.pdf":  pdfOf(streamOf("/First 1/Filter/FlateDecode", []byte("\x78\x9c"+emptyBlocks))),
		"a.svgz": []byte("\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03" + emptyBlocks + strings.Repeat("\x00", 8)),
	} {
		if got := Read(name, "", data, budget.Alone()); !errors.Is(got.Unread, ErrBudget) {
			t.Errorf("%s: unread is %v", name, got.Unread)
		}
	}
}

func TestPhotographsAndBannersAreNotDecoded(t *testing.T) {
	photograph := image.NewGray(image.Rect(0, 0, 900, 600))
	for i := range photograph.Pix {
		photograph.Pix[i] = byte(i * i / 7)
	}
	for _, picture := range []*image.Gray{photograph, image.NewGray(image.Rect(0, 0, 600, 80)), image.NewGray(image.Rect(0, 0, 16, 16))} {
		if width, _ := SearchedSize(jpegOf(picture)); width != 0 {
			t.Errorf("a picture of %v is searched", picture.Rect)
		}
	}
}

// readUnguarded lets a panic through, which Read would turn into ErrDamaged.
func readUnguarded(t rapid.TB, data []byte) {
	r := reader{budget: budget.Alone(), pixelsLeft: fewPixels}
	if read := formatOf("", "", data, int64(len(data))); read != nil {
		read(&r, data)
	}
	if len(r.found.Links) > maxLinks || len(r.found.Text) > maxText+utf8.UTFMax {
		t.Fatalf("%d links and %d bytes of text", len(r.found.Links), len(r.found.Text))
	}
}

func TestDamageCausesNoPanic(t *testing.T) {
	samples := allSamples()
	rapid.Check(t, func(t *rapid.T) {
		data := bytes.Clone(samples[rapid.IntRange(0, len(samples)-1).Draw(t, "sample")].data)
		place := rapid.IntRange(0, len(data)-1)
		for range 4 {
			data[place.Draw(t, "place")] = rapid.Byte().Draw(t, "byte")
		}
		readUnguarded(t, data)
		readUnguarded(t, data[:place.Draw(t, "end")])
	})
}

func fuzz(f *testing.F, samples []sample) {
	for _, s := range samples {
		f.Add(s.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) { readUnguarded(t, data) })
}

func FuzzPDF(f *testing.F)      { fuzz(f, pdfSamples()) }
func FuzzZipped(f *testing.F)   { fuzz(f, zippedSamples()) }
func FuzzCompound(f *testing.F) { fuzz(f, compoundSamples()) }
func FuzzRTF(f *testing.F)      { fuzz(f, rtfSamples()) }
func FuzzSVG(f *testing.F)      { fuzz(f, svgSamples()) }
func FuzzCard(f *testing.F)     { fuzz(f, cardSamples()) }
func FuzzPicture(f *testing.F)  { fuzz(f, pictureSamples()) }

// FuzzPage gets past the compression, which stops nearly all changes to a whole file.
func FuzzPage(f *testing.F) {
	f.Add("BT/F 9 Tf[(P)20<41>]TJ 0 -12 Td ET q 1 0 0 1 0 0 cm 0 0 1 1 re f Q", "beginbfrange<41><42>[<0061>]endbfrange")
	f.Fuzz(func(t *testing.T, instructions, table string) {
		readUnguarded(t, pageOf("/Font<</F 5 0 R>>", instructions, "<</ToUnicode 6 0 R>>", streamOf("", []byte(table))))
	})
}

func FuzzScript(f *testing.F) {
	f.Add([]byte(`a("\x41"+'%42',atob("aHR0cHM6Ly9hLmV4YW1wbGU="))`))
	f.Fuzz(func(t *testing.T, script []byte) {
		total := 0
		for code := range Undisguised(script) {
			total += len(code)
		}
		if total > (maxDisguises+1)*len(script) {
			t.Fatalf("%d bytes from %d", total, len(script))
		}
	})
}
