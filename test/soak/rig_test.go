//go:build soak

package soak

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"chkmail/etc"
	"chkmail/test/harness"
	"chkmail/test/sandbox"
)

const workDiskSize = "2g"

// rig is the daemon, the sites that it serves, and everything around them that can fail.
type rig struct {
	*daemon
	spamd, api, greyd, jndc string // the other doors

	box   sandbox.Sandbox
	work  string // the daemon's disk
	dns   *harness.DNS
	redis *harness.Redis // nil with LevelDB
	log   *logPipe
	sites []*site

	keys    *keyring
	ledger  *ledger
	author  *author
	mail    *traffic
	errands []*errand

	collecting sync.Mutex
	diskFull   atomic.Bool
	lists      int // URL lists so far
	samples    int // messages and tuples that were made for the other doors
}

// newRig starts all but the daemon.
func newRig(t *testing.T, box sandbox.Sandbox, redis *harness.Redis) *rig {
	r := &rig{daemon: newDaemon(t), box: box, work: harness.Dir(t), redis: redis, dns: harness.StartDNS(t, ""), keys: newKeyring(t)}
	r.spamd, r.api, r.greyd, r.jndc = harness.FreeAddr(t), harness.FreeAddr(t), harness.FreeAddr(t), harness.FreeAddr(t)
	r.Env = []string{traceCollections}
	box.Disk(r.work, workDiskSize)
	must(t, os.Symlink(r.work, r.Path("work")))
	r.log = newLogPipe(t, r.Path("log.pipe"))
	r.sites = r.startSites()
	r.publishZone()
	r.ledger = &ledger{keys: r.keys}
	r.author = &author{random: rand.New(rand.NewPCG(*seed, 0)), sites: r.sites, ledger: r.ledger}
	r.errands = r.newErrands()
	r.keepCollecting()
	r.mail = r.startTraffic()
	return r
}

func (r *rig) store() string {
	if r.redis == nil {
		return "LevelDB"
	}
	return "Redis"
}

// publishZone makes our keys. Every stranger passes SPF, and the regulars publish a key.
func (r *rig) publishZone() {
	keygen := func(keyType string) string {
		return r.Run("--set", "DKIM_KEY_DIR=keys", "dkim", "keygen", "example.test", "--type", keyType)
	}
	var zone strings.Builder
	zone.WriteString("*.example TXT \"v=spf1 ip4:100.64.0.0/10 ip4:127.0.0.0/8 -all\"\n")
	zone.WriteString(r.keys.add(r.t, ourRSA, keygen("rsa")))
	zone.WriteString(r.keys.add(r.t, ourEd25519, keygen("ed25519")))
	for _, s := range r.sites {
		if s.openDKIM {
			zone.WriteString(r.keys.add(r.t, byOpenDKIM, s.DKIM.Record))
		}
	}
	for n := range regulars {
		zone.WriteString(r.keys.sendersRecord(domainOf(n)))
	}
	r.dns.SetZone(zone.String())
}

// configure takes a release's shipped files, and adds the site's own lines.
func (r *rig) configure(shipped fs.FS, settings, entries []string) {
	read := func(name string) string {
		text, err := fs.ReadFile(shipped, name)
		must(r.t, err)
		return string(text)
	}
	r.Write("chkmail.cf", read("chkmail.cf"),
		"WORKROOT "+r.Path("work"), "LOG_TARGET file:"+r.Path("log.pipe"),
		"SOCKET inet:"+r.Milter, "POLICY_SOCKET inet:"+r.Policy, "HTTP_SOCKET inet:"+r.http,
		"GREYD_ENABLE YES", "GREYD_SOCKET_LISTEN inet:"+r.greyd, "CTRL_CHANNEL_ENABLE YES", "CTRL_SOCKET inet:"+r.jndc,
		"DNS_SERVERS "+r.dns.Addr, "DNS_TIMEOUT 200ms", "GREY_MIN_DELAY_NORMAL "+greylistDelay.String(),
		"RELEASE_VIA inet:"+r.sites[0].Addr())
	if r.redis != nil {
		r.Set("STORE " + r.redis.URL())
	}
	r.Set(settings...)
	r.Write("j-policy.txt", append([]string{read("j-policy.txt"),
		"NetClass:" + harness.BackupAddress + " FRIEND", "ConnRate:FRIEND 0", "ConnOpen:FRIEND 0",
		"QuarantineFrom:held@ YES", "GreyCheckConnect:" + greydNetwork + " YES",
	}, entries...)...)
}

func (r *rig) configureThisRelease() {
	r.configure(etc.Files, []string{"DKIM_KEY_DIR keys", "SPAMD_SOCKET inet:" + r.spamd, "API_SOCKET inet:" + r.api},
		[]string{"BlockFrom@alias.test:pest@ YES"})
}

// sendUpTo has the senders take mail until there are so many letters in all, or until a time, if that is not zero.
func (r *rig) sendUpTo(letters int, deadline time.Time) {
	for r.ledger.count() < letters && (deadline.IsZero() || time.Now().Before(deadline)) {
		r.mail.send(r.author.newVisit(letters - r.ledger.count()))
	}
}

// awaitRoom keeps the senders from running far ahead of delivery.
func (r *rig) awaitRoom() {
	const longestQueue = 300
	for _, s := range r.sites {
		for deadline := time.Now().Add(time.Minute); s.Backlog() > longestQueue; time.Sleep(100 * time.Millisecond) {
			if time.Now().After(deadline) {
				r.t.Fatalf("%s does not deliver", s.name)
			}
		}
	}
}

// settle returns once all mail so far has been answered, released, delivered and entered in the ledger.
func (r *rig) settle() {
	r.mail.unsettled.Wait()
	r.emptyQuarantine()
	r.awaitDelivery()
}

func (r *rig) awaitDelivery() {
	for _, s := range r.sites {
		s.AwaitEmptyQueues(r.t)
	}
	r.collect(time.Now())
}
