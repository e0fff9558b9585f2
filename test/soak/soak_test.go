//go:build soak

// Package soak is "make soak". It sends mail through real Postfix while one
// thing after another goes wrong, accounts for every message, and then
// overloads the daemon. It prints Markdown, and fails if a promise is broken.
package soak

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"chkmail/etc"
	"chkmail/test/harness"
	"chkmail/test/measure"
	"chkmail/test/sandbox"
)

var (
	chosenParts = flag.String("parts", "", "the parts to run; by default all")
	messages    = flag.Int("messages", 100_000, "how many messages meet the faults, half with each store")
	seed        = flag.Uint64("seed", 1, "chooses the mail, and the order of the faults")
)

func TestSoak(t *testing.T) {
	chosen := measure.Choose(t, *chosenParts, "faults", "overload")
	fetch := func(t *testing.T) {
		harness.Binary(t)
		harness.StartPostfix(t, harness.MTAOptions{})
		harness.StartRedis(t)
	}
	sandbox.Run(t, fetch, func(box sandbox.Sandbox) {
		fmt.Printf("# Soak\n\n%s\n", measure.Machine())
		for _, name := range chosen {
			if name == "overload" {
				overload(t)
				continue
			}
			t.Run("leveldb", func(t *testing.T) { soak(t, box, nil) })
			t.Run("redis", func(t *testing.T) { soak(t, box, harness.StartRedis(t)) })
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// daemon has the shipped configuration, and /metrics.
type daemon struct {
	*harness.Site
	t    *testing.T
	http string
}

func newDaemon(t *testing.T, settings ...string) *daemon {
	d := &daemon{Site: harness.NewSite(t), t: t, http: harness.FreeAddr(t)}
	own, err := os.ReadFile(d.Path("chkmail.cf"))
	must(t, err)
	shipped, err := etc.Files.ReadFile("chkmail.cf")
	must(t, err)
	d.Write("chkmail.cf", string(shipped), string(own), "HTTP_SOCKET inet:"+d.http)
	d.Set(settings...)
	return d
}

// metric returns a sample, named as it is printed.
func (d *daemon) metric(name string) float64 {
	request, err := http.NewRequest(http.MethodGet, "http://"+d.http+"/metrics", nil)
	must(d.t, err)
	request.Close = true // an idle connection would count as a leak
	response, err := http.DefaultClient.Do(request)
	must(d.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(d.t, err)
	_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
	sample, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(sample, 64)
	if err != nil {
		d.t.Fatalf("/metrics has no %s", name)
	}
	return value
}

// awaitIdle returns once the daemon holds no connection and no mail.
func (d *daemon) awaitIdle() {
	d.Await(d.t, func() bool { return d.metric("chkmail_open_connections")+d.metric("chkmail_buffered_bytes") == 0 })
}
