// Package runetable remembers what a function says of each character. Asking
// Unicode's tables takes a search in each, and mail has the same few characters
// again and again.
package runetable

import "sync/atomic"

const (
	pageSize = 256
	// remembered is the two planes that hold alphabets and emoji.
	remembered = 0x20000
)

// Table works out a page of characters when one of them is first asked for. It is safe for concurrent use.
type Table[T any] struct {
	describe func(rune) T
	pages    [remembered / pageSize]atomic.Pointer[[pageSize]T]
}

// New takes a function whose answers never change.
func New[T any](describe func(rune) T) *Table[T] { return &Table[T]{describe: describe} }

// Of returns what the function says of r.
func (t *Table[T]) Of(r rune) T {
	if uint32(r) >= remembered {
		return t.describe(r)
	}
	page := t.pages[r/pageSize].Load()
	if page == nil {
		page = t.fill(r / pageSize)
	}
	return page[uint8(r)]
}

func (t *Table[T]) fill(number rune) *[pageSize]T {
	page := new([pageSize]T)
	for i := range page {
		page[i] = t.describe(number*pageSize + rune(i))
	}
	t.pages[number].Store(page)
	return page
}
