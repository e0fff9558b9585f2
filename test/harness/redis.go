package harness

import (
	"strings"
	"syscall"
	"testing"
)

// Redis is a Redis server.
type Redis struct {
	Addr string // 127.0.0.1:port
	Dir  string
	*Process

	t       testing.TB
	program Program
	args    []string
}

// StartRedis starts an empty server that saves nothing. args are more options
// for redis-server, such as "--appendonly", "yes".
func StartRedis(t testing.TB, args ...string) *Redis {
	t.Helper()
	// redis-server is a link to a program in redis-tools.
	r := &Redis{t: t, program: tool(t, "usr/bin/redis-server", "redis-server", "redis-tools")}
	r.Addr, r.Dir = FreeAddr(t), Dir(t)
	r.args = append([]string{"--bind", "127.0.0.1", "--port", portOf(r.Addr), "--dir", r.Dir, "--save", ""}, args...)
	r.start()
	return r
}

func (r *Redis) start() {
	r.t.Helper()
	r.Process = Start(r.t, r.program.Command(r.args...))
	r.Await(r.t, func() bool { return strings.Contains(strings.ToLower(r.Output()), "ready to accept connections") })
}

// URL is the server as the STORE setting names it.
func (r *Redis) URL() string { return "redis://" + r.Addr }

// Restart stops the server if it runs, and starts it again on the same port.
func (r *Redis) Restart() {
	r.t.Helper()
	r.Stop()
	r.start()
}

// Freeze leaves the server taking connections but answering nothing, until Thaw.
func (r *Redis) Freeze() { must(r.t, r.Signal(syscall.SIGSTOP)) }

// Thaw undoes Freeze.
func (r *Redis) Thaw() { must(r.t, r.Signal(syscall.SIGCONT)) }
