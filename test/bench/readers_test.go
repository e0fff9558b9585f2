//go:build bench

package bench

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"chkmail/internal/dkim"
	mime "chkmail/internal/message"
	"chkmail/internal/message/budget"
	"chkmail/internal/message/document"
	"chkmail/internal/message/mailbox"
	"chkmail/internal/message/unpack"
	"chkmail/test/harness"
	"chkmail/test/measure"
)

// reading reads an input once, and fails unless it got to the end.
type reading func() error

// growing is a reader, and the measure in which its input grows.
type growing struct {
	name, unit string
	usual      int
	prepare    func(t *testing.T, size int) reading
}

func readers(t *testing.T, _ corpus) {
	measure.Table("Readers at ten times their usual input", "Each reader is called in the benchmark's own process, on made-up input, and must find what lies at its end. "+
		"Growth of about 10 is linear. It is less where only the beginning of a text is kept, or setting up costs most.",
		"Reader | What grows | From | To | CPU ms | Growth | MiB allocated")
	for _, g := range slices.Concat(documentReaders, archiveReaders, storeReaders, signatureReaders) {
		t.Run(g.name, func(t *testing.T) {
			small, large := g.prepare(t, g.usual), g.prepare(t, 10*g.usual)
			var from, to []float64
			for range *rounds {
				from, to = append(from, small.cpu(t)), append(to, large.cpu(t))
			}
			measure.Row("%s | %s | %d | %d | %.3f to %.3f | %.1fx | %.2f to %.2f", g.name, g.unit, g.usual, 10*g.usual,
				measure.Median(from), measure.Median(to), measure.Median(to)/measure.Median(from), small.allocated(t), large.allocated(t))
		})
	}
}

func (read reading) cpu(t *testing.T) float64 {
	debug.FreeOSMemory() // lest it pay for what was made before it
	return ownCPU(func() { must(t, read()) })
}

func (read reading) allocated(t *testing.T) (mebibytes float64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(t, read())
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc-before.TotalAlloc) / (1 << 20)
}

// filled repeats a piece between a start and an end, up to so many KiB.
func filled(kibibytes int, start, piece, end string) []byte {
	return []byte(start + strings.Repeat(piece, kibibytes<<10/len(piece)) + end)
}

func documentOf(build func(t *testing.T, size int) []byte) func(*testing.T, int) reading {
	return func(t *testing.T, size int) reading {
		file := build(t, size)
		return func() error {
			found := document.Read("", "", file, budget.Alone())
			if found.Unread != nil || !slices.Contains(found.Links, lastLink) {
				return fmt.Errorf("the last link is not among the %d found: %w", len(found.Links), found.Unread)
			}
			return nil
		}
	}
}

func textOf(start, piece, end string) func(*testing.T, int) reading {
	return documentOf(func(_ *testing.T, size int) []byte { return filled(size, start, piece, end) })
}

func attachedPage(start, piece, end string) func(*testing.T, int) reading {
	return func(_ *testing.T, size int) reading {
		raw := filled(size, "Content-Type: text/html; name=page.html\n\n"+start, piece, end)
		return func() error {
			if hosts := mime.Parse(raw).Hosts; !slices.Contains(hosts, "last.example.org") {
				return fmt.Errorf("the last host is not among %q", hosts)
			}
			return nil
		}
	}
}

const (
	sentence   = "The northern survey was finished before the annual meeting. "
	scriptLine = `function f(a){return a.split("\x2c").map(function(b){return "it"+"em"+atob("c29tZSB3b3Jkcw==")+b})};`
	scriptEnd  = `location="` + lastLink + `"</script>`
)

