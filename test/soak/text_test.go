//go:build soak

package soak

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"time"

	"chkmail/internal/check/gtube"
)

const listedDomain, otherListedDomain = "listed.example", "also-listed.example"

var (
	officeWords = strings.Fields(`we the our a to and for of on with meeting minutes agenda draft report review budget schedule
		team project notes chapter figures week Tuesday morning room plan changes comments discussed agreed moved sent finished
		garden library workshop drawing measure table second version question answer summary lunch train visit`)
	fraudWords = strings.Fields(`dear beloved fund transfer barrister deposit inheritance beneficiary million sum claim estate
		deceased partner percent share trust assistance proposal consent legal secret overseas vault fortune widow blessed`)
)

const fortune = "My late client died and left USD 12,500,000. Stand as his next of kin, and 40% will be for you. Keep this strictly confidential.\n"

// header is what the sender wrote, and must arrive.
func (l *letter) header() string {
	var recipients []string
	for _, p := range l.pairs {
		recipients = append(recipients, p.address)
	}
	header := fmt.Sprintf("Message-ID: <letter-%d@%s>\nFrom: Ann Baker <%s>\nTo: %s\nSubject: Minutes, letter %[1]d\nDate: %[5]s\nMIME-Version: 1.0\n",
		l.number, l.domain(), l.sender, strings.Join(recipients, ", "), l.date.Format(time.RFC1123Z))
	if l.kind == fraud {
		header += "Reply-To: barrister@gmail.com\n"
	}
	mediaType, _ := l.form()
	return header + "Content-Type: " + mediaType + "\n"
}

func (v *visit) domain() string {
	_, domain, _ := strings.Cut(v.sender, "@")
	return domain
}

var letterNumber = regexp.MustCompile(`^Minutes, letter (\d+)$`)

func numberIn(subject string) (number int, found bool) {
	match := letterNumber.FindStringSubmatch(subject)
	if match == nil {
		return 0, false
	}
	number, err := strconv.Atoi(match[1])
	return number, err == nil
}

// forgedField is a verdict that the sender supplies, and that must not decide the folder.
func (l *letter) forgedField() string {
	switch l.kind {
	case premarked:
		return "X-Spam-Flag: YES\n"
	case testSpam:
		return "X-Spam-Flag: NO\n"
	}
	return ""
}

func (l *letter) text() string { return l.forgedField() + l.header() + "\n" + l.body() }

// body is the same at each call, so that no text need be kept.
func (l *letter) body() string {
	random := rand.New(rand.NewPCG(*seed, uint64(l.number)))
	_, wrap := l.form()
	return wrap(l.prose(random), random)
}

// form is mostly plain text. A fifth of the mail has HTML too, and one message in 200 has a file of up to 400 kB.
func (l *letter) form() (mediaType string, wrap func(prose string, random *rand.Rand) string) {
	const plain, mixed = "text/plain; charset=us-ascii", `multipart/mixed; boundary="part"`
	switch {
	case l.kind == program:
		return mixed, func(prose string, _ *rand.Rand) string { return withFile(prose, "minutes.exe", []byte("MZ")) }
	case l.number%200 == 7:
		return mixed, func(prose string, random *rand.Rand) string { return withFile(prose, "readings.dat", readings(random)) }
	case l.number%5 == 0:
		return `multipart/alternative; boundary="part"`, func(prose string, _ *rand.Rand) string {
			return withPart(prose, "Content-Type: text/html; charset=us-ascii\n\n<html><body><p>\n"+prose+"</p></body></html>\n")
		}
	}
	return plain, func(prose string, _ *rand.Rand) string { return prose }
}

func (l *letter) prose(random *rand.Rand) string {
	var text strings.Builder
	words := officeWords
	switch l.kind {
	case fraud:
		words = fraudWords
		text.WriteString(fortune)
	case testSpam:
		text.WriteString(gtube.Text + "\n")
	case listed:
		fmt.Fprintf(&text, "https://shop.%s/\nhttps://%s/\n", listedDomain, otherListedDomain)
	}
	for range 3 + random.IntN(20) {
		for range 8 {
			text.WriteString(words[random.IntN(len(words))] + " ")
		}
		text.WriteString("too.\n")
	}
	fmt.Fprintf(&text, ".\nFrom the office, https://www.%s/\nEnd of letter %d.\n", l.domain(), l.number)
	return text.String()
}

func withPart(prose, part string) string {
	return "--part\nContent-Type: text/plain; charset=us-ascii\n\n" + prose + "--part\n" + part + "--part--\n"
}

func withFile(prose, name string, content []byte) string {
	const bytesInLine = 57
	part := fmt.Appendf(nil, "Content-Type: application/octet-stream; name=%q\nContent-Transfer-Encoding: base64\n\n", name)
	for ; len(content) > 0; content = content[min(bytesInLine, len(content)):] {
		part = append(base64.StdEncoding.AppendEncode(part, content[:min(bytesInLine, len(content))]), '\n')
	}
	return withPart(prose, string(part))
}

func readings(random *rand.Rand) (content []byte) {
	for size := 10_000 + random.IntN(390_000); len(content) < size; {
		content = append(strconv.AppendUint(content, random.Uint64(), 10), '\n')
	}
	return content
}

// sample is a message that is shown to a door or taught, and never sent.
func sample(k kind, number int) string {
	v := &visit{kind: k, sender: "teacher@" + domainOf(number%regulars)}
	l := &letter{visit: v, number: number, date: time.Now(), pairs: []*pair{{address: bob}}}
	return l.text()
}
