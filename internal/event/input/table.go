package input

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// tableReader reads the rows below a header.
type tableReader struct {
	file  *File
	cells cellReader
	table *record.Table
	// used marks the columns that the spec looks at.
	used        []bool
	usedColumns []int
	// width leaves out unnamed columns at the end.
	width int
	// doubtfulMark is a mark that may be decimal or thousands in 1.234 or 1,234, or zero.
	doubtfulMark byte
	rows         int64
}

func (f *File) startTable(sample []byte, format string, options Options) error {
	separators := map[string]string{"csv": anySeparator, "tsv": "\t", "xlsx": ","}[format]
	sample, err := f.lines.sampleUntil(sample, func(sample []byte) bool { return bytes.IndexByte(sample, '\n') >= 0 })
	if err != nil {
		return err
	}
	// Half of 1,234 would look like a decimal comma.
	if end := bytes.LastIndexByte(sample, '\n'); len(sample) == f.lines.Size() && end > 0 {
		sample = sample[:end]
	}
	fields := newFieldSet(options.Fields)
	found, err := findLayout(sample, separators, fields)
	if found.foreign && !fields.allIn(found.columns) {
		if err != nil {
			return f.errorAt(found.headerLine, errCodePage)
		}
		f.notes.add(found.headerLine, "the header may hide a field of the spec: "+errCodePage.Error())
	}
	if err != nil {
		return f.errorAt(max(found.headerLine, 1), err)
	}
	t := &tableReader{
		file:  f,
		cells: cellReader{lines: &f.lines, separator: found.separator, width: len(found.columns), isSheet: format == "xlsx"},
		table: &record.Table{Columns: found.columns},
	}
	for i, column := range found.columns {
		t.used = append(t.used, len(fields) == 0 || fields.has(column))
		if column == "" {
			continue
		}
		if t.width = i + 1; t.used[i] && slices.Contains(found.columns[:i], column) {
			return f.errorAt(found.headerLine, fmt.Errorf("two columns are named %q; rename one", column))
		}
	}
	t.table.Columns = found.columns[:t.width]
	for column, used := range t.used[:t.width] {
		if used {
			t.usedColumns = append(t.usedColumns, column)
		}
	}
	t.cells.backslash = usesBackslash(sample, t.cells)
	t.chooseDecimalMark(sample, found, options.Decimal)
	// The rows down to the header are read as they were when it was found.
	above := cellReader{lines: &f.lines, separator: found.separator}
	for f.lines.number < found.headerLine {
		if _, err := above.row(new(Batch)); err != nil {
			return f.errorAt(f.lines.number, err)
		}
	}
	if t.cells.isSheet {
		f.lines.number = int64(countRows(sample, found.headerLine))
	}
	f.next, f.parse, f.table, f.inRuns = t.next, t.parse, t, true
	return nil
}

// countRows counts a sheet's rows down to a line of its text.
func countRows(sample []byte, last int64) (count int) {
	_ = sampledRows(sample, cellReader{separator: ','}, maxTitleRows, func(line int64, _ []string) {
		if line <= last {
			count++
		}
	})
	return count
}

// chooseDecimalMark goes by the numbers themselves, and then by the separator.
func (t *tableReader) chooseDecimalMark(sample []byte, found layout, setting string) {
	if t.cells.isSheet {
		// Its numbers have a point, whatever they look like. Only text can leave doubt.
		if t.doubtfulMark = ','; setting == "point" {
			t.doubtfulMark = 0
		}
		return
	}
	if setting == "comma" || setting == "point" {
		t.table.DecimalComma = setting == "comma"
		return
	}
	commas, points := decimalMarks(sample, t.cells, found, t.used)
	switch {
	case (commas > 0) != (points > 0):
		t.table.DecimalComma = commas > 0
	case found.separator == ';':
		t.table.DecimalComma, t.doubtfulMark = true, '.'
	case found.separator != ',':
		t.doubtfulMark = ','
	}
}

// isOrdinary is true of a line without quotes that is surely one whole row and an event. Splitting it can wait for parse, which runs on all cores.
func (t *tableReader) isOrdinary(line []byte) bool {
	first, text := line[0]|0x20, field.View(line)
	switch {
	case first-'a' > 'z'-'a' && line[0]-'0' > 9, len(line) >= maxColumns, t.table.Columns[0] != "" && strings.HasPrefix(text, t.table.Columns[0]):
		return false
	case first == 'g' || first == 's' || first == 't':
		for _, label := range totalsStarts {
			if len(text) >= len(label) && strings.EqualFold(text[:len(label)], label) {
				return false
			}
		}
	}
	return true
}

