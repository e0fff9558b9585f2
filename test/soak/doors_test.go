//go:build soak

package soak

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"time"

	"chkmail/test/measure"
)

// errand is a request at a door that no MTA of the sites uses.
type errand struct {
	name  string
	times int // in each batch
	ask   func(n int) (answer string)
	right string // a pattern for the answer
	// withoutStore is one for the answer that may be given instead while the store fails.
	withoutStore string

	asked, putOff int
}

// greydNetwork is switched on for j-greyd's clients, whose triplet starts from NO.
const greydNetwork = "198.51"

func (r *rig) newErrands() []*errand {
	spamd := func(command string, k kind, fields string) func(int) string {
		return func(n int) string {
			text := sample(k, n)
			return converse(r.spamd, fmt.Sprintf("%s SPAMC/1.5\r\nUser: user%d\r\n%sContent-length: %d\r\n\r\n%s", command, n, fields, len(text), text))
		}
	}
	api := func(path string, k kind) func(int) string {
		return func(n int) string {
			return request(http.MethodPost, "http://"+r.api+path, sample(k, n), http.Header{"Deliver-To": {fmt.Sprint("user", n)}})
		}
	}
	return []*errand{
		{name: "spamd: honest mail", times: 5, ask: spamd("CHECK", honest, ""), right: `Spam: False`},
		{name: "spamd: spam", times: 5, ask: spamd("PROCESS", testSpam, ""), right: `(?s)Spam: True.*X-Spam-Flag: YES.*End of letter`},
		{name: "spamd: a lesson", times: 1, ask: spamd("TELL", fraud, "Message-class: spam\r\nSet: local\r\n"), right: `DidSet: local`, withoutStore: `EX_TEMPFAIL`},
		{name: "rspamd's API: honest mail", times: 5, ask: api("/checkv2", honest), right: `"action":"no action"`},
		{name: "rspamd's API: listed links", times: 5, ask: api("/checkv2", listed), right: `"action":"reject"`},
		{name: "rspamd's API: a lesson", times: 1, ask: api("/learnham", honest), right: `^200 `, withoutStore: `^503 `},
		{name: "j-greyd: a new tuple", times: 5, ask: func(n int) string { return r.askGreyd("GREYCHECK", n) }, right: `400 GREYCHECK`, withoutStore: `700 GREYCHECK`},
		{name: "j-ndc: STATS", times: 2, ask: func(int) string { return converse(r.jndc, "STATS\r\n") }, right: `200 stats +done`},
		{name: "Console: the verdicts", times: 1, ask: func(int) string { return r.console(http.MethodGet, "/verdicts") }, right: `^200 `},
		{name: "Console: the overview", times: 1, ask: func(int) string { return r.console(http.MethodGet, "/") }, right: `^200 `},
	}
}

// converse sends a request, and returns all that the door says, or what went wrong.
func converse(addr, request string) string {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err.Error()
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute)) // a failure shows in the read
	if _, err := io.WriteString(conn, request); err != nil {
		return err.Error()
	}
	answer, err := io.ReadAll(conn)
	if err != nil {
		return err.Error()
	}
	return string(answer)
}

func (r *rig) askGreyd(command string, n int) string {
	return converse(r.greyd, fmt.Sprintf("%s %s.%d.%d sender@grey%d.example %s unknown\r\nQUIT\r\n", command, greydNetwork, n&255, 1+n>>8&127, n, bob))
}

// runErrands wants the right answer at every door, and reports whether the store gave its part of each.
func (r *rig) runErrands() (storeWorks bool) {
	storeWorks = true
	for _, e := range r.errands {
		for range e.times {
			e.asked++
			r.samples++
			answer := e.ask(r.samples)
			switch {
			case regexp.MustCompile(e.right).MatchString(answer):
			case e.withoutStore != "" && regexp.MustCompile(e.withoutStore).MatchString(answer):
				e.putOff++
				storeWorks = false
			default:
				r.t.Errorf("%s: the answer does not match %s:\n%.600s", e.name, e.right, answer)
			}
		}
	}
	return storeWorks
}

// awaitStore fails the test unless the daemon has its store back soon after a fault.
func (r *rig) awaitStore() {
	const patience = 30 * time.Second
	for begun := time.Now(); !r.runErrands(); time.Sleep(time.Second) {
		if time.Since(begun) > patience {
			r.t.Fatalf("the store still fails:\n%s", r.Try("", "ctl", "status"))
		}
	}
}

func (r *rig) printErrands() {
	measure.Table("The other doors, with "+r.store(), "Asked during each fault, or just after a restart. Any answer but the right one, or word that the store fails, fails the soak. "+
		"The control socket serves each start and reload.", "Request | Times | Of these, the store failed")
	for _, e := range r.errands {
		measure.Row("%s | %d | %d", e.name, e.asked, e.putOff)
	}
}
