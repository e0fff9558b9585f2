package main

import (
	"fmt"
	"runtime"
	"syscall"
	"time"

	"chkmail/greylist"
	"chkmail/internal/check/greylisting"
	"chkmail/internal/check/limits"
	"chkmail/policydb"
)

const (
	connectionLimit = 15
	flooders        = 4
)

type burstResult struct{ connections, admitted, others, othersRefused int }

func (r burstResult) String() string {
	return fmt.Sprintf("%d of %d connections from %d clients admitted at a limit of %d; %d of %d other connections refused",
		r.admitted, r.connections, flooders, connectionLimit, r.othersRefused, r.others)
}

// burst floods for ten minutes, while 500 other clients make a fifth as many connections.
func burst(connections int) (burstResult, error) {
	r := burstResult{connections: connections}
	g, err := openGateway()
	if err != nil {
		return r, err
	}
	rate := g.runner(limits.ClientRate(limits.Connections, limits.Limit{Default: connectionLimit}))
	for i := range connections {
		if g.passes(rate, attempt{ip: address(1 + i%flooders), name: "flood.example.com"}) {
			r.admitted++
		}
		if i%5 == 0 {
			r.others++
			if !g.passes(rate, attempt{ip: address(100 + r.others%500), name: "mx.example.org"}) {
				r.othersRefused++
			}
		}
		g.advance(10 * time.Minute / time.Duration(connections))
	}
	return r, g.close()
}

type poisonResult struct{ attempts, pending int }

func (r poisonResult) String() string {
	return fmt.Sprintf("%d tuples from one client leave %d pending", r.attempts, r.pending)
}

// poison sends from each of n domains to each of n recipients, within an hour.
func poison(n int) (poisonResult, error) {
	g, err := openGateway()
	if err != nil {
		return poisonResult{}, err
	}
	greylister := g.runner(greylisting.New(greylisting.Defaults(), &policydb.DB{}).Start)
	for i := range n * n {
		g.passes(greylister, attempt{ip: address(1), sender: fmt.Sprintf("a@d%d.test", i/n), recipient: recipient(i % n)})
		g.advance(time.Hour / time.Duration(n*n))
	}
	r := poisonResult{n * n, g.entries()[greylist.Pending]}
	return r, g.close()
}

func recipient(n int) string { return fmt.Sprintf("user%d@example.net", n) }

type cost struct {
	clients int
	cpu     time.Duration
	heap    uint64 // live bytes above those at the start
}

type scaleResult struct{ few, many cost }

func (c cost) String() string {
	return fmt.Sprintf("%d clients take %.1f s of CPU and %.1f MiB", c.clients, c.cpu.Seconds(), float64(c.heap)/(1<<20))
}

func (r scaleResult) String() string {
	return fmt.Sprintf("%v; %v: %.1f times the CPU", r.few, r.many, r.many.cpu.Seconds()/r.few.cpu.Seconds())
}

// scale takes the small crowd's mean from before and after the large one, since a machine's speed drifts.
func scale(clients int) (r scaleResult, err error) {
	r.few, err = crowd(clients)
	if err != nil {
		return r, err
	}
	r.many, err = crowd(10 * clients)
	if err != nil {
		return r, err
	}
	again, err := crowd(clients)
	r.few.cpu = (r.few.cpu + again.cpu) / 2
	return r, err
}

// crowd has new clients each pass the rate limit and be greylisted, within ten minutes.
func crowd(clients int) (cost, error) {
	heap, cpu := liveHeap(), cpuTime()
	g, err := openGateway()
	if err != nil {
		return cost{}, err
	}
	rate := g.runner(limits.ClientRate(limits.Connections, limits.Limit{Default: connectionLimit}))
	greylister := g.runner(greylisting.New(greylisting.Defaults(), &policydb.DB{}).Start)
	for i := range clients {
		a := attempt{ip: address(i), sender: "a@example.org", recipient: recipient(i % 1000)}
		g.passes(rate, a)
		g.passes(greylister, a)
		g.advance(10 * time.Minute / time.Duration(clients))
	}
	c := cost{clients, cpuTime() - cpu, max(liveHeap(), heap) - heap}
	return c, g.close()
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for oneself
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
