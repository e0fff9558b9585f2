package quarantine

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"chkmail/internal/message"
	"chkmail/internal/sys/durable"
)

// The filter knows a released message by empty files, so that the message
// carries nothing for a sender to copy. A mark stands for its content and one
// recipient, and is used up. It leaves a pass for the same body under the queue
// id that the MTA gave it, which a content filter may bring back, in any number
// of pieces, for as long as the MTA keeps mail.
const (
	markLifetime = time.Hour
	passLifetime = 5 * 24 * time.Hour
	// mostHops is how many Received fields, from the top, may be this site's own.
	mostHops  = 8
	fewPasses = 32
)

var queueIDInReceived = regexp.MustCompile(`\sid\s+([0-9A-Za-z]+)`)

func (s *Store) marksDir() string  { return filepath.Join(s.dir, ".released") }
func (s *Store) passesDir() string { return filepath.Join(s.dir, ".passed") }

// mark is a file's name in marksDir.
type mark struct {
	content   string
	release   string // the same for all recipients of one release
	received  int    // how many such fields the message had
	recipient string
}

func (m mark) name() string {
	return fmt.Sprintf("%s-%s-%d-%s", m.content, m.release, m.received, m.recipient)
}

func parseMark(name string) (mark, bool) {
	parts := strings.Split(name, "-")
	if len(parts) != 4 {
		return mark{}, false
	}
	received, err := strconv.Atoi(parts[2])
	return mark{parts[0], parts[1], received, parts[3]}, err == nil
}

// signableRelease begins the release of a message with Envelope.Signable. Random text has no small letters.
const signableRelease = "own"

func marksFor(m *message.Message, recipients []string, signable bool) []mark {
	one := mark{content: contentDigest(m), release: rand.Text(), received: m.Header.Count("Received")}
	if signable {
		one.release = signableRelease + one.release
	}
	var marks []mark
	for _, recipient := range recipients {
		one.recipient = recipientKey(recipient)
		marks = append(marks, one)
	}
	return marks
}

func (s *Store) leaveMarks(marks []mark) error {
	for _, one := range marks {
		if err := s.touch(filepath.Join(s.marksDir(), one.name())); err != nil {
			return err
		}
	}
	return nil
}

// removeMarks leaves what it cannot remove to expire.
func (s *Store) removeMarks(marks []mark) {
	for _, one := range marks {
		_ = os.Remove(filepath.Join(s.marksDir(), one.name()))
	}
}

// Arrival is how a message came to the filter.
type Arrival struct {
	Recipients []string
	QueueID    string
	// Local is set for this host and the LOCAL class. From there a release may
	// come with its recipients rewritten, and may come a second time.
	Local bool
}

// Released reports whether m is mail that was released. Another copy of it is
// filtered as usual. With no recent release it costs a look into two empty folders.
func (s *Store) Released(m *message.Message, arrival Arrival) bool {
	released, _ := s.Recognize(m, arrival)
	return released
}

// Recognize is Released, and on a release's first arrival also returns its Envelope.Signable.
func (s *Store) Recognize(m *message.Message, arrival Arrival) (released, signable bool) {
	if len(arrival.Recipients) == 0 {
		return false, false
	}
	if arrival.Local && s.hasPass(m) {
		s.leavePasses(m, []string{arrival.QueueID})
		return true, false
	}
	if names, _ := readSomeNames(s.marksDir(), 1); len(names) == 0 { // if it cannot be read, the mail is filtered
		return false, false
	}
	content := contentDigest(m)
	s.usingMarks.Lock()
	defer s.usingMarks.Unlock()
	marks := chooseMarks(s.freshMarks(content), arrival)
	if len(marks) == 0 {
		return arrival.Local && s.hasPass(m), false // another piece may have come meanwhile
	}
	added := m.Header.Count("Received") - marks[0].received
	s.leavePasses(m, append(queueIDs(m, added), arrival.QueueID))
	s.removeMarks(marks)
	return true, strings.HasPrefix(marks[0].release, signableRelease)
}

