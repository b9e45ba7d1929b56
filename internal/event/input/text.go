package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"

	"ringwatch/internal/event/record"
)

// startText reads lines in the format of their process, such as logfmt. Any line may be an event.
func (f *File) startText(sample []byte) {
	f.next, f.parse, f.inRuns = f.lineSource(sample, func([]byte) bool { return false }), parseText, true
}

func parseText(b *Batch, items []item, records []record.Record) (parsed int, err error) {
	for i := range items {
		records[i].Value = b.data[items[i].start:items[i].end]
	}
	for i := 0; i < len(items) && !b.isUTF8; i++ {
		if records[i].Value, err = b.repair(records[i].Value, items[i].line); err != nil {
			return i, err
		}
	}
	return len(items), nil
}

// lineSource makes an item of each line that is neither blank nor passed over.
func (f *File) lineSource(sample []byte, passOver func([]byte) bool) func(*Batch) error {
	if criPrefix.Match(sample) {
		return (&criReader{file: f, begun: map[string]*criLine{}}).next
	}
	return func(b *Batch) error {
		if f.lines.takeRun(b, false, opensObject) > 0 {
			return nil
		}
		return f.addLine(b, passOver)
	}
}

func opensObject(line []byte) bool { return line[0] == '{' }

func (f *File) addLine(b *Batch, passOver func([]byte) bool) error {
	line, err := f.lines.line()
	if err != nil {
		return b.addIfTooLong(f.lines.number, err)
	}
	if !startsWith(line, '{') {
		// Files joined with cat carry their marks along.
		line = bytes.TrimPrefix(line, []byte(byteOrderMark))
		if bare := bytes.TrimSpace(line); len(bare) == 0 || passOver(bare) {
			f.noteFailure(bare)
			return nil
		} else if bare[0] == '{' {
			line = bare
		}
	}
	b.add(f.lines.number, line)
	return nil
}

// isPrefixedJSON recognises a log line that ends in an object, as in `10:00:01 INFO {"a":1}`.
func isPrefixedJSON(line []byte) bool {
	start := bytes.IndexAny(line, `{"`)
	return start > 0 && line[start] == '{' && len(bytes.Trim(line[:start], jsonSpace+"[")) > 0 && json.Valid(line[start:])
}

// criPrefix starts a line of a Kubernetes node's container log. P marks a part that the stream's next line continues.
var criPrefix = regexp.MustCompile(`^\d{4}-\d\d-\d\dT[\d:.+Z-]{8,30} (stdout|stderr) ([PF])(?: |$)`)

// criReader joins the parts into which a container runtime cuts lines of over 16 KiB.
type criReader struct {
	file  *File
	begun map[string]*criLine
}

type criLine struct {
	number int64
	text   []byte
}

func (c *criReader) next(b *Batch) error {
	line, err := c.file.lines.line()
	number := c.file.lines.number
	if errors.Is(err, io.EOF) {
		for _, stream := range []string{"stdout", "stderr"} {
			if open := c.begun[stream]; open != nil {
				b.addBad(open.number, errors.New("the line is marked P, but no later line completes it"))
			}
		}
	}
	if err != nil {
		return b.addIfTooLong(number, err)
	}
	match := criPrefix.FindSubmatchIndex(line)
	if match == nil {
		if len(bytes.TrimSpace(line)) > 0 {
			b.add(number, line)
		}
		return nil
	}
	stream, isLast := string(line[match[2]:match[3]]), line[match[4]] == 'F'
	open := c.begun[stream]
	switch {
	case open == nil:
		open = &criLine{number, bytes.Clone(line)}
		open.text[match[4]] = 'F'
	case len(open.text) <= MaxRecordBytes:
		open.text = append(open.text, line[match[1]:]...)
	}
	if c.begun[stream] = open; !isLast {
		return nil
	}
	if delete(c.begun, stream); len(open.text) > MaxRecordBytes {
		return b.addIfTooLong(open.number, errTooLong)
	}
	b.add(open.number, open.text)
	return nil
}
