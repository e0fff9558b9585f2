package store

import "errors"

// Errors that callers tell apart, with errors.Is.
var (
	ErrLocked   = errors.New("in use by another process")
	ErrReadOnly = errors.New("store is open for reading only")
	ErrFormat   = errors.New("unknown format, left untouched")
	// ErrUnavailable marks an outage. The store has told its Warn function,
	// once, and comes back by itself.
	ErrUnavailable = errors.New("store unavailable")
)
