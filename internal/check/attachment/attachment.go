// Package attachment judges a message's files by the rules of j-xfiles: by
// the name they would be saved under, by what their content shows them to be,
// and by the members of zip archives. It also writes the notice (j-error-msg)
// that can stand in for such a message.
package attachment

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"chkmail/internal/message"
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
}

// Result is the judgement of a message.
type Result struct {
	// Worst is the first file with the strictest action, which is the
	// message's. If that is OK no file is suspect.
	Worst File
	Files []File

	// Unread says which archives were encrypted, damaged or over a limit, so
	// that their content is not known to be clean.
	Unread []string
}

// Check judges every file of m. The action is for rules that name none.
func (rs *Rules) Check(m *message.Message, action Action) Result {
	s := scan{rules: rs, action: action, bodySize: int64(len(m.Body)), bytesLeft: maxExpanded, membersLeft: maxMembers}
	for part := range m.AllParts() {
		if part.IsAttachment() || !strings.HasPrefix(part.Type, "text/") && !strings.HasPrefix(part.Type, "message/") {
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

	bytesLeft   int64
	membersLeft int

	file   File // the attachment at hand
	result Result
}

// item is an attachment, or a member of an archive.
type item struct {
	name      string
	mediaType string // a member has that of the attachment
	parent    *item
	depth     int
}

// String reads like "run.exe in files.zip".
func (it *item) String() string {
	name := cmp.Or(shown(it.name), "an unnamed file")
	if it.parent != nil {
		return name + " in " + it.parent.String()
	}
	return name
}

func (s *scan) checkPart(part *message.Part) {
	it := &item{mediaType: part.Type}
	for _, name := range part.Names {
		it.name = cmp.Or(it.name, name)
	}
	s.file = File{Name: shown(it.name), Type: shown(part.Type)}
	if len(part.Names) == 0 {
		s.checkName(it)
	}
	for _, name := range part.Names {
		if part.Type == "message/rfc822" && extension(name) == "com" {
			name += ".eml" // named after its subject, "Your order at example.com"
		}
		s.checkName(&item{name: name, mediaType: part.Type})
	}
	content := part.Content()
	s.checkContent(it, content)
	s.checkArchive(it, content)

	if s.file.Action > s.result.Worst.Action {
		s.result.Worst = s.file
	}
	if len(s.result.Files) < maxFiles {
		s.result.Files = append(s.result.Files, s.file)
	}
}

// judge applies the first rule that matches, and keeps the strictest outcome.
func (s *scan) judge(c candidate, describe func() string) {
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
		s.file.Reason = fmt.Sprintf("%s matches %s", describe(), r.pattern)
	}
}

func (s *scan) checkName(it *item) {
	for _, name := range savedNames(it.name) {
		s.judge(candidate{name: name, mediaType: it.mediaType}, it.String)
	}
}

// checkContent judges a disguised file as if it bore its true extension.
func (s *scan) checkContent(it *item, head []byte) {
	k, ok := kindOf(head)
	if !ok {
		return
	}
	if name := cleanName(it.name); !slices.Contains(k.extensions, extension(name)) {
		s.judge(candidate{name: name + "." + k.extensions[0], mediaType: k.mediaType}, func() string {
			return fmt.Sprintf("%s is %s (.%s) and so", it, k.description, k.extensions[0])
		})
	}
}

// notRead reports an archive whose content stays unknown.
func (s *scan) notRead(archive *item, state archiveState, why string) {
	describe := func() string { return archive.String() + " " + why }
	if len(s.result.Unread) < maxNotes {
		if note := describe(); !slices.Contains(s.result.Unread, note) {
			s.result.Unread = append(s.result.Unread, note)
		}
	}
	s.judge(candidate{mediaType: archive.mediaType, archive: state}, func() string { return describe() + ", which" })
}
