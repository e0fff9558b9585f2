package message

import (
	"bytes"
	"errors"
	"iter"
	"slices"

	"chkmail/internal/message/budget"
	"chkmail/internal/message/document"
	"chkmail/internal/message/unpack"
)

const (
	// memberWork leaves most of the budget to the search for programs, which comes later.
	memberWork budget.Work = 256 << 20

	// What is kept of the members, so that a packed manual does not outweigh the mail.
	maxMemberParts = 20
	maxMemberText  = 64 << 10
	maxMembersText = 256 << 10

	maxMemberSize     = 16 << 20
	maxMemberPictures = 3
)

// MemberLimit is reached by archives that are too large to be read for their text.
const MemberLimit Limit = "size limit for files in archives reached: not all their links and text were read"

// memberReader gives a message the links and text of the files inside its attachments.
type memberReader struct {
	message *Message
	finder  *linkFinder

	parts    []*Part
	text     int // kept so far
	pictures int
}

// readMembers reports the links of all members, and returns as parts those that have text.
func (m *Message) readMembers(parts iter.Seq[*Part], finder *linkFinder) []*Part {
	r := memberReader{message: m, finder: finder}
	left := memberWork
	for part := range parts {
		if part.IsFile() && part.mayHoldFiles() {
			left -= m.Budget.Within(left-left/4, func() { r.open(part) }) // no one file uses it up
		}
	}
	return r.parts
}

// mayHoldFiles spares decoding the whole of a photo.
func (p *Part) mayHoldFiles() bool {
	start := unpack.Attachment(p.firstName(), p.head(3*unpack.HeadSize/2), nil)
	start.Type = p.Type
	return unpack.Opens(start, wrappers...) || p.Type == "text/plain" && p.holdsUU()
}

func (r *memberReader) open(p *Part) {
	b := r.message.Budget
	if !b.Spend(budget.Work(len(p.Raw))) || !b.Borrow(p.ContentSize()) {
		r.message.limit(MemberLimit)
		return
	}
	defer b.Return(p.ContentSize())
	f := unpack.Attachment(p.firstName(), p.Content(), b)
	f.Type = p.Type
	Unpack(f, r)
}

// Unread leaves it to the check of attachments to report damage and passwords.
func (r *memberReader) Unread(archive *unpack.File, why error) {
	if !errors.Is(why, unpack.ErrBudget) {
		return
	}
	r.message.limit(MemberLimit)
	if !r.message.Budget.Affords(0) {
		archive.Leave()
	}
}

func (r *memberReader) Member(f *unpack.File) {
	if f.InDocument && f.Parent.IsNamedAsDocument() { // which has been read as a whole
		f.Leave()
		f.Parent.Leave()
		return
	}
	p := &Part{Type: f.Type, Charset: f.Charset, Disposition: "attachment", Forwarded: true, packed: true}
	if f.Name != "" {
		p.Names = []string{ShownName(f.Name)}
	}
	if p.Type == "" {
		p.Type = "application/octet-stream"
	}
	if !f.HasContent || !r.wants(f, p) {
		return
	}
	if f.Size() > maxMemberSize || !r.message.Budget.Affords(0) {
		r.Unread(f.Parent, unpack.ErrBudget)
		return
	}
	var err error
	p.Raw, err = f.Whole()
	r.Unread(f.Parent, err)
	r.read(p)
}

func (r *memberReader) wants(f *unpack.File, p *Part) bool {
	if document.IsPicture(f.Head) {
		r.pictures++
		return r.pictures <= maxMemberPictures && f.Size() <= document.MaxPictureFile
	}
	return p.IsText() || document.Knows(f.Name, f.Type, f.Head, f.Size())
}

func (r *memberReader) read(p *Part) {
	// A member's defects and limits are not those of the message.
	notes := &Message{Budget: r.message.Budget}
	notes.Budget.Spend(p.textWork())
	content := contentReader{message: notes, finder: r.finder}
	used := content.readKept(p, min(maxMemberText, maxMembersText-r.text))
	content.searchPictures()
	if slices.Contains(notes.Limits, WorkLimit) || slices.Contains(notes.Limits, DocumentLimit) {
		r.message.limit(DocumentLimit)
	}
	if len(p.Text) == 0 || len(r.parts) == maxMemberParts {
		return
	}
	// The walk will reuse the member's bytes.
	p.Source = bytes.Clone(p.Source)
	p.Raw, p.content = p.Source, nil
	if p.HTML == nil {
		p.Text = p.Source
	}
	notes.Budget.Keep(p.textSize())
	r.text += used
	r.parts = append(r.parts, p)
}
