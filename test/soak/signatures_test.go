//go:build soak

package soak

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-msgauth/dkim"
	"github.com/miekg/dns"
)

// signer is whose key made a signature.
type signer string

const (
	ourRSA     signer = "our RSA key"
	ourEd25519 signer = "our Ed25519 key"
	byOpenDKIM signer = "OpenDKIM"
	bySender   signer = "the sender"
)

// keyring verifies with go-msgauth, and has the public keys at hand while DNS is silent.
type keyring struct {
	senders ed25519.PrivateKey // the same for all strangers
	records map[string]string  // by selector
	signers map[string]signer  // likewise
}

const sendersSelector = "sender"

func newKeyring(t *testing.T) *keyring {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	return &keyring{
		senders: private,
		records: map[string]string{sendersSelector: "v=DKIM1; k=ed25519; p=" + base64.StdEncoding.EncodeToString(public)},
		signers: map[string]signer{sendersSelector: bySender},
	}
}

// sendersRecord publishes the strangers' key for a domain.
func (k *keyring) sendersRecord(domain string) string {
	return fmt.Sprintf("%s._domainkey.%s TXT %q\n", sendersSelector, domain, k.records[sendersSelector])
}

var keyRecord = regexp.MustCompile(`(?m)^(\S+)\._domainkey\..*\n`)

// add takes the key in some lines of a zone, and returns its line.
func (k *keyring) add(t *testing.T, whose signer, zone string) string {
	match := keyRecord.FindStringSubmatch(zone)
	if match == nil {
		t.Fatalf("no record of a key in:\n%s", zone)
	}
	record, err := dns.NewRR(match[0])
	must(t, err)
	k.records[match[1]], k.signers[match[1]] = strings.Join(record.(*dns.TXT).Txt, ""), whose
	return match[0]
}

func withCRLF(text string) *strings.Reader {
	return strings.NewReader(strings.ReplaceAll(text, "\n", "\r\n"))
}

func (k *keyring) sign(domain, text string) (string, error) {
	var signed strings.Builder
	err := dkim.Sign(&signed, withCRLF(text), &dkim.SignOptions{
		Domain: domain, Selector: sendersSelector, Signer: k.senders,
		HeaderCanonicalization: dkim.CanonicalizationRelaxed, BodyCanonicalization: dkim.CanonicalizationRelaxed,
	})
	return signed.String(), err
}

var selectorTag = regexp.MustCompile(`(?:^|;)\s*s=([^;\s]+)`)

// verify returns who signed a message with these DKIM-Signature fields, and an error unless all of them hold.
func (k *keyring) verify(text string, fields []string) (signers []signer, err error) {
	if len(fields) == 0 {
		return nil, nil
	}
	for _, field := range fields {
		if tag := selectorTag.FindStringSubmatch(field); tag != nil {
			signers = append(signers, k.signers[tag[1]])
		}
	}
	results, err := dkim.VerifyWithOptions(withCRLF(text), &dkim.VerifyOptions{LookupTXT: func(name string) ([]string, error) {
		selector, _, _ := strings.Cut(name, "._domainkey.")
		return []string{k.records[selector]}, nil
	}})
	if len(results) != len(fields) {
		err = errors.Join(err, fmt.Errorf("%d of %d signatures were read", len(results), len(fields)))
	}
	for _, result := range results {
		err = errors.Join(err, result.Err)
	}
	slices.Sort(signers)
	return signers, err
}

// dueSigners are those whose signatures a copy must have, and no others. lastRelease
// signs nothing, and what it held is not signed at its release either.
func dueSigners(l *letter, p *pair) (signers []signer) {
	if l.kind == signed {
		signers = append(signers, bySender)
	}
	if l.kind.isOwn() && !p.byEarlier {
		signers = append(signers, ourRSA, ourEd25519)
	}
	if l.kind.isOwn() && l.site.openDKIM {
		signers = append(signers, byOpenDKIM)
	}
	slices.Sort(signers)
	return signers
}
