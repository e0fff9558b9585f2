//go:build soak

package soak

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"chkmail/internal/quarantine"
)

// kept is an item in the quarantine.
type kept struct {
	quarantine.Item
	letter *letter
}

// listQuarantine enters the items in the ledger, as about to be released. It may fail during a fault.
func (r *rig) listQuarantine() (all []kept, ok bool) {
	ran := r.Try("", "quarantine", "list", "--json")
	if ran.Status != 0 {
		return nil, false
	}
	for line := range strings.Lines(ran.Out) {
		var k kept
		if err := json.Unmarshal([]byte(line), &k.Item); err != nil {
			r.t.Errorf("the quarantine's list has %q: %v", line, err)
			continue
		}
		if k.letter = r.ledger.find(k.Subject); k.letter == nil || !k.letter.kind.isKept() {
			r.ledger.noteStray("the quarantine has %s", line)
			r.Try("", "quarantine", "delete", k.ID)
			continue
		}
		for _, p := range k.letter.pairs {
			if k.IsFor(p.address) || k.IsFor(p.mailbox) {
				r.ledger.noteItem(p, k.Item)
			}
		}
		all = append(all, k)
	}
	return all, true
}

// releaseAll releases each item through the site that it came by: in the console for
// the first site, and else by command. What a fault keeps back waits for the next call.
func (r *rig) releaseAll() (wasEmpty bool) {
	items, ok := r.listQuarantine()
	plain := map[*site][]string{}
	for _, k := range items {
		switch s := k.letter.site; {
		case k.Release == quarantine.Unconfirmed:
			r.Try("", "--set", s.releaseVia(), "quarantine", "release", "--again", k.ID)
		case s == r.sites[0]:
			r.console(http.MethodPost, "/quarantine/"+k.ID+"/release")
		default:
			plain[s] = append(plain[s], k.ID)
		}
	}
	for s, ids := range plain {
		r.Try("", append([]string{"--set", s.releaseVia(), "quarantine", "release"}, ids...)...)
	}
	return ok && len(items) == 0
}

// emptyQuarantine is for a time without faults.
func (r *rig) emptyQuarantine() {
	const rounds = 5
	for round := 0; !r.releaseAll(); round++ {
		if round == rounds {
			r.t.Fatalf("these cannot be released:\n%s", r.Try("", "quarantine", "list"))
		}
	}
}

// releaseEarlierItems does as the manual says for the items of lastRelease. They lack the recipients in
// Postfix's alias domains, and only those are named by hand: any other that is missing will count as lost.
func (r *rig) releaseEarlierItems() (items, mended int) {
	all, _ := r.listQuarantine()
	ids, complete := []string{}, map[*site][]string{}
	for _, k := range all {
		if k.AllRecipients {
			continue
		}
		s := k.letter.site
		ids = append(ids, k.ID)
		if len(k.Recipients) > 0 {
			complete[s] = append(complete[s], k.ID)
		}
		var to []string
		for _, p := range k.letter.pairs {
			if s.aliasesLookRefused && p.isAlias() && !k.IsFor(p.address) {
				to = append(to, "--to", p.address)
				r.ledger.noteItem(p, k.Item)
				mended++
			}
		}
		if to != nil {
			r.Run(slices.Concat([]string{"--set", s.releaseVia(), "quarantine", "release"}, to, []string{k.ID})...)
		}
	}
	for s, ids := range complete {
		r.Run(append([]string{"--set", s.releaseVia(), "quarantine", "release"}, ids...)...)
	}
	if len(ids) == 0 {
		r.t.Fatal("the earlier release has left nothing in the quarantine")
	}
	r.Run(append([]string{"quarantine", "delete"}, ids...)...)
	return len(ids), mended
}

// oneShot leaves no idle connection, which would count as a leak.
var oneShot = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Timeout:       time.Minute,
}

// request returns the status and the body, or what went wrong.
func request(method, url, body string, header http.Header) string {
	r, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	r.Header = header
	response, err := oneShot.Do(r)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return err.Error()
	}
	return response.Status + "\n" + string(text)
}

func (r *rig) console(method, path string) string {
	token, err := os.ReadFile(r.Path("work/console.token"))
	if err != nil {
		return err.Error()
	}
	return request(method, "http://"+r.http+path, "", http.Header{"Authorization": {"Bearer " + strings.TrimSpace(string(token))}})
}
