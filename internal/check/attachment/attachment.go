// Package attachment judges a message's files by the rules of j-xfiles: by
// the name they would be saved under, by what their content shows them to be,
// and by the members of archives. It also writes the notice (j-error-msg)
// that can stand in for such a message.
package attachment

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"chkmail/internal/message"
	"chkmail/internal/message/budget"
	"chkmail/internal/message/unpack"
)

const (
	maxFiles = 200 // listed in a Result; all are examined
	maxNotes = 20
)

// File is one attachment. Its text is safe to print.
type File struct {
	Name   string
	Type   string
	Action Action // OK unless the file is suspect
	Reason string // why it is suspect, naming the file
	Source string // file:line of the rule

	Suspect string // the file itself or one of its members, as in "run.exe in files.zip"
	Fault   Fault
}

// Result is the judgement of a message.
type Result struct {
	// Worst is the first file with the strictest action, which is the
	// message's. If that is OK no file is suspect.
	Worst File
	Files []File

	// Unread says which archives were encrypted, damaged or over a limit, so
	// that their content is not known to be clean.
	Unread      []string
	FirstUnread string // the name of the first of them
	// Encrypted names the first archive with a password, into which no scanner sees.
	Encrypted string
	// Macros names the first Office file that has some.
	Macros string
}

// Check judges every file of m. The action is for rules that name none.
func (rs *Rules) Check(m *message.Message, action Action) Result {
	s := scan{rules: rs, action: action, bodySize: int64(len(m.Body)), budget: m.Budget, macroWork: macroWork}
	s.bodyHasInnerMark = sync.OnceValue(func() bool { return hasInnerMark(m.Body) })
	for part := range m.AllParts() {
		if part.IsFile() {
			s.checkPart(part)
		}
	}
	return s.result
}

// scan is the examination of one message.
type scan struct {
	rules    *Rules
	action   Action
	bodySize int64
	budget   *budget.Budget

	// A forwarded message that is not encoded shows only its header; the rest lies in the body.
	bodyHasInnerMark func() bool

	mediaType string // of the attachment at hand, and so of its members
	source    sourceTree
	macroWork budget.Work // what is left of it
	file      File
	result    Result

	lastUnread *unpack.File
	lastWhy    error
}

// path reads like "run.exe in files.zip".
func path(name string, parent *unpack.File) string {
	name = cmp.Or(message.ShownName(name), "an unnamed file")
	if parent != nil {
		return name + " in " + path(parent.Name, parent.Parent)
	}
	return name
}

func (s *scan) checkPart(part *message.Part) {
	name := cmp.Or(part.Names...)
	s.mediaType = part.Type
	s.file = File{Name: message.ShownName(name), Type: message.ShownName(part.Type)}

	s.source = sourceTree{}
	f := &unpack.File{Name: name}
	if s.budget.Borrow(part.ContentSize()) {
		defer s.budget.Return(part.ContentSize())
		f = unpack.Attachment(name, tellingContent(part), s.budget)
	}
	f.Type = part.Type
	if len(part.Names) == 0 {
		s.checkName("", f)
	}
	for _, name := range part.Names {
		s.checkName(name, f)
	}
	if part.OtherType != "" {
		s.judge(candidate{name: cleanName(name), mediaType: part.OtherType}, name, nil, "")
	}
	if f.HasContent {
		s.checkContent(f)
		message.Unpack(f, s)
		s.judgeLooseScripts()
	} else {
		s.Unread(f, unpack.ErrBudget)
	}

	if s.file.Action > s.result.Worst.Action {
		s.result.Worst = s.file
	}
	if len(s.result.Files) < maxFiles {
		s.result.Files = append(s.result.Files, s.file)
	}
}

// tellingContent leaves out the rest of a large file of which only the start would be looked at.
func tellingContent(part *message.Part) []byte {
	if start, ok := part.StartOfPlainFile(); ok && !startsWithAny(start, officeMarks) {
		return start
	}
	return part.Content()
}

