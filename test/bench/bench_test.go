//go:build bench

// Package bench is "make bench". It measures chkmail beside Debian's rspamd,
// postgrey and bogofilter in one run, with no network but loopback, and prints
// Markdown. Times drift with the machine's load, so trust the ratios most.
package bench

import (
	"flag"
	"fmt"
	"testing"

	"chkmail/test/harness"
	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

var (
	chosenParts  = flag.String("parts", "", "the parts to run; by default all")
	rounds       = flag.Int("rounds", 5, "how often each figure is taken; the median is printed")
	modernFolder = flag.String("modern", "", "a folder of recent mail, with train, test and index.tsv")
)

type part struct {
	run   func(*testing.T, corpus)
	needs []func(*testing.T)
}

func TestBench(t *testing.T) {
	var (
		rspamd     = func(t *testing.T) { harness.RspamdTool(t, "rspamd") }
		postgrey   = func(t *testing.T) { postgreyProgram(t) }
		bogofilter = func(t *testing.T) { bogofilterProgram(t) }
		opendkim   = func(t *testing.T) { openDKIMProgram(t) }
		openssl    = func(t *testing.T) { openSSLProgram(t) }
		bzip2      = func(t *testing.T) { bzip2Program(t) }
		redis      = func(t *testing.T) { harness.StartRedis(t) }
		postfix    = func(t *testing.T) { harness.StartPostfix(t, harness.MTAOptions{}) }
		sendmail   = func(t *testing.T) { harness.StartSendmail(t, harness.MTAOptions{}) }
	)
	needs := func(servers ...func(*testing.T)) []func(*testing.T) { return servers }
	parts := map[string]part{
		"speed":    {speed, needs(rspamd, redis)},
		"files":    {largeFiles, needs(rspamd, redis)},
		"dkim":     {signatures, needs(opendkim, openssl)},
		"readers":  {readers, needs(bzip2)},
		"greylist": {greylisting, needs(postgrey)},
		"training": {training, needs(bogofilter)},
		"accuracy": {accuracy, needs(bogofilter)},
		"modern":   {modern, nil},
		"scale":    {scale, nil},
		"stores":   {stores, nil},
		"redis":    {redisStore, needs(redis)},
		"import":   {importing, nil},
		"mta":      {throughMTAs, needs(postfix, sendmail)},
	}
	chosen := measure.Choose(t, *chosenParts, "speed", "files", "dkim", "greylist", "training", "accuracy", "modern", "scale", "stores", "readers", "redis", "import", "mta")
	if *rounds < 1 {
		t.Fatal("at least one round is needed")
	}
	fetch := func(t *testing.T) {
		harness.Binary(t)
		fetchCorpus(t)
		for _, name := range chosen {
			for _, need := range parts[name].needs {
				need(t)
			}
		}
	}
	sandbox.Run(t, fetch, func(sandbox.Sandbox) {
		fmt.Printf("# Benchmarks\n\n%s Medians of %d alternating rounds.\nThe mail is the SpamAssassin public corpus, labelled by that project.\n",
			measure.Machine(), *rounds)
		mail := readCorpus(t)
		for _, name := range chosen {
			t.Run(name, func(t *testing.T) { parts[name].run(t, mail) })
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
