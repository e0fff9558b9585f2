package harness

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// ending records how a test was ended.
type ending struct {
	testing.TB
	how chan string
}

func (e ending) Skipf(format string, args ...any)  { e.end("skip: " + fmt.Sprintf(format, args...)) }
func (e ending) Fatalf(format string, args ...any) { e.end("fail: " + fmt.Sprintf(format, args...)) }

func (e ending) end(how string) {
	e.how <- how
	runtime.Goexit()
}

func TestWithoutAptATestIsSkippedButFailsInCI(t *testing.T) {
	for _, name := range []string{"PATH", "HOME", "XDG_CACHE_HOME"} {
		t.Setenv(name, t.TempDir())
	}
	for ci, want := range map[string]string{"": "skip: ", "true": "fail: "} {
		t.Setenv("CI", ci)
		test := ending{t, make(chan string, 1)}
		go func() {
			defer close(test.how)
			StartRbldnsd(test)
		}()
		if got := <-test.how; !strings.HasPrefix(got, want) || !strings.Contains(got, "Debian's rbldnsd") {
			t.Errorf("CI=%s: %q", ci, got)
		}
	}
}
