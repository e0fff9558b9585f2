// Package signs weighs what a careful reader notices in a message: who it
// pretends to be against who sent it, where its links lead, disguised letters
// and lures, and the marks of honest mail. It needs no training.
//
// Each sign has a weight in j-signs. Their sum, with the prior, is the score D:
// the log odds of spam.
package signs

import (
	"chkmail/internal/message"
	"chkmail/internal/verdict"
)

// facts is what the filter knows besides the message.
type facts struct {
	recipients []string // of the envelope
	// ownClient is set for mail from a login or a LOCAL network.
	ownClient  bool
	fromProven bool // aligned DKIM or SPF vouches for From
	// failedPolicy is "none", "quarantine" or "reject" if the message fails DMARC.
	failedPolicy string
	macroFile    string
	oracleHits   []verdict.Check
}

// sign is one thing to look for. Its test says in words what it saw, or returns "".
type sign struct {
	name string
	test func(*evidence) string
}

// allSigns are in the order in which they are shown.
var allSigns = []sign{
	{"forged-from", forgedFrom},
	{"dmarc-failed", dmarcFailed},
	{"broken-from", brokenFrom},
	{"careless-from", carelessFrom},
	{"brand-as-name", brandAsName},
	{"brand-in-name", brandInName},
	{"brand-in-subject", brandInSubject},
	{"brand-in-text", brandInText},
	{"brand-in-domain", brandInDomain},
	{"brand-links-elsewhere", brandLinksElsewhere},
	{"look-alike-sender", lookAlikeSender},
	{"poses-as-recipient", posesAsRecipient},
	{"from-recipient", fromRecipient},
	{"name-is-other-site", nameIsOtherSite},
	{"unrelated-name", unrelatedName},
	{"office-at-free-mail", officeAtFreeMail},
	{"nameless-office", namelessOffice},
	{"titled-name", titledName},
	{"reply-to-free-mail", replyToFreeMail},
	{"reply-to-elsewhere", replyToElsewhere},
	{"throwaway-sender", throwawaySender},
	{"random-sender", randomSender},

	{"hidden-recipients", hiddenRecipients},
	{"to-sender", toSender},
	{"broken-to", brokenTo},
	{"many-strangers", manyStrangers},
	{"address-in-subject", addressInSubject},
	{"domain-in-subject", domainInSubject},
	{"address-as-greeting", addressAsGreeting},
	{"address-in-link", addressInLink},
	{"false-reply", falseReply},
	{"no-message-id", noMessageID},
	{"raw-header", rawHeader},
	{"urgent-flag", urgentFlag},

	{"links-elsewhere", linksElsewhere},
	{"shortened-link", shortenedLink},
	{"free-host-link", freeHostLink},
	{"cheap-domain-link", cheapDomainLink},
	{"redirected-link", redirectedLink},
	{"brand-in-link", brandInLink},
	{"one-target", oneTarget},
	{"free-host-image", freeHostImage},
	{"form", form},
	{"document-link", documentLink},
	{"qr-link", qrLink},

	{"look-alike-letters", lookAlikeLetters},
	{"styled-letters", styledLetters},
	{"misspelt-on-purpose", misspeltOnPurpose},
	{"decorated-header", decoratedHeader},
	{"random-code", randomCode},

	{"little-text", littleText},
	{"filler", filler},
	{"attached-page", attachedPage},
	{"bare-attachment", bareAttachment},
	{"disguised-file", disguisedFile},
	{"macros", macros},

	{"proven-brand", provenBrand},
	{"proven-sender", provenSender},
	{"own-client", ownClient},
	{"links-to-sender", linksToSender},
	{"name-fits-domain", nameFitsDomain},
	{"quoting-reply", quotingReply},
	{"discussion-list", discussionList},
	{"delivery-report", deliveryReport},
}

// judgement is the signs that a message shows, and what they come to.
type judgement struct {
	logOdds float64
	signs   []verdict.Check
	forged  bool
}

func (j *judgement) add(name, seen string, w weight) {
	if seen == "" || w.points == 0 {
		return
	}
	j.logOdds += w.points
	j.signs = append(j.signs, verdict.Check{Name: name, Result: verdict.Hit, Evidence: message.ShownName(seen), Source: w.source, Points: w.points})
}

func (t *tables) judge(m *message.Message, known facts) judgement {
	e := gather(m, known, t)
	j := judgement{logOdds: t.weights[prior].points, forged: e.failedPolicy != "", signs: make([]verdict.Check, 0, 8)}
	for _, s := range allSigns {
		if seen := s.test(e); seen != "" {
			j.add(s.name, seen, t.weights[s.name])
		}
	}
	j.addLure(e)
	for _, hit := range known.oracleHits {
		j.add(oraclePrefix+hit.Name, hit.Evidence, t.weights[oraclePrefix+hit.Name])
	}
	return j
}
