//go:build bench

package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"chkmail/test/harness"
	"chkmail/test/measure"
)

func greylisting(t *testing.T, _ corpus) {
	contenders := []contender{greylister(t, "chkmail", nil), startPostgrey(t), startIdleServer(t)}
	measure.Table("Cost of a greylist request", fmt.Sprintf("Postfix policy requests on %d connections, each for a new triplet, and each greylisted. "+
		"Like postgrey, chkmail only greylists: a check that asks DNS would take the requests out of its batching loop. "+
		"Both servers log every request; chkmail also keeps its verdict history. The server that does nothing is a process in Go "+
		"with a goroutine for each connection, which defers each request without looking at it.", connections),
		"Server | CPU ms a request | Requests a second | PSS MiB | Answers in the last batch")
	costs := compare(t, contenders...)
	for i, c := range costs {
		measure.Row("%s | %.3f | %.0f | %.0f | %s", contenders[i].name, c.cpu, c.perSecond, c.pss, c.answers)
	}
	ours, theirs, idle := costs[0], costs[1], costs[2]
	measure.Row("Theirs over ours | %.1fx | | %.1fx |", theirs.cpu/ours.cpu, theirs.pss/ours.pss)
	measure.Row("Theirs over nothing | %.1fx | | |", theirs.cpu/idle.cpu)
}

func startIdleServer(t *testing.T) contender {
	program, addr := filepath.Join(harness.Dir(t), "idle"), harness.FreeAddr(t)
	if out, err := exec.Command("go", "build", "-tags", "bench", "-o", program, "./idle").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	server := harness.Start(t, exec.Command(program, addr))
	server.Await(t, func() bool { return listens(addr) })
	return contender{name: "A server that does nothing", pid: server.Pid(), batch: greylistBatch(t, addr, "Unread")}
}
