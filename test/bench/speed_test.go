//go:build bench

package bench

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"chkmail/test/harness"
	"chkmail/test/measure"
)

func speed(t *testing.T, mail corpus) {
	if *modernFolder != "" {
		duelOver(t, "Cost of a recent message", readModern(t, *modernFolder))
	}
	duelOver(t, "Cost of a message of 2002", mail.random())
}

func duelOver(t *testing.T, title string, data split) {
	ours := setup{lessons: data.train, domains: listedDomains}.contender(t, "chkmail", data.test)
	measure.Table(title, fmt.Sprintf("The %d test messages over the milter protocol, %d connections at once, one a message, "+
		"with Bayes trained on the other %d. chkmail has its shipped configuration, but for DNS, with %d listed domains, "+
		"all rate limits and a log file, and greylisting off. rspamd has only MIME, Bayes and %d listed domains. Every message reaches the content checks.",
		len(data.test), connections, len(data.train), listedDomains, rspamdDomains),
		"Server | CPU ms a message | Messages a second | PSS MiB | Actions")
	printDuel(t, ours, startRspamd(t, data))
}

func printDuel(t *testing.T, ours, peer contender) {
	costs := compare(t, ours, peer)
	for i, name := range []string{ours.name, peer.name} {
		c := costs[i]
		measure.Row("%s | %.3f | %.0f | %.0f | %s", name, c.cpu+c.helperCPU, c.perSecond, c.pss+c.helperPSS, c.answers)
	}
	our, their := costs[0], costs[1]
	measure.Row("Theirs over ours | %.1fx | | %.1fx |", (their.cpu+their.helperCPU)/our.cpu, (their.pss+their.helperPSS)/our.pss)
}

func redisStore(t *testing.T, mail corpus) {
	data := mail.random()
	local := setup{lessons: data.train, domains: listedDomains}
	shared := local
	shared.redis = harness.StartRedis(t)
	contenders := []contender{
		local.contender(t, "Message, LevelDB", data.test), shared.contender(t, "Message, Redis", data.test),
		greylister(t, "Greylist request, LevelDB", nil), greylister(t, "Greylist request, Redis", harness.StartRedis(t)),
	}
	measure.Table("Cost with Redis", "The messages and requests of the first two tables, with each store. Redis is on loopback TCP and saves nothing.",
		"Work and store | chkmail's CPU ms | Redis's CPU ms | A second | chkmail's PSS MiB")
	for i, c := range compare(t, contenders...) {
		measure.Row("%s | %.3f | %.3f | %.0f | %.0f", contenders[i].name, c.cpu, c.helperCPU, c.perSecond, c.pss)
	}
}

// usage is what a command took: seconds, and MiB at its peak.
type usage struct{ wall, cpu, peak float64 }

// timed runs a command. The peak is watched for, since the kernel's account of a child includes what its parent held.
func timed(t *testing.T, cmd *exec.Cmd) (u usage) {
	begun, ended := time.Now(), make(chan error)
	must(t, cmd.Start())
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case <-time.After(5 * time.Millisecond):
			u.peak = max(u.peak, measure.Peak(cmd.Process.Pid))
		case err := <-ended:
			if err != nil {
				t.Fatalf("%s: %v", cmd, err)
			}
			u.wall, u.cpu = time.Since(begun).Seconds(), (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
			return u
		}
	}
}

func command(t *testing.T, site *harness.Site, args ...string) *exec.Cmd {
	return exec.Command(harness.Binary(t), append([]string{"-c", site.Path("chkmail.cf")}, args...)...)
}

func importing(t *testing.T, _ corpus) {
	measure.Table("Importing the URL list", "`chkmail urlbl import` of unsorted j-urlbl.txt lines.", "Lines | Seconds | CPU seconds | Peak MiB")
	for _, lines := range []int{listedDomains / 10, listedDomains} {
		list := writeDomains(t, lines, urlblLine)
		var runs []usage
		for range *rounds {
			runs = append(runs, timed(t, command(t, shippedSite(t), "urlbl", "import", list)))
		}
		measure.Row("%d | %.1f | %.1f | %.0f", lines, medianOf(runs, func(u usage) float64 { return u.wall }),
			medianOf(runs, func(u usage) float64 { return u.cpu }), medianOf(runs, func(u usage) float64 { return u.peak }))
	}
}

func throughMTAs(t *testing.T, mail corpus) {
	const messagesARound = 100
	data := mail.random()
	site := setup{lessons: data.train, domains: listedDomains}.start(t)
	measure.Table("Time added under a real MTA", fmt.Sprintf("Median time from connecting to the reply to the data, one message at a time, for %d test messages "+
		"sent in turn to an MTA with no filter and to one with chkmail, set up as in the first table.", messagesARound**rounds),
		"MTA | Alone, ms | With chkmail, ms | Added, ms")
	for _, start := range []harness.StartMTA{harness.StartPostfix, harness.StartSendmail} {
		plain, filtered := start(t, harness.MTAOptions{}), start(t, harness.MTAOptions{Milter: site.Milter})
		var alone, with []float64
		for i := range messagesARound * *rounds {
			m, client := data.test[i%len(data.test)], harness.Client{IP: fmt.Sprintf("127.1.%d.%d", i/250%250, 1+i%250)}
			milliseconds, _ := deliver(t, plain, client, m)
			alone = append(alone, milliseconds)
			milliseconds, id := deliver(t, filtered, client, m)
			with = append(with, milliseconds)
			if i == 0 && filtered.Message(t, id).Header("X-j-chkmail-Score") == nil {
				t.Fatalf("mail through %s is not scored", filtered.Name())
			}
		}
		measure.Row("%s | %.1f | %.1f | %.1f", plain.Name(), measure.Median(alone), measure.Median(with), measure.Median(with)-measure.Median(alone))
	}
}

func deliver(t *testing.T, mta harness.MTA, client harness.Client, m message) (milliseconds float64, queueID string) {
	begun := time.Now()
	session := mta.Connect(t, client)
	defer session.Quit()
	reply := session.Send("sender@example.org", "user@example.test", string(m.raw))
	if reply == "" || reply[0] == '4' {
		t.Fatalf("%s answered %q", mta.Name(), reply)
	}
	return 1000 * time.Since(begun).Seconds(), harness.QueueID(reply)
}
