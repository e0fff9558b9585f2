package reputation

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/sys/resolver"
)

// Resolver is the DNS that finds a domain's mail exchangers.
type Resolver interface {
	LookupMX(ctx context.Context, name string) ([]*net.MX, error)
	LookupIP(ctx context.Context, name string, family resolver.Family) ([]netip.Addr, error)
}

// isBackupMX reports whether the client is a mail exchanger of the recipient's
// domain, and so has to pass on whatever it is given. Only an offence makes us ask.
func (m *Module) isBackupMX(r *check.Request) bool {
	if m.dns == nil || r.Mail == nil {
		return false
	}
	domain := check.Domain(r.Recipient)
	if domain == "" && len(r.Mail.Recipients) > 0 {
		domain = check.Domain(r.Mail.Recipients[0])
	}
	conduct := &r.Client.Conduct
	if domain != conduct.MXDomain {
		r.BeforeWait()
		conduct.MXDomain = domain
		conduct.IsMX = domain != "" && m.exchangesFor(domain, r.Client)
	}
	return conduct.IsMX
}

func (m *Module) exchangesFor(domain string, client *check.Client) bool {
	// The site's own domains are in the cache, or close by.
	const patience, mostExchangers = 500 * time.Millisecond, 10
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	exchangers, err := m.dns.LookupMX(ctx, domain)
	if resolver.IsOff(err) || resolver.Unanswered(err) {
		// Only the domain's owner can confirm a name in it.
		return client.HasServerName() && strings.HasSuffix(resolver.Canonical(client.Name), "."+domain)
	}
	return slices.ContainsFunc(exchangers[:min(len(exchangers), mostExchangers)], func(mx *net.MX) bool {
		if client.Name != "" && resolver.Canonical(mx.Host) == resolver.Canonical(client.Name) {
			return true
		}
		addresses, _ := m.dns.LookupIP(ctx, mx.Host, resolver.FamilyOf(client.IP))
		return slices.Contains(addresses, client.IP)
	})
}
