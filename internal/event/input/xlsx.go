package input

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const zipMagic = "PK\x03\x04"

// workbook reads the sheets that fit the spec. Each is spelled as CSV, so that all that holds for tables holds for it.
type workbook struct {
	*excelize.File
	// dayZero is the date whose serial number is 0.
	dayZero time.Time
}

func (f *File) startWorkbook(content *bufio.Reader, options Options) (err error) {
	stored, err := f.raw.seekable(content)
	if err != nil {
		return err
	}
	if err := checkWorkbook(stored); err != nil {
		return err
	}
	defer damagedIfPanicking("workbook", &err)
	opened, err := excelize.OpenReader(stored, excelize.Options{UnzipXMLSizeLimit: inMemorySheet})
	if opened != nil {
		f.raw.closers = append(f.raw.closers, func() { _ = opened.Close() })
	}
	if err != nil {
		return fmt.Errorf("the workbook is damaged: %w", err)
	}
	f.raw.read.Store(stored.Size())
	book := &workbook{File: opened, dayZero: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	if properties, err := book.GetWorkbookProps(); err == nil && properties.Date1904 != nil && *properties.Date1904 {
		book.dayZero = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if err := book.plainStyles(); err != nil {
		return err
	}
	sheets, err := book.chooseSheets(f, newFieldSet(options.Fields))
	if err != nil {
		return err
	}
	for _, name := range sheets {
		f.parts = append(f.parts, func() error {
			if len(book.GetSheetList()) > 1 {
				f.part = "[" + name + "]"
			}
			text := book.read(name)
			f.raw.closers = append(f.raw.closers, text.close)
			f.lines = lineReader{}
			sample, err := f.lines.start(&expansion{name: "workbook", unpacked: text, raw: f.raw})
			if err != nil {
				return err
			}
			return f.startTable(sample, "xlsx", options)
		})
	}
	f.next = func(*Batch) error { return io.EOF }
	return nil
}

// chooseSheets takes the visible sheets whose headers have more than half as many of the spec's fields as the best one.
func (w *workbook) chooseSheets(f *File, fields fieldSet) ([]string, error) {
	var firstErr error
	names, matches, best := w.GetSheetList(), map[string]int{}, 0
	for _, name := range names {
		text := w.read(name)
		text.rowsLeft = maxTitleRows
		sample, err := io.ReadAll(io.LimitReader(text, MaxRecordBytes))
		if text.close(); err != nil {
			return nil, fmt.Errorf("sheet %q: %w", name, err)
		}
		found, err := findLayout(sample, ",", fields)
		switch visible, _ := w.GetSheetVisible(name); {
		case len(bytes.TrimSpace(sample)) == 0:
		case err != nil:
			f.notes.add(0, fmt.Sprintf("sheet %q has no header that names a field of the spec, and was left out", name))
			firstErr = cmp.Or(firstErr, fmt.Errorf("no sheet has a header that names a field of the spec: %q has %.200q", name, strings.Join(found.columns, ",")))
		case !visible:
			f.notes.add(0, fmt.Sprintf("sheet %q is hidden, and was left out", name))
		default:
			matches[name] = max(found.matches, 1)
			best = max(best, matches[name])
		}
	}
	if best == 0 {
		return nil, firstErr
	}
	return slices.DeleteFunc(names, func(name string) bool {
		if matches[name] > 0 && 2*matches[name] <= best {
			f.notes.add(0, fmt.Sprintf("sheet %q has few of the spec's fields, and was left out", name))
		}
		return 2*matches[name] <= best
	}), nil
}

// dateMark starts a cell that holds a date's serial number. It is a character for private use.
const dateMark = "\uf8f0"

var (
	formatLiteral = regexp.MustCompile(`"[^"]*"|\\.|[_*].|\[[^\]]*\]`)
	elapsedFormat = regexp.MustCompile(`(?i)\[(h+|m+|s+)\]`)
)

// plainStyles changes the number formats in memory, so that excelize gives
// values and not their looks: a cell shown as 1/1/26 has seconds too. Only zeros in front stay, as in 007.
func (w *workbook) plainStyles() error {
	const noFormat = math.MaxInt32
	marked, err := w.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + dateMark + `"0.0000000000`)})
	if err != nil {
		return fmt.Errorf("the workbook's styles: %w", err)
	}
	codes := map[int]string{}
	for _, custom := range w.Styles.NumFmts.NumFmt {
		codes[custom.NumFmtID] = custom.FormatCode
	}
	styles := w.Styles.CellXfs.Xf
	for i, style := range styles {
		if i == marked || style.NumFmtID == nil {
			continue
		}
		switch code := codes[*style.NumFmtID]; {
		case isDateFormat(*style.NumFmtID, code):
			styles[i].NumFmtID = styles[marked].NumFmtID
		case len(code) < 2 || strings.Trim(code, "0") != "":
			styles[i].NumFmtID = new(noFormat)
		}
	}
	return nil
}

