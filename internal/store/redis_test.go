package store

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"pgregory.net/rapid"

	"chkmail/test/harness"
)

func admin(t *testing.T, server *harness.Redis) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	t.Cleanup(func() { client.Close() })
	return client
}

func probeCount(t *testing.T, s Store) error {
	return s.Do(t.Context(), start, []*Op{Count("probe", 1, NoLimit, time.Hour)})
}

func TestRedisAndLevelDBAgree(t *testing.T) {
	t.Parallel()
	shared, _ := remote(t, harness.StartRedis(t).URL(), RedisOptions{Timeout: time.Minute})
	own, round := memory(t), 0
	rapid.Check(t, func(t *rapid.T) {
		round++
		prefix, now := fmt.Sprint(round, ":"), time.Duration(0)
		var undos []*Op
		for range rapid.IntRange(1, 40).Draw(t, "steps") {
			now += rapid.SampledFrom([]time.Duration{0, 0, time.Minute, 7 * time.Minute, time.Hour}).Draw(t, "wait")
			op := drawOp(t, prefix, undos)
			if op.Kind == KindJoin && rapid.Bool().Draw(t, "crowd") {
				for i := range smallSet {
					do(t, own, now, Join(op.Key, fmt.Sprint(i), NoLimit, op.TTL).With(op.Keep))
					do(t, shared, now, Join(op.Key, fmt.Sprint(i), NoLimit, op.TTL))
				}
			}
			twin := *op
			do(t, own, now, op)
			if do(t, shared, now, &twin); show(op.Result) != show(twin.Result) {
				t.Fatalf("%+v:\nLevelDB %s\n  Redis %s", op, show(op.Result), show(twin.Result))
			}
			if undo := op.Undo(); undo != nil {
				undos = append(undos, undo)
			}
			if rapid.Bool().Draw(t, "read from disk") {
				must(t, own.flush())
				own.forgetSaved()
			}
		}
		if a, b := dump(t, own, now, prefix), dump(t, shared, now, prefix); !slices.Equal(a, b) {
			t.Fatalf("LevelDB holds %q and Redis %q", a, b)
		}
	})
}

func drawOp(t *rapid.T, prefix string, undos []*Op) *Op {
	op := &Op{
		Kind:   rapid.SampledFrom([]Kind{KindCount, KindJoin, KindUncount, KindLeave, KindGet, KindPut, KindPutNew, KindDelete}).Draw(t, "kind"),
		Key:    prefix + rapid.SampledFrom([]string{"a", "a\x00b"}).Draw(t, "key"),
		Member: rapid.SampledFrom([]string{"b", "", "c"}).Draw(t, "member"),
		Value:  rapid.SliceOfN(rapid.Byte(), 0, 2).Draw(t, "value"),
		Amount: rapid.Int64Range(0, 3).Draw(t, "amount"),
		Limit:  rapid.Int64Range(NoLimit, 6).Draw(t, "limit"),
		TTL:    rapid.SampledFrom([]time.Duration{time.Hour, 10 * time.Minute, 3 * time.Hour}).Draw(t, "ttl"),
		Fixed:  rapid.Bool().Draw(t, "fixed"),
		Keep:   rapid.SampledFrom([]Durability{Durable, Lazy}).Draw(t, "keep"),
	}
	if op.Kind == KindUncount && len(undos) > 0 {
		*op = *rapid.SampledFrom(undos).Draw(t, "undo")
	}
	return op
}

func TestOutagesAreToldOnceAndEndUnaided(t *testing.T) {
	t.Parallel()
	server := harness.StartRedis(t)
	client := admin(t, server)
	command := func(args ...any) func() { return func() { must(t, client.Do(t.Context(), args...).Err()) } }
	_, nowhere, _ := net.SplitHostPort(harness.FreeAddr(t))
	server.Stop()
	s, warned := remote(t, server.URL(), RedisOptions{Timeout: time.Second})
	for _, outage := range []struct {
		cause      string
		begin, end func()
	}{
		{"refused", func() {}, server.Restart}, // from the start
		{"has failed", func() { server.Stop() }, server.Restart},
		{"has failed", server.Freeze, server.Thaw},
		{"READONLY", command("REPLICAOF", "127.0.0.1", nowhere), command("REPLICAOF", "NO", "ONE")},
		{"OOM", command("CONFIG", "SET", "maxmemory", "1"), command("CONFIG", "SET", "maxmemory", "0")},
	} {
		outage.begin()
		eventually(t, "the outage", func() bool { return probeCount(t, s) != nil })
		for range 50 {
			if err := probeCount(t, s); !errors.Is(err, ErrUnavailable) {
				t.Fatalf("%s: got %v", outage.cause, err)
			}
		}
		if s.probe(t.Context(), s.entryKey("probe")) == nil {
			t.Errorf("%s: the probe does not see the outage", outage.cause)
		}
		outage.end()
		eventually(t, "the end of the outage", func() bool { return probeCount(t, s) == nil })
		warned.expect(t, outage.cause, "works again")
	}
}

func TestALostScriptCostsNoCount(t *testing.T) {
	server := harness.StartRedis(t)
	s, warned := remote(t, server.URL(), RedisOptions{Timeout: time.Minute})
	must(t, probeCount(t, s))
	must(t, admin(t, server).ScriptFlush(t.Context()).Err())
	expect(t, s, 0, Count("probe", 1, 2, time.Hour), Result{Found: true, Admitted: true, Total: 2, Expires: start.Add(time.Hour)})
	warned.expect(t)
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	group := harness.StartRedisSentinel(t)
	s, _ := remote(t, group.URL(), RedisOptions{Timeout: 2 * time.Second})
	fill(t, s)
	var f follower
	f.catchUp(t, s)
	replica := admin(t, group.Replica)
	eventually(t, "replication", func() bool { return replica.Exists(t.Context(), s.lessonKeys()[2]).Val() == 1 })
	group.Master.Stop()
	eventually(t, "the failover", func() bool { return s.Do(t.Context(), start, []*Op{Delete("nothing")}) == nil })
	expectFilled(t, s)
	if f.catchUp(t, s); f.restarts != 2 {
		t.Error("a follower went on, although a failover may lose lessons")
	}
}

