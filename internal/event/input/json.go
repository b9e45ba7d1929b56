package input

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"ringwatch/internal/event/record"
)

const byteOrderMark = "\ufeff"

// startJSON reads a value from each line where it can, because a bad line then
// spoils nothing else.
func (f *File) startJSON(sample []byte, options Options) {
	text, format := afterPreamble(sample), options.Format
	f.next, f.parse = f.nextLine, parseJSON
	if !isOneValueALine(text) {
		f.lines.number = 1
		f.next = (&valueReader{file: f}).next
	}
	if format == "kcat" || (format != "json" && isKcatDump(text)) {
		f.parse = parseKcat
	} else if member, ok := wrappedEvents(text, newFieldSet(options.Fields)); ok {
		f.notes.add(1, fmt.Sprintf("the events seem to be inside %.40q, but each whole value is read as one event; unwrap them with jq", member))
	}
}

// wrappedEvents recognises the likes of {"events": [...]}, as APIs return them:
// the spec's fields are not in the first value, but in an array's first object there.
func wrappedEvents(text []byte, fields fieldSet) (member string, ok bool) {
	if !bytes.HasPrefix(text, []byte("{")) {
		return "", false
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	for _, err := decoder.Token(); err == nil && decoder.More(); err = decoder.Decode(new(json.RawMessage)) {
		token, _ := decoder.Token()
		name, _ := token.(string)
		if fields.has(name) {
			return "", false
		}
		var first map[string]json.RawMessage
		list, isList := bytes.CutPrefix(bytes.TrimLeft(text[decoder.InputOffset():], ": \t\r\n"), []byte("["))
		if isList && json.NewDecoder(bytes.NewReader(list)).Decode(&first) == nil &&
			slices.ContainsFunc(slices.Collect(maps.Keys(first)), fields.has) {
			member, ok = name, true
		}
	}
	return member, ok
}

func isOneValueALine(text []byte) bool {
	line, _, _ := bytes.Cut(text, []byte("\n"))
	line = bytes.TrimSpace(line)
	if len(line) == 0 || (line[0] != '[' && line[0] != '{') {
		return true
	}
	if line[0] == '[' || len(line) == 1 {
		return false
	}
	var first json.RawMessage
	return json.NewDecoder(bytes.NewReader(text)).Decode(&first) != nil || len(first) == len(line)
}

func (f *File) nextLine(b *Batch) error {
	line, err := f.lines.line()
	if err != nil {
		return b.addIfTooLong(f.lines.number, err)
	}
	if len(line) == 0 || line[0] != '{' {
		// Files joined with cat carry their marks along.
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte(byteOrderMark)))
		if len(line) == 0 || isRemark(line) {
			return nil
		}
	}
	start := len(b.data)
	b.data = append(b.data, line...)
	b.items = append(b.items, item{line: f.lines.number, start: start, end: len(b.data)})
	return nil
}

// addIfTooLong makes a bad record of an overlong line, and returns any other error.
func (b *Batch) addIfTooLong(line int64, err error) error {
	if !errors.Is(err, errTooLong) {
		return err
	}
	b.items = append(b.items, item{line: line, err: err})
	b.weight += MaxRecordBytes
	return nil
}

func parseJSON(b *Batch, found *item, rec *record.Record) (err error) {
	rec.IsJSON = true
	rec.Value, err = b.repair(b.data[found.start:found.end], found.line)
	return err
}

// valueReader finds the values of JSON arrays, and values that follow one
// another with line breaks anywhere. It leaves checking them to their parser.
type valueReader struct {
	file *File
	// arrayLine is where the open array began, or zero.
	arrayLine int64
}

func (v *valueReader) next(b *Batch) error {
	lines := &v.file.lines
	c, err := lines.ReadByte()
	switch {
	case errors.Is(err, io.EOF) && v.arrayLine != 0:
		return v.file.errorAt(v.arrayLine, errors.New("the array that starts here is never closed; is the file cut off?"))
	case err != nil:
		return err
	case c == '\n':
		lines.number++
	case c == ' ' || c == '\t' || c == '\r' || c == ',':
	case c == '[' && v.arrayLine == 0:
		v.arrayLine = lines.number
	case c == ']' && v.arrayLine != 0:
		v.arrayLine = 0
	default:
		if err := lines.UnreadByte(); err != nil {
			return err
		}
		if head, _ := lines.Peek(3); isRemark(head) {
			_, err := lines.line()
			return err
		}
		return v.addValue(b)
	}
	return nil
}

func (v *valueReader) addValue(b *Batch) error {
	lines := &v.file.lines
	found := item{line: lines.number, start: len(b.data)}
	var scan valueScan
	for done := false; !done; {
		window, err := buffered(lines.Reader)
		if errors.Is(err, io.EOF) {
			if scan.depth == 0 && !scan.inString {
				break
			}
			err = errors.New("the value that starts here is never closed; is the file cut off?")
		}
		if err != nil {
			return v.file.errorAt(found.line, err)
		}
		var length int
		length, done = scan.over(window)
		b.data = append(b.data, window[:length]...)
		if len(b.data)-found.start > MaxRecordBytes {
			return v.file.errorAt(found.line, errTooLong)
		}
		if _, err := lines.Discard(length); err != nil {
			return err
		}
	}
	found.end = len(b.data)
	lines.number += int64(bytes.Count(b.data[found.start:], []byte("\n")))
	b.items = append(b.items, found)
	return nil
}

// buffered returns all that r has at hand, and at least one byte.
func buffered(r *bufio.Reader) ([]byte, error) {
	if _, err := r.Peek(1); err != nil {
		return nil, err
	}
	return r.Peek(r.Buffered())
}

// valueScan finds the end of a JSON value that arrives in pieces.
// encoding/json's Decoder would buffer a value of any size, and cannot go on after a bad one.
type valueScan struct {
	depth                    int
	begun, inString, escaped bool
}

// over returns how much of text belongs to the value, and whether it ends there.
func (s *valueScan) over(text []byte) (length int, done bool) {
	for i, c := range text {
		switch {
		case s.escaped:
			s.escaped = false
		case s.inString:
			s.escaped, s.inString = c == '\\', c != '"'
		case c == '"':
			s.inString = true
		case c == '{' || c == '[':
			s.depth++
		case s.depth > 0 && (c == '}' || c == ']'):
			if s.depth--; s.depth == 0 {
				return i + 1, true
			}
		case s.depth == 0 && s.begun && (c == ',' || c == ']' || c == '\n'):
			return i, true
		}
		s.begun = true
	}
	return len(text), false
}
