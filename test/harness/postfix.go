package harness

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

const postfixMain = `compatibility_level = 3.6
queue_directory = {dir}/queue
data_directory = {dir}/data
meta_directory = {dir}/etc
daemon_directory = {root}/usr/lib/postfix/sbin
command_directory = {root}/usr/sbin
shlib_directory = no
maillog_file = {dir}/maillog
maillog_file_prefixes = {dir}
import_environment = MAIL_CONFIG {environment}
export_environment = $import_environment
myhostname = ` + MTAName + `
inet_interfaces = loopback-only
inet_protocols = {protocols}
mydestination =
relay_domains = example.test
mynetworks = 127.0.0.1/32 [::1]/128
alias_maps =
alias_database =
local_recipient_maps =
local_header_rewrite_clients =
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
in_flow_delay = 0
message_size_limit = 104857600
smtpd_error_sleep_time = 0
smtpd_client_connection_count_limit = 0
smtpd_authorized_xclient_hosts = 127.0.0.0/8 [::1]/128
smtpd_tls_security_level = may
smtpd_tls_cert_file = {dir}/etc/cert.pem
smtpd_tls_key_file = {dir}/etc/key.pem
milter_default_action = tempfail
`

// There is no queue manager and no delivery agent, so nothing can leave.
const postfixMaster = `%s inet n - n - - smtpd
cleanup  unix       n - n - 0 cleanup
rewrite  unix       - - n - - trivial-rewrite
proxymap unix       - - n - - proxymap
tlsmgr   unix       - - n - 1 tlsmgr
anvil    unix       - - n - 1 anvil
postlog  unix-dgram n - n - 1 postlogd
`

type postfix struct {
	addr, dir string
	master    Program
	process   *Process
}

// PostfixDir is the folder of a Postfix's main.cf and master.cf.
func PostfixDir(mta MTA) string { return mta.(*postfix).dir + "/etc" }

// ReloadPostfix is "postfix reload". Idle servers then end, and with them their connections to a policy service.
func ReloadPostfix(t testing.TB, mta MTA) { must(t, mta.(*postfix).process.Signal(syscall.SIGHUP)) }

// SendmailCommand returns the path of a "sendmail" that gives mail to the Postfix of a MailSystem.
func SendmailCommand(t testing.TB, mta MTA) string {
	t.Helper()
	p := mta.(*postfix)
	script := fmt.Sprintf("#!/bin/sh\nexec env 'MAIL_CONFIG=%s' '%s' '%s/usr/sbin/sendmail' \"$@\"\n",
		PostfixDir(p), strings.Join(p.master.Env, "' '"), p.master.Root)
	path := writeFile(t, Dir(t), "sendmail", script)
	must(t, os.Chmod(path, 0o755))
	return path
}

func postfixTool(t testing.TB, path string) Program {
	t.Helper()
	return tool(t, path, "postfix", "libnss-wrapper", "libuid-wrapper")
}

// PostfixTree is the folder in which Postfix's package is unpacked.
func PostfixTree(t testing.TB) string {
	t.Helper()
	return postfixTool(t, "usr/sbin/postfix").Root
}

// StartPostfix starts Postfix.
func StartPostfix(t testing.TB, options MTAOptions) MTA {
	t.Helper()
	p := newPostfix(t)
	p.start(t, options)
	return p
}

func newPostfix(t testing.TB) *postfix {
	t.Helper()
	p := &postfix{addr: FreeAddr(t), dir: Dir(t), master: postfixTool(t, "usr/lib/postfix/sbin/master")}
	p.makeFolders(t)
	return p
}

func (p *postfix) start(t testing.TB, options MTAOptions) {
	t.Helper()
	p.configure(t, options)
	cmd := p.master.Command("-c", p.dir+"/etc")
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Postfix's log ends:\n%s", tail(p.Log()))
		}
	})
	p.process = Start(t, cmd)
	p.process.Await(t, func() bool { return strings.Contains(p.Log(), "daemon started") })
}

