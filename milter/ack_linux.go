package milter

import (
	"net"
	"syscall"
)

// acknowledge sends the TCP acknowledgement that the kernel would delay.
// Sendmail writes small packets that need no answer, and would wait 40 ms
// after each of them.
func (c *conn) acknowledge() {
	tcp, ok := c.Conn.(*net.TCPConn)
	if !ok || c.stage == fresh {
		return
	}
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // a failure only costs time
			_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1)
		})
	}
}
