package input

import (
	"bufio"
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"ringwatch/internal/text/charset"
)

const (
	// maxColumns is what a spreadsheet can hold.
	maxColumns = 16384
	// maxTitleRows is how far down the header is looked for.
	maxTitleRows = 100
	// sampleRows is how many rows show which decimal mark a table uses.
	sampleRows = 2000
)

// layout is how a table is written.
type layout struct {
	separator  byte
	headerLine int64
	columns    []string
	// foreign says that the header is in a code page that cannot be told.
	foreign bool
}

// fieldSet holds the names that the spec looks for, folded.
type fieldSet map[string]bool

func newFieldSet(names []string) fieldSet {
	set := fieldSet{}
	for _, name := range names {
		set[fold(name)] = true
	}
	return set
}

// has is generous: it takes order.id and "Order (EUR)" for the field order.
func (s fieldSet) has(column string) bool {
	stem := column
	if end := strings.IndexAny(column, ".([（"); end > 0 {
		stem = column[:end]
	}
	return column != "" && (s[fold(column)] || s[fold(stem)])
}

func (s fieldSet) allIn(columns []string) bool {
	present := newFieldSet(columns)
	for name := range s {
		if !present[name] {
			return false
		}
	}
	return true
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

// sampledRows calls visit with up to limit rows of the sample.
func sampledRows(sample []byte, separator byte, limit int, visit func(line int64, cells []string)) {
	reader := cellReader{lines: &lineReader{Reader: bufio.NewReader(bytes.NewReader(sample))}, separator: separator}
	var batch Batch
	for range limit {
		row, err := reader.row(&batch)
		if err != nil {
			return
		}
		visit(row.line, batch.cells(row))
	}
}

// findLayout picks the separator and the row that give the most of the spec's
// fields, and among equals the most columns.
func findLayout(sample []byte, separators string, fields fieldSet) (layout, error) {
	var best, widest layout
	var bestMatches, bestWidth, mostWidth int
	for _, separator := range []byte(separators) {
		sampledRows(sample, separator, maxTitleRows, func(line int64, cells []string) {
			matched, width, foreign := map[string]bool{}, 0, false
			for i, cell := range cells {
				repaired, western := charset.AppendRepaired(nil, []byte(cell))
				cells[i], foreign = strings.TrimSpace(string(repaired)), foreign || !western
				if fields.has(cells[i]) {
					matched[cells[i]] = true
				}
				if cells[i] != "" {
					width++
				}
			}
			candidate := layout{separator: separator, headerLine: line, columns: cells, foreign: foreign}
			if len(matched) > bestMatches || (len(matched) == bestMatches && width > bestWidth && line == best.headerLine) {
				best, bestMatches, bestWidth = candidate, len(matched), width
			}
			if width > mostWidth && (mostWidth < 2 || line == widest.headerLine) {
				widest, mostWidth = candidate, width
			}
		})
	}
	switch {
	case bestMatches > 0:
		return best, nil
	case len(fields) == 0 && mostWidth > 0:
		return widest, nil
	}
	return widest, fmt.Errorf("this is not JSON, and as a table it has no header that names a field of the spec: found %.200q",
		strings.Join(widest.columns, string(widest.separator)))
}

// Numbers that can be read in one way only: 12,5 and 1.234,5, but not 1,234.
var (
	commaDecimal = regexp.MustCompile(`^[-−+]?(0,\d+|\d+,(\d{1,2}|\d{4,})|\d{4,},\d+|\d{1,3}([. \x{a0}\x{202f}]\d{3})+,\d+)$`)
	pointDecimal = regexp.MustCompile(`^[-−+]?(0\.\d+|\d+\.(\d{1,2}|\d{4,})|\d{4,}\.\d+|\d{1,3}([, \x{a0}\x{202f}]\d{3})+\.\d+)$`)
	eitherMark   = regexp.MustCompile(`^[-−+]?[1-9]\d{0,2}[.,]\d{3}$`)
)

// decimalMarks counts the sample's numbers that must have a decimal comma, and a decimal point.
func decimalMarks(sample []byte, table layout, used []bool) (commas, points int) {
	sampledRows(sample, table.separator, sampleRows, func(line int64, cells []string) {
		for i, cell := range cells {
			switch {
			case line <= table.headerLine || i >= len(used) || !used[i]:
			case commaDecimal.MatchString(cell):
				commas++
			case pointDecimal.MatchString(cell):
				points++
			}
		}
	})
	return commas, points
}
