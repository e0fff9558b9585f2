package harness

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// dovecotSite is what an admin adds to Debian's files for virtual users. No limit is raised.
const dovecotSite = `protocols = imap lmtp
listen = 127.0.0.1
ssl = no
base_dir = {dir}/run
state_dir = {dir}/state
log_path = {dir}/log
instance_name = chkmail-test
hostname = ` + MTAName + `
postmaster_address = postmaster@example.test
default_internal_user = {internal}
default_internal_group = {group}
default_login_user = {login}
mail_privileged_group =
mail_location = maildir:~/Maildir
mail_fsync = never
first_valid_uid = 1
passdb {
  driver = passwd-file
  args = {dir}/users
}
userdb {
  driver = passwd-file
  args = {dir}/users
}
service anvil {
  chroot =
}
service imap-login {
  chroot =
  inet_listener imap {
    port = {imap}
  }
}
service lmtp {
  inet_listener lmtp {
    port = {lmtp}
  }
}
`

// dovecotCommand lays the packages over /usr for one program, since Dovecot's programs find each other by fixed paths.
const dovecotCommand = `#!/bin/sh
exec unshare --mount %s sh -ec 'mount -t overlay overlay -o "lowerdir=$0/usr:/usr" /usr; exec "$@"' '%s' '%s' "$@"
`

// Dovecot takes mail by LMTP for the mailboxes of a MailSystem, and serves them by IMAP.
type Dovecot struct {
	LMTP, IMAP string // 127.0.0.1:port
	Conf       string // dovecot.conf, with Debian's conf.d and the site's local.conf beside it
	Bin        string // a folder with doveadm, doveconf and sievec, for PATH
	dir        string
}

// DovecotOptions configure a Dovecot.
type DovecotOptions struct {
	Conf []string // more lines for local.conf
}

// StartDovecot starts Dovecot 2.3. Pigeonhole is installed, but switched off as Debian ships it.
func StartDovecot(t testing.TB, options DovecotOptions) *Dovecot {
	t.Helper()
	dir := Dir(t)
	d := &Dovecot{LMTP: FreeAddr(t), IMAP: FreeAddr(t), Conf: dir + "/etc/dovecot.conf", Bin: dir + "/bin", dir: dir}
	root := DovecotTree(t)
	for _, folder := range []string{"etc", "etc/conf.d", "bin", "mail"} {
		must(t, os.Mkdir(filepath.Join(dir, folder), 0o755))
		must(t, os.Chmod(filepath.Join(dir, folder), 0o755))
	}
	d.writeCommands(t, root)
	d.configure(t, root, options)
	if _, err := output(exec.Command(d.Bin+"/dovecot", "--version")); err != nil {
		Unavailable(t, "an overlay in a mount namespace for Dovecot", err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Dovecot's log ends:\n%s", tail(d.Log()))
		}
	})
	Start(t, exec.Command(d.Bin+"/dovecot", "-F", "-c", d.Conf)).Await(t, func() bool { return strings.Contains(d.Log(), "starting up") })
	return d
}

// DovecotTree is the folder in which Dovecot's packages are unpacked.
func DovecotTree(t testing.TB) string {
	t.Helper()
	return tool(t, "usr/sbin/dovecot", "dovecot-core", "dovecot-imapd", "dovecot-lmtpd", "dovecot-sieve").Root
}

func (d *Dovecot) writeCommands(t testing.TB, root string) {
	t.Helper()
	asUser := ""
	if os.Geteuid() != 0 {
		asUser = "--map-current-user --keep-caps"
	}
	for _, program := range []string{"/usr/sbin/dovecot", "/usr/bin/doveadm", "/usr/bin/doveconf", "/usr/bin/sievec"} {
		must(t, os.Chmod(writeFile(t, d.Bin, filepath.Base(program), fmt.Sprintf(dovecotCommand, asUser, root, program)), 0o755))
	}
}

// dovecotAccounts borrows accounts that every Debian has. Without root, all are ours.
func dovecotAccounts(t testing.TB) (internal, group, login string, mailUID, mailGID int) {
	t.Helper()
	if os.Geteuid() == 0 {
		return "daemon", "daemon", "nobody", 64001, 64001
	}
	own, err := user.Current()
	must(t, err)
	ownGroup, err := user.LookupGroupId(strconv.Itoa(os.Getegid()))
	must(t, err)
	return own.Username, ownGroup.Name, own.Username, os.Geteuid(), os.Getegid()
}