func (s *Store) freshMarks(content string) (marks []mark) {
	names, _ := readNames(s.marksDir())
	for _, name := range names {
		one, ok := parseMark(name)
		if ok && one.content == content && s.isFresh(filepath.Join(s.marksDir(), name), markLifetime) {
			marks = append(marks, one)
		}
	}
	return marks
}

// chooseMarks returns a mark for each recipient. Where the MTA has rewritten
// them, it returns all the marks of one release.
func chooseMarks(marks []mark, arrival Arrival) []mark {
	var chosen []mark
	for _, recipient := range arrival.Recipients {
		key := recipientKey(recipient)
		if i := slices.IndexFunc(marks, func(one mark) bool { return one.recipient == key }); i >= 0 {
			chosen = append(chosen, marks[i])
		}
	}
	if len(chosen) == len(arrival.Recipients) {
		return chosen
	}
	if !arrival.Local || len(marks) == 0 {
		return nil
	}
	release := append(chosen, marks...)[0].release
	return slices.DeleteFunc(marks, func(one mark) bool { return one.release != release })
}

// queueIDs returns those in the newest Received fields.
func queueIDs(m *message.Message, fields int) (ids []string) {
	fields = min(fields, mostHops)
	for _, field := range m.Header {
		if fields <= 0 {
			break
		}
		if !strings.EqualFold(field.Name, "Received") {
			continue
		}
		fields--
		if found := queueIDInReceived.FindStringSubmatch(field.Value); found != nil {
			ids = append(ids, found[1])
		}
	}
	return ids
}

func (s *Store) leavePasses(m *message.Message, queueIDs []string) {
	body := bodyDigest(m)
	for _, id := range queueIDs {
		if id != "" {
			_ = s.touch(filepath.Join(s.passesDir(), shortDigest(id)+body)) // without it, a second pass is filtered
		}
	}
}

// hasPass spares the body's digest where a few names show that there is no pass.
// Many are never listed: each digest of held mail leaves one for days.
func (s *Store) hasPass(m *message.Message) bool {
	names, _ := readSomeNames(s.passesDir(), fewPasses)
	if len(names) == 0 {
		return false
	}
	body := sync.OnceValue(func() string { return bodyDigest(m) })
	for _, id := range queueIDs(m, mostHops) {
		key := shortDigest(id)
		mayBeThere := len(names) == fewPasses || slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, key) })
		if mayBeThere && s.isFresh(filepath.Join(s.passesDir(), key+body()), passLifetime) {
			return true
		}
	}
	return false
}

func recipientKey(recipient string) string { return shortDigest(strings.ToLower(bare(recipient))) }

func shortDigest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}

func contentDigest(m *message.Message) string { return digest(m, "Subject") }

// bodyDigest leaves out the subject, which a content filter may tag.
func bodyDigest(m *message.Message) string { return digest(m) }

// digest covers what decides how a message reads, and nothing that an MTA adds
// or rewrites on the way in: other fields, folds, line ends, long lines.
func digest(m *message.Message, moreFields ...string) string {
	hash := sha256.New()
	for _, name := range append(moreFields, "Content-Type", "Content-Transfer-Encoding", "Content-Disposition") {
		fmt.Fprintf(hash, "%q", strings.Join(strings.Fields(m.Header.Get(name)), ""))
	}
	for line := range bytes.Lines(m.Body) {
		// Sendmail breaks a long line with "!" and a line end.
		for piece := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r <= ' ' || r == '!' }) {
			hash.Write(piece)
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// touch makes an empty file that survives a crash, and its folder.
func (s *Store) touch(path string) error {
	if err := durable.MakeDir(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	if err := durable.WriteFile(path, 0o600); err != nil {
		return err
	}
	return os.Chtimes(path, s.now(), s.now())
}

func (s *Store) isFresh(path string, lifetime time.Duration) bool {
	info, err := os.Stat(path)
	return err == nil && s.now().Sub(info.ModTime()) < lifetime
}

func (s *Store) removeStale(dir, prefix string, lifetime time.Duration) error {
	names, err := readNames(dir)
	for _, name := range names {
		if path := filepath.Join(dir, name); strings.HasPrefix(name, prefix) && !s.isFresh(path, lifetime) {
			err = errors.Join(err, removeIfThere(path))
		}
	}
	return err
}

func removeIfThere(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
