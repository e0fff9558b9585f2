package signs

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/sys/ascii"
)

// mayUse reports whether the sender is the brand, or passes on its members' mail.
func (e *evidence) mayUse(b *brand) bool {
	return e.owns(b, e.from.place) && (!e.fromFreeMail || e.isReport()) || e.isDiscussion() && strings.Contains(e.from.name, " via ")
}

// hasInDomain reports whether From's domain bears the brand's name. Brands have more domains than any list holds.
func (e *evidence) hasInDomain(b *brand) bool {
	return !e.fromFreeMail && !e.fromThrowaway && strings.Contains(spell(firstLabel(e.from.site)).letters, spell(b.name).letters)
}

// isNamedAsBrand reports whether the display name is a brand's and little else, as in "PayPal Support".
func (e *evidence) isNamedAsBrand() bool {
	if e.named.brand == nil || e.named.otherWords > 0 {
		return false
	}
	mayBePerson := e.named.everyday && e.named.officeWords == 0 && (e.fromFreeMail || !e.isHTML() || e.links.toSender > 0)
	return !mayBePerson
}

func brandAsName(e *evidence) string {
	b := e.named.brand
	if !e.isNamedAsBrand() || e.mayUse(b) || e.hasInDomain(b) || e.linksOnlyToNamedBrand() {
		return ""
	}
	return fmt.Sprintf("the sender calls itself %q, but %s is not a domain of %s", e.from.name, e.from.host, b.name)
}

// brandInName is weaker: a dealer or a user group has a brand in its name too.
func brandInName(e *evidence) string {
	b := e.named.brand
	if b == nil || e.named.everyday && !e.isNamedAsBrand() || e.mayUse(b) || e.hasInDomain(b) || brandAsName(e) != "" {
		return ""
	}
	return fmt.Sprintf("the sender's name has %s in it, but %s is not a domain of theirs", b.name, e.from.host)
}

// strangersBrand returns a brand that the text names, if neither the sender nor any link has to do with it.
func (e *evidence) strangersBrand(text string) *brand {
	if e.linksHome() || e.isDiscussion() {
		return nil
	}
	found := e.names.read(text)
	if found.brand == nil || found.everyday || e.mayUse(found.brand) || e.links.onlyTo(e, found.brand) || e.linksToProfileAt(found.brand) {
		return nil
	}
	return found.brand
}

// linksToProfileAt reports whether the brand is a social network or an app store to which the mail links.
func (e *evidence) linksToProfileAt(b *brand) bool {
	return slices.ContainsFunc(e.links.targets, func(t target) bool { return t.kind == commonSite && e.owns(b, t.place) })
}

func brandInSubject(e *evidence) string {
	b := e.strangersBrand(e.subject)
	if b == nil || b == e.named.brand || e.links.opened == 0 && len(e.files) == 0 {
		return ""
	}
	return "the subject names " + b.name + ", but neither the sender nor the links are theirs"
}

// brandInText looks where a letter says whose it is: at its head, in its copyright line and at its logo.
func brandInText(e *evidence) string {
	const head, notice = 60, 50
	if !e.isHTML() || e.links.opened == 0 || brandAsName(e) != "" || brandInSubject(e) != "" {
		return ""
	}
	_, copyright, _ := strings.Cut(e.text, "©")
	if b := e.strangersBrand(cut(copyright, notice) + " " + cut(e.text, head)); b != nil {
		return "the text speaks as " + b.name + ", but neither the sender nor the links are theirs"
	}
	return ""
}

func brandInDomain(e *evidence) string {
	if e.owner != nil || e.fromFreeMail || e.mailServices.has(e.from.host) {
		return ""
	}
	b := e.brandWithin(e.chosenPart(e.from.host))
	if b == nil && e.isNamedAsBrand() && !e.named.everyday && e.hasInDomain(e.named.brand) {
		b = e.named.brand
	}
	if b == nil || e.mayUse(b) {
		return ""
	}
	return e.from.host + " has the name of " + b.name + " in it, but is not known as theirs"
}

// brandLinksElsewhere catches a forged From where nothing can be verified.
func brandLinksElsewhere(e *evidence) string {
	if e.owner == nil || e.fromProven || !e.isHTML() || e.links.toSender > 0 || e.links.toStrangers == 0 || e.named.otherWords > 0 && e.has("In-Reply-To") {
		return ""
	}
	return "From claims " + e.owner.name + ", but no link leads to them"
}

// lookAlikeSender is a domain that is one slip of the eye from the recipient's or a brand's.
func lookAlikeSender(e *evidence) string {
	const shortest = 6
	label := firstLabel(e.from.site)
	if len(label) < shortest || e.owner != nil || e.fromFreeMail || e.isFromReadersSite() {
		return ""
	}
	seen := asSeen(label)
	for _, reader := range e.readers {
		own := firstLabel(reader.site)
		if own != label && !e.isFreeMail(reader.place) && (asSeen(own) == seen || len(own) > shortest+1 && isOneSlipApart(own, label)) {
			return e.from.site + " looks like the recipient's domain " + reader.site
		}
	}
	if m := e.names[seen]; m.brand != nil && !m.everyday && len(e.brands[label]) == 0 && !e.mayUse(m.brand) && label != plainName(m.brand) {
		return e.from.site + " looks like a domain of " + m.brand.name
	}
	return ""
}

