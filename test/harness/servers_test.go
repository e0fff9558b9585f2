package harness

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func TestRedisStopsAndRestarts(t *testing.T) {
	redis := StartRedis(t)
	up := func() bool { return answers("tcp", redis.Addr, "PING\r\n", "+PONG") }
	for _, step := range []struct {
		name string
		do   func()
		want bool
	}{
		{"start", func() {}, true},
		{"stop", func() { redis.Stop() }, false},
		{"restart", redis.Restart, true},
		{"freeze", redis.Freeze, false},
		{"thaw", redis.Thaw, true},
	} {
		if step.do(); up() != step.want {
			t.Fatalf("after %s: answering is %v", step.name, !step.want)
		}
	}
}

func TestClamdKnowsTheGivenSignature(t *testing.T) {
	clamd := StartClamd(t, map[string]string{"test.ndb": fmt.Sprintf("Test.Virus:0:*:%x", "evil-bytes")})
	const scan = "nINSTREAM\n\x00\x00\x00\x0aevil-bytes\x00\x00\x00\x00"
	for network, addr := range map[string]string{"tcp": clamd.Addr, "unix": clamd.Socket} {
		if !answers(network, addr, scan, "stream: Test.Virus.UNOFFICIAL FOUND") {
			t.Errorf("not found over %s:\n%s", network, clamd.Output())
		}
	}
}

func TestServerDiesWithTheTestProcess(t *testing.T) {
	if os.Getenv("HARNESS_VICTIM") != "" {
		fmt.Println(StartRedis(t).Addr)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	StartRedis(t).Stop() // skips here if there is none
	victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	victim.Env = append(os.Environ(), "HARNESS_VICTIM=1", "TMPDIR="+Dir(t))
	_, err := victim.StdinPipe()
	must(t, err)
	out, err := victim.StdoutPipe()
	must(t, err)
	must(t, victim.Start())
	addr, _ := bufio.NewReader(out).ReadString('\n')
	up := func() bool { return answers("tcp", strings.TrimSpace(addr), "PING\r\n", "+PONG") }
	if !up() {
		t.Errorf("no server at %q", addr)
	}
	must(t, victim.Process.Kill())
	_ = victim.Wait()
	for deadline := time.Now().Add(patience); up(); {
		if time.Now().After(deadline) {
			t.Fatal("the server outlived its test")
		}
	}
}