// isDateFormat takes an empty code for a built-in format.
func isDateFormat(id int, code string) bool {
	if code == "" {
		return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || id == 45 || id == 47 || (id >= 50 && id <= 58)
	}
	return !elapsedFormat.MatchString(code) && strings.ContainsAny(formatLiteral.ReplaceAllString(code, ""), "ymdhsYMDHS")
}

// dateText has no zone, so the process's timezone applies. A spreadsheet keeps milliseconds.
func (w *workbook) dateText(serial float64) string {
	const dayMilliseconds = 24 * 60 * 60 * 1000
	at := time.UnixMilli(w.dayZero.UnixMilli() + int64(math.Round(serial*dayMilliseconds))).UTC()
	if serial < 1 {
		return at.Format("15:04:05.999")
	}
	return strings.TrimSuffix(at.Format("2006-01-02T15:04:05.999"), "T00:00:00")
}

// sheetText is a sheet as CSV, with a line for each row.
type sheetText struct {
	book     *workbook
	name     string
	rows     *excelize.Rows
	number   int
	rowsLeft int
	// stored gives the cells as they are stored. It is moved on only to the rows that need it.
	stored       *excelize.Rows
	storedNumber int
	text         bytes.Buffer
	err          error
}

func (w *workbook) read(name string) *sheetText {
	s := &sheetText{book: w, name: name, rowsLeft: excelize.TotalRows}
	s.rows, s.err = w.Rows(name)
	return s
}

func (s *sheetText) close() {
	for _, rows := range []*excelize.Rows{s.rows, s.stored} {
		if rows != nil {
			_ = rows.Close()
		}
	}
}

func (s *sheetText) Read(p []byte) (int, error) {
	for s.text.Len() < len(p) && s.err == nil {
		s.err = s.addRow()
	}
	if s.text.Len() == 0 {
		return 0, s.err
	}
	return s.text.Read(p)
}

// rounded is how excelize gives a number of over 15 digits, which may be an id.
var rounded = regexp.MustCompile(`^-?\d(\.\d+)?E\+\d\d$`)

func (s *sheetText) addRow() (err error) {
	defer damagedIfPanicking("workbook", &err)
	if s.rowsLeft--; s.rowsLeft < 0 || !s.rows.Next() {
		if err := s.rows.Error(); err != nil {
			return err
		}
		return io.EOF
	}
	s.number++
	cells, err := s.rows.Columns()
	if err == nil && slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, "E+") }) {
		err = s.restoreDigits(cells)
	}
	for i, cell := range cells {
		if i > 0 {
			s.text.WriteByte(',')
		}
		if digits, isDate := strings.CutPrefix(cell, dateMark); isDate {
			if serial, err := strconv.ParseFloat(digits, 64); err == nil {
				cell = s.book.dateText(serial)
			}
		}
		if cell != "" {
			s.text.WriteString(`"` + strings.ReplaceAll(strings.TrimSpace(cell), `"`, `""`) + `"`)
		}
	}
	s.text.WriteByte('\n')
	return err
}

func (s *sheetText) restoreDigits(cells []string) (err error) {
	if s.stored == nil {
		if s.stored, err = s.book.Rows(s.name); err != nil {
			return err
		}
	}
	var stored []string
	for ; s.storedNumber < s.number && err == nil; s.storedNumber++ {
		if !s.stored.Next() {
			return errors.New("the workbook is damaged")
		}
		stored, err = s.stored.Columns(excelize.Options{RawCellValue: true})
	}
	for i, cell := range cells[:min(len(cells), len(stored))] {
		if rounded.MatchString(cell) {
			cells[i] = stored[i]
		}
	}
	return err
}
