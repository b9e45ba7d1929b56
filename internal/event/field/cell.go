package field

import "strings"

// Cell is text from a table, a header or a record key, which has no type until an expression uses it.
type Cell struct {
	Text         string
	DecimalComma bool
	// Tabled marks one from a table or a log line, where NULL is null and 1.0 may be a whole number.
	Tabled bool
}

// longestNull is the length of the longest text that IsEmpty.
const longestNull = len("(null)")

// IsEmpty is true of a cell without text, and of what databases and data frames write in a table for null.
// NA and None are not among those: they are Namibia's code and a common choice in a form.
func (c Cell) IsEmpty() bool {
	if len(c.Text) > longestNull {
		return false
	}
	switch c.Text {
	case "":
		return true
	case "NULL", "null", `\N`, "(null)", "[NULL]", "<null>", "NaN", "nan", "NaT", "<NA>":
		return c.Tabled
	}
	return false
}

func (c Cell) value() (v Value) {
	v.setCell(c)
	return v
}

func (v *Value) setCell(c Cell) {
	v.Kind, v.Unset, v.Tabled, v.isASCII, v.N, v.Text, v.Tree = KindCell, false, c.Tabled, isASCII(c.Text), 0, c.Text, nil
	if !v.isASCII {
		v.Text = Composed(c.Text)
	}
	if c.DecimalComma {
		v.N = 1
	}
	if c.IsEmpty() {
		v.Kind = KindEmpty
	}
}

// SetCells sets every so many values to a table's cells. ascii promises that those have nothing else.
func SetCells(values []Value, every int, cells []string, decimalComma, ascii bool) {
	var mark int64
	if decimalComma {
		mark = 1
	}
	for i, text := range cells {
		v := &values[i*every]
		if len(text) <= longestNull || !ascii && !isASCII(text) {
			v.setCell(Cell{text, decimalComma, true})
		} else {
			v.Kind, v.Unset, v.Tabled, v.isASCII, v.N, v.Text = KindCell, false, true, true, mark, text
		}
	}
}

// cellKey drops the zeros of 17.0, as a data frame writes 17 in a column that
// has gaps. 007, 1.10 and what may be a thousand, as 1,000 or 1.000, stay as they are.
func cellKey(v *Value) string {
	if !v.Tabled || v.Text == "" || v.Text[len(v.Text)-1] != '0' {
		return v.Text
	}
	return withoutZeros(v)
}

func withoutZeros(v *Value) string {
	zeros := len(v.Text) - len(strings.TrimRight(v.Text, "0"))
	mark := len(v.Text) - zeros - 1
	if mark < 1 || v.Text[mark] != '.' && v.Text[mark] != ',' {
		return v.Text
	}
	whole, comma, decimalComma := v.Text[:mark], v.Text[mark] == ',', v.N == 1
	isPoint := comma == decimalComma || !comma && zeros != 3
	digits := strings.TrimPrefix(whole, "-")
	if !isPoint || digits == "" || !allDigits(digits) || digits[0] == '0' && whole != "0" {
		return v.Text
	}
	return whole
}
