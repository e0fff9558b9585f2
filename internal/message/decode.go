package message

import (
	"bytes"
	"strings"

	"chkmail/internal/sys/ascii"
)

// The decoders here cannot fail: where the standard library stops at a fault,
// mail readers go on, and a sender could hide the rest behind it.

// decodeQuotedPrintable passes bad escapes through.
func decodeQuotedPrintable(data []byte) []byte {
	if bytes.IndexByte(data, '=') < 0 {
		return data
	}
	decoded := make([]byte, 0, len(data))
	for {
		at := bytes.IndexByte(data, '=')
		if at < 0 {
			return append(decoded, data...)
		}
		decoded, data = append(decoded, data[:at]...), data[at+1:]
		if c, ok := hexByte(data); ok {
			decoded, data = append(decoded, c), data[2:]
			continue
		}
		end := 0
		for end < len(data) && data[end] != '\n' && isSpace(data[end]) {
			end++
		}
		if end == len(data) || data[end] == '\n' {
			data = data[min(end+1, len(data)):]
		} else {
			decoded = append(decoded, '=')
		}
	}
}

// decodeUU reads the lines between "begin" and "end".
func decodeUU(data []byte) []byte {
	_, data, _ = bytes.Cut(data, []byte("begin "))
	_, data, _ = bytes.Cut(data, []byte("\n"))
	decoded := make([]byte, 0, len(data)/4*3)
	for line := range bytes.Lines(data) {
		line = bytes.TrimRight(line, "\r\n")
		if string(line) == "end" {
			break
		}
		if len(line) == 0 {
			continue
		}
		end := len(decoded) + int((line[0]-' ')&63)
		var bits, count uint
		for _, c := range line[1:] {
			bits, count = bits<<6|uint((c-' ')&63), count+6
			if count >= 8 && len(decoded) < end {
				count -= 8
				decoded = append(decoded, byte(bits>>count))
			}
		}
	}
	return decoded
}

// percentDecode passes bad escapes through.
func percentDecode(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var decoded strings.Builder
	decoded.Grow(len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' {
			if value, ok := hexByte(text[i+1:]); ok {
				c, i = value, i+2
			}
		}
		decoded.WriteByte(c)
	}
	return decoded.String()
}

func hexByte[T string | []byte](text T) (byte, bool) {
	if len(text) < 2 {
		return 0, false
	}
	high, low := hexDigit(text[0]), hexDigit(text[1])
	return high<<4 | low, high|low < 16
}

// hexDigit gives 16 for anything else.
func hexDigit(c byte) byte {
	switch {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return c | 0x20 - 'a' + 10
	}
	return 16
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

func isAlphanumeric(c byte) bool { return ascii.IsLetter(c) || '0' <= c && c <= '9' }
