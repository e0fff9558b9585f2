package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"chkmail/internal/config"
	"chkmail/internal/filter"
	"chkmail/urlbl"
)

// Reload reads the configuration and its tables again, and reopens the log.
func (d *daemon) Reload() error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	c, err := config.Load(d.source)
	if err == nil {
		err = d.apply(c)
	}
	// Even after a bad reload, since the log file may have been rotated.
	d.report("the log stays where it was", d.log.Reopen(d.filter.Rules().Config().Log))
	if err != nil {
		d.log.Warn("reload failed, and the old configuration stays: " + err.Error())
		return err
	}
	d.logFaults(d.filter.Rules())
	if names := d.needingRestart(c); len(names) > 0 {
		d.log.Warn("these changes take effect only after a restart: " + strings.Join(names, ", "))
	}
	d.log.Notice("configuration reloaded")
	return nil
}

func (d *daemon) reloadTables() {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	for _, path := range d.filter.Rules().Files {
		// Nobody asked for this reload, and the file may be half-way through being replaced.
		if _, err := os.Stat(path); err != nil {
			d.report("the old tables stay", err)
			return
		}
	}
	d.report("the old tables stay", d.apply(d.filter.Rules().Config().Refreshed()))
}

func (d *daemon) apply(c *config.Config) error {
	rules, err := buildRules(c, d.dns)
	if err != nil {
		return err
	}
	if faults := newFaults(d.filter.Rules(), rules); len(faults) > 0 {
		return errors.Join(faults...)
	}
	for _, path := range d.filter.Rules().Files {
		if !slices.Contains(rules.Files, path) {
			d.log.Warn(path + " is no longer read")
		}
	}
	d.filter.SetRules(rules)
	limitMemory(c)
	d.importURLs(c)
	d.report("after the reload", d.Refresh())
	d.health.checkSoon()
	return nil
}

var lineNumber = regexp.MustCompile(`:\d+: `)

// newFaults returns those that the running tables do not have. A half-written
// table would otherwise replace a whole one. An unknown option only warns.
func newFaults(running, next *filter.Rules) (faults []error) {
	known := map[string]bool{}
	unknownOptions := slices.DeleteFunc(slices.Clone(next.Config().Faults), func(err error) bool { return errors.As(err, new(config.SettingError)) })
	for _, fault := range slices.Concat(running.Faults, unknownOptions) {
		known[lineNumber.ReplaceAllString(fault.Error(), ": ")] = true
	}
	for _, fault := range next.Faults {
		if !known[lineNumber.ReplaceAllString(fault.Error(), ": ")] {
			faults = append(faults, fault)
		}
	}
	return faults
}

func (d *daemon) needingRestart(c *config.Config) (names []string) {
	fixed := strings.Fields(`SOCKET POLICY_SOCKET HTTP_SOCKET HTTP_HOSTS SOCKET_MODE SOCKET_GROUP USER GROUP PID_FILE STORE
		STORE_PREFIX STORE_CA_FILE STORE_TIMEOUT STATE_SEED CTRL_CHANNEL_ENABLE CTRL_SOCKET GREYD_ENABLE GREYD_SOCKET_LISTEN
		GREYD_CLIENT_IDLE_MAX WORKROOT WORKDIR WDBDIR SPOOLDIR DNS_SERVERS VERDICT_HISTORY VERDICT_HISTORY_AGE VERDICT_HISTORY_SIZE`)
	before, after := d.started.Values(), c.Values()
	for _, name := range fixed {
		if before[name] != after[name] {
			names = append(names, name)
		}
	}
	return names
}

// importURLs rebuilds the URL list if its text file has changed.
func (d *daemon) importURLs(c *config.Config) {
	if !c.URLBL {
		return
	}
	report, err := urlbl.Sync(d.started.URLListDir(), c.URLTable)
	if errors.Is(err, urlbl.ErrIncomplete) {
		err = fmt.Errorf(`%w ("chkmail urlbl import --force" takes the new one all the same)`, err)
	}
	if d.report("the URL list was not imported", err); report != nil && err == nil {
		d.log.Notice(fmt.Sprintf("URL list imported from %s: %d entries, %d lines skipped", c.URLTable, report.Entries, report.Skipped))
		for _, warning := range report.Warnings {
			d.log.Warn(warning)
		}
	}
}

// Refresh takes up a new URL list and new lessons.
func (d *daemon) Refresh() error {
	err := d.filter.URLs.Reload()
	if d.filter.Rules().Config().Bayes {
		err = errors.Join(err, d.filter.Bayes.Sync(context.Background()))
	}
	return err
}

// Flush writes history and statistics.
func (d *daemon) Flush() error {
	err := d.filter.Stats.Save()
	if d.filter.History != nil {
		err = errors.Join(err, d.filter.History.Flush())
	}
	return err
}