var documentReaders = []growing{
	{"PDF", "pages", 12, documentOf(func(t *testing.T, pages int) []byte { return report(t, pages).file(0) })},
	{"PDF, object streams", "objects", 2000, documentOf(taggedPDF)},
	{"PDF, one page", "KiB of text", 8, documentOf(crowdedPDF)},
	{"Office zip, text", "KiB of XML", 48, documentOf(wordXML)},
	{"Office zip, slides", "slides", 20, documentOf(slides)},
	{"OLE", "KiB", 500, documentOf(wordBinary)},
	{"RTF", "KiB", 50, textOf(`{\rtf1\ansi`, `{\pard\f1\fs22 `+sentence+`\'e9\par}`, `{\field{\*\fldinst HYPERLINK "`+lastLink+`"}}}`)},
	{"SVG", "KiB", 30, textOf("<svg>", `<g><path d="M10 10L90 20L40 80Z" style="fill:#08c"/><text x="5">A label</text></g>`, `<a href="`+lastLink+`"/></svg>`)},
	{"Calendar or card", "KiB", 10, textOf("BEGIN:VCALENDAR\r\n", "BEGIN:VEVENT\r\nDTSTART:20250106T100000Z\r\nDESCRIPTION:"+sentence+"\r\n "+sentence+"\r\nEND:VEVENT\r\n", "URL:"+lastLink+"\r\n")},
	{"PNG with a QR code", "thousand pixels", 300, documentOf(func(t *testing.T, size int) []byte { return pngOf(t, flyer(t, 1000*size)) })},
	{"JPEG with a QR code", "thousand pixels", 300, documentOf(func(t *testing.T, size int) []byte { return jpegOf(t, flyer(t, 1000*size)) })},
	{"Attached page", "KiB", 40, attachedPage("<html>", `<div class="row"><p style="color:#333">`+sentence+"</p></div>\n", `<a href="`+lastLink+`">last</a>`)},
	{"Script in a page", "KiB", 20, attachedPage("<html><script>", scriptLine, scriptEnd)},
	{"Script in an SVG", "KiB", 20, textOf("<svg><script>", scriptLine, scriptEnd)},
}

// wholeMembers reads every member to its end, as the search for links does.
type wholeMembers struct {
	sawLast bool
	unread  error
}

func (w *wholeMembers) Member(f *unpack.File) {
	content, err := f.Whole()
	w.sawLast = w.sawLast || bytes.HasSuffix(content, []byte(lastLink)) || !f.HasContent && f.Name == lastMember
	w.unread = cmp.Or(w.unread, err)
}

func (w *wholeMembers) Unread(_ *unpack.File, why error) { w.unread = cmp.Or(w.unread, why) }

const (
	lastMember = "last.txt"
	memberSize = 8 << 10
)

type member struct{ name, content string }

func archiveOf(pack func(*testing.T, []member) []byte) func(*testing.T, int) reading {
	return func(t *testing.T, count int) reading {
		var members []member
		for i := range count - 1 {
			members = append(members, member{fmt.Sprintf("note%d.txt", i), prose(i, memberSize)})
		}
		file := pack(t, append(members, member{lastMember, prose(0, memberSize) + lastLink}))
		return func() error {
			var seen wholeMembers
			mime.Unpack(unpack.Attachment("files", file, budget.Alone()), &seen)
			if !seen.sawLast {
				return fmt.Errorf("the last member was not read: %w", seen.unread)
			}
			return nil
		}
	}
}

var archiveReaders = []growing{
	{"zip", "members of 8 KiB", 20, archiveOf(zipOf)},
	{"tar", "members of 8 KiB", 20, archiveOf(tarOf)},
	{"tar in gzip", "members of 8 KiB", 20, archiveOf(func(t *testing.T, members []member) []byte { return gzipOf(t, tarOf(t, members)) })},
	{"tar in bzip2", "members of 8 KiB", 20, archiveOf(func(t *testing.T, members []member) []byte { return bzip2Of(t, tarOf(t, members)) })},
	{"7z", "members of 8 KiB", 20, archiveOf(sevenZipOf)},
	{"RAR 4, stored", "members of 8 KiB", 20, archiveOf(rar4Of)},
	{"RAR 5", "members of 8 KiB", 20, archiveOf(rar5Of)},
	{"ISO", "members of 8 KiB", 20, archiveOf(isoOf)},
	{"TNEF", "members of 8 KiB", 20, archiveOf(tnefOf)},
	{"CAB", "names", 20, archiveOf(cabinetOf)},
}

func savedMail(serial int) string {
	return fmt.Sprintf("From: ann@example.org\nDate: Mon, 6 Jan 2025 10:%02d:%02d +0000\nSubject: Note %d\n\n%s\n", serial/60%60, serial%60, serial, prose(serial, 4<<10))
}

func writeMaildir(t *testing.T, dir string, mails int) {
	must(t, os.Mkdir(dir+"/cur", 0o755))
	for i := range mails {
		must(t, os.WriteFile(fmt.Sprintf("%s/cur/%d.host:2,S", dir, i), []byte(savedMail(i)), 0o644))
	}
}

