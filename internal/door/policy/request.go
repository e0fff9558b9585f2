package policy

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"

	"chkmail/internal/check"
	"chkmail/internal/filter"
)

const (
	maxLine    = 8 << 10
	maxRequest = 64 << 10
)

// request is the attributes that we use.
type request struct {
	state, instance, queueID       string
	address, port, name, reverse   string
	helo, sender, recipient, login string
	size, recipientCount           string
}

func (r *request) field(name []byte) *string {
	switch string(name) {
	case "protocol_state":
		return &r.state
	case "instance":
		return &r.instance
	case "queue_id":
		return &r.queueID
	case "client_address":
		return &r.address
	case "client_port":
		return &r.port
	case "client_name":
		return &r.name
	case "reverse_client_name":
		return &r.reverse
	case "helo_name":
		return &r.helo
	case "sender":
		return &r.sender
	case "recipient":
		return &r.recipient
	case "sasl_username":
		return &r.login
	case "size":
		return &r.size
	case "recipient_count":
		return &r.recipientCount
	}
	return nil
}

// readRequest reads "name=value" lines up to an empty one. It gives io.EOF
// only between requests.
func readRequest(lines *bufio.Reader) (r request, err error) {
	const usualValues = 192    // bytes
	var values strings.Builder // one allocation for them all
	values.Grow(usualValues)
	for total := 0; ; {
		line, err := lines.ReadSlice('\n')
		total += len(line)
		switch {
		case errors.Is(err, bufio.ErrBufferFull), total > maxRequest:
			return r, errors.New("request too long")
		case errors.Is(err, io.EOF) && total > 0:
			return r, io.ErrUnexpectedEOF
		case err != nil:
			return r, err
		}
		line = bytes.TrimRight(line, "\r\n")
		if len(line) == 0 {
			r.state = strings.ToUpper(r.state)
			if r.sender == "<>" {
				r.sender = ""
			}
			return r, nil
		}
		name, value, ok := bytes.Cut(line, []byte{'='})
		if !ok {
			return r, fmt.Errorf("%.40q is not name=value; is the peer speaking Postfix's policy protocol?", line)
		}
		if field := r.field(name); field != nil {
			start := values.Len()
			values.Write(value)
			*field = values.String()[start:]
		}
	}
}

func wholeNumber(text string) int64 {
	if text == "" {
		return 0
	}
	n, _ := strconv.ParseInt(text, 10, 48) // junk reads as none, and too much as the most
	return max(n, 0)
}

func (r *request) peer() filter.Peer {
	ip, _ := netip.ParseAddr(r.address) // without one, the client is not judged
	peer := filter.Peer{IP: ip.Unmap().WithZone(""), Port: uint16(min(wholeNumber(r.port), 65535)), Login: r.login}
	if r.reverse != "unknown" {
		peer.PTR = r.reverse
	}
	switch {
	case r.name != "unknown" && r.name != "":
		peer.Name = r.name
	case peer.PTR != "":
		peer.Resolve = check.ResolveForged
	default:
		peer.Resolve = check.ResolveFail
	}
	return peer
}
