package input

import (
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/valyala/fastjson"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
	"ringwatch/internal/text/charset"
)

// A batch fits a core's cache, and is worth the lock that its reader takes.
const (
	batchBytes = 128 << 10
	batchItems = 2048
)

// Batch is a run of consecutive records of one file. It may be filled again and
// again, from any file, and then allocates nothing more.
type Batch struct {
	file *File
	// name and parse are the file's as they were at Fill, since they change with a workbook's sheet.
	name  string
	parse func(*Batch, *item, *record.Record) error
	// before counts the file's earlier records.
	before int64
	items  []item
	data   []byte
	// weight counts the bytes of items that are not in data.
	weight int
	// cells are those of a table's rows that have been split.
	cells []span
	// isUTF8 spares each record its own check.
	isUTF8 bool

	record   record.Record
	row      record.Row
	datum    decode.Datum
	repaired []byte
	topic    []byte
	envelope fastjson.Parser
}

// item is a record that has been found but not yet parsed.
type item struct {
	line int64
	// start and end index data or, in a table's row that is no longer a line, cells.
	start, end int
	isLine     bool
	decoded    any
	err        error
	// position is the place in an XES trace or a streamed list, and stamp a time in Unix nanoseconds. Either may be zero.
	position, stamp int64
}

// span is a part of a batch's data.
type span struct{ start, end int }

// Fill replaces b's records by the file's next ones. It returns io.EOF, or an
// *Error that ends the file, together with the records that came before it.
func (f *File) Fill(b *Batch) error {
	b.file, b.items, b.data, b.cells, b.weight = f, b.items[:0], b.data[:0], b.cells[:0], 0
	var err error
	if f.partEnded {
		start := f.parts[0]
		f.parts, f.partEnded = f.parts[1:], false
		err = start()
	}
	b.name, b.parse, b.before = f.Name+f.part, f.parse, f.records
	// Counting turns, not items, lets the caller stop in a file of blank lines.
	for turn := 0; err == nil && turn < batchItems && len(b.items) < batchItems && len(b.data)+b.weight < batchBytes; turn++ {
		err = f.next(b)
	}
	b.isUTF8, f.records = utf8.Valid(b.data), f.records+int64(len(b.items))
	if f.partEnded = errors.Is(err, io.EOF) && len(f.parts) > 0; f.partEnded {
		return nil
	}
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return f.errorAt(f.lines.number, err)
}

// add makes an item of text.
func (b *Batch) add(line int64, text []byte) *item {
	b.items = append(b.items, item{})
	added := &b.items[len(b.items)-1]
	added.line, added.start, added.end = line, len(b.data), len(b.data)+len(text)
	b.data = append(b.data, text...)
	return added
}

func (b *Batch) addBad(line int64, err error) { b.items = append(b.items, item{line: line, err: err}) }

// addIfTooLong makes a bad record of an overlong line, and returns any other error.
func (b *Batch) addIfTooLong(line int64, err error) error {
	if !errors.Is(err, errTooLong) {
		return err
	}
	b.addBad(line, err)
	b.weight += MaxRecordBytes
	return nil
}

// Name is the file's name in messages, with the sheet's if a workbook has several.
func (b *Batch) Name() string { return b.name }

// Topic is the topic that a dump names for the record last returned, or empty.
func (b *Batch) Topic() []byte { return b.topic }

// Len is the number of records.
func (b *Batch) Len() int { return len(b.items) }

// Record returns record i, whose Offset is its line. It is valid until the next
// call. An error concerns that record alone, and leaves its Offset set.
func (b *Batch) Record(i int) (*record.Record, error) {
	found := &b.items[i]
	b.record, b.topic = record.Record{}, nil
	if b.record.Offset, b.record.Position = found.line, found.position; found.position == 0 {
		b.record.Position = b.before + int64(i) + 1
	}
	if found.err != nil {
		return &b.record, found.err
	}
	return &b.record, b.parse(b, found, &b.record)
}

func parseDecoded(_ *Batch, found *item, rec *record.Record) error {
	rec.Decoded = found.decoded
	return nil
}

var errCodePage = errors.New("the text is not UTF-8 and its code page cannot be told; " +
	"name it with --encoding, such as windows-1251, windows-1250 or shift_jis")

// repair makes UTF-8 of text in a legacy code page. The result is valid until the next call.
func (b *Batch) repair(text []byte, line int64) ([]byte, error) {
	if b.isUTF8 || utf8.Valid(text) {
		return text, nil
	}
	var western bool
	if b.repaired, western = charset.AppendRepaired(b.repaired[:0], text); !western {
		return nil, errCodePage
	}
	b.file.notes.add(line, "text that is not UTF-8 was read as windows-1252; --encoding names another code page")
	return b.repaired, nil
}

// notes keeps the first line of each kind of warning.
type notes struct {
	mutex sync.Mutex
	lines map[string]int64
}

func (n *notes) add(line int64, note string) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.lines == nil {
		n.lines = map[string]int64{}
	}
	if first, ok := n.lines[note]; !ok || line < first {
		n.lines[note] = line
	}
}

func (n *notes) list(file string) []string {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	var list []string
	for _, note := range slices.Sorted(maps.Keys(n.lines)) {
		list = append(list, (&Error{File: file, Line: n.lines[note], Err: errors.New(note)}).Error())
	}
	return list
}
