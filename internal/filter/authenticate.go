package filter

import (
	"context"

	"chkmail/internal/check"
	"chkmail/internal/check/mailauth"
	"chkmail/internal/verdict"
)

const nameDMARC = "dmarc"

// authenticateMessage verifies DKIM and DMARC on the bytes as received, before any tag is added.
func (p *phase) authenticateMessage() {
	s := p.session
	if s.rules.verifier == nil || s.client.Class.Known() {
		return
	}
	p.stage(nameDMARC, nil, func() check.Finding {
		if s.mail.body.truncated {
			return check.Skipped("larger than MAX_SCAN_SIZE, so no signature can be verified")
		}
		defer p.waiting()()
		ctx, cancel := context.WithDeadline(context.Background(), p.dnsDeadline())
		defer cancel()
		result := s.rules.verifier.Verify(ctx, mailauth.Input{
			Raw: p.content.message.Raw, SPF: p.Mail.SPF, SPFDomain: p.Mail.SPFDomain, IP: s.client.IP, Helo: s.client.Helo, Sender: p.Mail.Sender,
		})
		p.content.auth, p.content.authResults = result, result.Header(s.hostname())
		p.checks = append(p.checks, result.Checks()...)
		if reply := result.Rejection(); s.rules.config.DMARCReject && reply.Refuses() {
			p.conclude(refusal(nameDMARC, verdict.EOM, reply, "DMARC : "+result.DMARC.Domain+" asks for rejection"))
		}
		return check.Finding{}
	})
}
