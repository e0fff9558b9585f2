package check

import (
	"regexp"
	"strings"

	"chkmail/internal/sys/hostname"
)

var (
	srsTag  = regexp.MustCompile(`^srs(?:0|1[=+-][^=]*=[^=]*=)[=+-][^=]*=[^=]*=([^=]+=.+)`)
	batvTag = regexp.MustCompile(`^(?:prvs|msprvs1|btv1)==?[^=]+==?`)
)

// Untagged returns a sender without what changes from message to message. The
// domain always stays, since that is all that SPF proves.
//
// Addresses that are made for each message become *@domain, unless the domain is
// the server's own: there they may belong to any of its customers. Greylisting
// strips more, since taking two people for one costs them nothing there.
func Untagged(sender, serverDomain string) string {
	at := strings.LastIndexByte(sender, '@')
	if at <= 0 {
		return sender
	}
	user, domain := sender[:at], sender[at+1:]
	if strings.Contains(user, "=") {
		if forwarded := srsTag.FindStringSubmatch(user); forwarded != nil {
			return "srs=" + forwarded[1] + "@" + domain
		}
		user = batvTag.ReplaceAllString(user, "")
	}
	user, _, _ = strings.Cut(user, "+")
	switch {
	case !isMadeForOneMessage(user):
		return user + "@" + domain
	case hostname.Registered(domain) == serverDomain:
		return sender
	}
	return "*@" + domain
}

func isMadeForOneMessage(user string) bool {
	const longestName = 32
	return strings.HasPrefix(user, "bounce") || strings.Contains(user, "=") || len(user) > longestName
}
