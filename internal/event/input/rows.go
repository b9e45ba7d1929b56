package input

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strings"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/internal/text/bytemask"
)

// parse is the parser of a table's rows.
func (t *tableReader) parse(b *Batch, items []item, records []record.Record) (parsed int, err error) {
	for i := range items {
		found, row := &items[i], &b.rows[i]
		if row.Table, row.Cells = t.table, row.Cells[:0]; found.isLine {
			row.Cells = splitLine(row.Cells, field.View(b.data[found.start:found.end]), t.cells.separator)
		} else {
			for _, cell := range b.cells[found.start:found.end] {
				row.Cells = append(row.Cells, field.View(b.data[cell.start:cell.end]))
			}
		}
		if err := t.check(b, row, found.line); err != nil {
			return i, err
		}
		records[i].Row = row
	}
	return len(items), nil
}

// grid is parse for items that are all lines of the right width, and have no error. Otherwise it is nil.
func (t *tableReader) grid(b *Batch, items []item) *record.Grid {
	first, last := &items[0], &items[len(items)-1]
	if !b.isUTF8 || !first.isLine || !last.isLine {
		return nil
	}
	// Lines lie in data one after the other, each with its end.
	g := &b.grid
	var unprinted int
	g.Table, g.Rows, g.Returns = t.table, len(items), uint32(bytes.IndexByte(b.data[last.end:], '\n'))
	g.Text = field.View(b.data[first.start : last.end+int(g.Returns)+1])
	g.Bounds, unprinted = bytemask.AppendPlaces(append(g.Bounds[:0], math.MaxUint32), g.Text, t.cells.separator, '\n')
	if g.Bare = unprinted == g.Rows*int(g.Returns); len(g.Bounds) != 1+g.Rows*t.width {
		return nil
	}
	for i := range items {
		if end := items[i].end - first.start; !items[i].isLine || g.Bounds[(i+1)*t.width] != uint32(end)+g.Returns || g.Text[end+int(g.Returns)] != '\n' {
			return nil
		}
	}
	for _, column := range t.usedColumns {
		if !t.areClear(g, column, items) {
			return nil
		}
	}
	return g
}

// areClear says that checkNumber finds no error in a column.
func (t *tableReader) areClear(g *record.Grid, column int, items []item) bool {
	// In a bare grid, one byte of each cell settles that.
	back, suspect := uint32(doubtfulPlace), !g.Bare
	if column == t.width-1 {
		back += g.Returns
	}
	for i, text, bounds, width, mark := column+1, g.Text, g.Bounds, t.width, t.doubtfulMark; i < len(bounds) && !suspect; i += width {
		at := uint(bounds[i] - back)
		suspect = at < uint(len(text)) && (text[at] == mark || text[at] == 'E')
	}
	if !suspect {
		return true
	}
	var room [record.MaxRun]string
	cells := room[:len(items)]
	g.Column(cells, column)
	for i, cell := range cells {
		if t.mayBeDoubtful(cell) && t.checkNumber(cell, column, items[i].line) != nil {
			return false
		}
	}
	return true
}

// doubtfulPlace is how far from a cell's end the spellings show that checkNumber looks for.
const doubtfulPlace = 4

// mayBeDoubtful is true of all cells in which checkNumber could find something.
func (t *tableReader) mayBeDoubtful(cell string) bool {
	return len(cell) > doubtfulPlace && (cell[len(cell)-doubtfulPlace] == t.doubtfulMark || cell[len(cell)-doubtfulPlace] == 'E')
}

// check cuts a row to the table's width, and finds what is wrong with it.
func (t *tableReader) check(b *Batch, row *record.Row, line int64) error {
	cells := row.Cells
	if len(cells) < t.width {
		return t.wrongWidth(len(cells))
	}
	if row.Cells = cells[:t.width]; !b.isUTF8 {
		if err := t.repair(b, row.Cells, line); err != nil {
			return err
		}
	}
	for _, column := range t.usedColumns {
		if cell := cells[column]; t.mayBeDoubtful(cell) {
			if err := t.checkNumber(cell, column, line); err != nil {
				return err
			}
		}
	}
	// The header may end in columns that have no name.
	for column := len(t.used); column < len(cells); column++ {
		if cells[column] != "" {
			return t.wrongWidth(len(cells))
		}
	}
	return nil
}

// repair makes UTF-8 of a row's cells.
func (t *tableReader) repair(b *Batch, cells []string, line int64) error {
	for column, cell := range cells {
		switch repaired, err := b.repair([]byte(cell), line); {
		case err == nil:
			cells[column] = string(repaired)
		case t.used[column]:
			return fmt.Errorf("column %q: %w", t.table.Columns[column], err)
		default:
			cells[column] = strings.ToValidUTF8(cell, "\ufffd")
		}
	}
	return nil
}

// shortened is how a spreadsheet saves a number of twelve digits or more, such as an id or a Unix time.
var shortened = regexp.MustCompile(`^[1-9]([.,]\d{1,5})?E\+(1[1-9]|[2-9]\d)$`)

// checkNumber looks for two spellings.
func (t *tableReader) checkNumber(cell string, column int, line int64) error {
	switch sign := cell[len(cell)-doubtfulPlace]; {
	case sign == t.doubtfulMark && t.cells.isSheet && eitherMark.MatchString(cell):
		return fmt.Errorf("column %q: the text %s may have a decimal or a thousands mark; make it a number, or give --decimal point if it marks thousands",
			t.table.Columns[column], cell)
	case sign == t.doubtfulMark && eitherMark.MatchString(cell):
		return fmt.Errorf("column %q: %s may have a decimal or a thousands mark; say which marks decimals with --decimal point or --decimal comma",
			t.table.Columns[column], cell)
	case sign == 'E' && shortened.MatchString(cell):
		t.file.notes.add(line, fmt.Sprintf("column %q has numbers like 1.23457E+18, as a spreadsheet rounds long ones; "+
			"if they are ids or times, export the column as text", t.table.Columns[column]))
	}
	return nil
}

func (t *tableReader) wrongWidth(count int) error {
	if count == 1 {
		return fmt.Errorf("the row has 1 cell where the header has %d", t.width)
	}
	return fmt.Errorf("the row has %d cells where the header has %d", count, t.width)
}