func writeMbox(pack func(*testing.T, []byte) []byte) func(*testing.T, string, int) {
	return func(t *testing.T, dir string, mails int) {
		var box []byte
		for i := range mails {
			box = fmt.Appendf(box, "From ann@example.org Mon Jan  6 10:00:00 2025\n%s\n", savedMail(i))
		}
		must(t, os.WriteFile(filepath.Join(dir, "box"), pack(t, box), 0o644))
	}
}

// storeOf reads one in so many of a store's mails, the newest.
func storeOf(oneIn int, write func(t *testing.T, dir string, mails int)) func(*testing.T, int) reading {
	return func(t *testing.T, mails int) reading {
		dir, selection := harness.Dir(t), mailbox.Selection{NeedsHeader: true}
		write(t, dir, mails)
		if oneIn > 1 {
			selection.Newest = mails / oneIn
		}
		return func() error {
			set, err := mailbox.Open([]string{dir}, nil, selection)
			if err != nil {
				return err
			}
			read := 0
			for _, err := range set.All() {
				if err != nil {
					return err
				}
				read++
			}
			if read != mails/oneIn {
				return fmt.Errorf("%d of %d mails were read", read, mails/oneIn)
			}
			return nil
		}
	}
}

func unpacked(_ *testing.T, data []byte) []byte { return data }

func xzOf(t *testing.T, data []byte) []byte {
	var file bytes.Buffer
	packer, err := xz.NewWriter(&file)
	must(t, err)
	return through(t, packer, data, &file)
}

func zstdOf(_ *testing.T, data []byte) []byte { return zstd.EncodeTo(nil, data) }

func lz4Of(t *testing.T, data []byte) []byte {
	var file bytes.Buffer
	return through(t, lz4.NewWriter(&file), data, &file)
}

var storeReaders = []growing{
	{"Maildir", "mails", 300, storeOf(1, writeMaildir)},
	{"Maildir, the newest tenth", "mails", 300, storeOf(10, writeMaildir)},
	{"mbox", "mails", 300, storeOf(1, writeMbox(unpacked))},
	{"mbox, the newest tenth", "mails", 300, storeOf(10, writeMbox(unpacked))},
	{"mbox in gzip", "mails", 100, storeOf(1, writeMbox(gzipOf))},
	{"mbox in bzip2", "mails", 100, storeOf(1, writeMbox(bzip2Of))},
	{"mbox in xz", "mails", 100, storeOf(1, writeMbox(xzOf))},
	{"mbox in zstd", "mails", 100, storeOf(1, writeMbox(zstdOf))},
	{"mbox in lz4", "mails", 100, storeOf(1, writeMbox(lz4Of))},
}

// hashing fails if a change to the last letter of the text leaves its hash as it is.
func hashing(text string, hash func([]byte) dkim.Digest) reading {
	data, other := []byte(text+"a\r\n"), hash([]byte(text+"b\r\n"))
	return func() error {
		if hash(data) == other {
			return fmt.Errorf("the end of %d bytes was not hashed", len(data))
		}
		return nil
	}
}

func hashedBody(form dkim.Form) func(*testing.T, int) reading {
	return func(_ *testing.T, size int) reading {
		body := filled(size, "", "    <td class=\"cell\">\t"+sentence+"</td>\r\n\r\n"+sentence+"\r\n", "")
		return hashing(string(body), func(body []byte) dkim.Digest { return dkim.HashBody(form, body) })
	}
}

func hashedHeader(_ *testing.T, fields int) reading {
	var text strings.Builder
	var names []string
	for i := range fields {
		names = append(names, fmt.Sprintf("X-Field-%d", i/2))
		fmt.Fprintf(&text, "\r\n%s: %s\r\n\t%[2]s", names[i], sentence)
	}
	return hashing(strings.TrimPrefix(text.String(), "\r\n"), func(raw []byte) dkim.Digest {
		header, _ := dkim.Split(raw)
		return header.Select(names).Digest(dkim.Relaxed, dkim.NewField("DKIM-Signature", "v=1; b="))
	})
}

var signatureReaders = []growing{
	{"DKIM body, relaxed", "KiB", 50, hashedBody(dkim.Relaxed)},
	{"DKIM body, simple", "KiB", 50, hashedBody(dkim.Simple)},
	{"DKIM header", "signed fields", 20, hashedHeader},
}
