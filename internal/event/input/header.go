package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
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
	sampleRows   = 2000
	anySeparator = ",;\t|"
)

// layout is how a table is written.
type layout struct {
	separator  byte
	headerLine int64
	columns    []string
	// foreign says that the header is in a code page that cannot be told.
	foreign bool
	// matches counts the columns that the spec looks for.
	matches int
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

// sampledRows calls visit with up to limit rows of the sample, and returns the error that ended them sooner.
func sampledRows(sample []byte, reader cellReader, limit int, visit func(line int64, cells []string)) error {
	reader.lines = &lineReader{Reader: bufio.NewReader(bytes.NewReader(sample))}
	var batch Batch
	for range limit {
		row, err := reader.row(&batch)
		if err != nil {
			return err
		}
		visit(row.line, batch.cellsOf(row))
	}
	return nil
}

// usesBackslash says whether more of the sample's rows come out right if \" is a quote than if "" is.
func usesBackslash(sample []byte, reader cellReader) bool {
	if !bytes.Contains(sample, []byte(`\"`)) || reader.isSheet {
		return false
	}
	// Without a width the reader keeps to one dialect.
	width, lead := reader.width, 0
	for sign, backslash := range map[int]bool{1: true, -1: false} {
		reader.width, reader.backslash = 0, backslash
		_ = sampledRows(sample, reader, sampleRows, func(_ int64, cells []string) {
			if len(cells) == width && !slices.ContainsFunc(cells, func(cell string) bool { return strings.HasPrefix(cell, `"`) && strings.Contains(cell, `\"`) }) {
				lead += sign
			}
		})
	}
	return lead > 0
}

var logfmtStart = regexp.MustCompile(`^[\w.]+=("[^"\n]*"|\S*) +[\w.]+=`)

// findLayout picks the separator and the row that give the most of the spec's
// fields, and among equals the most columns.
func findLayout(sample []byte, separators string, fields fieldSet) (layout, error) {
	var best, widest layout
	var bestWidth, mostWidth int
	tooWide := false
	for _, separator := range []byte(separators) {
		err := sampledRows(sample, cellReader{separator: separator}, maxTitleRows, func(line int64, cells []string) {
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
			candidate := layout{separator: separator, headerLine: line, columns: cells, foreign: foreign, matches: len(matched)}
			if len(matched) > best.matches || (len(matched) == best.matches && width > bestWidth && line == best.headerLine) {
				best, bestWidth = candidate, width
			}
			if width > mostWidth && (mostWidth < 2 || line == widest.headerLine) {
				widest, mostWidth = candidate, width
			}
		})
		tooWide = tooWide || errors.Is(err, errTooManyColumns)
	}
	switch {
	case tooWide && bestWidth < 2:
		return layout{}, fmt.Errorf("the table has more than %d columns, which is the limit", maxColumns)
	case best.matches > 0:
		return best, nil
	case logfmtStart.Match(sample):
		return widest, errors.New("this looks like logfmt; give its process `format: logfmt`")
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
func decimalMarks(sample []byte, reader cellReader, table layout, used []bool) (commas, points int) {
	_ = sampledRows(sample, reader, sampleRows, func(line int64, cells []string) {
		for i, cell := range cells {
			switch {
			case line <= table.headerLine || i >= len(used) || !used[i] || !strings.ContainsAny(cell, ",."):
			case commaDecimal.MatchString(cell):
				commas++
			case pointDecimal.MatchString(cell):
				points++
			}
		}
	})
	return commas, points
}