func tail(log string) string { return log[max(0, len(log)-2000):] }

// PostfixAccount is the user and group that the system sees for "postfix".
func PostfixAccount() (uid, gid int) {
	if os.Geteuid() != 0 {
		return os.Geteuid(), os.Getegid()
	}
	return 1, 1
}

// makeFolders also gives Postfix the accounts that it wants, in files of its
// own. Without root it is told that it has root, and its user is ours.
func (p *postfix) makeFolders(t testing.TB) {
	t.Helper()
	uid, gid := PostfixAccount()
	preload := "libnss_wrapper.so"
	if os.Geteuid() != 0 {
		preload = "libuid_wrapper.so:" + preload
	}
	folders := []string{"etc", "queue", "queue/pid", "data"}
	for name := range strings.FieldsSeq("public private incoming hold active deferred defer bounce trace flush corrupt maildrop") {
		folders = append(folders, "queue/"+name)
	}
	for _, name := range folders {
		path := filepath.Join(p.dir, name)
		must(t, os.Mkdir(path, 0o755))
		must(t, os.Chmod(path, 0o755))
		if name != "etc" && name != "queue" && name != "queue/pid" {
			must(t, os.Chown(path, uid, gid))
		}
	}
	users := fmt.Sprintf("root:x:0:0::/:\npostfix:x:%d:%d::/:\nnobody:x:64001:64001::/:\n", uid, gid)
	groups := fmt.Sprintf("root:x:0:\npostfix:x:%d:\npostdrop:x:64002:\n", gid)
	p.master.Env = append(p.master.Env, "LD_PRELOAD="+preload, "UID_WRAPPER=1", "UID_WRAPPER_ROOT=1",
		"NSS_WRAPPER_PASSWD="+writeFile(t, p.dir, "passwd", users),
		"NSS_WRAPPER_GROUP="+writeFile(t, p.dir, "group", groups),
		"RES_OPTIONS=attempts:0") // no query is sent, whatever restrictions a test adds
}

func (p *postfix) configure(t testing.TB, options MTAOptions) {
	t.Helper()
	protocols := "all"
	if probeIPv6() != nil {
		protocols = "ipv4"
	}
	main := strings.NewReplacer("{dir}", p.dir, "{root}", p.master.Root, "{protocols}", protocols,
		"{environment}", strings.Join(p.master.Env, " ")).Replace(postfixMain)
	if options.Milter != "" {
		main += "smtpd_milters = " + PostfixEndpoint(options.Milter) + "\n"
	}
	if options.Policy != "" {
		main += "smtpd_recipient_restrictions = check_policy_service " + PostfixEndpoint(options.Policy) + "\n"
	}
	main += strings.Join(options.MainCf, "\n") + "\n"
	writeCertificate(t, p.dir+"/etc")
	writeFile(t, p.dir+"/etc", "main.cf", withoutOverridden(main))
	writeFile(t, p.dir+"/etc", "master.cf", fmt.Sprintf(postfixMaster, portOf(p.addr))+strings.Join(options.MasterCf, "\n")+"\n")
	p.settle(t)
	if options.Shell != "" {
		p.runShell(t, options.Shell)
		p.settle(t)
	}
}

// mainCfEntry is a parameter with its continued lines.
var mainCfEntry = regexp.MustCompile(`(?m)^(\w+)\s*=.*\n(?:[ \t].*\n)*`)

// withoutOverridden keeps the last entry for each parameter. Every daemon would
// warn of the others, postlogd to itself, which hangs it after about ten.
func withoutOverridden(main string) string {
	left := map[string]int{}
	for _, entry := range mainCfEntry.FindAllStringSubmatch(main, -1) {
		left[entry[1]]++
	}
	return mainCfEntry.ReplaceAllStringFunc(main, func(entry string) string {
		name := mainCfEntry.FindStringSubmatch(entry)[1]
		left[name]--
		if left[name] > 0 {
			return ""
		}
		return entry
	})
}

