package harness

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"chkmail/etc"
)

// Binary returns the path of chkmail, built from this tree once for each test process.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := builtBinary()
	must(t, err)
	return path
}

// builtBinary keeps one program in the user's cache for each checkout. Go
// links it only if it is stale, and test processes take turns.
var builtBinary = sync.OnceValues(func() (string, error) {
	module, err := output(exec.Command("go", "env", "GOMOD"))
	cache, cacheErr := os.UserCacheDir()
	if err = errors.Join(err, cacheErr); err != nil {
		return "", err
	}
	path := filepath.Join(cache, "chkmail-test", "bin", fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(module))), "chkmail")
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	_, err = output(exec.Command("flock", path+".lock", "go", "build", "-o", path, "chkmail/cmd/chkmail"))
	return path, err
})

// Site is a folder with a configuration, and the daemon that runs on it.
type Site struct {
	Dir            string   // CONFDIR; WORKROOT is "work" in it
	Milter, Policy string   // 127.0.0.1:port; the second is open only after Set("POLICY_SOCKET inet:"+s.Policy)
	Program        string   // another build of chkmail to run, in place of Binary
	Env            []string // more variables for the daemon
	*Process                // after Start
	t              testing.TB
}

// NewSite writes a configuration that listens on loopback, asks no DNS, logs to
// a file, and has every check off but for the given lines.
func NewSite(t testing.TB, settings ...string) *Site {
	t.Helper()
	s := &Site{Dir: Dir(t), Milter: FreeAddr(t), Policy: FreeAddr(t), t: t}
	s.Set("WORKROOT "+s.Path("work"), "SOCKET inet:"+s.Milter, "LOG_TARGET file:"+s.Path("log"), "DNS_SERVERS none", "CTRL_CHANNEL_ENABLE NO")
	s.Set(settings...)
	return s
}

// NewShippedSite is NewSite with the shipped chkmail.cf and j-policy.txt, and more entries for the latter.
func NewShippedSite(t testing.TB, entries ...string) *Site {
	t.Helper()
	shipped := func(name string) string {
		text, err := etc.Files.ReadFile(name)
		must(t, err)
		return string(text)
	}
	s := NewSite(t)
	s.Write("chkmail.cf", shipped("chkmail.cf"), readLog(s.Path("chkmail.cf")))
	s.Write("j-policy.txt", append([]string{shipped("j-policy.txt")}, entries...)...)
	return s
}

// Path is that of a file in the site's folder.
func (s *Site) Path(name string) string { return filepath.Join(s.Dir, name) }

// Set adds lines to chkmail.cf, where the last for a name wins.
func (s *Site) Set(settings ...string) {
	s.t.Helper()
	s.Write("chkmail.cf", readLog(s.Path("chkmail.cf"))+strings.Join(settings, "\n"))
}

// Write makes a file of lines, such as j-policy.txt, and returns its path.
func (s *Site) Write(name string, lines ...string) string {
	s.t.Helper()
	must(s.t, os.MkdirAll(filepath.Dir(s.Path(name)), 0o755))
	must(s.t, os.WriteFile(s.Path(name), []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	return s.Path(name)
}

func (s *Site) program() string {
	if s.Program != "" {
		return s.Program
	}
	return Binary(s.t)
}

// Start runs the daemon, and returns once it is ready.
func (s *Site) Start() *Site {
	s.t.Helper()
	cmd := exec.Command(s.program(), "serve", "-c", s.Path("chkmail.cf"))
	cmd.Env = append(os.Environ(), s.Env...)
	s.Process = Start(s.t, cmd)
	s.Await(s.t, func() bool {
		if !exists(s.Path("work/control.sock")) {
			return false
		}
		return s.Try("", "ctl", "status").Status == 0
	})
	return s
}

// Shutdown ends the daemon as systemd would, and waits for it.
func (s *Site) Shutdown() {
	s.t.Helper()
	must(s.t, s.Signal(syscall.SIGTERM))
	if status := s.ExitCode(s.t); status != 0 {
		s.t.Fatalf("the daemon ended with status %d:\n%s", status, s.Output())
	}
}

// Log is the daemon's log so far.
func (s *Site) Log() string { return readLog(s.Path("log")) }

// Logged waits for a line of the log that holds all the texts, and returns it.
func (s *Site) Logged(texts ...string) (found string) {
	s.t.Helper()
	defer func() {
		if found == "" {
			s.t.Logf("no line with %q in:\n%s", texts, s.Log())
		}
	}()
	s.Await(s.t, func() bool {
	lines:
		for line := range strings.Lines(s.Log()) {
			for _, text := range texts {
				if !strings.Contains(line, text) {
					continue lines
				}
			}
			found = strings.TrimSpace(line)
			return true
		}
		return false
	})
	return found
}

// Ran is what a command did.
type Ran struct {
	Out, Err string
	Status   int
}

func (r Ran) String() string { return fmt.Sprintf("status %d\n%s%s", r.Status, r.Out, r.Err) }

// Try runs a command on the site's configuration.
func (s *Site) Try(stdin string, args ...string) Ran {
	s.t.Helper()
	var out, errs bytes.Buffer
	cmd := exec.Command(s.program(), append([]string{"-c", s.Path("chkmail.cf")}, args...)...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stdout = &out
	cmd.Stderr = &errs
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		must(s.t, err)
	}
	return Ran{out.String(), errs.String(), cmd.ProcessState.ExitCode()}
}

// Run is Try for a command that must succeed. It returns the output.
func (s *Site) Run(args ...string) string {
	s.t.Helper()
	ran := s.Try("", args...)
	if ran.Status != 0 {
		s.t.Fatalf("chkmail %s: %s", strings.Join(args, " "), ran)
	}
	return ran.Out
}
