package attachment

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strings"
	"testing"

	"chkmail/internal/message"
)

const (
	page    = `<p>quarterly <a href="http://pills.example/x">offer</a>`
	withExe = "From: a@example.org\nContent-Type: multipart/mixed; boundary=c\n\n--c\nContent-Type: a/b; name=run.exe\n\nx\n--c--\n"
)

func archive(t testing.TB, name string) string {
	data, err := os.ReadFile("testdata/archives/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func gzipOf(content string) string {
	var data bytes.Buffer
	packer := gzip.NewWriter(&data)
	_, _ = packer.Write([]byte(content))
	_ = packer.Close()
	return data.String()
}

func tarOf(members ...string) string {
	var data bytes.Buffer
	packer := tar.NewWriter(&data)
	for member := range slices.Chunk(members, 2) {
		_ = packer.WriteHeader(&tar.Header{Name: member[0], Size: int64(len(member[1]))})
		_, _ = packer.Write([]byte(member[1]))
	}
	_ = packer.Close()
	return data.String()
}

func le16(n int) string { return string(binary.LittleEndian.AppendUint16(nil, uint16(n))) }
func le32(n int) string { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) }

func tnefOf(attributes ...string) string {
	return "\x78\x9f\x3e\x22\x01\x00" + strings.Join(attributes, "")
}

func tnefAttribute(id int, value string) string {
	return "\x02" + le32(id) + le32(len(value)) + value + le16(0)
}

func tnefProperty(id int, value string) string {
	return tnefAttribute(0x9005, le32(1)+le16(0x102)+le16(id)+le32(1)+le32(len(value))+value+strings.Repeat("\x00", -len(value)&3))
}

func tnefFile(name, content string) string {
	return tnefAttribute(0x9002, "") + tnefAttribute(0x8010, "SHORT~1\x00") + tnefAttribute(0x800f, content) + tnefProperty(0x3707, name+"\x00")
}

func rar4Of(flags int, method, name, content string) string {
	header := le32(len(content)) + le32(len(content)) + strings.Repeat("\x00", 10) + method + le16(len(name)) + le32(0) + name
	return "Rar!\x1a\x07\x00\x00\x00\x74" + le16(0x8000|flags) + le16(7+len(header)) + header + content
}

// rar5Of compresses with a code of eight bits for each byte, and no matches.
func rar5Of(name, content string) string {
	bits := "0001" + strings.Repeat("0000", 7) + "0001" + strings.Repeat("0000", 11) + strings.Repeat("1", 256) + strings.Repeat("0", 174)
	for _, value := range []byte(content) {
		bits += fmt.Sprintf("%08b", value)
	}
	packed := make([]byte, len(bits)/8+1)
	for i, bit := range bits {
		packed[i/8] |= byte(bit-'0') << (7 - i%8)
	}
	const flags = 0xc5
	size := byte(len(packed))
	data := append([]byte{flags, 0x5a ^ flags ^ size, size}, packed...)
	header := binary.AppendUvarint([]byte{2, 2}, uint64(len(data)))
	header = append(append(header, 0, byte(len(content)), 0, 0x80, 0x03, 0, byte(len(name))), name...)
	header = append([]byte{byte(len(header))}, header...)
	return "Rar!\x1a\x07\x01\x00\xc5\x1a\x33\x32\x03\x01\x00\x00" + le32(int(crc32.ChecksumIEEE(header))) + string(header) + string(data)
}

func showsPage(m *message.Message) bool {
	return slices.Contains(m.Hosts, "pills.example") &&
		slices.ContainsFunc(m.Parts, func(p *message.Part) bool { return bytes.Contains(p.Text, []byte("quarterly")) })
}

var readable = strings.Fields("lzma2.7z lzma.7z separate.7z copy.7z deflate.7z bzip2.7z x86.7z bzip2.zip gnu.tgz v7.tar.bz2 joliet.iso.gz")

func TestArchivesOfRealToolsAreRead(t *testing.T) {
	rules, _ := parseRules(`ALL beach\.jpg\.exe$`)
	for _, name := range readable {
		m := mail(asData, name, archive(t, name))
		if got := rules.Check(m, Reject); got.Worst.Action != Reject || got.Unread != nil || !showsPage(m) {
			t.Errorf("%s: hosts %q, %+v", name, m.Hosts, got)
		}
	}
}

