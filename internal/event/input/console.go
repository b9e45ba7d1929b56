package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strconv"

	"ringwatch/internal/event/record"
)

// What Kafka's tools say about their work, which 2>&1 or a container's terminal mixes into a dump.
var (
	statusLine = regexp.MustCompile(`^(?:` +
		`% [A-Z]|%\d\||` + // kcat, and librdkafka's log
		`ERR: topic |` + // rpk
		`Processed a total of \d+ messages|The consumer rebalance protocol |(?:Warning: |Option )--[a-z.-]+ is deprecated|SLF4J[:(]|log4j:|` +
		`\[(?:[\d :,-]{23}|main|[\w |-]*consumer[\w |-]*)\] (?:INFO|WARN|ERROR) [^{]*\b(?:org\.apache\.kafka|kafka\.tools|kafka\.utils|io\.confluent)\.[^{]*$|` +
		`org\.apache\.kafka\.[\w.]+Exception|at (?:org\.apache\.kafka|kafka\.tools)\.)`)
	failureLine = regexp.MustCompile(`^(?:% ERROR|%[0-3]\||ERR: |org\.apache\.kafka\.)`)
)

func isStatus(line []byte) bool {
	return len(line) > 0 && bytes.IndexByte([]byte("%EPTWOSl[oa"), line[0]) >= 0 && statusLine.Match(line)
}

// noteFailure warns of a status line that reports an error. --timeout-ms always ends with a timeout.
func (f *File) noteFailure(line []byte) {
	if failureLine.Match(line) && !bytes.Contains(line, []byte("TimeoutException")) {
		f.notes.add(f.lines.number, "the tool that made this dump reported an error, so records may be missing")
	}
}

// consoleLabels are the columns that kafka-console-consumer names, in the order in which it prints them.
var consoleLabels = [][]byte{
	[]byte("CreateTime:"), []byte("LogAppendTime:"), []byte("NO_TIMESTAMP"), []byte("Partition:"), []byte("Offset:"), []byte("Delivery:"), []byte("Epoch:"),
}

var (
	// labelledStart has the key.separator as its group.
	labelledStart = regexp.MustCompile(`^(?:(?:CreateTime|LogAppendTime|Partition|Offset):-?\d+|NO_TIMESTAMP|NO_HEADERS)(\t| ?[^\w\s{"\[]+ ?| +)`)
	// keyedStart is a key, the separator as its group, and the start of a JSON value.
	keyedStart = regexp.MustCompile(`^(?:[^\t]*(\t)(?:[^\t]*\t)?|(?:[^{]*?[\w"]|\{.*?\})( ?[,;:|=>-]+ ?))(?:\{|null$)`)
)

const noHeaders = "NO_HEADERS"

// consoleReader reads what kafka-console-consumer prints: the labelled columns,
// then the headers and the key, each only if it was asked for, and the value.
type consoleReader struct {
	file                         *File
	spec                         Spec
	separator                    []byte
	labelled, hasHeaders, hasKey bool
}

// newConsoleReader returns nil if the sample is not such a dump. With no label
// to go by, it is one only if the spec reads a key or headers.
func newConsoleReader(f *File, sample []byte, spec Spec) *consoleReader {
	first, _, _ := bytes.Cut(sample, []byte("\n"))
	first = bytes.TrimSuffix(first, []byte("\r"))
	c := &consoleReader{file: f, spec: spec}
	if match := labelledStart.FindSubmatch(first); match != nil {
		c.separator, c.labelled = bytes.Clone(match[1]), !bytes.HasPrefix(first, []byte(noHeaders))
	} else if !spec.reads("key") && !spec.reads("headers") || json.Valid(first) {
		return nil
	} else if match := keyedStart.FindSubmatch(first); match != nil && (first[0] != '{' || len(match[1]) > 0 || match[2][0] != ',') {
		c.separator = slices.Concat(match[1], match[2])
	} else if spec.isText() && bytes.Contains(first, []byte("\t")) {
		c.separator = []byte("\t")
	} else {
		return nil
	}
	c.findColumns(sample)
	return c
}

// findColumns counts the columns between the labels and the value, and tells headers from a key.
func (c *consoleReader) findColumns(sample []byte) {
	const most = 2
	count, settled, sawNoHeaders, allPairs := -1, false, false, true
	for line := range bytes.Lines(sample) {
		line = bytes.TrimRight(line, "\r\n")
		if len(line) == 0 || isStatus(bytes.TrimSpace(line)) || (c.labelled && !hasLabel(line)) {
			continue
		}
		rest, _ := c.cutLabels(line, new(record.Record))
		first, _, _ := c.cutColumn(rest)
		isNone := string(first) == noHeaders
		sawNoHeaders, allPairs = sawNoHeaders || isNone, allPairs && (isNone || bytes.Contains(first, []byte(":")) && first[0] != '{')
		columns := 0
		for ; columns < most; columns++ {
			_, after, found := c.cutColumn(rest)
			if !found {
				break
			}
			rest = after
		}
		// A key or value may hold the separator, so the least count is right. A line that ends in JSON is not a damaged one.
		switch isWhole := startsWith(rest, '{') && json.Valid(rest); {
		case count < 0, isWhole && !settled:
			count, settled = columns, isWhole
		case isWhole || c.spec.isText():
			count = min(count, columns)
		}
	}
	c.hasHeaders = count > 0 && (sawNoHeaders || allPairs && (count == most || c.spec.reads("headers") && !c.spec.reads("key")))
	c.hasKey = count == most || (count == 1 && !c.hasHeaders)
}

