// Package sandbox runs a test in mount and network namespaces of its own. There
// it can reach nothing but a private loopback, and what it mounts is seen by
// nobody else and goes when it ends.
package sandbox

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"chkmail/test/harness"
)

const insideMark = "INSIDE_CHKMAIL_SANDBOX"

// Sandbox is proof of being inside, which mounting needs.
type Sandbox struct{ t *testing.T }

// Run calls fetch while there still is a network, and then starts the test's
// program again to call test inside. t must be a top-level test.
func Run(t *testing.T, fetch func(*testing.T), test func(Sandbox)) {
	if os.Getenv(insideMark) == t.Name() {
		if err := raiseLoopback(); err != nil {
			t.Fatal(err)
		}
		test(Sandbox{t})
		return
	}
	if !t.Run("fetch", fetch) {
		return
	}
	namespaces := []string{"--mount", "--net"}
	if os.Geteuid() != 0 {
		namespaces = append(namespaces, "--map-current-user", "--keep-caps")
	}
	if out, err := exec.Command("unshare", append(namespaces, "true")...).CombinedOutput(); err != nil {
		harness.Unavailable(t, "mount and network namespaces", errors.Join(err, errors.New(string(out))))
	}
	again := exec.Command("unshare", slices.Concat(namespaces, os.Args, []string{"-test.run=^" + t.Name() + "$"})...)
	again.Env = append(os.Environ(), insideMark+"="+t.Name())
	again.Stdout = os.Stdout
	again.Stderr = os.Stderr
	if err := again.Run(); err != nil {
		t.Fatalf("in the sandbox: %v", err)
	}
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}

// Disk puts an empty file system in memory on dir. size is such as "64m".
func (s Sandbox) Disk(dir, size string) { s.mount("tmpfs", dir, "mode=755,size="+size) }

// Resize changes the size of a Disk, to no less than it holds.
func (s Sandbox) Resize(dir, size string) {
	if err := unix.Mount("", dir, "", unix.MS_REMOUNT, "size="+size); err != nil {
		s.t.Fatalf("resizing %s: %v", dir, err)
	}
}

// Overlay leaves folders looking as they do, but keeps all changes to them in memory.
func (s Sandbox) Overlay(dirs ...string) {
	changes := harness.Dir(s.t)
	s.Disk(changes, "1g")
	for _, dir := range dirs {
		upper, work := filepath.Join(changes, dir, "upper"), filepath.Join(changes, dir, "work")
		if err := errors.Join(os.MkdirAll(upper, 0o755), os.MkdirAll(work, 0o755)); err != nil {
			s.t.Fatal(err)
		}
		s.mount("overlay", dir, "lowerdir="+dir+",upperdir="+upper+",workdir="+work)
	}
}

func (s Sandbox) mount(kind, dir, options string) {
	if err := errors.Join(os.MkdirAll(dir, 0o755), unix.Mount(kind, dir, kind, 0, options)); err != nil {
		s.t.Fatalf("mounting %s on %s: %v", kind, dir, err)
	}
	s.t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) }) // so that the folder can be removed
}
