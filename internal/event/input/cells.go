package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// cellReader splits rows into cells. encoding/csv has no bound on a row, and
// either refuses a quote inside a cell or lets a stray one swallow later rows.
type cellReader struct {
	lines     *lineReader
	separator byte
	// width is the header's, or zero while that is being looked for.
	width int
	// backslash says that a quote inside quotes is written \", and a backslash \\.
	backslash bool
	// isSheet says that the text is a workbook's sheet, whose rows are numbered instead of its lines.
	isSheet bool
}

var errTooManyColumns = fmt.Errorf("the row has more than %d cells, which is the limit", maxColumns)

// quoteError ends a file, because there is no telling where the next row starts.
type quoteError struct{ line int64 }

func (e *quoteError) Error() string {
	return fmt.Sprintf("a quote opened in this row is not closed properly by line %d", e.line)
}

// row appends the next row's cells to b, unquoted and without padding.
func (r cellReader) row(b *Batch) (item, error) {
	line, err := r.lines.line()
	found := item{line: r.lines.number, start: len(b.cells)}
	if err != nil {
		return found, err
	}
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	// Most writers of TSV quote nothing, so there a quote may be just a character.
	wholeRow := r.separator == '\t' && bytes.Count(line, []byte("\t"))+1 == r.width
	for more := true; more; {
		var cell []byte
		start := len(b.data)
		line = r.skipSpaces(line)
		isQuoted := startsWith(line, '"')
		if isQuoted && wholeRow {
			line, isQuoted = r.opensCell(line)
		}
		if isQuoted {
			if line, err = r.quoted(b, line); err != nil {
				return found, err
			}
		}
		if end := bytes.IndexByte(line, r.separator); end >= 0 {
			cell, line = line[:end], line[end+1:]
		} else {
			cell, more = line, false
		}
		b.data = append(b.data, record.TrimCell(field.View(cell))...)
		b.cells = append(b.cells, span{start, len(b.data)})
		if len(b.cells)-found.start > maxColumns {
			return found, errTooManyColumns
		}
	}
	found.end = len(b.cells)
	return found, nil
}

// splitLine appends the cells of a line that has no quote, as row would find them. They share its memory.
func splitLine(cells []string, line string, separator byte) []string {
	for end := strings.IndexByte(line, separator); end >= 0; end = strings.IndexByte(line, separator) {
		cells, line = append(cells, record.TrimCell(line[:end])), line[end+1:]
	}
	return append(cells, record.TrimCell(line))
}

// opensCell takes the rest of a line that has as many tabs as a row. Its quote opens a
// cell if it is closed before the next tab, or not on this line and the next one cannot be a row.
func (r cellReader) opensCell(rest []byte) ([]byte, bool) {
	cell, others, _ := bytes.Cut(rest, []byte("\t"))
	if cell = bytes.TrimRight(cell, " "); bytes.Count(cell, []byte(`"`))%2 == 0 || (r.backslash && bytes.HasSuffix(cell[1:], []byte(`"`))) {
		return rest, true
	}
	if bytes.Contains(others, []byte(`"`)) {
		return rest, false
	}
	rest = bytes.Clone(rest)
	next := r.lines.peekLine()
	return rest, len(next) > 0 && bytes.Count(next, []byte("\t"))+1 < r.width
}

// cutQuoted appends text up to its next quote, and returns what follows that.
func (r cellReader) cutQuoted(b *Batch, text []byte) (after []byte, closed bool) {
	for r.backslash {
		i := bytes.IndexAny(text, `"\`)
		if i < 0 || i == len(text)-1 || text[i] == '"' {
			break
		}
		if b.data = append(b.data, text[:i]...); text[i+1] != '"' && text[i+1] != '\\' {
			b.data = append(b.data, '\\')
		}
		b.data, text = append(b.data, text[i+1]), text[i+2:]
	}
	text, after, closed = bytes.Cut(text, []byte(`"`))
	b.data = append(b.data, text...)
	return after, closed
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
		after, closed := r.cutQuoted(b, rest)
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
			if r.isSheet {
				r.lines.number--
			}
		case len(after) > 0 && after[0] == '"':
			b.data, rest = append(b.data, '"'), after[1:]
		case len(next) == 0 || next[0] == r.separator:
			return next, nil
		case r.lines.number == firstLine && !r.backslash && r.width > 0 && bytes.HasSuffix(b.data[start:], []byte(`\`)):
			// The sample had no such cell to tell the dialect by.
			b.data, r.backslash = b.data[:start], true
			return r.quoted(b, line)
		case r.lines.number == firstLine:
			b.data = b.data[:start]
			return line, nil
		default:
			return nil, &quoteError{line: r.lines.number}
		}
	}
}

// cell returns the bounds in data of the batch's cell number i.
func (b *Batch) cell(i int) (start, end int) {
	return b.cells[i].start, b.cells[i].end
}

// cellsOf copies a row's cells.
func (b *Batch) cellsOf(row item) []string {
	var cells []string
	for i := row.start; i < row.end; i++ {
		start, end := b.cell(i)
		cells = append(cells, string(b.data[start:end]))
	}
	return cells
}
