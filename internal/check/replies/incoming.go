package replies

import (
	"slices"

	"chkmail/internal/check"
	"chkmail/internal/check/author"
	"chkmail/internal/check/spf"
	"chkmail/internal/store"
)

// recognise asks about all that a message claims, since its proof comes later.
func (m *Module) recognise(r *check.Request) check.Decide {
	mail := r.Content.Message
	from := m.authors.Of(mail)
	if from.Address == "" {
		return nil
	}
	correspondent := r.Read(store.Get(correspondentKey(from.Address)))
	var answered []*store.Op
	for _, id := range answeredIDs(mail) {
		answered = append(answered, r.Read(store.Get(sentKey(id))))
	}
	var echo *store.Op
	if isFromList(mail) || author.IsAtRecipients(from.Domain, r.Mail) {
		echo = r.Read(store.Get(sentKey(idOf(mail))))
	}
	return func() check.Finding {
		isEcho := echo != nil && sent(echo.Result.Value).isPrivate()
		if isEcho && isFromList(mail) {
			r.Write(store.Put(echo.Key, sent(echo.Result.Value).madePublic(), sentLifetime))
		}
		noteEcho := func(r *check.Request) { r.Content.SentFromHere = isEcho }
		isAnswered := func(read *store.Op) bool { return m.mayAnswer(r, from, read.Result.Value) }
		switch {
		case slices.ContainsFunc(answered, isAnswered):
			return spare(r, "it is a reply to a message that one of our users sent")
		case !correspondent.Result.Found:
			return check.Passed("").Establishing(noteEcho)
		case from.IsProven(r.Content):
			return spare(r, "it is authenticated mail from someone whom our users wrote to")
		}
		return check.Passed("our users wrote to its From address, but neither DKIM nor SPF proves that").Establishing(noteEcho)
	}
}

// mayAnswer reports whether the author is one to whom a message went, or a proven colleague.
// Where a domain offers no proof, knowing a private Message-ID stands in for it.
func (m *Module) mayAnswer(r *check.Request, from author.Author, message sent) bool {
	if from.IsProven(r.Content) {
		return message.wentTo(from.Address) || message.isPrivate() && message.wentTo(from.Name)
	}
	return message.isPrivate() && message.wentTo(from.Address) && !m.looksForged(r, from)
}

func (m *Module) looksForged(r *check.Request, from author.Author) bool {
	c := r.Content
	escapesSPF := m.authors.At(r.Mail.Sender).Domain != from.Domain
	return c.Forged || c.FailedDMARCPolicy != "" || escapesSPF || r.Mail.SPF == spf.Fail || r.Mail.SPF == spf.SoftFail
}

// stillCounts names what a friend's stolen account would send, or is "".
func stillCounts(c *check.Content) string {
	switch {
	case c.Dangerous:
		return "a dangerous file"
	case c.Scores.U > 0, len(c.ListedLinks) > 0:
		return "a listed link"
	}
	return ""
}

func spare(r *check.Request, why string) check.Finding {
	if danger := stillCounts(r.Content); danger != "" {
		return check.Passed(why + ", but it has " + danger + ", so its score counts")
	}
	finding := check.Passed(why)
	finding.Facts = func(r *check.Request) { r.Content.Spared = why }
	return finding
}
