//go:build bench

package bench

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"chkmail/etc"
	"chkmail/test/harness"
)

const listedDomains = 1_200_000

// shippedSite has the shipped configuration, but for its sockets, folders and log.
func shippedSite(t *testing.T, settings ...string) *harness.Site {
	site := harness.NewSite(t)
	own, err := os.ReadFile(site.Path("chkmail.cf"))
	must(t, err)
	shipped, err := etc.Files.ReadFile("chkmail.cf")
	must(t, err)
	site.Write("chkmail.cf", string(shipped), string(own))
	site.Set(settings...)
	return site
}

// setup is what a daemon under load knows.
type setup struct {
	lessons  corpus
	domains  int
	patterns []string // in place of the shipped ones
	redis    *harness.Redis
}

// start runs a daemon that counts every rate, and lets all mail reach the content checks.
func (s setup) start(t *testing.T) *harness.Site {
	site := shippedSite(t, "GREY_CHECK NO", "CHECK_MSG_RATE YES", "CHECK_RCPT_RATE YES", "MAX_FROM_MSG_RATE 100M", "MAX_FROM_RCPT_RATE 100M")
	if s.redis != nil {
		site.Set("STORE "+s.redis.URL(), patientStore)
	}
	if s.patterns != nil {
		site.Write("j-regex", s.patterns...)
	}
	lessons := s.lessons.write(t)
	for _, class := range classes {
		site.Run("learn", string(class), lessons[class])
	}
	site.Run("urlbl", "import", writeDomains(t, s.domains, urlblLine))
	return site.Start()
}

// patientStore keeps a busy machine from making the work cheaper by skipping checks.
const patientStore = "STORE_TIMEOUT 30s"

func (s setup) contender(t *testing.T, name string, mail corpus) contender {
	site := s.start(t)
	return contender{name: name, pid: site.Pid(), helper: pidOf(s.redis), batch: milterBatch(site.Milter, mail)}
}

func pidOf(redis *harness.Redis) int {
	if redis == nil {
		return 0
	}
	return redis.Pid()
}

// greylister is a daemon that, like postgrey, does nothing else. It keeps its log and history.
func greylister(t *testing.T, name string, redis *harness.Redis) contender {
	site := harness.NewSite(t, "GREY_CHECK YES")
	site.Set("POLICY_SOCKET inet:" + site.Policy)
	if redis != nil {
		site.Set("STORE "+redis.URL(), patientStore)
	}
	site.Start()
	return contender{name: name, pid: site.Pid(), helper: pidOf(redis), batch: greylistBatch(t, site.Policy, "Come back later")}
}

const (
	urlblLine = "URLBL:%s 20:0:127.1.0.2:bench\n"
	plainLine = "%s\n"
)

// writeDomains makes a list of made-up names, in no order and with no common beginning.
func writeDomains(t *testing.T, count int, line string) string {
	file, err := os.Create(filepath.Join(harness.Dir(t), "domains.txt"))
	must(t, err)
	out, endings := bufio.NewWriter(file), []string{"com", "net", "org", "info", "biz"}
	for i := range count {
		fmt.Fprintf(out, line, fmt.Sprintf("%08x-shop.%s", uint32(i)*2654435761, endings[i%len(endings)]))
	}
	must(t, out.Flush())
	must(t, file.Close())
	return file.Name()
}
