package message

import (
	"slices"
	"strings"

	"chkmail/internal/sys/ascii"
	"chkmail/internal/sys/hostname"
)

// maxHops is how many redirectors are followed, one inside the other.
const maxHops = 8

// followRedirectors yields the targets inside a URL, of which tail follows the host. None is visited.
// unwrap finds those that are written out anywhere in it; the hops find those that a redirector encodes in its own way.
func followRedirectors(host, tail string, yield func(Link) bool) {
	var seen []string
	done, repeats := false, true
	note := func(link Link) bool {
		if !repeats && slices.Contains(seen, link.Host) {
			return true
		}
		if len(seen) < 4*maxHops {
			seen = append(seen, link.Host)
		}
		done = !yield(link)
		return !done
	}
	unwrap(tail, note)
	repeats = false
	for hop := 0; hop < maxHops && !done; hop++ {
		target := knownTarget(host, tail)
		isKnown := target != ""
		if !isKnown {
			target = carriedTarget(tail)
		}
		var link Link
		link, tail = parseTarget(target)
		link.Kind = Wrapped
		repeats = strings.Contains(link.URL, "&") // unwrap gave only its start
		if link.Host == "" || !note(link) {
			return
		}
		repeats = false
		if isKnown {
			unwrap(tail, note)
		}
		host = link.Host
	}
}

// parseTarget supplies the scheme that redirectors do without.
func parseTarget(target string) (link Link, tail string) {
	link, tail, relative := parseAttribute([]byte(target))
	if relative && !strings.HasPrefix(link.URL, "/") {
		link, tail, _ = parseAttribute([]byte("http://" + link.URL))
	}
	return link, tail
}

// carriedTarget returns the first value in a query that is a whole URL.
func carriedTarget(tail string) string {
	_, query, _ := strings.Cut(tail, "?")
	for pair := range strings.SplitSeq(query, "&") {
		_, value, _ := strings.Cut(pair, "=")
		switch {
		case ascii.HasPrefixFold(value, "http"):
			return percentDecode(value)
		case strings.HasPrefix(value, base64HTTP):
			return fromBase64URL(percentDecode(value))
		}
	}
	return ""
}

// queryRedirector takes its target as a parameter, with or without a scheme.
type queryRedirector struct{ site, path, parameter string }

// A site that ends with a dot has many countries' endings.
var queryRedirectors = []queryRedirector{
	{"google.", "/url", "q"},
	{"google.", "/url", "url"},
	{"google.", "/translate", "u"},
	{"googleadservices.com", "/pagead/aclk", "adurl"},
	{"doubleclick.net", "/", "adurl"},
	{"youtube.com", "/redirect", "q"},
	{"facebook.com", "/l.php", "u"},
	{"facebook.com", "/flx/warn", "u"},
	{"l.instagram.com", "/", "u"},
	{"linkedin.com", "/redir/", "url"},
	{"linkedin.com", "/safety/go", "url"},
	{"safelinks.protection.outlook.com", "/", "url"},
	{"linkprotect.cudasvc.com", "/url", "a"},
	{"duckduckgo.com", "/l/", "uddg"},
	{"vk.com", "/away", "to"},
	{"tiktok.com", "/link", "target"},
	{"slack-redir.net", "/link", "url"},
}

// knownTarget returns where a common redirector sends the reader, or "".
func knownTarget(host, tail string) string {
	if strings.HasPrefix(tail, ":") { // a port
		tail = strings.TrimLeft(tail, ":0123456789")
	}
	switch {
	case isAtSite(host, "translate.goog"):
		return translatedHost(strings.TrimSuffix(host, ".translate.goog")) + tail
	case isAtSite(host, "google.") && strings.HasPrefix(tail, "/amp/"):
		return ampTarget(tail[len("/amp/"):])
	case isAtSite(host, "cdn.ampproject.org") && len(tail) > len("/c/") && tail[2] == '/':
		return ampTarget(tail[len("/c/"):])
	case isAtSite(host, "bing.com") && strings.HasPrefix(tail, "/ck/"):
		return webAddress(fromBase64URL(strings.TrimPrefix(queryValue(tail, "u"), "a1")))
	case isAtSite(host, "urldefense.proofpoint.com"), isAtSite(host, "urldefense.com"), isAtSite(host, "urldefense.us"):
		return proofpointTarget(tail)
	case isAtSite(host, "protection.sophos.com"):
		return fromBase64URL(queryValue(tail, "u"))
	}
	for _, r := range queryRedirectors {
		if !strings.HasPrefix(tail, r.path) || !isAtSite(host, r.site) {
			continue
		}
		target := queryValue(tail, r.parameter)
		if strings.HasPrefix(target, "/") && !strings.HasPrefix(target, "//") { // another of its own pages
			return host + target
		}
		if target != "" {
			return target
		}
	}
	return ""
}

func isAtSite(host, site string) bool {
	if !strings.HasSuffix(site, ".") {
		return hostname.IsWithin(host, site)
	}
	at := strings.LastIndex(host, site)
	if at < 0 || at > 0 && host[at-1] != '.' {
		return false
	}
	return len(host[at+len(site):]) <= len("com.br")
}

func queryValue(tail, name string) string {
	tail, _, _ = strings.Cut(tail, "#")
	_, query, _ := strings.Cut(tail, "?")
	for pair := range strings.SplitSeq(query, "&") {
		if key, value, _ := strings.Cut(pair, "="); key == name {
			return percentDecode(value)
		}
	}
	return ""
}

func fromBase64URL(code string) string {
	decoded, _ := decodeBase64([]byte(base64URL.Replace(code)))
	return string(decoded)
}

func webAddress(text string) string {
	if !ascii.HasPrefixFold(text, "http") {
		return ""
	}
	return text
}

// translatedHost undoes Google Translate's spelling: a hyphen for a dot, and two for a hyphen.
func translatedHost(label string) string {
	if strings.Contains(label, ".") {
		return ""
	}
	return translatedSpelling.Replace(label)
}

var (
	translatedSpelling = strings.NewReplacer("--", "-", "-", ".")
	proofpointSpelling = strings.NewReplacer("-", "%", "_", "/")
)

func ampTarget(path string) string {
	path = percentDecode(path)
	if secure, ok := strings.CutPrefix(path, "s/"); ok {
		return "https://" + secure
	}
	return path
}

func proofpointTarget(tail string) string {
	switch {
	case strings.HasPrefix(tail, "/v1/"):
		return queryValue(tail, "u")
	case strings.HasPrefix(tail, "/v2/"):
		return percentDecode(proofpointSpelling.Replace(queryValue(tail, "u")))
	case strings.HasPrefix(tail, "/v3/__"):
		target, rest, _ := strings.Cut(tail[len("/v3/__"):], "__;")
		removed, _, _ := strings.Cut(rest, "!")
		return fillStars(target, []rune(fromBase64URL(removed)))
	}
	return ""
}

// fillStars puts back what Proofpoint took out: one character for "*", and for "**A" two, for "**B" three and so on.
func fillStars(target string, removed []rune) string {
	const lengths = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var filled strings.Builder
	for {
		before, after, found := strings.Cut(target, "*")
		filled.WriteString(before)
		if !found {
			return filled.String()
		}
		count := 1
		if len(after) >= 2 && after[0] == '*' {
			count = strings.IndexByte(lengths, after[1]) + 2
			after = after[2:]
		}
		count = min(count, len(removed))
		filled.WriteString(string(removed[:count]))
		target, removed = after, removed[count:]
	}
}
