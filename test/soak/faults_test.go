//go:build soak

package soak

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"chkmail/test/harness"
)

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
		{"Reload, by command and by j-ndc", false, once(r.reload)},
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

func (r *rig) reload() {
	r.Run("ctl", "reload")
	if answer := converse(r.jndc, "RECONFIG\r\n"); !strings.Contains(answer, "done") {
		r.t.Errorf("RECONFIG: %s", answer)
	}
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
	// A command that is starting must not see half a file.
	replace := func(lines ...string) { must(r.t, os.Rename(r.Write("next.cf", lines...), r.Path("chkmail.cf"))) }
	said := r.log.count("reload failed")
	replace(string(good), "SPAM_URLBL NO", "DRY_RUN PERHAPS")
	must(r.t, r.Signal(syscall.SIGHUP))
	r.Await(r.t, func() bool { return r.log.count("reload failed") > said })
	return func() { replace(string(good)) }
}

// swapList imports a list that has only two domains in common with the one before.
func (r *rig) swapList() {
	r.lists++
	domains := []string{listedDomain, otherListedDomain}
	for i := range 20_000 {
		domains = append(domains, fmt.Sprintf("list%d-%d.example", r.lists, i))
	}
	r.Run("urlbl", "import", r.Write("domains.txt", domains...))
}

// fillDisk first shrinks the disk, which leaves little to write.
func (r *rig) fillDisk() func() {
	const spare = 16 << 20
	var disk unix.Statfs_t
	must(r.t, unix.Statfs(r.work, &disk))
	r.diskFull.Store(true)
	r.box.Resize(r.work, fmt.Sprint(int64(disk.Blocks-disk.Bfree)*disk.Bsize+spare))
	filler, err := os.Create(r.Path("work/filler"))
	must(r.t, err)
	defer filler.Close()
	for block := make([]byte, 1<<20); err == nil; {
		_, err = filler.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		r.t.Fatal(err)
	}
	return func() {
		must(r.t, os.Remove(filler.Name()))
		r.box.Resize(r.work, workDiskSize)
		r.diskFull.Store(false)
	}
}

func (r *rig) silenceDNS() func() {
	r.dns.SetMode(harness.Silent)
	return func() { r.dns.SetMode(harness.Answering) }
}
