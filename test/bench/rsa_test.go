//go:build bench

package bench

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"chkmail/test/harness"
	"chkmail/test/measure"
)

func openSSLProgram(t *testing.T) harness.Program {
	return harness.Tool(t, "openssl", "usr/bin/openssl")
}

// printBareRSA shows how much of a signature's cost is the library's.
func printBareRSA(t *testing.T, key *rsa.PrivateKey) {
	digest := sha256.Sum256(nil)
	var goSigns, goVerifies, theySign, theyVerify []float64
	for range *rounds {
		var signature []byte
		var err error
		goSigns = append(goSigns, ownCPU(func() { signature, err = rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:]) }))
		must(t, err)
		goVerifies = append(goVerifies, ownCPU(func() { err = rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest[:], signature) }))
		must(t, err)
		signs, verifies := openSSLSpeed(t)
		theySign, theyVerify = append(theySign, signs), append(theyVerify, verifies)
	}
	measure.Table("Cost of RSA-2048 alone", "Go's crypto/rsa in a loop, and `openssl speed`.", "Library | CPU ms to sign | To verify")
	measure.Row("Go | %.3f | %.3f", measure.Median(goSigns), measure.Median(goVerifies))
	measure.Row("%s | %.3f | %.3f", versioned(t, "OpenSSL", openSSLProgram(t), "version"), measure.Median(theySign), measure.Median(theyVerify))
}

// openSSLSpeed is in milliseconds of CPU.
func openSSLSpeed(t *testing.T) (signing, verifying float64) {
	out, err := openSSLProgram(t).Command("speed", "-mr", "-seconds", "1", "rsa2048").Output()
	must(t, err)
	_, figures, _ := strings.Cut(string(out), ":2048:")
	var signsASecond, verifiesASecond float64
	if _, err := fmt.Sscanf(figures, "%f:%f", &signsASecond, &verifiesASecond); err != nil {
		t.Fatalf("openssl speed: %v\n%s", err, out)
	}
	return 1000 / signsASecond, 1000 / verifiesASecond
}

// ownCPU repeats a job in this process, and returns its milliseconds of CPU.
func ownCPU(job func()) float64 {
	const least = 150 * time.Millisecond
	begun, done := usedCPU(), 0
	for usedCPU()-begun < least {
		more := done/4 + 1
		for range more {
			job()
		}
		done += more
	}
	return 1000 * (usedCPU() - begun).Seconds() / float64(done)
}
