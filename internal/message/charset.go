package message

import (
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-message/charset"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"chkmail/internal/sys/ascii"
)

// converter turns text into UTF-8. A nil one stands for text that is so already.
type converter func(io.Reader) io.Reader

// chooseConverter goes by the declared charset, unless the text belies it.
func chooseConverter(text []byte, label string) (converter, Defect) {
	if wide := wideConverter(text, label); wide != nil {
		return wide, ""
	}
	switch label {
	case "", "us-ascii", "ascii":
		return guessConverter(text), ""
	case "utf-8", "utf8":
		if utf8.Valid(text) {
			return nil, ""
		}
		return fromMixed, WrongCharset
	}
	declared := namedConverter(label)
	switch {
	case declared == nil:
		return guessConverter(text), UnknownCharset
	case isWide(label):
		return guessConverter(text), WrongCharset
	case isPlainASCII(text) && !strings.HasPrefix(label, "hz"):
		return nil, ""
	}
	return declared, ""
}

func isWide(label string) bool {
	return strings.Contains(label, "16") && !strings.Contains(label, "8859") || strings.Contains(label, "utf-32") ||
		strings.Contains(label, "ucs") || strings.HasSuffix(label, "unicode") || label == "unicodefeff" || label == "unicodefffe"
}

// wideConverter recognises UTF-16 by its BOM, or by its label and zero bytes.
func wideConverter(text []byte, label string) converter {
	order := unicode.LittleEndian
	if !bytes.HasPrefix(text, []byte("\xff\xfe")) && !bytes.HasPrefix(text, []byte("\xfe\xff")) {
		if !isWide(label) {
			return nil
		}
		if zero := bytes.IndexByte(text, 0); zero%2 == 0 {
			order = unicode.BigEndian
		}
	}
	// Any link or line end in true UTF-16 has zero bytes.
	if bytes.IndexByte(text, 0) < 0 {
		return nil
	}
	return unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader
}

func namedConverter(label string) converter {
	if encoding, err := htmlindex.Get(label); err == nil {
		if name, _ := htmlindex.Name(encoding); name == "replacement" { // it would blank the text
			return nil
		}
		return func(r io.Reader) io.Reader { return encoding.NewDecoder().Reader(r) }
	}
	if _, err := charset.Reader(label, bytes.NewReader(nil)); err != nil {
		return nil
	}
	return func(r io.Reader) io.Reader {
		converted, _ := charset.Reader(label, r) // the label was accepted just above
		return converted
	}
}

func guessConverter(text []byte) converter {
	if utf8.Valid(text) {
		return nil
	}
	return fromMixed
}

// isPlainASCII also rules out the escapes of ISO 2022.
func isPlainASCII(text []byte) bool {
	return ascii.Is(text) && bytes.IndexByte(text, 0x1b) < 0
}

func fromMixed(r io.Reader) io.Reader { return transform.NewReader(r, mixed{}) }

// mixed keeps what is valid UTF-8 and reads every other byte as windows-1252.
type mixed struct{ transform.NopResetter }

func (mixed) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if src[read] < utf8.RuneSelf {
			dst[written] = src[read]
			written, read = written+1, read+1
			continue
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(src[read])
		}
		written, read = written+utf8.EncodeRune(dst[written:], r), read+size
	}
	return written, read, nil
}

func (c converter) reader(text []byte) io.Reader {
	if c == nil {
		return bytes.NewReader(text)
	}
	return c(bytes.NewReader(text))
}

func (c converter) bytes(text []byte) []byte {
	if c == nil {
		return text
	}
	converted := bytes.NewBuffer(make([]byte, 0, len(text)+len(text)/8+bytes.MinRead))
	_, _ = converted.ReadFrom(c.reader(text)) // decoders replace what they cannot read
	return converted.Bytes()
}

func decodeString(text []byte, label string) string {
	if len(text) == 0 {
		return ""
	}
	label = strings.ToLower(label)
	if strings.HasSuffix(label, "utf-7") || strings.HasSuffix(label, "utf7") {
		return decodeUTF7(text)
	}
	convert, _ := chooseConverter(text, label)
	return string(convert.bytes(text))
}
