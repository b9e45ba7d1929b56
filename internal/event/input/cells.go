package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"
)

// cellReader splits rows into cells. encoding/csv has no bound on a row, and
// either refuses a quote inside a cell or lets a stray one swallow later rows.
type cellReader struct {
	lines     *lineReader
	separator byte
}

// quoteError ends a file, because there is no telling where the next row starts.
type quoteError struct{ line int64 }

func (e *quoteError) Error() string {
	return fmt.Sprintf("a quote opened in this row is not closed properly by line %d", e.line)
}

// row appends the next row's cells to b, unquoted and without padding.
func (r cellReader) row(b *Batch) (item, error) {
	line, err := r.lines.line()
	found := item{line: r.lines.number, start: len(b.cellEnds)}
	if err != nil {
		return found, err
	}
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	for more := true; more; {
		var cell []byte
		if line = r.skipSpaces(line); len(line) > 0 && line[0] == '"' {
			if line, err = r.quoted(b, line); err != nil {
				return found, err
			}
		}
		if end := bytes.IndexByte(line, r.separator); end >= 0 {
			cell, line = line[:end], line[end+1:]
		} else {
			cell, more = line, false
		}
		b.data = append(b.data, trimCell(cell)...)
		b.cellEnds = append(b.cellEnds, len(b.data))
		if len(b.cellEnds)-found.start > maxColumns {
			return found, fmt.Errorf("the row has more than %d cells, which is the limit", maxColumns)
		}
	}
	found.end = len(b.cellEnds)
	return found, nil
}

func (r cellReader) skipSpaces(line []byte) []byte {
	for len(line) > 0 && line[0] == ' ' {
		line = line[1:]
	}
	return line
}

// quoted appends the quoted cell that line starts with and returns what follows
// it. A cell with more text after its closing quote was not quoted after all.
func (r cellReader) quoted(b *Batch, line []byte) ([]byte, error) {
	start, firstLine, rest := len(b.data), r.lines.number, line[1:]
	for {
		text, after, closed := bytes.Cut(rest, []byte(`"`))
		b.data = append(b.data, text...)
		var err error
		switch next := r.skipSpaces(after); {
		case !closed:
			b.data = append(b.data, '\n')
			rest, err = r.lines.line()
			if errors.Is(err, io.EOF) || errors.Is(err, errTooLong) || len(b.data) > MaxRecordBytes+batchBytes {
				return nil, &quoteError{line: r.lines.number - 1}
			}
			if err != nil {
				return nil, err
			}
		case len(after) > 0 && after[0] == '"':
			b.data, rest = append(b.data, '"'), after[1:]
		case len(next) == 0 || next[0] == r.separator:
			return next, nil
		case r.lines.number == firstLine:
			b.data = b.data[:start]
			return line, nil
		default:
			return nil, &quoteError{line: r.lines.number}
		}
	}
}

func trimCell(cell []byte) []byte {
	isPlain := func(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
	if len(cell) == 0 || (isPlain(cell[0]) && isPlain(cell[len(cell)-1])) {
		return cell
	}
	// Fixed-width exports pad with NUL.
	return bytes.TrimFunc(cell, func(r rune) bool { return r == 0 || unicode.IsSpace(r) })
}

// cell returns the bounds in data of the batch's cell number i.
func (b *Batch) cell(i int) (start, end int) {
	if i > 0 {
		start = b.cellEnds[i-1]
	}
	return start, b.cellEnds[i]
}

// cells copies a row's cells.
func (b *Batch) cells(row item) []string {
	var cells []string
	for i := row.start; i < row.end; i++ {
		start, end := b.cell(i)
		cells = append(cells, string(b.data[start:end]))
	}
	return cells
}
