package milter

import (
	"bytes"
	"errors"
	"io"
	"net"
	"testing"
)

func TestAWireCarriesMoreThanTheSocketHolds(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	sent := bytes.Repeat([]byte("0123456789abc"), 2<<20)
	written := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			var w wire
			w.open(conn)
			err = errors.Join(w.write(sent), conn.Close())
		}
		written <- err
	}()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var w wire
	w.open(conn)
	var received []byte
	for room := make([]byte, 5000); err == nil; {
		var n int
		n, err = w.read(room)
		received = append(received, room[:n]...)
	}
	if failure := <-written; failure != nil || !errors.Is(err, io.EOF) || !bytes.Equal(received, sent) {
		t.Errorf("received %d of %d bytes, and then %v; the writer got %v", len(received), len(sent), err, failure)
	}
}
