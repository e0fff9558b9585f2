package signs

import (
	"encoding/base64"
	"net/netip"
	"slices"
	"strings"

	"chkmail/internal/message"
	"chkmail/internal/sys/hostname"
)

// The links that the signs look at.
const (
	maxLinks = 300
	maxHosts = 40
)

// hostKind is whose a link's host is.
type hostKind uint8

const (
	strangers hostKind = iota
	senders
	mailService // counts clicks for the sender, and hides the target
	commonSite  // such as a social network, to which any footer links
	shortener
	freeHost
	cheapDomain
)

// target is a host that the reader is asked to visit.
type target struct {
	place
	kind  hostKind
	links int
}

// linkSummary counts the links that the reader can follow.
type linkSummary struct {
	targets                       []target
	opened, toSender, toStrangers int
	viaService                    int
}

// isOpened reports whether the reader can follow a link. A bare name in HTML is only text.
func (e *evidence) isOpened(link message.Link) bool {
	switch link.Kind {
	case message.Image, message.Resource, message.Wrapped:
		return false
	case message.Bare:
		return !e.isHTML() && (strings.Contains(link.URL, "/") || strings.HasPrefix(link.Host, "www."))
	}
	return true
}

func (e *evidence) firstLinks() []message.Link {
	return e.mail.Links[:min(len(e.mail.Links), maxLinks)]
}

func (e *evidence) summarizeLinks() (s linkSummary) {
	for _, link := range e.firstLinks() {
		if !e.isOpened(link) {
			continue
		}
		at := slices.IndexFunc(s.targets, func(t target) bool { return t.host == link.Host })
		if at >= 0 {
			s.targets[at].links++
		} else if len(s.targets) < maxHosts {
			where := placeOf(link.Host)
			s.targets = append(s.targets, target{where, e.kindOf(where), 1})
		}
	}
	for _, t := range s.targets {
		s.opened += t.links
		switch t.kind {
		case senders:
			s.toSender += t.links
		case mailService:
			s.viaService += t.links
		case commonSite:
		default:
			s.toStrangers += t.links
		}
	}
	return s
}

func (e *evidence) kindOf(at place) hostKind {
	switch {
	case e.freeHosts.has(at.host) && !e.mailServices.has(at.host):
		return freeHost
	case e.isSenders(at):
		return senders
	case e.shorteners.has(at.host):
		return shortener
	case e.mailServices.has(at.host):
		return mailService
	case e.commonSites.has(at.host):
		return commonSite
	case e.cheapEndings.has(at.host):
		return cheapDomain
	case e.bearsSendersName(at):
		return senders
	case e.isListsTracker(at), e.isRentedBySender(at):
		return mailService
	}
	return strangers
}

// isSenders takes shop.de, shop.com and shop-news.com for one firm's.
func (e *evidence) isSenders(at place) bool {
	const shortest = 4
	switch {
	case e.fromFreeMail || e.from.site == "":
		return false
	case at.site == e.from.site:
		return true
	case e.owner != nil:
		return e.owns(e.owner, at)
	}
	own, other := firstLabel(e.from.site), firstLabel(at.site)
	isAkin := own == other || min(len(own), len(other)) >= shortest && (strings.Contains(own, other) || strings.Contains(other, own))
	return isAkin && e.ownerOf(at) == nil
}

// bearsSendersName takes fernshop.com and fern.shop for the site of "Fern Shop".
func (e *evidence) bearsSendersName(at place) bool {
	const shortest = 5
	if e.named.brand != nil || e.named.otherWords == 0 || e.fromFreeMail {
		return false
	}
	name, label := e.fromLetters, skeleton(strings.ReplaceAll(firstLabel(at.site), "-", ""))
	return len(name) >= shortest && strings.HasPrefix(spell(at.site).letters, name) || len(label) >= shortest && strings.HasPrefix(name, label)
}

// isListsTracker recognises a mail service that no table lists: it has a host for clicks, and takes the unsubscriptions too.
func (e *evidence) isListsTracker(at place) bool {
	unsubscribe := cut(e.mail.Header.Get("List-Unsubscribe"), maxText)
	return at.host != at.site && !strings.HasPrefix(at.host, "www.") && strings.Contains(unsubscribe, at.site)
}

// isRentedBySender takes fernshop.billing.example for the place of fernshop.com at a service.
// Anyone can give a host that name, so it counts neither for the mail nor against it.
func (e *evidence) isRentedBySender(at place) bool {
	return at.host != at.site && firstLabel(at.host) == firstLabel(e.from.site) && e.writesUnderOwnName()
}

// linksHome reports whether most links lead to the sender, at a domain that is worth keeping.
func (e *evidence) linksHome() bool {
	return e.links.toSender > e.links.toStrangers && !e.fromThrowaway
}

func (s *linkSummary) leadsTo(site string) bool {
	return slices.ContainsFunc(s.targets, func(t target) bool { return t.site == site })
}

// only reports whether some links are as wanted, and the rest lead to common sites.
func (s *linkSummary) only(wanted func(target) bool) bool {
	isOther := func(t target) bool { return t.kind != commonSite && !wanted(t) }
	return slices.ContainsFunc(s.targets, wanted) && !slices.ContainsFunc(s.targets, isOther)
}

func (s *linkSummary) onlyToSite(site string) bool {
	return s.only(func(t target) bool { return t.site == site })
}

func (s *linkSummary) onlyTo(e *evidence, b *brand) bool {
	return s.only(func(t target) bool { return e.owns(b, t.place) })
}

func (e *evidence) linksOnlyToNamedBrand() bool {
	return e.named.brand != nil && e.links.onlyTo(e, e.named.brand)
}

