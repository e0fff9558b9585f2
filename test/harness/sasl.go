package harness

import (
	"encoding/base64"
	"path/filepath"
	"strings"
	"testing"
)

const saslPassword = "secret"

// saslModules is the search path of Cyrus SASL, which both MTAs use.
func saslModules(t testing.TB) string {
	t.Helper()
	folders, _ := filepath.Glob(sendmailTool(t, "usr/sbin/saslpasswd2").Root + "/usr/lib/*/sasl2")
	return strings.Join(folders, ":")
}

func saslConfig(database string) string {
	return "pwcheck_method: auxprop\nauxprop_plugin: sasldb\nmech_list: PLAIN\nsasldb_path: " + database + "\n"
}

func addLogin(t testing.TB, database, login string) {
	t.Helper()
	cmd := sendmailTool(t, "usr/sbin/saslpasswd2").Command("-p", "-c", "-f", database, "-u", MTAName, login)
	cmd.Stdin = strings.NewReader(saslPassword)
	cmd.Env = append(cmd.Env, "SASL_PATH="+saslModules(t))
	_, err := output(cmd)
	must(t, err)
}

// SignIn authenticates with the password that all users of the harness have.
func (s *SMTP) SignIn(login string) { signIn(s, login) }

func signIn(session *SMTP, login string) {
	session.t.Helper()
	if reply := session.authenticate(login); !Accepted(reply) {
		session.t.Fatalf("AUTH: %s", reply)
	}
}

func (s *SMTP) authenticate(login string) string {
	return s.Command("AUTH PLAIN " + base64.StdEncoding.EncodeToString([]byte("\x00"+login+"\x00"+saslPassword)))
}
