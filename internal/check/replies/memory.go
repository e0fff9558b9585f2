package replies

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"chkmail/internal/check/author"
	"chkmail/internal/message"
)

const (
	day                   = 24 * time.Hour
	correspondentLifetime = 180 * day
	sentLifetime          = 30 * day
)

func correspondentKey(address string) string {
	return fmt.Sprintf("replies:to:%016x", author.Hash(address))
}

func sentKey(messageID string) string {
	return fmt.Sprintf("replies:id:%016x", author.Hash(messageID))
}

// sent is what is stored about an outgoing message: a byte that says whether it
// is public, and then a hash of each recipient's address and of its author's name.
type sent []byte

const (
	private  = 0
	public   = 1 // it came back from a mailing list, so anyone may know its Message-ID
	hashSize = 8
)

func newSent(recipients []author.Author) sent {
	s := sent{private}
	for _, recipient := range recipients {
		s = binary.BigEndian.AppendUint64(s, author.Hash(recipient.Address))
		s = binary.BigEndian.AppendUint64(s, author.Hash(recipient.Name))
	}
	return s
}

func (s sent) isPrivate() bool { return len(s) > 0 && s[0] == private }

func (s sent) madePublic() sent { return slices.Concat(sent{public}, s[1:]) }

// wentTo takes an address or a domain.
func (s sent) wentTo(recipient string) bool {
	if len(s) == 0 {
		return false
	}
	wanted := binary.BigEndian.AppendUint64(nil, author.Hash(recipient))
	for hash := range slices.Chunk(s[1:], hashSize) {
		if bytes.Equal(hash, wanted) {
			return true
		}
	}
	return false
}

// cutID finds the first "<...>" that has something in it, and no blank.
func cutID(text string) (id, rest string) {
	start := -1
	for i := range len(text) {
		switch text[i] {
		case '<':
			start = i
		case '>':
			if start >= 0 && i > start+1 {
				return text[start : i+1], text[i+1:]
			}
			start = -1
		case ' ', '\t', '\n', '\f', '\r':
			start = -1
		}
	}
	return "", ""
}

func idsIn(text string) (ids []string) {
	for id, rest := cutID(text); id != ""; id, rest = cutID(rest) {
		ids = append(ids, id)
	}
	return ids
}

// idOf returns a message's Message-ID, or "".
func idOf(m *message.Message) string {
	id, _ := cutID(m.Header.Get("Message-ID"))
	return id
}

// answeredIDs returns those that a message names, the nearest first.
func answeredIDs(m *message.Message) (ids []string) {
	const most, longestField = 6, 4 << 10
	for _, field := range []string{"In-Reply-To", "References"} {
		value := m.Header.Get(field)
		value = value[max(len(value)-longestField, 0):]
		for _, id := range slices.Backward(idsIn(value)) {
			if len(ids) < most && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
	}
	return ids
}
