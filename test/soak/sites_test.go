//go:build soak

package soak

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"chkmail/test/harness"
)

// site is one way from the Internet to the mailboxes. All share the daemon.
type site struct {
	*harness.MailSystem
	dovecot *harness.Dovecot
	name    string
	layout  func(testing.TB, harness.SystemOptions) *harness.MailSystem
	share   int // of the connections, in parts of the sum

	milter, policy bool // the doors that it asks

	aliasesLookRefused bool // Postfix names the mailer "error" for them
	canonical          bool // it has canonicalMaps
	submission         bool // users sign in, where elsewhere they write from this host
	openDKIM           bool // which signs own mail too
	backup             bool // it takes any address, and the primary asks the milter again
	sendmail           bool
}

const canonicalMaps = "canonical_maps = inline:{ robert@example.test=bob@example.test }"

// briskPostfix retries within seconds, and keeps its processes.
var briskPostfix = []string{
	"enable_long_queue_ids = yes",
	"queue_run_delay = 1s",
	"minimal_backoff_time = 1s",
	"maximal_backoff_time = 2s",
	"transport_retry_time = 1s",
	"default_destination_concurrency_failed_cohort_limit = 0",
	"max_use = 10000",
	"max_idle = 1000s",
	"ipc_idle = 100s",
	"default_destination_concurrency_limit = 1", // two deliveries to a mailbox would sleep on its lock
	"lmtp_connection_cache_destinations = static:all",
	"smtp_connection_cache_destinations = static:all",
}

// briskDovecot keeps no indexes, since nobody reads by IMAP.
const briskDovecot = `mail_location = maildir:~/Maildir:INDEX=MEMORY
mailbox_list_index = no
maildir_very_dirty_syncs = yes
stats_writer_socket_path =`

// startSites returns first the site through which the console releases mail.
func (r *rig) startSites() []*site {
	sites := []*site{
		{name: "Virtual domains and canonical maps", layout: harness.VirtualDomains, share: 42, milter: true, aliasesLookRefused: true, canonical: true},
		{name: "Gateway, with both doors", layout: harness.Gateway, share: 6, milter: true, policy: true, aliasesLookRefused: true},
		{name: "Submission, with both doors", layout: harness.Submission, share: 22, milter: true, policy: true, aliasesLookRefused: true, submission: true},
		{name: "After OpenDKIM and OpenDMARC", layout: harness.SigningChain, share: 6, milter: true, aliasesLookRefused: true, openDKIM: true},
		{name: "After-queue content filter", layout: harness.ContentFilter, share: 8, milter: true, aliasesLookRefused: true},
		{name: "Backup MX and its primary", layout: harness.BackupMX, share: 5, milter: true, backup: true},
		{name: "Sendmail with a virtusertable", layout: harness.Virtusertable, share: 3, milter: true, sendmail: true},
		{name: "The policy server alone", layout: harness.VirtualDomains, share: 8, policy: true},
	}
	for _, s := range sites {
		s.dovecot = startDovecot(r.t)
		options := harness.SystemOptions{DNS: r.dns, IsBusy: true, StoreMainCf: append(slices.Clone(briskPostfix), s.dovecot.Transport())}
		options.MainCf = append(slices.Clone(briskPostfix), "unverified_recipient_reject_code = 550")
		if s.milter {
			options.Milter = r.Milter
		}
		if s.policy {
			ask := "permit_mynetworks, check_policy_service inet:" + r.Policy
			options.MainCf = append(options.MainCf, "smtpd_recipient_restrictions = "+ask, "smtpd_end_of_data_restrictions = "+ask)
		}
		if s.canonical {
			options.MainCf = append(options.MainCf, canonicalMaps)
		}
		s.MailSystem = s.layout(r.t, options)
	}
	return sites
}

// releaseVia is the setting for mail that was held at this site.
func (s *site) releaseVia() string {
	if s.backup {
		return "RELEASE_VIA=inet:" + s.Store.Addr() // one daemon serves both hosts, and a release lets only one copy by
	}
	return "RELEASE_VIA=inet:" + s.Addr()
}

// startDovecot gives Dovecot the shipped configuration and Sieve rules, in a folder of their own.
func startDovecot(t *testing.T) *harness.Dovecot {
	shipped, scripts := filepath.Join(repository, "etc/dovecot"), harness.Dir(t)
	must(t, os.CopyFS(scripts, os.DirFS(shipped)))
	conf, err := os.ReadFile(shipped + "/chkmail-2.3.conf")
	must(t, err)
	dovecot := harness.StartDovecot(t, harness.DovecotOptions{Conf: []string{briskDovecot, strings.ReplaceAll(string(conf), "/etc/dovecot/chkmail", scripts)}})
	run(t, scripts, dovecot.Bin+"/sievec", "-c", dovecot.Conf, scripts+"/file-spam.sieve")
	return dovecot
}
