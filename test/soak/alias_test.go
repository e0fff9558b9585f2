//go:build soak

package soak

import (
	"testing"
	"time"

	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

// catchAliasFault tries the soak itself: its account must show the loss that a known fault causes.
func catchAliasFault(t *testing.T, box sandbox.Sandbox) {
	const letters = 1500
	faulty := buildWithAliasFault(t)
	r := newRig(t, box, nil)
	r.Program = faulty
	r.configureThisRelease()
	r.swapList()
	r.Start()
	r.sendUpTo(letters, time.Time{})
	r.mail.unsettled.Wait()
	r.releaseAll() // once, since an item that is left with no recipient can never go
	r.awaitDelivery()

	lostAliases, lostOthers := 0, 0
	for _, f := range r.ledger.failures()[lost] {
		switch {
		case !f.pair.isAlias() || f.letter.site.sendmail:
			lostOthers++
			t.Errorf("the fault does not explain %s", f)
		case f.pair.accepted():
			lostAliases++
		}
	}
	measure.Table("The soak, tried on a known fault", "The same mail, sites and account, with a build that takes the recipients in Postfix's alias domains as refused, "+
		"as commit "+lastRelease+" did. The account must show their loss.", "Messages | Accepted and lost, in alias domains | Elsewhere")
	measure.Row("%d | %d | %d", letters, lostAliases, lostOthers)
	if lostAliases == 0 {
		t.Error("the account shows no loss")
	}
}
