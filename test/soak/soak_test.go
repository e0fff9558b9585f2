//go:build soak

// Package soak is "make soak". It sends mail through real sites to Dovecot while
// one thing after another goes wrong, accounts for each recipient of each
// message, and then overloads the daemon. It prints Markdown, with its progress
// on standard error, and fails if a promise is broken.
package soak

import (
	"flag"
	"fmt"
	"testing"

	"chkmail/test/harness"
	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

var (
	chosenParts = flag.String("parts", "", "the parts to run; by default all")
	messages    = flag.Int("messages", 200_000, "how many messages meet the faults, half with each store")
	seed        = flag.Uint64("seed", 1, "chooses the mail, and the order of the faults")
)

func TestSoak(t *testing.T) {
	chosen := measure.Choose(t, *chosenParts, "alias-fault", "leveldb", "redis", "overload")
	fetch := func(t *testing.T) {
		harness.Binary(t)
		earlierRelease(t)
		harness.StartRedis(t)
		harness.DovecotTree(t)
		harness.SigningChain(t, harness.SystemOptions{DNS: harness.StartDNS(t, "")})
		harness.Virtusertable(t, harness.SystemOptions{})
	}
	sandbox.Run(t, fetch, func(box sandbox.Sandbox) {
		fmt.Printf("# Soak\n\n%s\n", measure.Machine())
		// Queues, mailboxes and logs are in memory, since a disk would set the pace.
		memory := harness.Dir(t)
		box.Disk(memory, "4g")
		t.Setenv("TMPDIR", memory)
		parts := map[string]func(*testing.T){
			"alias-fault": func(t *testing.T) { catchAliasFault(t, box) },
			"leveldb":     func(t *testing.T) { soak(t, box, nil) },
			"redis":       func(t *testing.T) { soak(t, box, harness.StartRedis(t)) },
			"overload":    overload,
		}
		for _, name := range chosen {
			t.Run(name, parts[name])
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