func (d *Dovecot) configure(t testing.TB, root string, options DovecotOptions) {
	t.Helper()
	stock := root + "/usr/share/dovecot/"
	writeFile(t, d.dir+"/etc", "dovecot.conf", readLog(stock+"dovecot.conf"))
	for name := range strings.FieldsSeq("10-mail 15-lda 15-mailboxes 20-imap 20-lmtp 90-sieve 90-sieve-extprograms") {
		writeFile(t, d.dir+"/etc/conf.d", name+".conf", readLog(stock+"conf.d/"+name+".conf"))
	}
	internal, group, login, uid, gid := dovecotAccounts(t)
	site := strings.NewReplacer("{dir}", d.dir, "{internal}", internal, "{group}", group, "{login}", login,
		"{imap}", portOf(d.IMAP), "{lmtp}", portOf(d.LMTP)).Replace(dovecotSite)
	writeFile(t, d.dir+"/etc", "local.conf", site+strings.Join(options.Conf, "\n")+"\n")
	var users strings.Builder
	for _, mailbox := range mailboxes {
		fmt.Fprintf(&users, "%s:{PLAIN}%s:%d:%d::%s\n", mailbox, saslPassword, uid, gid, d.Home(mailbox))
		must(t, os.Mkdir(d.Home(mailbox), 0o700))
		must(t, os.Chown(d.Home(mailbox), uid, gid))
	}
	writeFile(t, d.dir, "users", users.String())
}

// Transport is the line of SystemOptions.StoreMainCf with which Postfix delivers here.
func (d *Dovecot) Transport() string {
	return "virtual_transport = lmtp:inet:[127.0.0.1]:" + portOf(d.LMTP)
}

// Home is the folder of a user, such as bob@example.test, with the Maildir and any .dovecot.sieve.
func (d *Dovecot) Home(mailbox string) string { return filepath.Join(d.dir, "mail", mailbox) }

// Log is Dovecot's log so far.
func (d *Dovecot) Log() string { return readLog(d.dir + "/log") }

// Deliver hands a message to a user by LMTP, as the MTA would.
func (d *Dovecot) Deliver(t testing.TB, mailbox, message string) {
	t.Helper()
	session := DialSMTP(t, d.LMTP, netip.Addr{})
	defer session.Quit()
	session.Command("LHLO " + MTAName)
	if reply := session.Send("ann@example.org", mailbox, message); !Accepted(reply) {
		t.Fatalf("LMTP: %s", reply)
	}
}

// Filed is a message in one of a user's folders.
type Filed struct {
	Delivery
	Folder string // such as INBOX or Junk, without the prefix of a namespace
}

// Delivered takes all mail out of the mailboxes, sorted by recipient. Call MailSystem.AwaitEmptyQueues first.
func (d *Dovecot) Delivered(t testing.TB) []Filed {
	t.Helper()
	return d.DeliveredBy(t, time.Now().Add(time.Hour)) // a client may have dated a message ahead
}

// DeliveredBy leaves the mail that came after a time. While mail flows, the
// newest must stay, since Dovecot copies the first recipient's file for the others.
func (d *Dovecot) DeliveredBy(t testing.TB, latest time.Time) (all []Filed) {
	t.Helper()
	for _, mailbox := range slices.Sorted(slices.Values(mailboxes)) {
		maildir := d.Home(mailbox) + "/Maildir"
		for _, pattern := range []string{"/new/*", "/cur/*", "/.*/new/*", "/.*/cur/*"} {
			files, err := filepath.Glob(maildir + pattern)
			must(t, err)
			for _, file := range files {
				if info, err := os.Stat(file); err != nil || info.ModTime().After(latest) {
					continue
				}
				folder := strings.TrimPrefix(strings.TrimPrefix(filepath.Dir(filepath.Dir(file)), maildir), "/.")
				filed := Filed{Delivery{Text: readLog(file), Recipients: []string{mailbox}}, cmp.Or(folder, "INBOX")}
				if paths := filed.Header("Return-Path"); len(paths) > 0 {
					filed.Sender = strings.Trim(paths[0], "<>")
				}
				all = append(all, filed)
				must(t, os.Remove(file))
			}
		}
	}
	return all
}
