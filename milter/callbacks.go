package milter

import (
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"strings"

	gomilter "github.com/emersion/go-milter"
)

const (
	maxReply     = 500 // an SMTP reply line may have 512 bytes
	maxBodyChunk = 65535
)

// callbacks is what the library calls for the commands that conn passes on.
// They send their own answers, since the library would allocate 4 kB for each.
// None of them ever says "accept" early, which would end all filtering.
type callbacks struct {
	gomilter.NoOpMilter
	*conn
}

func (c callbacks) Connect(string, string, uint16, net.IP, *gomilter.Modifier) (gomilter.Response, error) {
	c.answer(c.ask(func() Reply { return c.session.Connect(c.peer) }))
	return nil, nil
}

func (c callbacks) Helo(name string, _ *gomilter.Modifier) (gomilter.Response, error) {
	c.guard(c.abort)
	c.guard(func() { c.session.Helo(name) })
	c.continueUnless(gomilter.OptNoHeloReply)
	return nil, nil
}

func (c callbacks) MailFrom(_ string, _ *gomilter.Modifier) (gomilter.Response, error) {
	c.guard(c.abort)
	c.hasRecipient.Store(false)
	c.inMessage.Store(true)
	c.sender.Address = asRead(c.typed, c.mailAddr, c.isSendmail())
	c.mailAddr, c.spellings = "", nil
	if c.sender.Login == "" {
		c.sender.Login = c.authType
	}
	reply := c.ask(func() Reply { return c.session.Mail(c.sender) })
	c.inMessage.Store(reply == "")
	c.answer(reply)
	return nil, nil
}

func (c callbacks) RcptTo(_ string, _ *gomilter.Modifier) (gomilter.Response, error) {
	recipient := Recipient{Address: bareAddress(c.typed), QueueID: c.sender.QueueID, RefusedWith: c.rcpt.refusal(), Mailer: c.rcpt.mailer}
	if recipient.RefusedWith == "" {
		recipient.Address = asRead(c.typed, c.rcpt.address, c.isSendmail())
	}
	c.rcpt = route{}
	reply := c.ask(func() Reply { return c.session.Rcpt(recipient) })
	if recipient.RefusedWith != "" {
		reply = ""
	} else if reply == "" {
		c.hasRecipient.Store(true)
		c.noteSpelling(recipient.Address)
	}
	c.answer(reply)
	return nil, nil
}

// noteSpelling keeps the other forms of an accepted recipient. To remove one,
// Sendmail must be given the typed text, and Postfix the address within it.
func (c *conn) noteSpelling(address string) {
	typed := withoutBrackets(c.typed)
	if typed == address {
		return
	}
	if c.spellings == nil {
		c.spellings = map[string][]string{}
	}
	c.spellings[address] = append(c.spellings[address], typed, bareAddress(c.typed))
}

// Body is the library's name for the end of the message.
func (c callbacks) Body(modifier *gomilter.Modifier) (gomilter.Response, error) {
	var outcome Outcome
	c.guard(func() { outcome = c.session.End(c.sender.QueueID) })
	c.inMessage.Store(false)
	c.sender, c.authType = Sender{}, ""
	if outcome.Reply == "" && outcome.Discard {
		return gomilter.RespDiscard, nil
	}
	if outcome.Reply == "" {
		c.editHeaders(outcome)
		if err := c.editRest(modifier, outcome); err != nil {
			return nil, err
		}
	}
	c.answer(outcome.Reply)
	return nil, nil
}

func (c *conn) editHeaders(outcome Outcome) {
	if c.actions&gomilter.OptChangeHeader != 0 {
		// From the last one down: Postfix renumbers after a deletion and Sendmail does not.
		slices.SortStableFunc(outcome.Change, func(a, b HeaderChange) int { return b.Index - a.Index })
		for _, change := range outcome.Change {
			c.sendHeaderAt(gomilter.ActChangeHeader, change.Index, change.Header)
		}
	}
	if c.actions&gomilter.OptAddHeader != 0 {
		for _, header := range outcome.Insert {
			c.sendHeaderAt(gomilter.ActInsertHeader, 0, header)
		}
		for _, header := range outcome.Add {
			c.send(gomilter.NewResponseStr(byte(gomilter.ActAddHeader), header.Name+"\x00"+c.headerValue(header.Value)))
		}
	}
}

func (c *conn) sendHeaderAt(action gomilter.ModifyActCode, index int, header Header) {
	data := binary.BigEndian.AppendUint32(nil, uint32(index))
	data = append(data, header.Name+"\x00"+c.headerValue(header.Value)+"\x00"...)
	c.send(gomilter.NewResponse(byte(action), data))
}

func (c *conn) editRest(modifier *gomilter.Modifier, outcome Outcome) (err error) {
	if outcome.NullSender && c.actions&gomilter.OptChangeFrom != 0 {
		err = modifier.ChangeFrom("<>")
	}
	if both := gomilter.OptAddRcpt | gomilter.OptRemoveRcpt; c.actions&both == both {
		for _, address := range outcome.RemoveRecipients {
			for _, spelling := range append(c.spellings[address], address) {
				err = errors.Join(err, modifier.DeleteRecipient(spelling))
			}
		}
		for _, address := range outcome.AddRecipients {
			err = errors.Join(err, modifier.AddRecipient(address))
		}
	}
	if c.actions&gomilter.OptChangeBody != 0 {
		for chunk := range slices.Chunk(outcome.Body, maxBodyChunk) {
			c.send(gomilter.NewResponse(byte(gomilter.ActReplBody), chunk)) // the library would drop each CR
		}
	}
	if outcome.Hold != "" && c.actions&gomilter.OptQuarantine != 0 {
		err = errors.Join(err, modifier.Quarantine(printable(outcome.Hold)))
	}
	return err
}

var (
	withoutCROrNUL = strings.NewReplacer("\r", "", "\x00", "")
	onlyFolds      = strings.NewReplacer("\n ", "\n ", "\n\t", "\n\t", "\n", " ")
)

// headerValue lets a line end through only as a fold, so that no value can add a header.
func (c *conn) headerValue(value string) string {
	if strings.ContainsAny(value, "\r\n\x00") {
		value = onlyFolds.Replace(withoutCROrNUL.Replace(value))
	}
	if value != "" && c.agreed(gomilter.OptHeaderLeadingSpace) {
		return " " + value
	}
	return value
}

func (c *conn) ask(callback func() Reply) (reply Reply) {
	c.guard(func() { reply = callback() })
	return reply
}

func (c *conn) continueUnless(noReply gomilter.OptProtocol) {
	if !c.agreed(noReply) {
		c.answer("")
	}
}

func (c *conn) answer(reply Reply) { c.send(response(reply)) }

func (c *conn) send(response gomilter.Response) {
	message := response.Response()
	c.output = binary.BigEndian.AppendUint32(c.output, uint32(len(message.Data)+1))
	c.output = append(append(c.output, message.Code), message.Data...)
}

func response(reply Reply) gomilter.Response {
	if reply == "" {
		return gomilter.RespContinue
	}
	// Both MTAs read the text as a printf format.
	return gomilter.NewResponseStr(byte(gomilter.ActReplyCode), strings.ReplaceAll(printable(string(reply)), "%", "%%"))
}

// printable keeps text from putting the SMTP dialogue out of step.
func printable(text string) string {
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, text)
	return text[:min(len(text), maxReply)]
}
