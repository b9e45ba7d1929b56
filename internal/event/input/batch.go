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
	batchBytes = 256 << 10
	batchItems = 4096
)

// Batch is a run of consecutive records of one file. It may be filled again and
// again, from any file, and then allocates nothing more.
type Batch struct {
	file *File
	// name, parse, table and inRuns are the file's as they were at Fill, since they change with a workbook's sheet.
	name   string
	parse  parser
	table  *tableReader
	inRuns bool
	// before counts the file's earlier records.
	before   int64
	items    []item
	contents []content
	data     []byte
	// weight counts the bytes of items that are not in data.
	weight int
	// cells are those of a table's rows that have been split.
	cells []span
	// isUTF8 spares each record its own check.
	isUTF8 bool

	// These have an entry for each record of a run.
	records [record.MaxRun]record.Record
	rows    [record.MaxRun]record.Row
	datums  [record.MaxRun]decode.Datum
	grid    record.Grid

	topic    []byte
	envelope fastjson.Parser
}

// item is a record that has been found but not yet parsed.
type item struct {
	line int64
	// start and end index data or, in a table's row that is no longer a line, cells.
	start, end int
	isLine     bool
	// content counts from 1 in the batch's contents, or is zero. So an item has no pointer, and is cheap to write.
	content int32
	// position is the place in an XES trace or a streamed list, and stamp a time in Unix nanoseconds. Either may be zero.
	position, stamp int64
}

// content is what an item has that is not text.
type content struct {
	decoded any
	err     error
}

// span is a part of a batch's data.
type span struct{ start, end int }

// Fill replaces b's records by the file's next ones. It returns io.EOF, or an
// *Error that ends the file, together with the records that came before it.
func (f *File) Fill(b *Batch) error {
	b.file, b.items, b.data, b.cells, b.weight = f, b.items[:0], b.data[:0], b.cells[:0], 0
	clear(b.contents)
	b.contents = b.contents[:0]
	var err error
	if f.partEnded {
		start := f.parts[0]
		f.parts, f.partEnded = f.parts[1:], false
		err = start()
	}
	b.name, b.parse, b.table, b.inRuns, b.before = f.Name+f.part, f.parse, f.table, f.inRuns, f.records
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

func (b *Batch) addContent(found item, c content) {
	b.contents = append(b.contents, c)
	found.content = int32(len(b.contents))
	b.items = append(b.items, found)
}

func (b *Batch) addBad(line int64, err error) { b.addContent(item{line: line}, content{err: err}) }

func (b *Batch) errorOf(found *item) error {
	if found.content == 0 {
		return nil
	}
	return b.contents[found.content-1].err
}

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
	_, err := b.parseRun(i, 1)
	return &b.records[0], err
}

// Run is Record for up to most records from number i on, as far as they have no error. It
// is empty in a form whose records cannot be held together, or may each name a topic. With asGrid it may be one.
func (b *Batch) Run(i, most int, asGrid bool) record.Run {
	if !b.inRuns {
		return record.Run{}
	}
	count := min(len(b.items)-i, most, record.MaxRun)
	if b.topic = nil; asGrid && b.table != nil {
		if grid := b.table.grid(b, b.items[i:i+count]); grid != nil {
			return record.Run{Grid: grid}
		}
	}
	count, _ = b.parseRun(i, count)
	return record.Run{Records: b.records[:count]}
}

func (b *Batch) parseRun(first, count int) (parsed int, err error) {
	b.topic = nil
	items, records, position := b.items[first:][:count], b.records[:count], b.before+int64(first)+1
	clear(records)
	for i := range items {
		found, rec := &items[i], &records[i]
		if rec.Offset, rec.Position = found.line, found.position; found.position == 0 {
			rec.Position = position + int64(i)
		}
		if err := b.errorOf(found); err != nil && i == 0 {
			return 0, err
		} else if err != nil {
			items = items[:i]
			break
		}
	}
	return b.parse(b, items, records[:len(items)])
}

// parser makes a record of each of some items, up to one that has an error. It runs beside a file's next, so it changes only the batch.
type parser func(b *Batch, items []item, records []record.Record) (parsed int, err error)

// oneByOne makes a parser of a function for one item.
func oneByOne(parse func(*Batch, *item, *record.Record) error) parser {
	return func(b *Batch, items []item, records []record.Record) (int, error) {
		for i := range items {
			if err := parse(b, &items[i], &records[i]); err != nil {
				return i, err
			}
		}
		return len(items), nil
	}
}

func parseDecoded(b *Batch, items []item, records []record.Record) (int, error) {
	for i := range items {
		records[i].Decoded = b.contents[items[i].content-1].decoded
	}
	return len(items), nil
}

var errCodePage = errors.New("the text is not UTF-8 and its code page cannot be told; " +
	"name it with --encoding, such as windows-1251, windows-1250 or shift_jis")

// repair makes UTF-8 of text in a legacy code page.
func (b *Batch) repair(text []byte, line int64) ([]byte, error) {
	if b.isUTF8 || utf8.Valid(text) {
		return text, nil
	}
	repaired, western := charset.AppendRepaired(make([]byte, 0, len(text)+len(text)/8), text)
	if !western {
		return nil, errCodePage
	}
	b.file.notes.add(line, "text that is not UTF-8 was read as windows-1252; --encoding names another code page")
	return repaired, nil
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
