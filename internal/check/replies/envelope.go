package replies

import (
	"context"
	"net/netip"
	"sync/atomic"

	"chkmail/internal/check"
	"chkmail/internal/check/author"
	"chkmail/internal/check/spf"
	"chkmail/internal/config"
	"chkmail/internal/store"
)

// Envelope is the part that comes before every check that delays. There is no
// header yet, so it goes by the envelope sender, and sets Mail.Correspondent.
type Envelope struct {
	on, asksSPF bool
	authors     *author.Module
	dns         spf.Resolver
}

// Declare implements check.Module. The setting is Module's.
func (*Envelope) Declare(*config.Declarations) {}

// Load implements check.Module.
func (e *Envelope) Load(env *check.Env) {
	e.on = config.Of[*Module](env.Config).on
	e.asksSPF = config.Of[*spf.Module](env.Config).On
	e.authors = config.Of[*author.Module](env.Config)
	e.dns = env.Services.DNS
}

// Steps implements check.Module.
func (e *Envelope) Steps() []check.Step {
	return []check.Step{{Name: "correspondent", PartOf: name, On: e.on, At: check.AtMail, Scope: check.Strangers, Start: e.start}}
}

func (e *Envelope) start(r *check.Request) check.Decide {
	sender := e.authors.At(r.Mail.Sender)
	if sender.Address == "" {
		return nil
	}
	known := r.Read(store.Get(correspondentKey(sender.Address)))
	askSPF := e.queueSPF(r)
	return func() check.Finding {
		if !known.Result.Found {
			return check.Finding{}
		}
		result := askSPF()
		saysNothing := result == spf.None || result == spf.Neutral
		isItsServer := saysNothing && r.Client.HasServerName() && r.Client.NameDomain() == sender.Domain
		if result != spf.Pass && !isItsServer {
			return check.Passed("our users wrote to this sender, but nothing proves that the client speaks for it")
		}
		finding := check.Passed("our users wrote to this sender, and the client is one of its servers")
		finding.Facts = func(r *check.Request) { r.Mail.Correspondent = true }
		return finding
	}
}

// nobody is an address that only a record such as "+all" lets send mail.
var nobody = netip.MustParseAddr("240.0.0.1")

// queueSPF returns what gets the SPF result ahead of the SPF check, which comes
// after the listings. DNS is asked only if that function is called.
func (e *Envelope) queueSPF(r *check.Request) func() string {
	if !e.asksSPF {
		return func() string { return spf.None }
	}
	ip, helo, sender := r.Client.IP, r.Client.Helo, r.Mail.Sender
	var wanted atomic.Bool
	var result string
	wait := r.Lookup(func(ctx context.Context) {
		if !wanted.Load() {
			return
		}
		result = spf.Evaluate(ctx, e.dns, ip, helo, sender).Result
		if result == spf.Pass && spf.Evaluate(ctx, e.dns, nobody, helo, sender).Result == spf.Pass {
			result = spf.None
		}
	})
	return func() string {
		wanted.Store(true)
		wait()
		return result
	}
}
