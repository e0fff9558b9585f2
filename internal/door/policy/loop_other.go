//go:build !linux

package policy

// loop needs epoll. Elsewhere each connection stays with its own goroutine.
type loop struct{}

func (*loop) host(*client) (unread []byte, open bool) { return nil, true }
