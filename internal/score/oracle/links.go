package oracle

import (
	"net/netip"
	"slices"
	"strings"

	"chkmail/internal/message"
)

func misleadingLink(e *evidence) finding {
	for _, link := range e.mail.Links {
		if link.TextHost == "" || link.TextHost == link.Host {
			continue
		}
		shown := site(link.TextHost)
		if shown != site(link.Host) && shown != site(link.Target) && !e.countsClicks(link) {
			return found("%s leads to %s", link.TextHost, link.Host)
		}
	}
	return finding{}
}

// countsClicks reports whether a link has two of the three marks of a
// newsletter's click counter. Phishing often has one.
func (e *evidence) countsClicks(link message.Link) bool {
	if isPublicIP(link.Host) {
		return false
	}
	sender, marks := site(asciiHost(e.fromDomain)), 0
	for _, mark := range []bool{e.fromList(), sender == site(link.TextHost) || sender == site(link.Host), trackerShaped(link)} {
		if mark {
			marks++
		}
	}
	return marks >= 2
}

func trackerShaped(link message.Link) bool {
	label, _, _ := strings.Cut(link.Host, ".")
	switch strings.TrimRight(label, "0123456789-") {
	case "c", "e", "r", "t", "em", "go", "trc", "trk", "url", "email", "link", "links", "news", "redirect":
		return true
	}
	url := strings.ToLower(link.URL)
	return strings.Contains(url, "click") || strings.Contains(url, "track")
}

// opened reports whether a link is one that the reader would follow.
func opened(link message.Link) bool {
	return link.Kind == message.Anchor || link.Kind == message.InText || link.Kind == message.Form || link.Kind == message.Redirect
}

func numericLink(e *evidence) finding {
	for _, link := range e.mail.Links {
		if opened(link) && isPublicIP(link.Host) {
			return found("link to %s", link.Host)
		}
	}
	return finding{}
}

func isPublicIP(host string) bool {
	if host == "" || host[len(host)-1] > '9' && !strings.Contains(host, ":") {
		return false // saves ParseAddr's error for every name
	}
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsGlobalUnicast() && !ip.IsPrivate()
}

// disguisedLink is a host behind a user name that looks like a host, or one
// written in escapes or as a single number.
func disguisedLink(e *evidence) finding {
	for _, link := range e.mail.Links {
		_, rest, _ := strings.Cut(link.URL, "//")
		if end := strings.IndexAny(rest, "/?#\\"); end >= 0 {
			rest = rest[:end]
		}
		at := strings.LastIndexByte(rest, '@')
		user, written := rest[:max(at, 0)], rest[at+1:]
		if !opened(link) || written == "" {
			continue
		}
		if strings.Contains(user, ".") || strings.Count(written, "%") > 1 ||
			isPublicIP(link.Host) && written[0] != '[' && !strings.HasPrefix(written, link.Host) {
			return found("%q is %s", rest, link.Host)
		}
	}
	return finding{}
}

// lookAlikeDomain needs no list of brands: a domain gives itself away by its
// letters, or by nearly spelling a name that the message itself shows.
func lookAlikeDomain(e *evidence) finding {
	const maxHosts = 100
	hosts := append(slices.Clone(e.mail.Hosts[:min(len(e.mail.Hosts), maxHosts)]), asciiHost(e.fromDomain))
	var names []string
	for _, host := range hosts {
		if shown, disguised := disguisedHost(host); disguised {
			return found("%s reads as %q", host, shown)
		}
		if !mayImitate(host) {
			continue
		}
		if names == nil {
			names = e.shownNames()
		}
		if name := imitated(host, names); name != "" {
			return found("%s imitates %q", host, name)
		}
	}
	return finding{}
}

// shownNames are the words by which the message says who sent it.
func (e *evidence) shownNames() []string {
	const maxText = 1024
	text := e.fromName + " " + e.fromDomain + " " + e.mail.Subject()
	for _, link := range e.mail.Links {
		if link.TextHost != "" && len(text) < maxText {
			text += " " + link.TextHost
		}
	}
	return strings.FieldsFunc(strings.ToLower(text[:min(len(text), maxText)]), notLetter)
}