func TestArchivesThatStayShutAreUnread(t *testing.T) {
	rules, _ := parseRules(`ALL beach\.jpg$`)
	for name, want := range map[string]struct{ named, encrypted bool }{
		"ppmd.7z": {named: true}, "bcj2.7z": {named: true}, "password.7z": {true, true}, "hidden.7z": {encrypted: true},
	} {
		got := rules.Check(mail(asData, name, archive(t, name)), Reject)
		if got.Unread == nil || want.named != (got.Worst.Action == Reject) || want.encrypted != (got.Encrypted != "") {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestProgramsInWrappersAreRefused(t *testing.T) {
	cabinet := "MSCF" + strings.Repeat("\x00", 12) + le32(30) + strings.Repeat("\x00", 8) + le16(1) + strings.Repeat("\x00", 16) + "run.exe\x00"
	for i, c := range [][3]string{
		{asData, "winmail.dat", tnefOf(tnefFile("a.pdf", "%PDF-"), tnefFile("long name.vbs", "x"))},
		{asData, "winmail.dat", tnefOf(tnefFile("Re: a", tnefOf(tnefFile("a.jpg", program))))},
		{asData, "a.rar", rar4Of(0, "3", "run.vbs", "x")},
		{asData, "a.rar", rar4Of(0, "0", "a.jpg", program)},
		{asData, "a.rar", rar4Of(0x200, "3", "run.txt\x00\x00\xc0\x02vbs", "x")},
		{asData, "a.rar", rar5Of("a.jpg", program)},
		{asData, "winmail.dat", tnefOf(tnefFile("run.bat", tnefOf()+"\ncalc"))},
		{asData, "a.dat", cabinet},
		{asData, "run.vbs.gz", gzipOf("x")},
		{asData, "a.gz", gzipOf("MZ") + gzipOf(program[2:])},
		{asData, "a.tgz", gzipOf(tarOf("papers/invoice.js", "x"))},
		{asData, "a.tgz", gzipOf(tarOf("p/Makefile", "all:", "p/run.js", program))},
		{asData, "a.zip", zipOf("bad.gz", "\x1f\x8b\x08x", "bad.7z", "7z\xbc\xaf\x27\x1cx", "a.tar", tarOf("run.vbs", "x"))},
		{asData, "a.zip", zipOf("a.txt", "Hello\nbegin 644 run.vbs\n#86)C\n`\nend\n")},
		{asData, "a.rar", zipOf("mimetype", "x", "run.js", "x")},
		{asData, "", zipOf("mimetype", "x", "run.js", "x")},
		{asData, "office.rdp", "full address:s:pills.example"},
		{asData, "update.msu", "x"},
		{"text/plain", "a.txt", withExe},
		{"application/x-mail", "", withExe},
		{"message/partial", "", withExe},
	} {
		if got := shipped(t).Check(mail(c[0], c[1], c[2]), Reject).Worst; got.Action != Reject {
			t.Errorf("%d %q: %+v", i, c[1], got)
		}
	}
}

func TestNamesAndTypesAsReadersTakeThem(t *testing.T) {
	const parts = "\n\n--c\nContent-Type: a/b; name=run.vbs\n\nx\n--c--\n"
	for _, raw := range []string{
		"Content-Disposition: attachment; filename=run.vbs (the report)\n\nx",
		"Content-Disposition: attachment; filename=run.vbs (a.pdf; b)\n\nx",
		"Content-Disposition: attachment; filename=\"run.v\\bs\"\n\nx",
		"Content-Disposition: attachment; filename*=utf-7''run+AC4AdgBiAHM-\n\nx",
		"Content-Disposition: attachment; filename=\"run.v\x1b(Bbs\"\n\nx",
		"Content-Transfer-Encoding: x-uuencode\nContent-Type: a/b\n\nbegin 644 run.vbs\n#86)C\n`\nend\n",
		"Content-Type: text/plain\nContent-Type: multipart/mixed; boundary=c" + parts,
		"Content-Type: multipart/mixed; boundary=b\nContent-Type: multipart/mixed; boundary=c" + parts,
		"Content-Type: multipart/mixed; boundary=b\nContent-Type: a/b; name=run.vbs\n\nx\n--b\n\n--b--\n",
		"Content-Type: text/plain\nContent-Type: message/rfc822\n\n" + withExe,
		"Content-Type: text/plain\nContent-Type: a/b\n\n" + program,
	} {
		if got := shipped(t).Check(message.Parse([]byte(raw)), Reject).Worst; got.Action != Reject {
			t.Errorf("%q: %+v", raw, got)
		}
	}
	rules, _ := parseRules("message/partial ALL")
	if got := rules.Check(message.Parse([]byte("Content-Type: message/partial; number=2\n\nAAAA")), Reject); got.Worst.Action != Reject || got.Unread == nil {
		t.Errorf("a piece of a message: %+v", got)
	}
}

func TestHonestWrappersPassAndAreRead(t *testing.T) {
	const report = `<?xml version="1.0"?><feedback/>`
	embedded := le32(1) + le16(0x0d) + le16(0x3701) + le32(1) + le32(22) + strings.Repeat("\x00", 16) + tnefOf() + le16(0)
	for i, c := range [][3]string{
		{asData, "tool-1.0.tar.gz", gzipOf(tarOf("tool/doc/make.bat", "@echo off", "tool/index.js", "x", "tool/configure", "#!/bin/sh"))},
		{"application/gzip", "a.example!example.com!1!2.xml.gz", gzipOf(report) + "\r\n"},
		{"application/gzip", "example.com.gz", gzipOf(report)},
		{"application/ms-tnef", "winmail.dat", tnefOf(tnefFile("report.pdf", "%PDF-1.7")) + "\r\n"},
		{"application/ms-tnef", "winmail.dat", tnefOf(tnefAttribute(0x8010, "About Node.js"), tnefAttribute(0x9005, embedded))},
		{asData, "a.zip", zipOf("a.eml", "Content-Type: message/rfc822; name=Node.js\n\n"+forwardAbout("Node.js"))},
		{asData, "book.epub", zipOf("mimetype", "application/epub+zip", "reader.js", "x")},
		{"text/plain", "a.txt", "It starts with\nbegin 644 run.exe\nand then the data.\n"},
		{"text/plain", "contest.cab", "START-OF-LOG: 3.0\n"},
		{"text/rfc822-headers", "header.txt", "Content-Type: a/b; name=run.exe\n\n"},
	} {
		if got := shipped(t).Check(mail(c[0], c[1], c[2]), Reject); got.Worst.Action != OK || got.Unread != nil {
			t.Errorf("%d %q: %+v", i, c[1], got)
		}
	}
}

func TestMembersGiveTheirLinksAndText(t *testing.T) {
	// The dictionary's first six bytes, and then literals.
	rtf := "\x01\x00\x04 quarte\x00rly http\x00://pills\x00.example\x00/x }"
	for i, content := range []string{
		zipOf("a.html", page),
		zipOf("a.eml", "Content-Type: text/html\n\n"+page),
		zipOf("a.docx", zipOf("[Content_Types].xml", "<a/>", "word/document.xml", "<w:t>quarterly http://pills.example/x</w:t>")),
		zipOf("bomb.html", strings.Repeat(" ", 20<<20), "a.html", page),
		rar5Of("a.html", page),
		tnefOf(tnefProperty(0x1013, page)),
		tnefOf(tnefProperty(0x1009, le32(0)+le32(100)+"LZFu"+le32(0)+rtf)),
	} {
		if m := mail(asData, "a.dat", content); !showsPage(m) {
			t.Errorf("%d: hosts %q", i, m.Hosts)
		}
	}
}

func TestMacrosAreNamed(t *testing.T) {
	const index = `<Types><Default Extension="bin" ContentType="application/vnd.ms-office.vbaProject"/></Types>`
	with := zipOf("[Content_Types].xml", index, "word/vbaProject.bin", "x")
	for want, content := range map[string]string{"a.dat": with, "b.docm in a.dat": zipOf("b.docm", with), "": zipOf("[Content_Types].xml", "<a/>")} {
		if got := shipped(t).Check(mail(asData, "a.dat", content), Reject).Macros; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// FuzzFormats reaches each reader through a file in its format.
func FuzzFormats(f *testing.F) {
	for _, name := range readable {
		f.Add(archive(f, name))
	}
	f.Add(rar5Of("a.html", page))
	f.Add(rar4Of(0x200, "0", "run.txt\x00\x00\xc0\x02vbs", "x"))
	f.Add(tnefOf(tnefFile("a.txt", "x"), tnefProperty(0x1009, le32(0)+le32(100)+"LZFu"+le32(0)+"\x01\x00\x04a")))
	f.Add(tarOf("a.eml", withExe))
	f.Add("MSCF" + strings.Repeat("\x00", 24) + "\x01\x00")
	f.Add("begin 644 a.txt\n#86)C\n`\nend\n")
	f.Add("Content-Type: a/b; name*=utf-7''+AC4-\nContent-Type: multipart/mixed; boundary=c\n\n--c\n\nx")
	rules := shipped(f)
	f.Fuzz(func(t *testing.T, content string) {
		m := mail(asData, "a", content)
		rules.Check(m, Reject)
		if !m.Budget.Borrow(48 << 20) {
			t.Error("memory was not returned")
		}
	})
}

func TestAZipBehindALargePhotoIsOpened(t *testing.T) {
	photo := "\xff\xd8\xff" + strings.Repeat("grain", 100_000)
	for content, want := range map[string]Action{photo: OK, photo + zipOf("run.exe", program): Reject, program + photo: Reject} {
		if got := shipped(t).Check(mail("image/jpeg", "a.jpg", content), Reject); got.Worst.Action != want || got.Unread != nil {
			t.Errorf("%d bytes: %+v", len(content), got)
		}
	}
}

func TestALargeForwardNamedAsAProgramIsSearchedWhole(t *testing.T) {
	const name = "Upgrade log4j.jar"
	text := strings.Repeat("Some words.\n", 25_000)
	for middle, want := range map[string]Action{"": OK, "PK\x05\x06": Reject} {
		forward := "From: ann@example.org\nSubject: " + name + "\n\n" + text + middle + text
		if got := shipped(t).Check(mail("message/rfc822", name, forward), Reject); got.Worst.Action != want {
			t.Errorf("with %q: %+v", middle, got)
		}
	}
}
