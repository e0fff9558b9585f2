//go:build bench

package bench

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"chkmail/test/measure"
)

const mailsWithAFile = 24

func largeFiles(t *testing.T, mail corpus) {
	lessons, photo := mail.random().train, cameraPhoto(t)
	for _, kind := range []struct {
		title, name, mediaType, method string
		file                           func(serial int) []byte
	}{
		{"a PDF", "report.pdf", "application/pdf", "a made-up report of twelve pages, with compressed text, an embedded font, a logo, JPEG pictures and links", report(t, 12).file},
		{"a photo", "IMG_2041.jpg", "image/jpeg", "a made-up JPEG of 4032 by 3024 pixels", func(serial int) []byte { return withComment(photo, fmt.Sprint(serial)) }},
	} {
		var mails corpus
		for serial := range mailsWithAFile {
			mails = append(mails, mailWith(serial, kind.name, kind.mediaType, kind.file(serial)))
		}
		measure.Table("Cost of a message with "+kind.title, fmt.Sprintf("As in the table for mail of 2002. Each message is a short note with a file of %.1f MB in base64: %s.",
			float64(len(kind.file(0)))/1e6, kind.method),
			"Server | CPU ms a message | Messages a second | PSS MiB | Actions")
		t.Run(kind.name, func(t *testing.T) {
			ours := setup{lessons: lessons, domains: listedDomains}.contender(t, "chkmail", mails)
			printDuel(t, ours, startRspamd(t, split{train: lessons, test: mails}))
		})
	}
}

// mailWith is laid out as a mail program's is.
func mailWith(serial int, name, mediaType string, file []byte) message {
	const start = `From: Ann Example <ann%[1]d@example.org>
To: user@example.test
Subject: The file that you asked for (%[1]d)
Date: Mon, 6 Jan 2025 10:00:00 +0000
Message-ID: <file%[1]d@example.org>
MIME-Version: 1.0
Content-Type: multipart/mixed; boundary="outer%[1]d"

--outer%[1]d
Content-Type: multipart/alternative; boundary="inner"

--inner
Content-Type: text/plain; charset=utf-8

%[2]s
--inner
Content-Type: text/html; charset=utf-8

<div dir="ltr">%[2]s</div>
--inner--
--outer%[1]d
Content-Type: %[3]s; name="%[4]s"
Content-Disposition: attachment; filename="%[4]s"
Content-Transfer-Encoding: base64

`
	raw := bytes.NewBufferString(strings.ReplaceAll(fmt.Sprintf(start, serial, prose(serial, 400), mediaType, name), "\n", "\r\n"))
	raw.Write(inBase64(file))
	fmt.Fprintf(raw, "--outer%d--\r\n", serial)
	return message{raw: raw.Bytes()}
}

func inBase64(file []byte) (lines []byte) {
	const bytesALine = 57
	for line := range slices.Chunk(file, bytesALine) {
		lines = append(base64.StdEncoding.AppendEncode(lines, line), "\r\n"...)
	}
	return lines
}
