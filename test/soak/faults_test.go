//go:build soak

package soak

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"chkmail/test/harness"
	"chkmail/test/sandbox"
)

const listedDomain = "listed.example"

// rig is the daemon, and everything around it that can fail.
type rig struct {
	*daemon
	postfix harness.MTA
	dns     *harness.DNS
	redis   *harness.Redis // nil with LevelDB
	log     *logPipe
	lists   int
}

func newRig(t *testing.T, box sandbox.Sandbox, redis *harness.Redis) *rig {
	r := &rig{redis: redis, dns: harness.StartDNS(t, `*.example TXT "v=spf1 +all"`)}
	r.daemon = newDaemon(t, "CHECK_SPF YES", "DNS_SERVERS "+r.dns.Addr, "DNS_TIMEOUT 200ms", "GREY_MIN_DELAY_NORMAL 1s", "XSTATUS_REJECT_CONDITION urlbl > 10")
	if redis != nil {
		r.Set("STORE " + redis.URL())
	}
	work := harness.Dir(t)
	box.Disk(work, fmt.Sprintf("%dk", 64<<10+*messages*8))
	r.log = newLogPipe(t, r.Path("log.pipe"))
	r.Set("LOG_TARGET file:" + r.Path("log.pipe"))
	must(t, os.Symlink(work, r.Path("work")))
	r.Write("j-policy.txt", "ConnRate:LOCAL 0", "ConnOpen:LOCAL 0", "QuarantineFrom:held@ YES")
	r.swapList()
	r.Start()
	r.postfix = harness.StartPostfix(t, harness.MTAOptions{Milter: r.Milter, MainCf: []string{"enable_long_queue_ids = yes"}})
	return r
}

// fault begins while mail flows, and the function that it returns, if any, ends it.
type fault struct {
	name     string
	restarts bool
	begin    func() (end func())
}

func (r *rig) faults() []fault {
	once := func(do func()) func() func() {
		return func() func() {
			do()
			return nil
		}
	}
	faults := []fault{
		{"kill -9", true, once(func() { r.kill(); r.Start() })},
		{"SIGTERM and restart", true, once(func() { r.Shutdown(); r.Start() })},
		{"Reload", false, once(func() { r.Run("ctl", "reload") })},
		{"Reload of a broken configuration", false, r.breakConfiguration},
		{"URL list swapped", false, once(r.swapList)},
		{"Disk full", false, r.fillDisk},
		{"DNS silent", false, r.silenceDNS},
		{"Log target stalled", false, r.log.stall},
	}
	if r.redis == nil {
		return append(faults, fault{"kill -9, and LevelDB corrupted", true, once(r.corruptStore)})
	}
	return append(faults,
		fault{"Redis stopped", false, func() func() { r.redis.Stop(); return r.redis.Restart }},
		fault{"Redis frozen", false, func() func() { r.redis.Freeze(); return r.redis.Thaw }})
}

func (r *rig) kill() {
	must(r.t, r.Signal(syscall.SIGKILL))
	r.ExitCode(r.t)
}

// corruptStore garbles the file that says what the database holds.
func (r *rig) corruptStore() {
	r.kill()
	manifests, _ := filepath.Glob(r.Path("work/wdb/state/MANIFEST-*"))
	if len(manifests) == 0 {
		r.t.Fatal("the store has no manifest to corrupt")
	}
	for _, path := range manifests {
		must(r.t, os.WriteFile(path, []byte(strings.Repeat("garbage ", 64)), 0o600))
	}
	said := r.log.count("wdb/state")
	r.Start()
	r.Await(r.t, func() bool { return r.log.count("wdb/state") > said }) // it must not be mended silently
}

func (r *rig) breakConfiguration() func() {
	good, err := os.ReadFile(r.Path("chkmail.cf"))
	must(r.t, err)
	said := r.log.count("reload failed")
	r.Set("SPAM_URLBL NO", "DRY_RUN PERHAPS")
	must(r.t, r.Signal(syscall.SIGHUP))
	r.Await(r.t, func() bool { return r.log.count("reload failed") > said })
	return func() { r.Write("chkmail.cf", string(good)) }
}

// swapList imports a list that has only listedDomain in common with the one before.
func (r *rig) swapList() {
	r.lists++
	domains := []string{listedDomain}
	for i := range 20_000 {
		domains = append(domains, fmt.Sprintf("list%d-%d.example", r.lists, i))
	}
	r.Run("urlbl", "import", r.Write("domains.txt", domains...))
}

func (r *rig) fillDisk() func() {
	filler, err := os.Create(r.Path("work/filler"))
	must(r.t, err)
	defer filler.Close()
	for block := make([]byte, 1<<20); err == nil; {
		_, err = filler.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		r.t.Fatal(err)
	}
	return func() { must(r.t, os.Remove(filler.Name())) }
}

func (r *rig) silenceDNS() func() {
	r.dns.SetMode(harness.Silent)
	return func() { r.dns.SetMode(harness.Answering) }
}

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
