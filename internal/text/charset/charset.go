// Package charset turns text as editors and spreadsheets save it into UTF-8.
package charset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Error is a line whose encoding cannot be told from its bytes.
type Error struct{ Line int }

func (e *Error) Error() string {
	return fmt.Sprintf("line %d is not UTF-8 and its code page cannot be told; save the file as UTF-8", e.Line)
}

// Decode converts a small hand-written file, such as a spec, to UTF-8 with no
// byte-order mark. Text in an unknown code page is an *Error unless it is in a # comment.
func Decode(text []byte) ([]byte, error) {
	unicodeText, err := NewReader(bufio.NewReader(bytes.NewReader(text)), nil)
	if err != nil {
		return nil, err
	}
	if text, err = io.ReadAll(unicodeText); err != nil || utf8.Valid(text) {
		return text, err
	}
	var decoded []byte
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if _, western := AppendRepaired(nil, withoutComment(line)); !western {
			return nil, &Error{Line: number}
		}
		decoded, _ = AppendRepaired(decoded, line)
	}
	return decoded, nil
}

func withoutComment(line []byte) []byte {
	var quote byte
	for i, b := range line {
		switch {
		case quote != 0 && b == quote:
			quote = 0
		case quote != 0:
		case b == '"' || b == '\'':
			quote = b
		case b == '#' && (i == 0 || line[i-1] == ' ' || line[i-1] == '\t'):
			return line[:i]
		}
	}
	return line
}

// Lookup finds an encoding by any of its usual names.
func Lookup(name string) (encoding.Encoding, error) {
	label := strings.ToLower(strings.TrimSpace(name))
	windows := map[string]string{"cp874": "windows-874", "cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}
	if alias, ok := windows[label]; ok {
		label = alias
	}
	if found, err := htmlindex.Get(label); err == nil && found != encoding.Replacement {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(label); err == nil && found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("unknown encoding %q; names look like windows-1251, iso-8859-2, shift_jis or gbk", name)
}

// The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
var marks = []struct {
	bytes    string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	{"\xef\xbb\xbf", unicode.UTF8},
}

// NewReader drops a byte-order mark and converts from the encoding that the
// mark names, or else from given, which may be nil. Text with neither passes
// unchanged, unless it is plainly UTF-16, and may still need AppendRepaired.
func NewReader(r *bufio.Reader, given encoding.Encoding) (io.Reader, error) {
	head, err := r.Peek(16)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if given == nil {
		given = unmarkedUTF16(head)
	}
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			given = mark.encoding
			if _, err := r.Discard(len(mark.bytes)); err != nil {
				return nil, err
			}
			break
		}
	}
	if given == nil || given == unicode.UTF8 {
		return r, nil
	}
	return given.NewDecoder().Reader(r), nil
}

// unmarkedUTF16 recognises text that starts in ASCII by its zero in every other byte.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch half := len(head) / 2; {
	case half > 1 && zeros == [2]int{0, half}:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case half > 1 && zeros == [2]int{half, 0}:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
