package harness

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
)

// Zone is one data set of rbldnsd. Several may share a name.
type Zone struct {
	Name string // such as bl.example.test
	Type string // ip4set, ip6trie or dnset
	Data string // in rbldnsd's format, such as "192.0.2.1 :127.0.0.2:"
}

// Rbldnsd is a DNS list server. It refuses queries outside its zones.
type Rbldnsd struct {
	Addr string // 127.0.0.1:port, for UDP
	*Process
}

// StartRbldnsd serves the zones.
func StartRbldnsd(t testing.TB, zones ...Zone) *Rbldnsd {
	t.Helper()
	program := Tool(t, "rbldnsd", "usr/sbin/rbldnsd")
	r, dir := &Rbldnsd{Addr: FreeAddr(t)}, Dir(t)
	args := []string{"-n", "-w", dir, "-b", "127.0.0.1/" + portOf(r.Addr)}
	if os.Geteuid() == 0 {
		args = append(args, "-u", "daemon")
	}
	for i, zone := range zones {
		file := fmt.Sprint("zone", i)
		writeFile(t, dir, file, zone.Data+"\n")
		args = append(args, zone.Name+":"+zone.Type+":"+file)
	}
	r.Process = Start(t, program.Command(args...))
	r.Await(t, func() bool { return strings.Contains(r.Output(), " started ") })
	return r
}

// Servers is Addr in the form that a resolver's options take.
func (r *Rbldnsd) Servers() []netip.AddrPort {
	return []netip.AddrPort{netip.MustParseAddrPort(r.Addr)}
}
