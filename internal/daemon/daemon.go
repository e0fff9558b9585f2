// Package daemon is "chkmail serve": it opens the sockets and the state, wires
// the doors to the filter, reloads, does the housekeeping, and shuts down
// without dropping mail.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/config"
	"chkmail/internal/filter"
	"chkmail/internal/quarantine"
	"chkmail/internal/report/maillog"
	"chkmail/internal/report/stats"
	"chkmail/internal/report/verdicts"
	"chkmail/internal/setup"
	"chkmail/internal/store"
	"chkmail/internal/version"
)

type daemon struct {
	source   config.Source
	started  *config.Config // as at the start, for what only a restart can change
	since    time.Time
	log      *maillog.Logger
	services *check.Services
	filter   *filter.Filter
	doors    doors
	// storeHealth is what the last probe found, so that asking is cheap.
	storeHealth atomic.Pointer[stats.Health]
	// afterReload wakes each task that wants to run then.
	afterReload []chan struct{}

	reloading    sync.Mutex
	housekeeping sync.WaitGroup
	cleanups     []func()
}

// Run serves until ctx ends, and reloads on SIGHUP.
func Run(ctx context.Context, source config.Source) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the daemon

	c, err := setup.Load(source)
	if err != nil {
		return whileReading(err)
	}
	d := &daemon{source: source, started: c, since: time.Now()}
	defer d.cleanUp()
	err = d.start(ctx)
	if errors.Is(err, context.Canceled) {
		return nil // stopped while it waited for the store
	}
	if err != nil {
		return err
	}
	d.log.Notice(fmt.Sprintf("chkmail %s ready: %s", version.Version, d.doors.describe()))
	notifySystemd("READY=1")
	for {
		select {
		case <-hangups:
			_, _ = d.Reload() // it has logged what went wrong
		case <-ctx.Done():
			notifySystemd("STOPPING=1")
			d.log.Notice("stopping: finishing the messages under way")
			return nil
		}
	}
}

func (d *daemon) atExit(cleanup func()) { d.cleanups = append(d.cleanups, cleanup) }

func (d *daemon) closeAtExit(what string, closer func() error) {
	d.atExit(func() { d.report(what, closer()) })
}

func (d *daemon) cleanUp() {
	for i := len(d.cleanups) - 1; i >= 0; i-- {
		d.cleanups[i]()
	}
}

func (d *daemon) report(what string, err error) {
	if err != nil {
		d.log.Warn(what + ": " + err.Error())
	}
}

func (d *daemon) start(ctx context.Context) error {
	c := d.started
	who, err := identityOf(c)
	if err != nil {
		return whileReading(err)
	}
	d.services = setup.NewServices(c, nil)
	rules, err := d.buildRules(c)
	if err != nil {
		return whileReading(err)
	}
	return whileOpening(d.open(ctx, who, rules))
}

func (d *daemon) open(ctx context.Context, who identity, rules *filter.Rules) (err error) {
	c := d.started
	if err := setup.MakeFolders(c, who.uid, who.gid); err != nil {
		return err
	}
	d.log, err = maillog.Open(c.Log)
	if err != nil {
		return err
	}
	d.atExit(d.log.Close)
	d.services.Log = d.log
	d.services.Warn, d.services.Notice = d.log.Warn, d.log.Notice
	d.logFaults(rules)
	// The sockets come first: the MTA's connections wait in them while the rest loads.
	if err := d.listen(who); err != nil {
		return err
	}
	if err := d.writePIDFile(); err != nil {
		return err
	}
	if err := who.become(c); err != nil {
		return err
	}
	if err := d.openServices(ctx, rules); err != nil {
		return err
	}
	records, err := d.openRecords()
	if err != nil {
		return err
	}
	debug.FreeOSMemory() // loading leaves much garbage
	d.filter = filter.New(rules, records)
	d.closeAtExit("writing what is left", d.flushModules)
	limitMemory(c)
	d.startHousekeeping()
	return d.serveDoors()
}

func (d *daemon) buildRules(c *config.Config) (*filter.Rules, error) {
	rules, err := setup.Build(c, d.services)
	_, transportErr := setup.Transport(c)
	return rules, errors.Join(err, transportErr)
}

func (d *daemon) logFaults(rules *filter.Rules) {
	d.warnAll(problemsOf(rules))
	d.logNotes(rules)
}

// awaitStore outwaits a command that has LevelDB open. One that is running sees
// our control socket and lets go at once; one that is suspended cannot.
func (d *daemon) awaitStore(ctx context.Context) (store.Store, error) {
	const glance = 50 * time.Millisecond
	complain := time.After(2 * time.Second)
	for {
		state, err := setup.OpenStore(d.started, false, d.log.Warn)
		if !errors.Is(err, store.ErrLocked) {
			return state, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-complain:
			d.report("no mail is filtered until the store is free; is a chkmail command suspended?", err)
			complain = time.After(time.Minute)
		case <-time.After(glance):
		}
	}
}

func (d *daemon) openServices(ctx context.Context, rules *filter.Rules) (err error) {
	c, s := d.started, d.services
	s.Quarantine = quarantine.New(c.SpoolDir, time.Now)
	s.Store, err = d.awaitStore(ctx)
	if err != nil {
		return err
	}
	d.closeAtExit("closing the store", s.Store.Close)
	d.report("STATE_SEED", loadSeed(ctx, s.Store, c.StateSeed, d.log))
	for service := range check.Each[check.Service](rules.Modules) {
		if err := service.Open(ctx); err != nil {
			return err
		}
		d.closeAtExit("closing a check's files", service.Close)
	}
	return nil
}

func (d *daemon) openRecords() (r filter.Records, err error) {
	c := d.started
	r.Stats, err = stats.Open(stats.Options{Path: c.StatsFile(), Warn: d.log.Warn})
	if err != nil {
		return r, err
	}
	d.closeAtExit("saving the statistics", r.Stats.Save)
	if !c.History {
		return r, nil
	}
	r.History, err = verdicts.Open(verdicts.Options{Dir: c.HistoryDir(), MaxAge: c.HistoryAge, MaxSize: c.HistorySize, Warn: d.log.Warn})
	if err != nil {
		d.report("verdicts will not be kept", err)
		return r, nil
	}
	d.closeAtExit("closing the history", r.History.Close)
	return r, nil
}