func (t *tableReader) next(b *Batch) error {
	if t.rows > 0 && !t.cells.isSheet && t.file.lines.takeRun(b, true, t.isOrdinary) > 0 {
		return nil
	}
	start := len(b.data)
	row, err := t.cells.row(b)
	if err != nil {
		if quote := (*quoteError)(nil); errors.As(err, &quote) {
			return t.file.errorAt(row.line, err)
		}
		return b.addIfTooLong(row.line, err)
	}
	if len(b.data) == start || t.isNoEvent(b, row, b.data[start:]) {
		b.data, b.cells = b.data[:start], b.cells[:row.start]
		return nil
	}
	if t.cells.isSheet {
		row = t.fit(b, row)
	} else if t.swallowsRow(b, row, start) {
		t.file.notes.add(row.line, "a quoted cell holds a line that looks like a row; if its quote is a stray one, rows were lost")
	}
	t.rows++
	b.weight += row.end - row.start
	b.items = append(b.items, row)
	return nil
}

// fit gives a sheet's row the header's width. A sheet has no cells after a row's last value, and may have notes beside the table.
func (t *tableReader) fit(b *Batch, row item) item {
	for ; row.end-row.start < t.width; row.end++ {
		b.cells = append(b.cells, span{})
	}
	row.end = row.start + t.width
	return row
}

// swallowsRow looks at the last line of a row that has several. start is where the row's cells begin in b.data.
func (t *tableReader) swallowsRow(b *Batch, row item, start int) bool {
	if t.file.lines.number == row.line || t.width < 3 {
		return false
	}
	text := b.data[start:]
	return bytes.Count(text[bytes.LastIndexByte(text, '\n')+1:], []byte{t.cells.separator}) == t.width-1
}

var (
	totalsLabel = regexp.MustCompile(`(?i)^(grand )?(totals?|sum|summe|gesamt|totale|totaal):?$`)
	// totalsStarts are how all those labels begin.
	totalsStarts = []string{"grand", "total", "totaal", "sum", "gesamt"}
	// Database shells and Markdown rule the header off, and the shells count their rows.
	rowCount = regexp.MustCompile(`^\(\d+ rows?( affected)?\)$`)
	rule     = regexp.MustCompile(`^[-=+: ]+$`)
	unitCell = regexp.MustCompile(`^(|-|[(\[]\D*[)\]]|[%$€£]|[A-Z]{3}|[mµun]?s|k?g)$`)
)

// isNoEvent recognises comments, a repeated header, a rule or units below the header and
// totals at the end. text is the row's cells, joined.
func (t *tableReader) isNoEvent(b *Batch, row item, text []byte) bool {
	count := row.end - row.start
	if count < t.width && isRemark(text) {
		t.file.notes.add(row.line, "a line that starts like a comment was left out")
		return true
	}
	if (t.rows == 0 && rule.Match(text)) || (count == 1 && rowCount.Match(text)) {
		return true
	}
	if start, end := b.cell(row.start); count >= t.width && end > start && string(b.data[start:end]) == t.table.Columns[0] {
		if slices.Equal(b.cellsOf(row)[:t.width], t.table.Columns) {
			return true
		}
	}
	if t.rows == 0 && !slices.ContainsFunc(b.cellsOf(row), func(cell string) bool { return !unitCell.MatchString(cell) }) {
		t.file.notes.add(row.line, "a row of units was left out")
		return true
	}
	if start, end := b.cell(row.start); end-start >= len("sum") && end-start <= len("grand totals:") &&
		strings.IndexByte("gst", text[0]|0x20) >= 0 && totalsLabel.Match(b.data[start:end]) && t.isAtEnd() {
		if count < t.width || slices.Contains(b.cellsOf(row), "") {
			t.file.notes.add(row.line, "a row of totals was left out")
			return true
		}
	}
	return false
}

func (t *tableReader) isAtEnd() bool {
	const enough = 4096
	rest, _ := t.file.lines.Peek(enough)
	return len(rest) < enough && len(bytes.Trim(rest, " \t\r\n,;|\"`")) == 0
}