// Member judges a file in an archive.
func (s *scan) Member(f *unpack.File) {
	if !isOrdinaryPartOfDocument(f) {
		s.checkName(f.Name, f)
	}
	for _, name := range f.OtherNames {
		if name != f.Name && !isOrdinaryPartOfDocument(f) {
			s.checkName(name, f)
		}
	}
	s.source.note(f)
	s.checkContent(f)
}

// isOrdinaryPartOfDocument spares names such as printerSettings1.bin.
func isOrdinaryPartOfDocument(f *unpack.File) bool {
	if !f.InDocument {
		return false
	}
	ending := extension(cleanName(f.Name))
	_, isProgram := kindOf(f.Head)
	if !f.Parent.IsNamedAsDocument() { // an archiver may open it, whatever its members say
		return ending == "bin" && !isProgram && !isScript(f.Head) && f.OtherNames == nil
	}
	return !isDangerous(ending) || (ending == "bin" || ending == "js") && !isProgram
}

// judge applies the first rule that matches, and keeps the strictest outcome.
// The remark stands between the file's name and "matches".
func (s *scan) judge(c candidate, name string, parent *unpack.File, remark string) {
	r := s.rules.first(c, s.bodySize)
	if r == nil {
		return
	}
	action := r.action
	if action == unset {
		action = s.action
	}
	if action > s.file.Action {
		s.file.Action, s.file.Source = action, r.source
		s.file.Suspect, s.file.Fault = path(name, parent), c.fault
		s.file.Reason = fmt.Sprintf("%s%s matches %s", s.file.Suspect, remark, r.pattern)
	}
}

func (s *scan) checkName(name string, f *unpack.File) {
	_, isProgram := kindOf(f.Head)
	if f.Type == "message/rfc822" && extension(name) == "com" && !isProgram {
		name += ".eml" // named after its subject, "Your order at example.com"
	}
	isMail := f.HasContent && (f.Type == "message/rfc822" || f.Type == "message/global")
	for _, saved := range savedNames(name) {
		c := candidate{name: saved, mediaType: s.mediaType}
		if runs(saved, f) && (!isMail || !s.isNamedAfterSubject(saved, f)) {
			c.fault = Program
		}
		if c.fault == Program && !isProgram && mayBeSource(saved, f) {
			s.source.putAside(script{c, name, f.Parent})
			c.fault = NoFault
		}
		s.judge(c, name, f.Parent, "")
	}
}

// checkContent judges a disguised file as if it bore its true extension.
func (s *scan) checkContent(f *unpack.File) {
	s.lookForMacros(f)
	k, ok := kindOf(f.Head)
	if !ok {
		return
	}
	name := cleanName(f.Name)
	if !slices.Contains(k.extensions, extension(name)) {
		c := candidate{name: name + "." + k.extensions[0], mediaType: k.mediaType, fault: Program}
		s.judge(c, f.Name, f.Parent, fmt.Sprintf(" is %s (.%s) and so", k.description, k.extensions[0]))
	}
}

// Unread reports an archive whose content stays unknown.
func (s *scan) Unread(archive *unpack.File, why error) {
	if archive == s.lastUnread && errors.Is(why, s.lastWhy) { // as for each member of an encrypted archive
		return
	}
	s.lastUnread, s.lastWhy = archive, why
	name := path(archive.Name, archive.Parent)
	note := name + " " + why.Error()
	if len(s.result.Unread) < maxNotes && !slices.Contains(s.result.Unread, note) {
		s.result.Unread = append(s.result.Unread, note)
	}
	fault := Unreadable
	if errors.Is(why, unpack.ErrEncrypted) {
		fault = Encrypted
		s.result.Encrypted = cmp.Or(s.result.Encrypted, name)
	}
	s.result.FirstUnread = cmp.Or(s.result.FirstUnread, name)
	s.judge(candidate{mediaType: s.mediaType, fault: fault}, archive.Name, archive.Parent, " "+why.Error()+", which")
}
