package filter

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"chkmail/internal/check"
	"chkmail/internal/message"
	"chkmail/internal/verdict"
)

// Origin is what is known of how a saved message arrived. Any part may be absent.
type Origin struct {
	IP         netip.Addr // without it, the client is not judged
	Host, Helo string
	Sender     string // "<>" for a bounce; by default the message's Return-Path or From
	Recipients []string
}

// Scan judges a saved message as the milter would, but for the client's
// counters and greylisting. It changes no state.
func (f *Filter) Scan(raw []byte, origin Origin) *verdict.Record {
	s := f.Open(verdict.Scan)
	peer := Peer{IP: origin.IP.Unmap(), Name: origin.Host, PTR: origin.Host}
	if origin.IP.IsValid() && origin.Host == "" {
		peer.Resolve = check.ResolveFail
	}
	s.Connect(peer)
	if origin.Helo != "" {
		s.Helo(origin.Helo)
	}
	header, text := splitMessage(raw)
	s.Mail(Sender{Address: unbracketed(cmp.Or(origin.Sender, senderOf(header))), Size: int64(len(raw))})
	for _, recipient := range origin.Recipients {
		if reply := s.Rcpt(Recipient{Address: unbracketed(recipient)}); reply.Refuses() {
			s.mail.checks = append(s.mail.checks, s.refusedRcpt.asCheck(recipient))
		}
	}
	if len(origin.Recipients) == 0 && origin.IP.IsValid() {
		s.Rcpt(Recipient{})
		s.mail.recipients, s.mail.Recipients = nil, nil
	}
	if len(s.mail.recipients) == 0 && !s.held.made() {
		s.held = s.refusedRcpt
	}
	s.Data()
	s.takeLines(header)
	s.Body(nil)
	s.takeLines(text)
	_, record := s.end("")
	if origin.Sender == "" && record.Sender == "<>" {
		record.Sender = ""
	}
	return record
}

// takeLines gives a file the line ends that it would have had on the wire.
func (s *Session) takeLines(text []byte) {
	wire := make([]byte, 0, min(2*len(text)+2, 64<<10))
	for line := range bytes.Lines(text) {
		wire = append(append(wire, bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))...), "\r\n"...)
		if len(wire) > 60<<10 {
			for chunk := range slices.Chunk(wire, 64<<10) {
				s.take(chunk)
			}
			wire = wire[:0]
		}
	}
	s.take(wire)
}

// splitMessage cuts where an MTA would: at a blank line, or at one that is no header.
func splitMessage(raw []byte) (header, text []byte) {
	end := 0
	for line := range bytes.Lines(raw) {
		if len(bytes.TrimRight(line, "\r\n")) == 0 {
			return raw[:end], raw[end+len(line):]
		}
		name, _, isField := bytes.Cut(line, []byte(":"))
		folded := end > 0 && (line[0] == ' ' || line[0] == '\t')
		if !folded && (!isField || bytes.ContainsAny(bytes.TrimRight(name, " \t"), " \t")) {
			break
		}
		end += len(line)
	}
	return raw[:end], raw[end:]
}

func senderOf(header []byte) string {
	fields := message.Parse(header).Header
	if path := fields.Get("Return-Path"); path == "<>" {
		return path
	}
	_, address := message.SplitAddress(cmp.Or(fields.Get("Return-Path"), fields.Get("From")))
	return address
}

func unbracketed(address string) string { return strings.Trim(address, "<>") }

// asCheck keeps the refusal of one recipient in the record of the whole message.
func (d decision) asCheck(recipient string) verdict.Check {
	return verdict.Check{Name: d.by, Result: verdict.Hit, Evidence: recipient + " is refused: " + d.why, Source: d.source}
}
