package harness

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// Clamd is a ClamAV daemon.
type Clamd struct {
	Addr   string // 127.0.0.1:port
	Socket string // the path of its unix socket
	*Process
}

const clamdConfig = `Foreground yes
DatabaseDirectory %s
TemporaryDirectory %s
LocalSocket %s
TCPAddr 127.0.0.1
TCPSocket %s
%s
`

// StartClamd starts a daemon that knows only the given signature files, by name
// and content: {"test.ndb": "Test.Virus:0:*:6576696c"} finds "evil", and calls
// it Test.Virus.UNOFFICIAL. config is more lines for clamd.conf.
func StartClamd(t testing.TB, signatures map[string]string, config ...string) *Clamd {
	t.Helper()
	program := Tool(t, "clamav-daemon", "usr/sbin/clamd")
	dir, database := Dir(t), Dir(t)
	for name, text := range signatures {
		writeFile(t, database, name, strings.TrimSpace(text)+"\n")
	}
	c := &Clamd{Addr: FreeAddr(t), Socket: filepath.Join(dir, "clamd.sock")}
	text := fmt.Sprintf(clamdConfig, database, dir, c.Socket, portOf(c.Addr), strings.Join(config, "\n"))
	cmd := program.Command("-c", writeFile(t, dir, "clamd.conf", text))
	cmd.Env = append(cmd.Env, "CVD_CERTS_DIR="+Dir(t)) // newer releases insist on one, by default in /etc
	c.Process = Start(t, cmd)
	c.Await(t, func() bool { return answers("unix", c.Socket, "nPING\n", "PONG") })
	return c
}
