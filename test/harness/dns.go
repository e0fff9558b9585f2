package harness

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

// DNSMode is how the DNS server treats a query.
type DNSMode int

// The modes.
const (
	Answering DNSMode = iota
	Silent
	ServFail
)

// DNS is a server in this process that stands for a site's recursive server.
// It knows only the records that it was given.
type DNS struct {
	Addr string // 127.0.0.1:port, for UDP and TCP

	t       testing.TB
	mu      sync.Mutex
	records map[string][]dns.RR
	modes   map[string]DNSMode
	asked   []string
}

// StartDNS serves zone text, such as "example.org MX 10 mx.example.org". Names
// need no final dot, "*.example.org" is a wildcard, and the default TTL is 300.
func StartDNS(t testing.TB, zone string) *DNS {
	t.Helper()
	d := &DNS{Addr: FreeAddr(t), t: t, modes: map[string]DNSMode{}}
	d.SetZone(zone)
	packets, err := net.ListenPacket("udp", d.Addr)
	must(t, err)
	stream, err := net.Listen("tcp", d.Addr)
	must(t, err)
	for _, server := range []*dns.Server{{PacketConn: packets}, {Listener: stream}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = dns.HandlerFunc(d.serve), func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return d
}

// Servers is Addr in the form that a resolver's options take.
func (d *DNS) Servers() []netip.AddrPort { return []netip.AddrPort{netip.MustParseAddrPort(d.Addr)} }

// SetZone replaces all records.
func (d *DNS) SetZone(zone string) {
	d.t.Helper()
	records := map[string][]dns.RR{}
	var text strings.Builder
	for line := range strings.Lines(zone) {
		text.WriteString(strings.TrimSpace(line) + "\n") // indented lines would inherit a name
	}
	parser := dns.NewZoneParser(strings.NewReader("$TTL 300\n"+text.String()), ".", "zone")
	for record, ok := parser.Next(); ok; record, ok = parser.Next() {
		name := strings.ToLower(record.Header().Name)
		records[name] = append(records[name], record)
	}
	must(d.t, parser.Err())
	d.mu.Lock()
	defer d.mu.Unlock()
	d.records = records
}

// SetMode sets the mode for some domains and all below them, or else for every name.
func (d *DNS) SetMode(mode DNSMode, domains ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(domains) == 0 {
		d.modes = map[string]DNSMode{".": mode}
	}
	for _, domain := range domains {
		d.modes[dns.CanonicalName(domain)] = mode
	}
}

// Queries returns what was asked so far, as in "A example.org".
func (d *DNS) Queries() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.asked)
}

func (d *DNS) serve(w dns.ResponseWriter, request *dns.Msg) {
	response := d.respond(request)
	if response == nil {
		return
	}
	if w.LocalAddr().Network() == "udp" {
		size := dns.MinMsgSize
		if edns := request.IsEdns0(); edns != nil {
			size = int(edns.UDPSize())
		}
		response.Truncate(size)
	}
	_ = w.WriteMsg(response) // the client may have given up
}

func (d *DNS) respond(request *dns.Msg) *dns.Msg {
	name, kind := strings.ToLower(request.Question[0].Name), request.Question[0].Qtype
	d.mu.Lock()
	defer d.mu.Unlock()
	d.asked = append(d.asked, dns.TypeToString[kind]+" "+strings.TrimSuffix(name, "."))
	response := new(dns.Msg).SetReply(request)
	response.RecursionAvailable = true
	switch d.mode(name) {
	case Silent:
		return nil
	case ServFail:
		response.Rcode = dns.RcodeServerFailure
	default:
		d.answer(response, name, kind)
	}
	return response
}

func (d *DNS) mode(name string) DNSMode {
	for _, start := range dns.Split(name) {
		if mode, ok := d.modes[name[start:]]; ok {
			return mode
		}
	}
	return d.modes["."]
}

func (d *DNS) answer(response *dns.Msg, name string, kind uint16) {
	const maxAliases = 8
	records := d.records[name]
	for _, start := range dns.Split(name) {
		if records == nil && start > 0 {
			records = d.records["*."+name[start:]]
		}
	}
	if records == nil {
		response.Rcode = dns.RcodeNameError
	}
	for _, record := range records {
		alias, isAlias := record.(*dns.CNAME)
		if isAlias || record.Header().Rrtype == kind {
			record = dns.Copy(record)
			record.Header().Name = name
			response.Answer = append(response.Answer, record)
		}
		if isAlias && len(response.Answer) < maxAliases {
			d.answer(response, strings.ToLower(alias.Target), kind)
		}
	}
}