// prominent returns a host of that kind, unless such links are a few among many to the sender.
func (s *linkSummary) prominent(kind hostKind) string {
	const many = 8
	host, count := "", 0
	for _, t := range s.targets {
		if t.kind == kind {
			host, count = t.host, count+t.links
		}
	}
	isAside := s.toSender > 0 && s.opened >= 2*count || len(s.targets) >= many && s.opened > 4*count
	return when(!isAside, host)
}

// linksElsewhere is for mail laid out or named as a firm's. People send each other links to anywhere.
func linksElsewhere(e *evidence) string {
	if !e.isHTML() && !e.isNamedAsBrand() || e.links.toSender > 0 || e.links.toStrangers <= e.links.viaService || e.isDiscussion() || e.mailServices.has(e.from.host) {
		return ""
	}
	if e.fromFreeMail && (!e.isHTML() || e.body.HTML.Images == 0) || e.linksOnlyToNamedBrand() {
		return ""
	}
	return "no link leads to the sender's domain " + e.from.site
}

func shortenedLink(e *evidence) string {
	host := e.links.prominent(shortener)
	return when(host != "", "the shortener "+host+" hides where a link leads")
}

func freeHostLink(e *evidence) string {
	host := e.links.prominent(freeHost)
	return when(host != "", "a link leads to "+host+", where anyone can put up a page")
}

func cheapDomainLink(e *evidence) string {
	host := e.links.prominent(cheapDomain)
	return when(host != "", "a link leads to "+host+", a domain that costs next to nothing")
}

// pathOf returns what follows a URL's host.
func pathOf(url string) string {
	_, rest, _ := strings.Cut(url, "//")
	if at := strings.IndexAny(rest, "/?#"); at >= 0 {
		return rest[at:]
	}
	return ""
}

// redirectedLink borrows a well-known site's good name for a page elsewhere.
func redirectedLink(e *evidence) string {
	if e.linksHome() {
		return ""
	}
	for _, t := range e.links.targets {
		for _, r := range e.redirectors {
			if t.kind != senders && strings.HasPrefix(r.site, firstLabel(t.site)) && e.isAt(t.place, r.site) && e.linksToPath(t.host, r.path) {
				return "a link uses " + t.host + r.path + " to send the reader on to another site"
			}
		}
	}
	return ""
}

// linksToPath spares a link whose text shows its true target, as in mail that was copied from webmail.
func (e *evidence) linksToPath(host, path string) bool {
	return slices.ContainsFunc(e.firstLinks(), func(link message.Link) bool {
		isOpen := link.Target != "" && (link.TextHost == link.Target || e.isSenders(placeOf(link.Target)))
		return link.Host == host && e.isOpened(link) && strings.HasPrefix(strings.ToLower(pathOf(link.URL)), path) && !isOpen
	})
}

// areFew is true of mail that wants one thing of its reader. Among a newsletter's many links, an odd one means nothing.
func (s *linkSummary) areFew() bool {
	const few = 12
	return s.opened <= few
}

func brandInLink(e *evidence) string {
	if e.linksHome() || !e.links.areFew() {
		return ""
	}
	for _, t := range e.links.targets {
		if t.kind != strangers && t.kind != cheapDomain && t.kind != freeHost || e.ownerOf(t.place) != nil {
			continue
		}
		if b := e.brandWithin(e.chosenPart(t.host)); b != nil && !e.mayUse(b) && !e.owns(b, t.place) {
			return "a link leads to " + t.host + ", which has the name of " + b.name + " but is not theirs"
		}
	}
	return ""
}

// addressInLink is how a false login page knows whom to greet. Links to unsubscribe need the address too.
func addressInLink(e *evidence) string {
	if e.links.toStrangers == 0 || e.links.toSender > 0 || len(e.readers) == 0 || !e.links.areFew() {
		return ""
	}
	address := e.readers[len(e.readers)-1].address
	encoded := base64.RawStdEncoding.EncodeToString([]byte(address))
	for _, link := range e.firstLinks() {
		if !e.isOpened(link) || !strings.Contains(link.URL, address) && !strings.Contains(link.URL, encoded) {
			continue
		}
		url := strings.ToLower(link.URL)
		if !e.mailServices.has(link.Host) && !strings.Contains(url, "unsub") && !strings.Contains(url, "optout") {
			return "a link hands the recipient's address to " + link.Host
		}
	}
	return ""
}

// oneTarget is a layout whose logo, button and footer all lead to the same page.
func oneTarget(e *evidence) string {
	const several = 3
	if e.links.toStrangers < several || e.links.toSender > 0 {
		return ""
	}
	var first message.Link
	count := 0
	for _, link := range e.firstLinks() {
		if link.Kind != message.Anchor {
			continue
		}
		if count > 0 && link.URL != first.URL {
			return ""
		}
		first = link
		count++
	}
	return when(count >= several, "every link leads to the same page at "+first.Host)
}

func freeHostImage(e *evidence) string {
	if e.linksHome() {
		return ""
	}
	for _, link := range e.firstLinks() {
		if link.Kind == message.Image && (e.imageHosts.has(link.Host) || e.shorteners.has(link.Host) || isPublicAddress(link.Host)) {
			return "an image comes from " + link.Host + ", not from a site of the sender's"
		}
	}
	return ""
}

func isPublicAddress(host string) bool {
	if !hostname.IsIP(host) {
		return false
	}
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsGlobalUnicast() && !ip.IsPrivate()
}

func form(e *evidence) string {
	for _, link := range e.firstLinks() {
		if link.Kind == message.Form && e.links.toSender == 0 && e.links.areFew() && !e.mailServices.has(link.Host) {
			return "a form sends what is typed to " + link.Host
		}
	}
	return ""
}
