package store

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Scan implements Store. The cursor is a master's rank and its own cursor.
func (r *Redis) Scan(ctx context.Context, now time.Time, prefix, cursor string) (page []Entry, next string, err error) {
	var rank, at uint64
	if _, err := fmt.Sscan(cursor, &rank, &at); err != nil && cursor != "" {
		return nil, "", fmt.Errorf("store: invalid cursor %q", cursor)
	}
	var keys []string
	err = r.guard(ctx, bulkTimeout, func(ctx context.Context) (string, error) {
		masters, err := r.masters(ctx)
		if err != nil || rank >= uint64(len(masters)) {
			return r.formatKey(), err
		}
		keys, at, err = masters[rank].Scan(ctx, at, quoteGlob(r.entryKey(prefix))+"*", 4*pageSize).Result()
		if at == 0 {
			rank++
		}
		if rank < uint64(len(masters)) {
			next = fmt.Sprint(rank, at)
		}
		return r.formatKey(), err
	})
	if err != nil {
		return nil, "", err
	}
	page, err = r.dump(ctx, now.UnixMilli(), keys)
	return page, next, err
}

func quoteGlob(text string) string {
	return strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`).Replace(text)
}

// masters returns the servers that hold keys, in a lasting order.
func (r *Redis) masters(ctx context.Context) (masters []*redis.Client, err error) {
	switch client := r.client.(type) {
	case *redis.Client:
		masters = append(masters, client)
	case *redis.ClusterClient:
		var mu sync.Mutex
		err = client.ForEachMaster(ctx, func(_ context.Context, master *redis.Client) error {
			mu.Lock()
			defer mu.Unlock()
			masters = append(masters, master)
			return nil
		})
		slices.SortFunc(masters, func(a, b *redis.Client) int { return strings.Compare(a.Options().Addr, b.Options().Addr) })
	}
	return masters, err
}

func (r *Redis) dump(ctx context.Context, now millis, keys []string) (page []Entry, err error) {
	calls := make([]call, len(keys))
	for i, key := range keys {
		calls[i] = call{key, []any{"dump", now}}
	}
	replies, err := r.run(ctx, bulkTimeout, calls)
	if err != nil {
		return nil, err
	}
	for i, reply := range replies {
		if e, live := entryOf(strings.TrimPrefix(keys[i], r.entryKey("")), reply).liveAt(now); live {
			page = append(page, e)
		}
	}
	return page, nil
}

// entryOf reads the answer to a dump.
func entryOf(key string, reply []any) Entry {
	e := Entry{Key: key}
	if len(reply) != 2 {
		return e
	}
	pairs, _ := reply[1].([]any)
	number := func(text string) int64 { n, _ := strconv.ParseFloat(text, 64); return int64(n) }
	for i := 0; i+1 < len(pairs); i += 2 {
		first, _ := pairs[i].(string)
		second, _ := pairs[i+1].(string)
		switch reply[0] {
		case "hash":
			e.Slots = append(e.Slots, Slot{Count: number(second), Expires: time.UnixMilli(number(first))})
		case "zset":
			e.Members = append(e.Members, Member{Name: first, Expires: time.UnixMilli(number(second))})
		default:
			e.Value, e.Expires = []byte(second), time.UnixMilli(number(first))
		}
	}
	return e
}

// Restore implements Store.
func (r *Redis) Restore(ctx context.Context, now time.Time, entries []Entry) error {
	for page := range slices.Chunk(entries, pageSize) {
		var calls []call
		for _, e := range page {
			if e, live := e.liveAt(now.UnixMilli()); live {
				calls = append(calls, call{r.entryKey(e.Key), e.arguments(now.UnixMilli())})
			}
		}
		if _, err := r.run(ctx, bulkTimeout, calls); err != nil {
			return err
		}
	}
	return nil
}

func (e Entry) arguments(now millis) []any {
	args := []any{"restore", now, e.Expires.UnixMilli()}
	switch {
	case len(e.Slots) > 0:
		args = append(args, "hash")
		for _, s := range e.Slots {
			args = append(args, s.Expires.UnixMilli(), min(s.Count, maxCount))
		}
	case len(e.Members) > 0:
		args = append(args, "zset")
		for _, m := range e.Members {
			args = append(args, m.Name, m.Expires.UnixMilli())
		}
	default:
		args = append(args, "string", e.Expires.UnixMilli(), e.Value)
	}
	return args
}
