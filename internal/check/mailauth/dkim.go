package mailauth

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/emersion/go-msgauth/dkim"

	"chkmail/internal/resolver"
)

// Verifying costs a pass over the body for each signature, and one over the
// header for each field that it names.
const (
	maxSignatures     = 8
	maxSignatureBytes = 16 << 10
	maxSignedFields   = 200
	maxFields         = 2000
	maxKeyBytes       = 4096 // of a record; enough for 16,384 bits
)

// Signature is one DKIM-Signature field.
type Signature struct {
	Outcome          Outcome
	Domain, Selector string // Domain is "" if it is malformed
	Reason           string // unless it passed
	start            string // of b=, which tells two signatures of a domain apart (RFC 6008)
}

func (v *Verifier) verifySignatures(ctx context.Context, m *message) []Signature {
	signatures := make([]Signature, len(m.signatures))
	// The library is given one at a time, since it would verify several in goroutines that do not recover.
	resolver.Parallel(len(signatures), func(n int) { signatures[n] = v.verifySignature(ctx, m, n) })
	return signatures
}

func (v *Verifier) verifySignature(ctx context.Context, m *message, n int) Signature {
	if n == maxSignatures {
		return Signature{Outcome: Declined, Reason: "further signatures were not verified"}
	}
	if field := m.signatures[n]; field.end-field.start > maxSignatureBytes {
		return Signature{Outcome: Declined, Reason: "the signature is too long"}
	}
	tag := tags(m.value(m.signatures[n]))
	signature := Signature{Selector: tag["s"], start: tag["b"][:min(len(tag["b"]), 8)]}
	signature.Domain, _ = resolver.Domain(tag["d"])
	_, partial := tag["l"]
	switch {
	case signature.Domain == "":
		signature.Outcome, signature.Reason = PermError, "no signing domain"
	case partial:
		signature.Outcome, signature.Reason = Declined, "it covers only part of the body"
	case strings.HasSuffix(tag["a"], "-sha1"):
		signature.Outcome, signature.Reason = Declined, "SHA-1 is too weak"
	case m.fieldCount > maxFields || strings.Count(tag["h"], ":") >= maxSignedFields:
		signature.Outcome, signature.Reason = Declined, "too many header fields"
	default:
		signature.Outcome, signature.Reason = v.verifyFirst(ctx, m.forSignature(n))
	}
	return signature
}

func (v *Verifier) verifyFirst(ctx context.Context, message io.Reader) (outcome Outcome, reason string) {
	lookupKey := func(name string) ([]string, error) {
		records, err := v.dns.LookupTXT(ctx, name)
		return slices.DeleteFunc(records, func(record string) bool { return len(record) > maxKeyBytes }), err
	}
	verified, err := dkim.VerifyWithOptions(timedReader{ctx, message}, &dkim.VerifyOptions{LookupTXT: lookupKey, MaxVerifications: 1})
	if len(verified) == 1 {
		err = verified[0].Err
	} else if err == nil {
		err = errors.New("malformed header")
	}
	switch {
	case err == nil:
		return Pass, ""
	case dkim.IsTempFail(err), ctx.Err() != nil:
		outcome = TempError
	case dkim.IsPermFail(err), len(verified) == 0:
		outcome = PermError
	default:
		outcome = Fail
	}
	return outcome, strings.TrimPrefix(err.Error(), "dkim: ")
}

// timedReader stops the hashing of a large body at the deadline.
type timedReader struct {
	ctx context.Context
	io.Reader
}

func (r timedReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
