//go:build soak

package soak

import (
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"chkmail/etc"
	"chkmail/test/harness"
)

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
