package signs

import (
	"slices"
	"strings"

	"chkmail/internal/check/bayes/mailreport"
)

func provenBrand(e *evidence) string {
	if e.owner == nil || !e.fromProven || e.isDiscussion() || e.mailServices.has(e.from.host) {
		return ""
	}
	if !e.isAtBrandsUsualDomain() {
		return ""
	}
	return "DKIM or SPF proves that this is from " + e.owner.name
}

// isAtBrandsUsualDomain is false of example.support, which example.* covers, but which anyone may have bought.
func (e *evidence) isAtBrandsUsualDomain() bool {
	const countryCode = 2
	ending := e.from.site[strings.LastIndexByte(e.from.site, '.')+1:]
	isListed := func(site string) bool { return !strings.Contains(site, "*") && e.isAt(e.from.place, site) }
	return ending == "com" || ending == "net" || len(ending) == countryCode || slices.ContainsFunc(e.owner.sites, isListed)
}

// provenSender counts for little, and for nothing where anyone can have an address.
// Nor does it excuse a sure fraud, which often comes from a stolen account.
func provenSender(e *evidence) string {
	if e.owner != nil || !e.fromProven || e.fromFreeMail || e.fromThrowaway {
		return ""
	}
	if e.story.Strength >= certain && !e.linksHome() && !e.writesUnderOwnName() {
		return ""
	}
	return "DKIM or SPF vouches for " + e.from.site
}

// writesUnderOwnName is true of a firm. Those who borrow a mailbox or a domain cannot.
func (e *evidence) writesUnderOwnName() bool {
	return e.bearsSendersName(e.from.place) && e.failedPolicy == "" && brokenFrom(e) == ""
}

func nameFitsDomain(e *evidence) string {
	if !e.writesUnderOwnName() || e.linksHome() {
		return ""
	}
	return "the sender's name fits its domain " + e.from.site
}

func ownClient(e *evidence) string {
	return when(e.ownClient, "the client has logged in, or is on a LOCAL network")
}

func linksToSender(e *evidence) string {
	if !e.linksHome() || e.failedPolicy != "" || brandAsName(e) != "" {
		return ""
	}
	return "the links lead to the sender's own site " + e.from.site
}

// quotes reports whether the text has an earlier message in it.
func (e *evidence) quotes() bool {
	if e.isHTML() && e.body.HTML.Quotes > 0 || strings.HasPrefix(e.text, ">") {
		return true
	}
	for _, mark := range [...]string{"\n>", "\nFrom: ", "\nVon: ", "\nDe: ", "\nDe : ", "\nVan: ", "\nDa: ", "\nOd: ", " wrote:"} {
		if strings.Contains(e.text, mark) {
			return true
		}
	}
	return false
}

func quotingReply(e *evidence) string {
	isReply := e.has("In-Reply-To") || e.has("References")
	return when(isReply && strings.Contains(e.subject, ":") && !e.isForged() && e.quotes(), "the mail answers another, and quotes it")
}

func discussionList(e *evidence) string {
	return when(e.isDiscussion() && !e.isHTML(), "the mail is plain text from a discussion list")
}

func (e *evidence) isReport() bool {
	isFromDaemon := e.from.localPart() == "mailer-daemon" || e.mail.Header.Get("Return-Path") == "<>"
	return e.mail.Type == "multipart/report" || isFromDaemon && !e.isHTML()
}

// deliveryReport quotes the recipient's address, and often a whole message, for good reason.
// Anyone can copy a report's header, so its text must be a report's too.
func deliveryReport(e *evidence) string {
	if !e.isReport() || e.isForged() {
		return ""
	}
	report := mailreport.Read(e.mail, mailreport.SavedEnvelope(e.mail))
	return when(report.Kind != "", "the mail is "+string(report.Kind))
}
