package milter

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// wire reads and writes a connection without telling Go's scheduler of each
// system call. None of them can block, and the scheduler would hand the
// processor to another thread during many of them.
type wire struct {
	conn net.Conn
	raw  syscall.RawConn // nil if conn is no socket

	// The call under way. Fields spare each call a closure.
	call    uintptr
	data    []byte
	moved   int
	failure syscall.Errno
	attempt func(fd uintptr) (done bool)
}

func (w *wire) open(conn net.Conn) {
	w.conn = conn
	switch socket := conn.(type) {
	case *net.TCPConn:
		w.raw, _ = socket.SyscallConn() // fails only for a connection that was never made
	case *net.UnixConn:
		w.raw, _ = socket.SyscallConn()
	}
	w.attempt = w.try
}

func (w *wire) try(fd uintptr) (done bool) {
	for {
		moved, _, failure := syscall.RawSyscall(w.call, fd, uintptr(unsafe.Pointer(&w.data[0])), uintptr(len(w.data)))
		if failure != syscall.EINTR {
			w.moved, w.failure = int(moved), failure
			return failure != syscall.EAGAIN
		}
	}
}

// read waits for at least one byte, for which there must be room.
func (w *wire) read(room []byte) (int, error) {
	if w.raw == nil {
		return w.conn.Read(room)
	}
	w.call, w.data = syscall.SYS_READ, room
	switch err := w.raw.Read(w.attempt); {
	case err != nil:
		return 0, err
	case w.failure != 0:
		return 0, os.NewSyscallError("read", w.failure)
	case w.moved == 0:
		return 0, io.EOF
	}
	return w.moved, nil
}

func (w *wire) write(data []byte) error {
	if w.raw == nil {
		_, err := w.conn.Write(data)
		return err
	}
	for w.call, w.data = syscall.SYS_WRITE, data; len(w.data) > 0; w.data = w.data[w.moved:] {
		if err := w.raw.Write(w.attempt); err != nil {
			return err
		}
		if w.failure != 0 {
			return os.NewSyscallError("write", w.failure)
		}
	}
	return nil
}

// acknowledge sends the TCP acknowledgement that the kernel would delay.
// Sendmail writes small packets that need no answer, and would wait 40 ms
// after each of them.
func (w *wire) acknowledge() {
	if _, isTCP := w.conn.(*net.TCPConn); isTCP {
		_ = w.raw.Control(func(fd uintptr) { // a failure only costs time
			_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1)
		})
	}
}
