package daemon

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"chkmail/internal/check"
	"chkmail/internal/filter"
	"chkmail/internal/store"
)

// tasks returns the daemon's own housekeeping and that of the modules in force.
func (d *daemon) tasks() []check.Task {
	f, rules := d.filter, d.filter.Rules()
	tasks := []check.Task{
		{Name: "renewing open connections", Every: filter.RenewEvery, Do: func(context.Context) error { return f.RenewLeases(time.Now()) }},
		{Name: "following lessons and the URL list", Every: 10 * time.Second, Do: func(context.Context) error { return d.Refresh() }},
		{Name: "pacing the garbage collector", Every: 5 * time.Second, Do: paceCollector},
		{Name: "saving the statistics", Every: 2 * time.Minute, Do: func(context.Context) error { return f.Stats.Save() }},
		{Name: "checking health", Every: 10 * time.Second, AtStart: true, AfterReload: true, Do: d.probeStore},
		{Name: "reading the tables", Every: rules.Config.AutoReload, Do: d.reloadTables},
		{Name: "expiring the quarantine", Every: rules.Config.Cleanup, AtStart: true, Do: d.expireQuarantine},
		{Name: "sending the digests", Every: 5 * time.Minute, AfterReload: true, Do: d.sendDigests},
	}
	if local, ok := f.Store.(*store.Local); ok {
		tasks = append(tasks, check.Task{Name: "sweeping the store", Every: 5 * time.Second, Do: func(context.Context) error {
			_, err := local.Sweep(time.Now())
			return err
		}})
	}
	for housekeeper := range check.Each[check.Housekeeper](rules.Modules) {
		tasks = append(tasks, housekeeper.Housekeeping()...)
	}
	return tasks
}

func (d *daemon) startHousekeeping() {
	ctx, stop := context.WithCancel(context.Background())
	tasks := d.tasks()
	d.afterReload = make([]chan struct{}, len(tasks))
	for i, task := range tasks {
		if task.AfterReload {
			d.afterReload[i] = make(chan struct{}, 1)
		}
	}
	for i := range tasks {
		d.housekeeping.Go(func() { d.repeat(ctx, i) })
	}
	d.atExit(func() {
		stop()
		d.housekeeping.Wait()
	})
}

func (d *daemon) wakeAfterReload() {
	for _, wake := range d.afterReload {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

// repeat runs the nth task, as the rules of the moment have it. It logs a
// failure when that begins, and not again while it lasts.
func (d *daemon) repeat(ctx context.Context, n int) {
	const glance = 5 * time.Second // at the interval, which a reload may change
	failing, last := false, time.Now()
	for due := d.tasks()[n].AtStart; ctx.Err() == nil; {
		task := d.tasks()[n]
		if due {
			err := attempt(ctx, task.Do)
			if !failing && !errors.Is(err, store.ErrUnavailable) && ctx.Err() == nil { // the store reports its own outages
				d.report(task.Name, err)
			}
			failing, last = err != nil, time.Now()
		}
		wait := glance
		if task.Every > 0 {
			wait = min(wait, task.Every-time.Since(last))
		}
		select {
		case <-ctx.Done():
		case <-task.Wake:
			due = true
		case <-d.afterReload[n]:
			due = true
		case <-time.After(wait):
			due = task.Every > 0 && time.Since(last) >= task.Every
		}
	}
}

func attempt(ctx context.Context, do func(context.Context) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v: %s", cause, debug.Stack())
		}
	}()
	return do(ctx)
}

func (d *daemon) expireQuarantine(context.Context) error {
	removed, err := d.filter.Quarantine.Expire(d.filter.Rules().Config.QuarantineLifetime)
	if removed > 0 {
		d.log.Notice(fmt.Sprintf("%d messages expired from the quarantine", removed))
	}
	return err
}
