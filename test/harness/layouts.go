package harness

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// BackupAddress is that from which a BackupMX passes mail on.
const BackupAddress = "127.0.0.25"

// deliveryServices give a Postfix a queue manager. "outside" stands for the Internet.
const deliveryServices = `qmgr    unix n - n 300 1 qmgr
pickup  unix n - n 60  1 pickup
bounce  unix - - n -   0 bounce
defer   unix - - n -   0 bounce
trace   unix - - n -   0 bounce
verify  unix - - n -   1 verify
flush   unix n - n -   0 flush
scache  unix - - n -   1 scache
error   unix - - n -   - error
retry   unix - - n -   - error
relay   unix - - n -   - smtp
lmtp    unix - - n -   - lmtp
virtual unix - n n -   - virtual
outside unix - n n -   - virtual -o virtual_mailbox_maps=static:outside/`

// VirtualDomains is one Postfix with a virtual mailbox domain and a virtual alias domain.
func VirtualDomains(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := new(MailSystem)
	m.startSingle(t, newPostfix(t), options, MTAOptions{})
	return m
}

// Gateway is a Postfix without local delivery, which asks the server behind it
// whether a recipient exists, and defers those that do not.
func Gateway(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := new(MailSystem)
	m.startStore(t, options, MTAOptions{})
	m.MTA = m.startPostfix(t, newPostfix(t), options.after(MTAOptions{MainCf: []string{
		"mydestination = alias.test",
		"local_transport = error:5.1.1 local delivery is off",
		aliasMaps(),
		relayTransport(m.Store),
		"smtpd_relay_restrictions = permit_mynetworks, reject_unauth_destination, reject_unverified_recipient",
		"address_verify_map =",
		"address_verify_poll_delay = 1s",
		"address_verify_poll_count = 20",
	}}))
	return m
}

// Submission is VirtualDomains with a second port, on which users sign in by Cyrus SASL.
func Submission(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := &MailSystem{submission: FreeAddr(t)}
	p := newPostfix(t)
	database := p.dir + "/etc/sasldb"
	addLogin(t, database, "bob")
	addLogin(t, database, "carl")
	must(t, os.Chmod(database, 0o644))
	must(t, os.Mkdir(p.dir+"/etc/sasl", 0o755)) // where Debian's Postfix looks
	writeFile(t, p.dir+"/etc/sasl", "smtpd.conf", saslConfig(database))
	p.master.Env = append(p.master.Env, "SASL_PATH="+saslModules(t))
	m.startSingle(t, p, options, MTAOptions{
		MainCf: []string{"cyrus_sasl_config_path = " + p.dir + "/etc/sasl", "smtpd_sasl_local_domain = " + MTAName},
		MasterCf: []string{
			portOf(m.submission) + " inet n - n - - smtpd",
			"  -o smtpd_tls_security_level=encrypt",
			"  -o smtpd_sasl_auth_enable=yes",
			"  -o smtpd_relay_restrictions=permit_sasl_authenticated,reject",
		},
	})
	return m
}

// SigningChain is VirtualDomains with the milters OpenDKIM, OpenDMARC and ours.
// For another order, set smtpd_milters from $opendkim, $opendmarc and $chkmail.
func SigningChain(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := &MailSystem{DKIM: startOpenDKIM(t, options)}
	chain := []string{
		"opendkim = inet:" + m.DKIM.Addr,
		"opendmarc = inet:" + StartOpenDMARC(t, options.DNS),
		"smtpd_milters = $opendkim, $opendmarc",
		"non_smtpd_milters = $opendkim",
	}
	if options.Milter != "" {
		chain = append(chain, "chkmail = "+PostfixEndpoint(options.Milter), "smtpd_milters = $opendkim, $opendmarc, $chkmail")
	}
	m.startSingle(t, newPostfix(t), options, MTAOptions{MainCf: chain})
	return m
}

// ContentFilter is VirtualDomains in which all mail leaves the queue by SMTP and
// comes back on a second port, $reinjection, as from a filter that changes nothing.
func ContentFilter(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := new(MailSystem)
	addr := FreeAddr(t)
	overrides := options.Reinjection
	if overrides == nil {
		overrides = []string{
			"  -o content_filter=",
			"  -o receive_override_options=no_unknown_recipient_checks,no_header_body_checks,no_milters",
			"  -o smtpd_recipient_restrictions=permit_mynetworks,reject",
			"  -o smtpd_end_of_data_restrictions=",
		}
	}
	m.startSingle(t, newPostfix(t), options, MTAOptions{
		MainCf: []string{
			"reinjection = " + addr,
			"content_filter = scan:[127.0.0.1]:" + portOf(addr),
			"receive_override_options = no_address_mappings",
		},
		MasterCf: append([]string{
			"scan unix - - n - 10 smtp -o smtp_send_xforward_command=yes",
			addr + " inet n - n - - smtpd",
			"  -o smtpd_authorized_xforward_hosts=127.0.0.0/8",
		}, overrides...),
	})
	return m
}

