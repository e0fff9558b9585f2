package greylisting

import (
	"net/netip"
	"strconv"
	"strings"
	"time"

	"chkmail/greylist"
	"chkmail/internal/store"
)

// encode writes an entry as words, in the store's format 1:
//
//	state created updated count address:port sender recipient
//
// with times in Unix milliseconds. The store itself knows when it expires.
func encode(e *greylist.Entry) []byte {
	data := append(make([]byte, 0, 160), e.State...)
	for _, number := range []int64{e.Created.UnixMilli(), e.Updated.UnixMilli(), e.Count} {
		data = strconv.AppendInt(append(data, ' '), number, 10)
	}
	data = e.Client.AppendTo(append(data, ' '))
	for _, address := range []string{e.Sender, e.Recipient} {
		data = append(append(data, ' '), word(address)...)
	}
	return data
}

// word makes an address safe to store between blanks and to show to the admin.
func word(address string) string {
	const longest = 256
	return printable(address[:min(len(address), longest)])
}

func printable(text string) string {
	if isGraphicASCII(text) {
		return text
	}
	return strings.Map(func(r rune) rune {
		if r == ' ' || !strconv.IsPrint(r) {
			return '_'
		}
		return r
	}, text)
}

func isGraphicASCII(text string) bool {
	for i := range len(text) {
		if text[i] <= ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}

// decode returns nil for what is not an entry, which is then written anew.
func decode(data []byte, expires time.Time) *greylist.Entry {
	words := strings.Split(string(data), " ")
	if len(words) != 7 {
		return nil
	}
	var numbers [3]int64
	client, err := netip.ParseAddrPort(words[4])
	for i := 0; i < len(numbers) && err == nil; i++ {
		numbers[i], err = strconv.ParseInt(words[1+i], 10, 64)
	}
	if err != nil {
		return nil
	}
	return &greylist.Entry{
		State: greylist.State(words[0]), Created: time.UnixMilli(numbers[0]), Updated: time.UnixMilli(numbers[1]), Expires: expires,
		Count: numbers[2], Client: client, Sender: words[5], Recipient: words[6],
	}
}

// found returns the entry that a read found. The read may be nil.
func found(get *store.Op) *greylist.Entry {
	if get == nil || !get.Result.Found {
		return nil
	}
	return decode(get.Result.Value, get.Result.Expires)
}

func put(key string, e *greylist.Entry, now time.Time) *store.Op {
	return store.Put(key, encode(e), e.Expires.Sub(now))
}
