//go:build bench

// Idle is a policy server that does nothing: it defers each request without
// looking at it. Its cost is that of the socket and of Go's scheduler.
package main

import (
	"bufio"
	"io"
	"log"
	"net"
	"os"
)

func main() {
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	for {
		conn, err := listener.Accept()
		if err != nil {
			log.Fatal(err)
		}
		go serve(conn)
	}
}

func serve(conn net.Conn) {
	defer conn.Close()
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if len(lines.Bytes()) == 0 {
			_, _ = io.WriteString(conn, "action=DEFER_IF_PERMIT Unread\n\n") // the next read fails too
		}
	}
}
