// Package harness gives tests, benchmarks and soak runs the real servers:
// Postfix, Sendmail, Dovecot, OpenDKIM, OpenDMARC, Redis, clamd and rbldnsd, and a DNS
// server in process. A MailSystem joins them as sites do, through to the mailbox.
//
// They come from Debian's packages, unpacked once into the user's cache folder;
// nothing is installed. Each listens on loopback only, and ends with the test
// that started it, even if that test is killed. Where a server cannot be had
// the test is skipped, or fails if CI=true.
package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// Unavailable skips the test for want of something, or fails it if CI=true.
func Unavailable(t testing.TB, what string, cause error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is needed when CI=true: %v", what, cause)
	}
	t.Skipf("SKIPPED for want of %s: %v", what, cause)
}

// Dir makes a temporary folder. Unlike t.TempDir, its path is short enough for
// a unix socket, and a server that has dropped its privileges can enter it.
func Dir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "chkmail-")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755))
	return dir
}

// FreeAddr returns "127.0.0.1:port" for a port that is free for TCP and UDP.
// It lies below the kernel's range for clients, so that no outgoing connection
// takes it while its server is down.
func FreeAddr(t testing.TB) string {
	t.Helper()
	for range 100 {
		if port := fmt.Sprint(10000 + rand.IntN(12000)); reserve(t, port) && isFree(port) {
			return "127.0.0.1:" + port
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

// reserve keeps other tests, in any process, from choosing a port whose server is not up yet.
func reserve(t testing.TB, port string) bool {
	lock, err := net.Listen("unix", "@chkmail-test-port-"+port)
	if err != nil {
		return false
	}
	t.Cleanup(func() { lock.Close() })
	return true
}

func isFree(port string) bool {
	// A child that another test starts meanwhile would hold these sockets until its exec.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	stream, err := net.Listen("tcp", "127.0.0.1:"+port)
	if err != nil {
		return false
	}
	defer stream.Close()
	packets, err := net.ListenPacket("udp", "127.0.0.1:"+port)
	return err == nil && packets.Close() == nil
}

func portOf(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}

func writeFile(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, []byte(text), 0o644))
	must(t, os.Chmod(path, 0o644)) // whatever the umask
	return path
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