// BackupMX is a Postfix that takes mail for any address in the site's domains,
// and passes it on from BackupAddress to the primary MX, Store. Both use the milter.
func BackupMX(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := new(MailSystem)
	m.startStore(t, options, MTAOptions{Milter: options.Milter})
	m.MTA = m.startPostfix(t, newPostfix(t), options.after(MTAOptions{MainCf: []string{
		"relay_domains = example.test alias.test",
		relayTransport(m.Store),
		"smtp_bind_address = " + BackupAddress,
	}}))
	return m
}

// Virtusertable is a Sendmail that has the aliases in that table, and hands all mail to Store.
func Virtusertable(t testing.TB, options SystemOptions) *MailSystem {
	t.Helper()
	m := new(MailSystem)
	m.startStore(t, options, MTAOptions{})
	table := "@alias.test error:5.1.1:550 User unknown\n"
	for alias, mailbox := range aliases {
		table += alias + " " + mailbox + "\n"
	}
	dir := Dir(t)
	makemap := sendmailTool(t, "usr/libexec/sendmail/makemap").Command("-C", writeFile(t, dir, "empty.cf", ""), "hash", dir+"/virtusertable")
	makemap.Stdin = strings.NewReader(table)
	_, err := output(makemap)
	must(t, err)
	m.MTA = StartSendmail(t, options.after(MTAOptions{SendmailMC: []string{
		"FEATURE(`virtusertable', `hash " + dir + "/virtusertable')",
		"VIRTUSER_DOMAIN(`alias.test')",
		"define(`confDELIVERY_MODE', `background')",
		"define(`SMART_HOST', `relay:[127.0.0.1]')",
		"define(`RELAY_MAILER_ARGS', `TCP $h " + portOf(m.Store.Addr()) + "')",
		// An address that escaped the smart host would go to the same place.
		"define(`ESMTP_MAILER_ARGS', `TCP [127.0.0.1] " + portOf(m.Store.Addr()) + "')",
	}}))
	m.queues = append(m.queues, m.MTA.(*sendmail).dir+"/queue")
	return m
}

// after puts the lines of a layout before those of the test.
func (o MTAOptions) after(layout MTAOptions) MTAOptions {
	o.MainCf = slices.Concat(layout.MainCf, o.MainCf)
	o.MasterCf = slices.Concat(layout.MasterCf, o.MasterCf)
	o.SendmailMC = slices.Concat(layout.SendmailMC, o.SendmailMC)
	return o
}

// startSingle starts a Postfix that is both the MX and the store.
func (m *MailSystem) startSingle(t testing.TB, p *postfix, options SystemOptions, layout MTAOptions) {
	t.Helper()
	layout.MainCf = slices.Concat(virtualDomains(), options.StoreMainCf, layout.MainCf)
	m.MTA = m.startPostfix(t, p, options.after(layout))
	m.Store = m.MTA
}

// startStore starts a Postfix that stands behind another MTA.
func (m *MailSystem) startStore(t testing.TB, options SystemOptions, store MTAOptions) {
	t.Helper()
	store.MainCf = slices.Concat(virtualDomains(), []string{"myhostname = store.example.test"}, options.StoreMainCf)
	m.Store = m.startPostfix(t, newPostfix(t), store)
}

// startPostfix starts a Postfix that delivers.
func (m *MailSystem) startPostfix(t testing.TB, p *postfix, options MTAOptions) MTA {
	t.Helper()
	mail := p.dir + "/mail"
	must(t, os.Mkdir(mail, 0o777))
	must(t, os.Chmod(mail, 0o777))
	_, group := PostfixAccount() // without root, no other can be given to a folder
	p.start(t, options.after(MTAOptions{
		MainCf: []string{
			"default_transport = outside",
			"relay_transport = error:no relay is set",
			"virtual_mailbox_base = " + mail,
			"virtual_mailbox_limit = 0",
			"virtual_uid_maps = static:64001",
			fmt.Sprint("virtual_gid_maps = static:", group),
		},
		MasterCf: []string{deliveryServices},
	}))
	for _, queue := range []string{"maildrop", "incoming", "active", "deferred"} {
		m.queues = append(m.queues, p.dir+"/queue/"+queue)
	}
	m.maildirs = append(m.maildirs, mail+"/*/new/*")
	return p
}

func virtualDomains() []string {
	var folders []string
	for _, mailbox := range mailboxes {
		folders = append(folders, fmt.Sprintf("%s=%[1]s/", mailbox))
	}
	return []string{
		"relay_domains =",
		"virtual_mailbox_domains = example.test",
		"virtual_mailbox_maps = inline:{ " + strings.Join(folders, ", ") + " }",
		"virtual_alias_domains = alias.test",
		aliasMaps(),
	}
}

func aliasMaps() string {
	var entries []string
	for alias, mailbox := range aliases {
		entries = append(entries, alias+"="+mailbox)
	}
	return "virtual_alias_maps = inline:{ " + strings.Join(entries, ", ") + " }"
}

func relayTransport(to MTA) string { return "relay_transport = relay:[127.0.0.1]:" + portOf(to.Addr()) }
