package record

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxRun is the most records in a run: one for each bit of a word.
const MaxRun = 64

// Run is some consecutive records: Records, unless it has a Grid.
type Run struct {
	Records []Record
	Grid    *Grid
}

// Grid is rows of a table that are still lines of text, without quotes and each with a cell for every column.
// Making records of them would cost more than all that is done with those.
type Grid struct {
	Table *Table
	Rows  int
	Text  string
	// Bounds has the place before the first cell, which wraps round, and then that of the separator or line feed after each.
	Bounds []uint32
	// Returns is how many carriage returns come before each line feed.
	Returns uint32
	// Bare promises that the cells have only ASCII, and no space or anything below it.
	Bare bool
}

// Column fills cells with those of a column in the first rows, without padding.
func (g *Grid) Column(cells []string, column int) {
	text, bounds, width, returns := g.Text, g.Bounds, len(g.Table.Columns), uint32(0)
	if column == width-1 {
		returns = g.Returns
	}
	for row := range cells {
		cells[row] = text[bounds[column]+1 : bounds[column+1]-returns]
		column += width
	}
	for row := 0; row < len(cells) && !g.Bare; row++ {
		cells[row] = TrimCell(cells[row])
	}
}

// TrimCell takes the padding off a cell: white space, and the NUL with which fixed-width exports pad.
func TrimCell(cell string) string {
	const printed = utf8.RuneSelf - '!'
	if cell == "" || cell[0]-'!' < printed && cell[len(cell)-1]-'!' < printed {
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool { return r == 0 || unicode.IsSpace(r) })
}
