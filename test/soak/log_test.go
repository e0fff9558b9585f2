//go:build soak

package soak

import (
	"bufio"
	"os"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

// logPipe is a log target that can stop reading. It keeps the warnings.
type logPipe struct {
	stalled sync.Mutex

	mu       sync.Mutex
	warnings []string
}

func newLogPipe(t *testing.T, path string) *logPipe {
	must(t, unix.Mkfifo(path, 0o600))
	// Open for writing too, it does not end when the daemon is killed.
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	_, err = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, 4096) // so that a short stall is felt
	must(t, err)
	p, pipe := &logPipe{}, os.NewFile(uintptr(fd), path)
	go p.read(pipe)
	t.Cleanup(func() {
		if pipe.Close(); t.Failed() {
			p.mu.Lock()
			defer p.mu.Unlock()
			t.Logf("the last warnings:\n%s", strings.Join(p.warnings[max(0, len(p.warnings)-30):], "\n"))
		}
	})
	return p
}

func (p *logPipe) read(pipe *os.File) {
	for lines := bufio.NewScanner(pipe); lines.Scan(); {
		p.stalled.Lock()
		if strings.Contains(lines.Text(), "warning: ") {
			p.mu.Lock()
			p.warnings = append(p.warnings, lines.Text())
			p.mu.Unlock()
		}
		p.stalled.Unlock()
	}
}

func (p *logPipe) stall() func() {
	p.stalled.Lock()
	return p.stalled.Unlock
}

// count is the number of warnings so far that hold text.
func (p *logPipe) count(text string) (n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, warning := range p.warnings {
		if strings.Contains(warning, text) {
			n++
		}
	}
	return n
}
