package input

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
)

// This file finds where JSON values begin and end, and checks nothing else. No
// parser would do: the text may be larger than memory, or a sample that is cut off.

const jsonSpace = " \t\r\n"

var errUnclosed = errors.New("the value that starts here is never closed; is the file cut off?")

// valueScan finds the end of a JSON value that arrives in pieces.
type valueScan struct {
	depth                    int
	begun, inString, escaped bool
	// oneLine ends the value, closed or not, with its line.
	oneLine bool
}

var isStructure = [256]bool{'"': true, '\\': true, '{': true, '}': true, '[': true, ']': true, ',': true, '\n': true}

// over returns how much of text belongs to the value, and whether it ends there.
func (s *valueScan) over(text []byte) (length int, done bool) {
	for i := 0; i < len(text); i++ {
		if s.begun && !s.escaped {
			for !isStructure[text[i]] {
				if i++; i == len(text) {
					return i, false
				}
			}
		}
		switch c := text[i]; {
		case c == '\n' && s.oneLine:
			return i, true
		case s.escaped:
			s.escaped = false
		case s.inString:
			if s.escaped, s.inString = c == '\\', c != '"'; s.isClosed() {
				return i + 1, true
			}
		case c == '"':
			s.inString = true
		case c == '{' || c == '[':
			s.depth++
		case s.depth > 0 && (c == '}' || c == ']'):
			if s.depth--; s.depth == 0 {
				return i + 1, true
			}
		case s.depth == 0 && s.begun && c != '\\':
			return i, true
		}
		s.begun = true
	}
	return len(text), false
}

func (s *valueScan) isClosed() bool { return s.depth == 0 && !s.inString }

// cutValue splits text after its first value, which may be cut off.
func cutValue(text []byte) (value, rest []byte) {
	length, _ := new(valueScan).over(text)
	return text[:length], text[length:]
}

// values are those that follow one another in text, up to the end of their list or object.
func values(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for {
			if text = bytes.TrimLeft(text, jsonSpace+",:"); len(text) == 0 || text[0] == ']' || text[0] == '}' {
				return
			}
			var value []byte
			if value, text = cutValue(text); !yield(value) {
				return
			}
		}
	}
}

// members are an object's names and values. Other values have none.
func members(object []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		if !startsWith(object, '{') {
			return
		}
		var name []byte
		for value := range values(object[1:]) {
			if name == nil {
				name = value
			} else if yield(string(unquoted(name)), value) {
				name = nil
			} else {
				return
			}
		}
	}
}

func startsWith(text []byte, c byte) bool { return len(text) > 0 && text[0] == c }

// unquoted is the content of a JSON string, and nil for anything else.
func unquoted(value []byte) []byte {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return nil
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1]
	}
	var text string
	if json.Unmarshal(value, &text) != nil {
		return nil
	}
	return []byte(text)
}

// embedded is the content of a string, which may be JSON in turn, and any other value as it is.
func embedded(value []byte) []byte {
	if startsWith(value, '"') {
		return bytes.TrimSpace(unquoted(value))
	}
	return value
}

// peekValue returns the next value and leaves it unread. With errTooLong or
// errUnclosed it returns the value's beginning.
func (l *lineReader) peekValue(scan valueScan, limit int) ([]byte, error) {
	for scanned := 0; ; {
		window, err := l.Peek(max(l.Buffered(), scanned+1))
		length, done := scan.over(window[scanned:])
		scanned += length
		switch {
		case scanned > limit:
			return window[:scanned], errTooLong
		case (done || errors.Is(err, io.EOF)) && scan.isClosed():
			return window[:scanned], nil
		case done || errors.Is(err, io.EOF):
			return window[:scanned], errUnclosed
		case errors.Is(err, bufio.ErrBufferFull):
			l.grow()
		case err != nil:
			return nil, err
		}
	}
}

// pass moves past text, which is what comes next, and counts its lines.
func (l *lineReader) pass(text []byte) {
	l.number += int64(bytes.Count(text, []byte("\n")))
	_, _ = l.Discard(len(text)) // cannot fail for what has been peeked at
}

// buffered returns all that l has at hand, and at least one byte.
func (l *lineReader) buffered() ([]byte, error) { return l.Peek(max(1, l.Buffered())) }