func TestOnlyLessonsNeverExpire(t *testing.T) {
	server := harness.StartRedis(t)
	s, _ := remote(t, server.URL(), RedisOptions{Timeout: time.Minute})
	fill(t, s)
	must(t, s.Restore(t.Context(), start, []Entry{{Key: "restored", Members: []Member{{"m", start.Add(time.Hour)}}}}))
	client := admin(t, server)
	keys := client.Keys(t.Context(), "chkmail:*").Val()
	for _, key := range keys {
		if forever := client.PTTL(t.Context(), key).Val() < 0; forever != strings.Contains(key, "{bayes}") {
			t.Errorf("%q never expires: %v", key, forever)
		}
	}
	if len(keys) != 9 {
		t.Errorf("keys are %q", keys)
	}
}

func TestNewerRedisFormatIsLeftAlone(t *testing.T) {
	server := harness.StartRedis(t)
	client := admin(t, server)
	must(t, client.Set(t.Context(), "chkmail:format", "2", 0).Err())
	_, err := OpenRedis(server.URL(), RedisOptions{Timeout: time.Minute})
	if !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), `"2"`) || client.TTL(t.Context(), "chkmail:format").Val() > 0 {
		t.Errorf("got %v", err)
	}
}

func TestPasswordSocketAndTLS(t *testing.T) {
	dir, secure := harness.Dir(t), harness.FreeAddr(t)
	_, port, _ := net.SplitHostPort(secure)
	certificate, key := writeCertificate(t, dir)
	socket := filepath.Join(dir, "socket")
	server := harness.StartRedis(t, "--requirepass", "se@cret", "--unixsocket", socket,
		"--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no")
	for i, url := range []string{"redis://:se@cret@" + server.Addr + "/3", "unix://:se%40cret@" + socket + "?db=3", "rediss://default:se%40cret@" + secure + "/3"} {
		s, _ := remote(t, url, RedisOptions{CAFile: certificate, Timeout: time.Minute})
		expect(t, s, 0, Count("c", 1, NoLimit, time.Hour), Result{Found: i > 0, Admitted: true, Total: int64(i + 1), Expires: start.Add(time.Hour)})
	}
	_, warned := remote(t, "rediss://:se%40cret@"+secure, RedisOptions{Timeout: time.Minute})
	warned.expect(t, "certificate")
	_, warned = remote(t, "redis://:wrong@"+server.Addr, RedisOptions{Timeout: time.Minute})
	warned.expect(t, "redis://:xxxxx@")
}

// writeCertificate borrows the standard library's certificate for 127.0.0.1.
func writeCertificate(t *testing.T, dir string) (certificate, key string) {
	web := httptest.NewTLSServer(nil)
	web.Close()
	private, err := x509.MarshalPKCS8PrivateKey(web.TLS.Certificates[0].PrivateKey)
	must(t, err)
	certificate, key = filepath.Join(dir, "certificate"), filepath.Join(dir, "key")
	must(t, os.WriteFile(certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}), 0o600))
	must(t, os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	return certificate, key
}

func TestURLs(t *testing.T) {
	for url, want := range map[string]string{
		"redis://db":               "[db:6379] 0 ",
		"REDIS://[::1]/2":          "[[::1]:6379] 2 ",
		"redis+cluster://a:1,b":    "[a:1 b:6379] 0 ",
		"unix:///run/a@b.sock":     "[/run/a@b.sock] 0 ",
		"redis+sentinel://a,b/m/1": "[a:26379 b:26379] 1 m",
	} {
		if target, err := parseRedisURL(url); err != nil || fmt.Sprint(target.Addrs, target.DB, " "+target.MasterName) != want {
			t.Errorf("%s: %+v, %v", url, target, err)
		}
	}
	for _, url := range []string{
		"", "http://:secret@a", "redis://", "redis://:secret", "redis://:secret@a,b", "redis://:secret%@a", "redis://a:99999", "redis://a/secret",
		"redis+sentinel://a", "redis+cluster://a/1", "unix://relative", "redis://a?secret",
	} {
		if err := CheckRedisURL(url); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", url, err)
		}
	}
	for url, want := range map[string]string{
		"leveldb":                  "leveldb",
		"redis://a:1/2":            "redis://a:1/2",
		"redis://u:s@e/c?r:et@a:1": "redis://u:xxxxx@a:1",
		"redis://secret@a":         "redis://xxxxx@a",
		"redis+sentinel://a:1/m?sentinel_password=s@t&db=1": "redis+sentinel://a:1/m?sentinel_password=xxxxx&db=1",
	} {
		if got := RedactURL(url); got != want {
			t.Errorf("%s is shown as %s", url, got)
		}
	}
}

func FuzzRedisURL(f *testing.F) {
	f.Add("redis+sentinel://u:p@a:1,[::1]/m/2?sentinel_password=x")
	f.Add("unix://:p@/run/redis.sock?db=1")
	f.Fuzz(func(t *testing.T, url string) {
		RedactURL(url)
		if target, err := parseRedisURL(url); err == nil && len(target.Addrs) == 0 {
			t.Error("accepted without a server")
		}
	})
}
