package harness

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// OpenDKIM verifies mail from outside, and signs that of example.test which
// comes from 127.0.0.1 or from a user who has signed in.
type OpenDKIM struct {
	Addr   string // 127.0.0.1:port
	Record string // its public key, as a line for StartDNS
}

const openDKIMConfig = `Socket inet:%s@127.0.0.1
Mode sv
Domain example.test
Selector opendkim
KeyFile %s
RequireSafeKeys false
%s
`

// Every query goes to the test's own server.
const unboundConfig = `server:
	do-not-query-localhost: no
	local-zone: "test." nodefault
forward-zone:
	name: "."
	forward-addr: 127.0.0.1@%s
`

// openDKIMResolver is the setting that sends OpenDKIM to the test's DNS. It parses a
// ResolverConfiguration for each message, and two at once leave it crashed, or
// deferring all mail. With Nameservers it stands any load, but finds no key under "test".
func openDKIMResolver(t testing.TB, dir string, options SystemOptions) string {
	port := portOf(options.DNS.Addr)
	if options.IsBusy {
		return "Nameservers 127.0.0.1@" + port
	}
	return "ResolverConfiguration " + writeFile(t, dir, "unbound.conf", fmt.Sprintf(unboundConfig, port))
}

func startOpenDKIM(t testing.TB, options SystemOptions) *OpenDKIM {
	t.Helper()
	dir, addr := Dir(t), FreeAddr(t)
	private, public := newRSAKey(t)
	config := fmt.Sprintf(openDKIMConfig, portOf(addr), writeFile(t, dir, "key", private), openDKIMResolver(t, dir, options))
	cmd := milterTool(t, "usr/sbin/opendkim").Command("-f", "-x", writeFile(t, dir, "opendkim.conf", config))
	Start(t, cmd).Await(t, func() bool { return accepts(addr) })
	return &OpenDKIM{Addr: addr, Record: keyRecord("opendkim", "example.test", "rsa", public)}
}

const openDMARCConfig = `Socket inet:%s@127.0.0.1
AuthservID ` + MTAName + `
RejectFailures true
IgnoreAuthenticatedClients true
`

// StartOpenDMARC starts OpenDMARC and returns its address. It believes the
// Authentication-Results of the milters before it, and rejects what fails.
// It cannot ask a server on another port than 53, so it is given the DMARC
// records that resolver has now.
func StartOpenDMARC(t testing.TB, resolver *DNS) string {
	t.Helper()
	dir, addr := Dir(t), FreeAddr(t)
	config := writeFile(t, dir, "opendmarc.conf", fmt.Sprintf(openDMARCConfig, portOf(addr)))
	cmd := milterTool(t, "usr/sbin/opendmarc").Command("-f", "-c", config)
	cmd.Env = append(cmd.Env, "LD_PRELOAD=libresolv_wrapper.so", "RES_OPTIONS=attempts:0",
		"RESOLV_WRAPPER_HOSTS="+writeFile(t, dir, "records", resolver.dmarcRecords()))
	Start(t, cmd).Await(t, func() bool { return accepts(addr) })
	return addr
}

// dmarcRecords is in the form of resolv_wrapper. That leaves out the length
// before a text, so we write it, and pad the text until its length is no blank.
func (d *DNS) dmarcRecords() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	var lines strings.Builder
	for name, records := range d.records {
		for _, record := range records {
			txt, isText := record.(*dns.TXT)
			if isText && strings.HasPrefix(name, "_dmarc.") {
				text := fmt.Sprintf("%-40s", strings.Join(txt.Txt, ""))
				fmt.Fprintf(&lines, "TXT %s %s%s\n", strings.TrimSuffix(name, "."), []byte{byte(len(text))}, text)
			}
		}
	}
	return lines.String()
}

func milterTool(t testing.TB, path string) Program {
	t.Helper()
	return tool(t, path, "opendkim", "opendmarc", "libresolv-wrapper")
}

func accepts(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	return err == nil && conn.Close() == nil
}
