//go:build !linux

package milter

import "net"

// wire reads and writes a connection.
type wire struct{ conn net.Conn }

func (w *wire) open(conn net.Conn)            { w.conn = conn }
func (w *wire) read(room []byte) (int, error) { return w.conn.Read(room) }

func (w *wire) write(data []byte) error {
	_, err := w.conn.Write(data)
	return err
}

// acknowledge needs TCP_QUICKACK, which only Linux has.
func (w *wire) acknowledge() {}
