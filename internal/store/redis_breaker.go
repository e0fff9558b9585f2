package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	probeWhileDown = 200 * time.Millisecond
	probeWhileUp   = time.Minute
	// formatLifetime lets the version go once no chkmail has run for longer than entries live.
	formatLifetime = 400 * 24 * time.Hour
)

// outage is why Redis is left alone. In a Cluster, the key leads to the node at fault.
type outage struct {
	key string
	err error
}

// guard runs work under a timeout, or fails at once during an outage. If work
// fails, at the key that it returns, an outage begins.
func (r *Redis) guard(ctx context.Context, timeout time.Duration, work func(context.Context) (key string, err error)) error {
	if down := r.outage.Load(); down != nil {
		return down.err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	key, err := work(ctx)
	if err == nil || errors.Is(ctx.Err(), context.Canceled) {
		return err
	}
	return r.fail(key, err)
}

func (r *Redis) fail(key string, cause error) error {
	down := &outage{key, fmt.Errorf("%w: Redis: %w", ErrUnavailable, cause)}
	if r.outage.CompareAndSwap(nil, down) {
		r.options.Warn(fmt.Sprintf("store %s has failed, and checks that need it are skipped until it works again: %v", r.name, cause))
		select {
		case r.failed <- struct{}{}:
		default:
		}
	}
	return down.err
}

// watch is the only one to talk to Redis during an outage, so no mail waits to find its end.
func (r *Redis) watch(ctx context.Context) {
	defer close(r.stopped)
	for {
		wait := probeWhileUp
		if r.outage.Load() != nil {
			wait = probeWhileDown
		}
		select {
		case <-ctx.Done():
			return
		case <-r.failed:
		case <-time.After(wait):
			r.examine(ctx)
		}
	}
}

func (r *Redis) examine(ctx context.Context) {
	down := r.outage.Load()
	if down == nil {
		if err := r.probe(ctx, r.formatKey()); err != nil && ctx.Err() == nil {
			_ = r.fail(r.formatKey(), err) // nobody is waiting for it
		}
		return
	}
	if nodes, ok := r.client.(*redis.ClusterClient); ok {
		nodes.ReloadState(ctx)
	}
	switch err := r.probe(ctx, down.key); {
	case err == nil:
		r.options.Warn(fmt.Sprintf("store %s works again", r.name))
		r.outage.Store(nil)
	case errors.Is(err, ErrFormat) && !errors.Is(down.err, ErrFormat):
		r.options.Warn(fmt.Sprintf("store %s answers, but %v", r.name, err))
		r.outage.Store(&outage{down.key, fmt.Errorf("%w: Redis: %w", ErrUnavailable, err)})
	}
}

// probeLua writes nothing, yet fails wherever a write would: on a replica, out
// of memory, or without the right to run scripts.
const probeLua = `local reply = redis.pcall('SETRANGE', KEYS[1], 0, '')
if type(reply) == 'table' and not string.find(reply.err, 'WRONGTYPE') then return reply end
return 1`

// probe checks the format, and that key could be written.
func (r *Redis) probe(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, max(r.options.Timeout, time.Second))
	defer cancel()
	version, err := r.client.Get(ctx, r.formatKey()).Result()
	switch {
	case errors.Is(err, redis.Nil) && r.options.Visiting:
		err = nil
	case errors.Is(err, redis.Nil):
		err = r.client.SetNX(ctx, r.formatKey(), formatVersion, formatLifetime).Err()
	case err == nil:
		if err = checkFormat("it", version); err == nil && !r.options.Visiting {
			err = r.client.Expire(ctx, r.formatKey(), formatLifetime).Err()
		}
	}
	if err != nil {
		return err
	}
	// A Redis too slow for mail is still down.
	ctx, cancel = context.WithTimeout(ctx, r.options.Timeout)
	defer cancel()
	return r.client.Eval(ctx, probeLua, []string{key}).Err()
}