func hasLabel(line []byte) bool {
	return slices.ContainsFunc(consoleLabels, func(label []byte) bool { return bytes.HasPrefix(line, label) })
}

// cutColumn does not look for the separator inside JSON.
func (c *consoleReader) cutColumn(text []byte) (column, rest []byte, found bool) {
	var start []byte
	if startsWith(text, '{') {
		start, _ = cutValue(text)
	}
	end := bytes.Index(text[len(start):], c.separator)
	if end < 0 {
		return text, nil, false
	}
	return text[:len(start)+end], text[len(start)+end+len(c.separator):], true
}

// cutKey lets a key hold the separator, if the value can be told by its looks.
func (c *consoleReader) cutKey(text []byte) (key, value []byte, found bool) {
	key, value, found = c.cutColumn(text)
	for rest, more := value, found && !c.spec.isText(); more; _, rest, more = bytes.Cut(rest, c.separator) {
		if startsWith(rest, '{') || string(rest) == "null" {
			return text[:len(text)-len(rest)-len(c.separator)], rest, true
		}
	}
	return key, value, found
}

func (c *consoleReader) cutLabels(line []byte, rec *record.Record) ([]byte, error) {
	for i, label := range consoleLabels {
		after, found := bytes.CutPrefix(line, label)
		if !found || !c.labelled {
			continue
		}
		var number []byte
		number, line, _ = bytes.Cut(after, c.separator)
		if isTime := i < 2; isTime {
			milliseconds, err := strconv.ParseInt(string(number), 10, 64)
			if err != nil {
				return nil, errors.New("the record's timestamp is not a whole number of milliseconds")
			}
			rec.Timestamp = kafkaTime(milliseconds)
		}
	}
	return line, nil
}

// next takes a line and, where labels show where records start, the further lines of its value.
func (c *consoleReader) next(b *Batch) error {
	count, lines := len(b.items), &c.file.lines
	if err := c.file.addLine(b, isStatus); err != nil || !c.labelled || len(b.items) == count || b.errorOf(&b.items[count]) != nil {
		return err
	}
	for found := &b.items[count]; found.end-found.start <= MaxRecordBytes; found.end = len(b.data) {
		if head, _ := lines.Peek(len("LogAppendTime:")); len(head) == 0 || hasLabel(head) {
			break
		}
		line, err := lines.line()
		if err != nil {
			return err
		}
		if bare := bytes.TrimSpace(line); isStatus(bare) {
			c.file.noteFailure(bare)
		} else if len(bare) > 0 {
			b.data = append(append(b.data, '\n'), line...)
		}
	}
	return nil
}

func (c *consoleReader) parse(b *Batch, found *item, rec *record.Record) error {
	rest, err := c.cutLabels(b.data[found.start:found.end], rec)
	if err != nil {
		return err
	}
	var column []byte
	whole := rest != nil
	if c.hasHeaders && whole {
		column, rest, whole = c.cutColumn(rest)
		rec.Headers = consoleHeaders(column)
	}
	if c.hasKey && whole {
		column, rest, whole = c.cutKey(rest)
		rec.Key = unlessNull(column)
	}
	if !whole {
		return errors.New("the line has fewer columns than the first ones of this kafka-console-consumer dump")
	}
	if rec.Value = unlessNull(rest); rec.Value != nil && !c.spec.isBinary() {
		if rec.Value, err = b.repair(rec.Value, found.line); err != nil {
			return err
		}
	}
	return finishDumped(rec, c.spec, false, false)
}

func unlessNull(text []byte) []byte {
	if string(text) == "null" {
		return nil
	}
	return text
}

// consoleHeaders reads name:value,name:value. Nothing is escaped, so a comma that no name follows is part of a value.
func consoleHeaders(text []byte) []record.Header {
	var headers []record.Header
	var valueStart, position int
	for part := range bytes.SplitSeq(text, []byte(",")) {
		name, _, isPair := bytes.Cut(part, []byte(":"))
		if isPair && !bytes.ContainsAny(name, `"{ `) {
			headers, valueStart = append(headers, record.Header{Key: string(name)}), position+len(name)+1
		}
		if position += len(part) + 1; headers != nil {
			headers[len(headers)-1].Value = unlessNull(text[valueStart : position-1])
		}
	}
	return headers
}
