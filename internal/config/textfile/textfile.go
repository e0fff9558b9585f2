// Package textfile reads the files that admins type. Whatever editor saved
// them (with a BOM, CRLF or bare CR, in UTF-16 or Latin-1), callers see clean
// UTF-8 lines that know where they came from.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const maxLine = 16 << 20

// Line is one line that is neither blank nor a comment, trimmed.
type Line struct {
	File   string
	Number int
	Text   string

	garbled bool
}

// Position is "file:line".
func (l Line) Position() string { return fmt.Sprintf("%s:%d", l.File, l.Number) }

// Errorf describes a fault in the line.
func (l Line) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", l.Position(), fmt.Errorf(format, args...))
}

// Scanner yields every line of a stream as UTF-8, without its line end.
type Scanner struct {
	*bufio.Scanner
	garbled *bool // the latest line
}

// NewScanner reads r, which may be of any size.
func NewScanner(r io.Reader) Scanner {
	lines := bufio.NewScanner(FromWide(r))
	lines.Buffer(nil, maxLine) // it begins small, since many texts are a few lines
	garbled := new(bool)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		advance, line := splitLine(data, atEOF)
		if line != nil {
			line, *garbled = toUTF8(line)
		}
		return advance, line, nil
	})
	return Scanner{lines, garbled}
}

// FromWide converts UTF-16 and UTF-32, known by a BOM or by their zero bytes.
func FromWide(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(4) // a failure shows again at the next read
	switch start := string(head); {
	case len(head) < 2:
	case start == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(buffered)
	case start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(buffered)
	case start[:2] == "\xff\xfe", head[0] != 0 && head[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM).NewDecoder().Reader(buffered)
	case start[:2] == "\xfe\xff", head[0] == 0 && head[1] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM).NewDecoder().Reader(buffered)
	}
	return buffered
}

func splitLine(data []byte, atEOF bool) (advance int, line []byte) {
	end := bytes.IndexAny(data, "\r\n")
	if end < 0 {
		if !atEOF || len(data) == 0 {
			return 0, nil
		}
		return len(data), data
	}
	// A file converted to CRLF twice ends its lines in CR CR LF.
	next := end
	for next < len(data) && data[next] == '\r' {
		next++
	}
	switch {
	case next == len(data) && !atEOF:
		return 0, nil
	case next < len(data) && data[next] == '\n':
		return next + 1, data[:end]
	}
	return end + 1, data[:end]
}

// toUTF8 works line by line because files joined with cat mix encodings and
// have a BOM in the middle.
func toUTF8(line []byte) (text []byte, garbled bool) {
	if utf8.Valid(line) {
		return bytes.TrimPrefix(line, []byte("\ufeff")), false
	}
	converted, _ := charmap.Windows1252.NewDecoder().Bytes(line) // every byte has a meaning
	return converted, !looksWestern(converted)
}

// looksWestern tells text in Latin-1 from what another code page, or UTF-8 with a
// stray byte, becomes when it is read as that: runs of accented letters and signs.
func looksWestern(text []byte) bool { return !foreignRun.Match(text) }

var foreignRun = regexp.MustCompile(`[^\x00-\x7f\x{a0}«»“”]{4}|[ÃÂ¨][^\x00-\x7f]`)

// Garbled returns a doubt about the first line whose encoding could not be told, or nil.
func Garbled(lines []Line) error {
	for _, line := range lines {
		if line.garbled {
			return line.Doubtf("the line is not UTF-8, and makes no sense as Latin-1; save the file as UTF-8")
		}
	}
	return nil
}

// PlainBlanks turns the no-break spaces of a web page or a word processor into blanks.
func PlainBlanks(text string) string {
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Zs, r) {
			return ' '
		}
		return r
	}, text)
}

// Decode returns a whole file as UTF-8 with LF line ends.
func Decode(data []byte) (string, error) {
	var text strings.Builder
	lines := NewScanner(bytes.NewReader(data))
	lines.Buffer(nil, 4*len(data)+64)
	for lines.Scan() {
		text.Write(lines.Bytes())
		text.WriteByte('\n')
	}
	return text.String(), lines.Err()
}

// Parse returns the lines of r, leaving out blank ones and "#" comments.
func Parse(name string, r io.Reader) ([]Line, error) {
	var lines []Line
	scanner := NewScanner(r)
	number := 1
	for ; scanner.Scan(); number++ {
		text := strings.TrimSpace(strings.TrimSuffix(scanner.Text(), "\x1a")) // the DOS end-of-file mark
		if strings.ContainsRune(text, 0) {
			return nil, Line{File: name, Number: number}.Errorf("NUL byte: this is not a text file")
		}
		if text != "" && text[0] != '#' {
			lines = append(lines, Line{name, number, text, *scanner.garbled})
		}
	}
	if err := scanner.Err(); err != nil {
		return nil, Line{File: name, Number: number}.Errorf("%w", err)
	}
	return lines, nil
}

// Read is Parse for the file at path.
func Read(path string) ([]Line, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return Parse(path, file)
}

// Section returns the lines between <name> and </name>, in any letter case.
// A missing section is empty; one that is never closed runs to the next tag.
func Section(lines []Line, name string) []Line {
	var section []Line
	inside := false
	for _, line := range lines {
		if tag, ok := SectionTag(line.Text); ok {
			inside = strings.EqualFold(tag, name)
		} else if inside {
			section = append(section, line)
		}
	}
	return section
}

// SectionTag returns what stands between the brackets of a line that opens or closes a section.
func SectionTag(text string) (string, bool) {
	if len(text) < 3 || text[0] != '<' || text[len(text)-1] != '>' {
		return "", false
	}
	tag := strings.TrimSpace(text[1 : len(text)-1])
	return tag, !strings.ContainsAny(tag, " \t<>")
}
