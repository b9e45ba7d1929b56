package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"

	"ringwatch/internal/event/record"
)

const byteOrderMark = "\ufeff"

// startJSON reads a value from each line where it can, because a bad line then
// spoils nothing else.
func (f *File) startJSON(sample []byte, options Options) error {
	sample, err := f.sampleFirstValue(sample)
	if err != nil {
		return err
	}
	text, spec := afterPreamble(sample), options.Spec
	reader := &valueReader{file: f, oneLine: isOneValueALine(text)}
	reader.begin, f.parse = reader.addValue, parseJSON
	text = bytes.TrimLeft(bytes.TrimPrefix(text, []byte("[")), jsonSpace)
	var wrapper *wrapperReader
	switch {
	case options.Format == "kcat":
		f.parse = oneByOne(dumpParser{tool: kcat, spec: spec}.parse)
	case options.Format != "json" && dumpingTool(text, spec) != "":
		f.parse = oneByOne(dumpParser{tool: dumpingTool(text, spec), spec: spec}.parse)
	default:
		if wrapper, err = newWrapperReader(reader, text, spec); err != nil {
			return err
		}
		f.inRuns = wrapper == nil
	}
	switch {
	case wrapper != nil:
		f.lines.number, f.next, f.parse = 1, wrapper.next, oneByOne(parseUnwrapped(spec.isText()))
	case reader.oneLine:
		f.next = f.lineSource(text, isNoJSON)
	default:
		f.lines.number, f.next = 1, reader.next
	}
	return nil
}

// sampleFirstValue lengthens the sample until it has the first value whole, or as much as a record may have.
func (f *File) sampleFirstValue(sample []byte) ([]byte, error) {
	return f.lines.sampleUntil(sample, func(sample []byte) bool {
		_, done := new(valueScan).over(bytes.TrimLeft(afterPreamble(sample), jsonSpace+"["))
		return done
	})
}

var continuesValue = regexp.MustCompile(`^\s*(?:[,"]|[^\n]*[,{\[]\r?\n)`)

func isOneValueALine(text []byte) bool {
	line, later, _ := bytes.Cut(text, []byte("\n"))
	line = bytes.TrimSpace(line)
	if len(line) == 0 || (line[0] != '[' && line[0] != '{') || isPrefixedJSON(line) {
		return true
	}
	if line[0] == '[' || len(line) == 1 {
		return false
	}
	first, rest := cutValue(text)
	// A value that never closes is a damaged first line, unless the next line goes on with it.
	if len(rest) == 0 && continuesValue.Match(later) {
		return false
	}
	return len(first) == len(line) || !json.Valid(first)
}

// isNoJSON recognises the lines that may stand between JSON values.
func isNoJSON(line []byte) bool { return isRemark(line) || isStatus(line) }

func parseJSON(b *Batch, items []item, records []record.Record) (int, error) {
	for i := range records {
		records[i].IsJSON = true
	}
	return parseText(b, items, records)
}

// valueReader finds the values of JSON arrays, and values that follow one
// another with line breaks anywhere. It leaves checking them to their parser.
type valueReader struct {
	file *File
	// begin takes the value that comes next.
	begin func(*Batch) error
	// oneLine says that each line has one value.
	oneLine bool
	// arrayLine is where the open array began, or zero.
	arrayLine int64
}

func (v *valueReader) next(b *Batch) error {
	lines := &v.file.lines
	head, err := lines.buffered()
	switch {
	case errors.Is(err, io.EOF) && v.arrayLine != 0:
		return v.file.errorAt(v.arrayLine, errors.New("the array that starts here is never closed; is the file cut off?"))
	case err != nil:
		return err
	}
	blank := len(head) - len(bytes.TrimLeft(head, jsonSpace+","))
	switch c := head[0]; {
	case blank > 0:
		lines.pass(head[:blank])
	case c == '{':
		return v.begin(b)
	case v.oneLine:
		return v.addLine(b)
	case c == ']' && v.arrayLine != 0:
		v.arrayLine = 0
		lines.pass(head[:1])
	default:
		return v.addOther(b)
	}
	return nil
}

// addOther takes what is not an object: a line between the values, an array's start, or a stray value.
func (v *valueReader) addOther(b *Batch) error {
	const longestStatus = 1024
	lines := &v.file.lines
	head, _ := lines.Peek(longestStatus)
	switch line, _, _ := bytes.Cut(head, []byte("\n")); {
	case isNoJSON(bytes.TrimSpace(line)):
		return v.addLine(b)
	case bytes.HasPrefix(head, []byte(byteOrderMark)):
		lines.pass(head[:len(byteOrderMark)])
	case startsWith(head, '[') && v.arrayLine == 0:
		v.arrayLine = lines.number
		lines.pass(head[:1])
	default:
		return v.begin(b)
	}
	return nil
}

// addLine takes the rest of the line. Here lines.number is the line being read, not the last one begun.
func (v *valueReader) addLine(b *Batch) error {
	v.file.lines.number--
	err := v.file.addLine(b, isNoJSON)
	v.file.lines.number++
	return err
}

func (v *valueReader) addValue(b *Batch) error {
	lines := &v.file.lines
	value, err := lines.peekValue(valueScan{}, MaxRecordBytes)
	if err != nil {
		return err
	}
	b.add(lines.number, value)
	lines.pass(value)
	return nil
}
