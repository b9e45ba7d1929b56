package observe

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// rowHeader marks a record that EncodeRow made. Its value is a decimal point or comma.
const rowHeader = "ringwatch-row"

// binding ties a field to a column of the current table, or to the reason why it has no one column.
type binding struct {
	field  *field.Path
	column int
	err    error
	// isLeaf says that the field is the event's own, has none below it, and has one column.
	isLeaf bool
}

// rowReader fills fields from rows, and remembers where the last table had them.
type rowReader struct {
	table    *record.Table
	columns  []string
	bindings []binding
}

func (r *rowReader) bindTo(table *record.Table, event *field.Path) {
	if table == r.table {
		return
	}
	if r.table = table; !slices.Equal(table.Columns, r.columns) {
		r.columns = r.columns[:0]
		for _, column := range table.Columns {
			r.columns = append(r.columns, strings.Clone(column))
		}
		r.bindings = bind(nil, event, "", r.columns)
	}
}

// fillGrid is fill for each row of a grid, column by column. The event itself must not be Used.
func (r *rowReader) fillGrid(grid *record.Grid, event *field.Path, table []field.Value, width int) {
	r.bindTo(grid.Table, event)
	for row := range grid.Rows {
		values := table[row*width:][:width]
		field.ClearEvent(values)
		values[event.Index].SetTree(field.SomeObject.Tree)
	}
	var room [record.MaxRun]string
	cells := room[:grid.Rows]
	for i := range r.bindings {
		b := &r.bindings[i]
		if grid.Column(cells, b.column); b.isLeaf {
			field.SetCells(table[b.field.Index:], width, cells, grid.Table.DecimalComma, grid.Bare)
			continue
		}
		for row, text := range cells {
			b.fill(field.Cell{Text: text, DecimalComma: grid.Table.DecimalComma, Tabled: true}, event, table[row*width:][:width])
		}
	}
}

func (r *rowReader) fill(row *record.Row, event *field.Path, values []field.Value) {
	r.bindTo(row.Table, event)
	values[event.Index] = field.SomeObject
	if event.Used {
		values[event.Index] = field.Value{Kind: field.KindTree, Tree: rowTree(row)}
	}
	cells, cell := row.Cells, field.Cell{DecimalComma: row.Table.DecimalComma, Tabled: true}
	for i := range r.bindings {
		b := &r.bindings[i]
		if cell.Text = ""; b.column < len(cells) {
			cell.Text = trimmed(cells[b.column])
		}
		b.fill(cell, event, values)
	}
}

func (b *binding) fill(cell field.Cell, event *field.Path, values []field.Value) {
	if b.err != nil {
		b.field.Fail(b.err, values)
		return
	}
	b.field.FillCell(cell, values)
	// Columns such as order.id make has(event.order) true.
	for above := b.field.Parent; above != event && !values[b.field.Index].Absent() && values[above.Index].Absent(); above = above.Parent {
		values[above.Index] = field.SomeObject
	}
}

// trimmed is strings.TrimSpace, with no call for the usual cell.
func trimmed(text string) string {
	if text != "" && text[0]-'!' < 0x5f && text[len(text)-1]-'!' < 0x5f {
		return text
	}
	return strings.TrimSpace(text)
}

func rowTree(row *record.Row) map[string]any {
	tree := make(map[string]any, len(row.Cells))
	for i, text := range row.Cells[:min(len(row.Cells), len(row.Table.Columns))] {
		if cell := (field.Cell{Text: strings.TrimSpace(text), DecimalComma: row.Table.DecimalComma, Tabled: true}); !cell.IsEmpty() {
			tree[field.Composed(strings.TrimSpace(row.Table.Columns[i]))] = cell
		}
	}
	return tree
}

// bind matches each field below parent with the column named by its dotted
// path: exactly, or else whatever the case, or else whatever the punctuation.
func bind(bindings []binding, parent *field.Path, prefix string, columns []string) []binding {
	for _, f := range parent.Children {
		path := prefix + f.Name
		for _, simplify := range []func(string) string{strings.TrimSpace, foldCase, lettersAndDigits} {
			var matches []int
			for i, column := range columns {
				if simple := simplify(field.Composed(column)); simple != "" && simple == simplify(path) {
					matches = append(matches, i)
				}
			}
			if len(matches) == 0 {
				continue
			}
			b := binding{field: f, column: matches[0], isLeaf: prefix == "" && len(f.Children) == 0 && len(matches) == 1}
			if len(matches) > 1 {
				b.err = fmt.Errorf("both column %d (%s) and column %d (%s) have this name",
					matches[0]+1, field.Quote(columns[matches[0]]), matches[1]+1, field.Quote(columns[matches[1]]))
			}
			bindings = append(bindings, b)
			break
		}
		bindings = bind(bindings, f, path+".", columns)
	}
	return bindings
}

func foldCase(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func lettersAndDigits(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// EncodeRow gives a row as a JSON object, with the header that makes a monitor
// read it exactly as a replay reads the row. Numbers are unquoted for other readers' sake.
func EncodeRow(row *record.Row) ([]byte, record.Header) {
	object := []byte{'{'}
	for i, column := range row.Table.Columns {
		if i > 0 {
			object = append(object, ',')
		}
		text := ""
		if i < len(row.Cells) {
			text = strings.TrimSpace(row.Cells[i])
		}
		object = append(field.AppendQuoted(object, column), ':')
		switch {
		case text == "":
			object = append(object, "null"...)
		case text == "true" || text == "false" || field.IsSimpleDecimal(text) && field.ScanNumber(text, 0) == len(text):
			object = append(object, text...)
		default:
			object = field.AppendQuoted(object, text)
		}
	}
	point := "."
	if row.Table.DecimalComma {
		point = ","
	}
	return append(object, '}'), record.Header{Key: rowHeader, Value: []byte(point)}
}

// decodeRow is the inverse of EncodeRow, for valid JSON.
func decodeRow(text string, point []byte) (*record.Row, bool) {
	row := &record.Row{Table: &record.Table{DecimalComma: string(point) == ","}}
	if !strings.HasPrefix(text, "{") {
		return nil, false
	}
	for name, content := range field.Members(text) {
		if content[0] == '"' {
			content = field.Unquote(content).Text
		} else if content == "null" {
			content = ""
		}
		row.Table.Columns, row.Cells = append(row.Table.Columns, name), append(row.Cells, content)
	}
	return row, true
}