// settle ages the configuration, since Postfix waits for files that are only a moment old.
func (p *postfix) settle(t testing.TB) {
	t.Helper()
	settled := time.Now().Add(-time.Minute)
	for _, name := range []string{"main.cf", "master.cf"} {
		must(t, os.Chtimes(filepath.Join(p.dir, "etc", name), settled, settled))
	}
}

// runShell runs commands for which postconf is that of this Postfix. As it has
// not started yet, "postfix reload" has nothing to do.
func (p *postfix) runShell(t testing.TB, commands string) {
	t.Helper()
	const prelude = `sudo() { "$@"; }; postfix() { [ "$*" = reload ]; }; postconf() { "$POSTCONF" -c "$ETC" "$@"; }; `
	shell := Program{Path: "sh", Env: p.master.Env}.Command("-ec", prelude+commands)
	shell.Env = append(shell.Env, "POSTCONF="+postfixTool(t, "usr/sbin/postconf").Path, "ETC="+p.dir+"/etc")
	_, err := output(shell)
	must(t, err)
}

// PostfixEndpoint spells a server's address for main.cf.
func PostfixEndpoint(addr string) string {
	if strings.HasPrefix(addr, "unix:") {
		return addr
	}
	return "inet:" + addr
}

func (p *postfix) Name() string { return "postfix" }
func (p *postfix) Addr() string { return p.addr }
func (p *postfix) Log() string  { return readLog(p.dir + "/maillog") }

// Connect needs XCLIENT for all but a nameless client on loopback. The milter
// then sees a connection from 127.0.0.1 before the client's own.
func (p *postfix) Connect(t testing.TB, client Client) *SMTP {
	t.Helper()
	ip := client.address(t)
	if ip.IsLoopback() && client.Name == "" && client.Login == "" {
		session := dialFrom(t, p.addr, ip)
		client.greet(session)
		return session
	}
	command := fmt.Sprintf("XCLIENT NAME=%[1]s REVERSE_NAME=%[1]s ADDR=", cmp.Or(client.Name, "[UNAVAILABLE]"))
	if ip.Is6() {
		command += "IPV6:"
	}
	command += ip.String()
	session := DialSMTP(t, p.addr, netip.Addr{})
	if client.TLS { // first, because STARTTLS forgets a login
		client.greet(session)
		client.TLS = false
	}
	if client.Login != "" {
		command += " LOGIN=" + client.Login
	}
	session.Greeting = session.Command(command)
	client.greet(session)
	return session
}

func (p *postfix) Queue(t testing.TB) []string {
	t.Helper()
	var ids []string
	for _, queue := range []string{"incoming", "hold"} {
		files, err := os.ReadDir(filepath.Join(p.dir, "queue", queue))
		must(t, err)
		for _, file := range files {
			// A file is made executable once it is complete.
			if info, err := file.Info(); err == nil && info.Mode()&0o100 != 0 {
				ids = append(ids, file.Name())
			}
		}
	}
	return ids
}

func (p *postfix) Message(t testing.TB, id string) Queued {
	t.Helper()
	message := Queued{Held: exists(filepath.Join(p.dir, "queue/hold", id)), Text: p.postcat(t, "-bh", id)}
	for line := range strings.Lines(p.postcat(t, "-e", id)) {
		switch name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": "); name {
		case "sender":
			message.Sender = value
		case "recipient":
			message.Recipients = append(message.Recipients, value)
		}
	}
	return message
}

func (p *postfix) postcat(t testing.TB, part, id string) string {
	t.Helper()
	postcat := p.master
	postcat.Path = filepath.Join(postcat.Root, "usr/sbin/postcat")
	text, err := output(postcat.Command("-c", p.dir+"/etc", part, "-q", id))
	must(t, err)
	return text
}
