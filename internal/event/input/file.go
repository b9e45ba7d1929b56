// Package input reads events from files in the forms that people keep them: JSON,
// dumps of a topic, text logs, tables, workbooks, Avro, Parquet and XES, compressed or not.
//
// Open tells the form from a sample of the file (guess.go), and sets two functions
// for it. next finds where records lie, and runs on one goroutine at a time.
// parse makes a record of each, and runs on many.
package input

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
)

const (
	// MaxRecordBytes bounds one line, row or value. Kafka's own default is 1 MiB,
	// and a dump may spell each byte in six.
	MaxRecordBytes = 16 << 20
	// sampleBytes is how much of a file is looked at to tell its form and header.
	sampleBytes = 256 << 10
)

var errTooLong = fmt.Errorf("record is longer than the limit of %d MiB", MaxRecordBytes>>20)

// Formats are the values of Options.Format.
var Formats = []string{"auto", "json", "kcat", "csv", "tsv", "avro", "xes", "parquet", "xlsx", "text"}

// Options settle what a file's content leaves open. The zero value guesses.
type Options struct {
	// Stdin is read for the name "-".
	Stdin    io.Reader
	Format   string
	Encoding encoding.Encoding
	// Decimal is "point" or "comma": the decimal mark of a table's numbers.
	Decimal string
	// Fields are the names that the spec looks for. They tell a table's header
	// from a title, and the columns that matter from those that do not.
	Fields []string
	Spec   Spec
	// AllColumns also reads the columns of a Parquet file that the spec does not.
	AllColumns bool
}

// Error is something wrong in a file, at a line or, in an Avro or Parquet file, a record number.
type Error struct {
	File string
	Line int64
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// File is an open input. One goroutine at a time may call its methods, while
// others take records out of the batches that it has filled.
type File struct {
	// Name is the file's name in messages.
	Name  string
	raw   *rawFile
	lines lineReader
	// next adds one item to a batch, or none, or a run of lines. Its errors end the file.
	next  func(*Batch) error
	parse parser
	// table is nil unless the file is one.
	table *tableReader
	// inRuns says that parse leaves the batch's earlier records valid, and names no topic.
	inRuns     bool
	notes      notes
	avroSchema string
	// parts each start one of a workbook's remaining sheets, and part names the current one.
	parts     []func() error
	part      string
	partEnded bool
	records   int64
}

// Open opens the named file, or standard input for "-", and finds out its form.
// Reading a pipe stops when ctx ends.
func Open(ctx context.Context, name string, options Options) (*File, error) {
	f := &File{Name: DisplayName(name)}
	raw, err := openRaw(ctx, name, options.Stdin)
	if err != nil {
		return nil, f.errorAt(0, err)
	}
	f.raw = raw
	if err := f.chooseForm(name, options); err != nil {
		f.Close()
		return nil, f.errorAt(0, err)
	}
	return f, nil
}

// DisplayName is what messages call the input of this name.
func DisplayName(name string) string {
	if name == "-" {
		return "standard input"
	}
	return name
}

// Close releases the file and its buffers. Its batches stay readable.
func (f *File) Close() {
	f.raw.close()
	f.lines, f.next, f.parts = lineReader{}, nil, nil
}

// Position counts the bytes read so far, as they are stored.
func (f *File) Position() int64 { return f.raw.read.Load() }

// Warnings says what was guessed or left out in the records taken so far.
func (f *File) Warnings() []string { return f.notes.list(f.Name) }

// errorAt gives err a place unless it has one.
func (f *File) errorAt(line int64, err error) error {
	if placed := (*Error)(nil); errors.As(err, &placed) {
		return err
	}
	return &Error{File: f.Name + f.part, Line: line, Err: err}
}

// peek returns up to n bytes, fewer at the end of the input.
func peek(r *bufio.Reader, n int) ([]byte, error) {
	head, err := r.Peek(n)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}