func plainName(b *brand) string { return strings.ToLower(strings.ReplaceAll(b.name, " ", "")) }

var pairsSeenAsOne = strings.NewReplacer("rn", "m", "vv", "w")

func asSeen(label string) string { return skeleton(pairsSeenAsOne.Replace(label)) }

// isOneSlipApart reports whether an inner letter was added, dropped, changed or swapped with the next.
func isOneSlipApart(a, b string) bool {
	if a == "" || b == "" || a[0] != b[0] || a[len(a)-1] != b[len(b)-1] {
		return false
	}
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	if strings.ContainsAny(a+b, "-0123456789") { // one firm's several domains
		return false
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}

// posesAsRecipient is a stranger who calls itself by the recipient's domain, as a help desk would.
func posesAsRecipient(e *evidence) string {
	name := strings.ToLower(e.from.name)
	if e.ownClient || e.isFromReadersSite() || e.isDiscussion() || e.owner != nil || strings.Contains(name, " via ") {
		return ""
	}
	for _, reader := range e.readers {
		if strings.Contains(name, reader.site) && reader.address != e.from.address && !e.isFreeMail(reader.place) && !e.links.onlyToSite(reader.site) {
			return fmt.Sprintf("the sender calls itself %q after the recipient, but is at %s", e.from.name, e.from.host)
		}
	}
	return ""
}

// domainInSubject is a notice about the recipient's own mail system, from someone who has no part in it.
func domainInSubject(e *evidence) string {
	if e.ownClient || e.linksHome() || e.links.toStrangers == 0 || e.isFromReadersSite() || e.isDiscussion() {
		return ""
	}
	subject := strings.ToLower(e.subject)
	for _, reader := range e.readers {
		if strings.Contains(subject, reader.site) && !strings.Contains(subject, reader.address) && !e.links.leadsTo(reader.site) {
			return "the subject names the recipient's domain, but the links lead elsewhere"
		}
	}
	return ""
}

func fromRecipient(e *evidence) string {
	if e.ownClient || e.fromProven || e.isDiscussion() {
		return ""
	}
	for _, reader := range e.readers {
		if reader.address == e.from.address {
			return "From is the recipient's own address, and nothing vouches for it"
		}
	}
	return ""
}

var domainInName = regexp.MustCompile(`[a-z0-9-]{3,}\.(?:com|net|org|gov|io|me|de|fr|nl|es|it|pt|be|ch|at|pl|co\.uk)\b`)

// nameIsOtherSite is a display name such as "shop.com" where the mail has nothing to do with that site.
func nameIsOtherSite(e *evidence) string {
	if !strings.Contains(e.from.name, ".") || e.isDiscussion() || e.isNamedAsBrand() || e.links.toSender > 0 {
		return ""
	}
	shown := domainInName.FindString(strings.ToLower(e.from.name))
	label := firstLabel(shown)
	if shown == "" || strings.Contains(e.from.address+" "+e.replyTo.address, label) || e.links.leadsTo(shown) || posesAsRecipient(e) != "" {
		return ""
	}
	return fmt.Sprintf("the sender calls itself %s, but is at %s", shown, e.from.host)
}

// unrelatedName needs no list of brands: no word of the name is in any address or link of the mail.
func unrelatedName(e *evidence) string {
	b := e.named.brand
	leadsAway := e.links.toStrangers+e.links.viaService > 0 && e.links.toSender == 0 || e.links.toSender > 0 && e.fromThrowaway
	switch {
	case e.fromFreeMail, e.isDiscussion(), namelessOffice(e) != "", e.linksOnlyToNamedBrand(), b != nil && e.mayUse(b):
		return ""
	case e.isNamedAsBrand() && !e.named.everyday:
	case !leadsAway, e.has("In-Reply-To"):
		return ""
	}
	if !e.hasUnrelatedName() {
		return ""
	}
	return fmt.Sprintf("the name %q has nothing to do with the address %s", e.from.name, e.from.address)
}

func (e *evidence) hasUnrelatedName() bool {
	const shortest, stem = 3, 5
	addresses := e.from.address
	if e.named.brand == nil { // an impostor links to the brand too
		addresses += " " + e.replyTo.address
		for _, t := range e.links.targets {
			addresses += when(t.kind != commonSite, " "+t.host)
		}
	}
	known := spell(addresses).letters
	name := spell(e.from.name)
	words, initials := 0, ""
	for i, end := range name.breaks[1:] {
		word := name.letters[name.breaks[i]:end]
		initials += word[:1]
		m, isListed := e.names[word]
		if len(word) < shortest || !ascii.Is(word) || isListed && m.brand == nil {
			continue
		}
		if strings.Contains(known, cut(word, stem)) {
			return false
		}
		words++
	}
	usesInitials := len(initials) > 1 && (strings.HasPrefix(known, initials) || strings.HasPrefix(skeleton(e.from.site), initials))
	return (words > 0 || e.isNamedAsBrand()) && !usesInitials
}
