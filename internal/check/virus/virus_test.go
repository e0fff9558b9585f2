package virus

import (
	"encoding/base64"
	"encoding/hex"
	"net"
	"strings"
	"testing"
	"time"

	"chkmail/test/harness"
)

func TestRealClamd(t *testing.T) {
	const marker = "a harmless text that stands for a virus"
	clamd := harness.StartClamd(t, map[string]string{"test.ndb": "Test.Virus:0:*:" + hex.EncodeToString([]byte(marker))}, "StreamMaxLength 1M")
	// The first field is one by which clamd would not know a mail.
	withFile := func(content string) []byte {
		return []byte("X-Odd: 1\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\n" + strings.Repeat("padding\r\n", chunkSize/8) +
			"--b\r\nContent-Type: application/octet-stream; name=a.dat\r\nContent-Transfer-Encoding: base64\r\n\r\n" +
			base64.StdEncoding.EncodeToString([]byte(content)) + "\r\n--b--\r\n")
	}
	scanners := []Scanner{{Network: "tcp", Address: clamd.Addr}, {Network: "unix", Address: clamd.Socket}}
	for _, s := range scanners {
		if err := s.Ping(t.Context()); err != nil {
			t.Error(err)
		}
		if got := s.Scan(t.Context(), withFile("fine")); got != (Result{Status: Clean}) {
			t.Errorf("%s, clean: %+v", s.Network, got)
		}
		if got := s.Scan(t.Context(), withFile(marker)); got != (Result{Status: Infected, Name: "Test.Virus.UNOFFICIAL"}) {
			t.Errorf("%s, infected: %+v", s.Network, got)
		}
		if got := s.Scan(t.Context(), make([]byte, 8<<20)); got.Status != NotScanned || !strings.Contains(got.Reason, "size limit") {
			t.Errorf("%s, too large: %+v", s.Network, got)
		}
	}
	clamd.Stop()
	for _, s := range scanners {
		if got := s.Scan(t.Context(), withFile(marker)); got.Status != NotScanned || !strings.Contains(got.Reason, s.Address) || s.Ping(t.Context()) == nil {
			t.Errorf("%s, stopped: %+v", s.Network, got)
		}
	}
}

func TestOddAnswersAreNotClean(t *testing.T) {
	for answer, want := range map[string]string{
		"": "no answer within",
		"stream: Heuristics.Limits.Exceeded.MaxFileSize FOUND\x00": "Limits.Exceeded",
		"220 mail\r\nOK\x00": "220 mail??OK",
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		go func() {
			if conn, err := listener.Accept(); err == nil {
				defer conn.Close()
				_, _ = conn.Write([]byte(answer))
				<-t.Context().Done()
			}
		}()
		s := Scanner{Network: "tcp", Address: listener.Addr().String()}
		if answer == "" {
			s.Timeout = 20 * time.Millisecond
		}
		if got := s.Scan(t.Context(), []byte("To: a\r\n")); got.Status != NotScanned || !strings.Contains(got.Reason, want) {
			t.Errorf("%q: %+v", answer, got)
		}
	}
}
