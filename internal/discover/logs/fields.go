package logs

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// What lies beyond these is not looked at. No time, type or id is that deep or long.
const (
	maxFields     = 4096
	maxDepth      = 8
	maxValueBytes = 256
	maxListItems  = 100
)

// Field is a place in a log's events, such as event.order.id.
type Field struct {
	// Number counts the log's fields from 0.
	Number int
	// Expression is the field in CEL, and Path its steps joined by dots, without "event".
	Expression, Path string
	// Name is the last step.
	Name string
	// IsList says that it held a list, NotText a number or boolean, and IsBlank text that is empty.
	IsList, NotText, IsBlank bool
	children                 map[string]*Field
	depth                    int
}

// Cell is a field's value in one event. A list gives one for each item.
type Cell struct {
	Field *Field
	Text  string
	Kind  field.Kind
}

// Event is a record, flattened. Its texts last only for the call that gets it.
type Event struct {
	Cells []Cell
	// Topic is empty unless the log is a topic or a dump.
	Topic string
	// AfterGap marks the first event of a partition whose older ones were not read.
	AfterGap bool
}

// Get is the event's first cell of a field, or nil.
func (e *Event) Get(f *Field) *Cell {
	for i := range e.Cells {
		if e.Cells[i].Field == f {
			return &e.Cells[i]
		}
	}
	return nil
}

// Value is the cell as an expression would get it.
func (c *Cell) Value() field.Value {
	return field.Value{Kind: c.Kind, Text: c.Text, Tabled: c.Kind == field.KindCell}
}

// Key is the cell as a key is spelled, in which 17.0 is 17.
func (c *Cell) Key() string {
	if c.Kind == field.KindText || !strings.HasSuffix(c.Text, "0") || !strings.Contains(c.Text, ".") {
		return c.Text
	}
	value := c.Value()
	key, _ := field.AppendKey(nil, &value)
	return string(key)
}

// flattener makes events of one log's records.
type flattener struct {
	fields                        []*Field
	root, key, headers, timestamp *Field
	event                         Event
	table                         *record.Table
	columns                       []*Field
}

func newFlattener() *flattener {
	f := &flattener{}
	f.root, f.key, f.headers, f.timestamp = f.add("event", "", ""), f.add("key", "key", "key"), f.add("headers", "headers", ""), f.add("timestamp", "timestamp", "timestamp")
	return f
}

func (f *flattener) add(expression, path, name string) *Field {
	f.fields = append(f.fields, &Field{Number: len(f.fields), Expression: expression, Path: path, Name: name, children: map[string]*Field{}})
	return f.fields[len(f.fields)-1]
}

var (
	identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	celWords   = strings.Fields("true false null in as break const continue else for function if import let loop package namespace return var void while")
)

func member(parent, name string) string {
	if identifier.MatchString(name) && !slices.Contains(celWords, name) && parent != "headers" {
		return parent + "." + name
	}
	return parent + "[" + strconv.Quote(name) + "]"
}

// child is nil beyond the limits.
func (f *flattener) child(parent *Field, name string) *Field {
	known := parent.children[name]
	if known != nil || len(f.fields) == maxFields || parent.depth == maxDepth || name == "" || len(name) > maxValueBytes || !utf8.ValidString(name) {
		return known
	}
	name = strings.Clone(name)
	known = f.add(member(parent.Expression, field.Composed(name)), strings.TrimPrefix(parent.Path+"."+name, "."), name)
	known.depth, parent.children[name] = parent.depth+1, known
	return known
}

func (f *flattener) text(at *Field, text string, kind field.Kind) {
	switch {
	case at == nil:
	case text == "":
		at.IsBlank = at.IsBlank || at != f.key
	case text[0] == '{' && at != f.key && field.ScanJSON(text, nil, nil) == nil:
		f.json(at, text)
	case len(text) <= maxValueBytes && utf8.ValidString(text):
		f.event.Cells = append(f.event.Cells, Cell{at, field.Composed(text), kind})
	}
}

// timeInParts is how Jackson writes a LocalDateTime.
var timeInParts = regexp.MustCompile(`^\[\s*20\d\d(\s*,\s*\d\d?){4,5}(\s*,\s*\d+)?\s*\]$`)

// json takes valid JSON.
func (f *flattener) json(at *Field, text string) {
	switch first := text[0]; {
	case at == nil || first == 'n':
	case first == '{':
		for name, value := range field.Members(text) {
			f.json(f.child(at, name), value)
		}
	case first == '"':
		f.text(at, field.Unquote(text).Text, field.KindText)
	case first != '[':
		at.NotText = true
		f.text(at, text, field.KindNumeral)
	case timeInParts.MatchString(text):
		f.text(at, text, field.KindJSON)
	default:
		at.IsList = true
		end := len(f.event.Cells) + maxListItems
		for item := range field.Elements(text) {
			if item[0] == '{' || item[0] == '[' || len(f.event.Cells) >= end {
				break
			}
			f.json(at, item)
		}
	}
}

func (f *flattener) tree(at *Field, tree any) {
	if at == nil {
		return
	}
	switch x := tree.(type) {
	case nil, decode.Unset, error:
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(x)) {
			f.tree(f.child(at, name), x[name])
		}
	case []any:
		at.IsList = true
		for _, item := range x[:min(len(x), maxListItems)] {
			if _, isObject := item.(map[string]any); !isObject {
				f.tree(at, item)
			}
		}
	case string:
		f.text(at, x, field.KindText)
	case []byte:
		f.text(at, field.TextOf(x), field.KindText)
	case field.Cell:
		if !x.IsEmpty() {
			f.text(at, x.Text, field.KindCell)
		}
	case time.Time:
		f.text(at, x.UTC().Format(time.RFC3339Nano), field.KindText)
	case float64:
		at.NotText = true
		f.text(at, strconv.FormatFloat(x, 'f', -1, 64), field.KindNumeral)
	default:
		at.NotText = true
		f.text(at, fmt.Sprint(x), field.KindNumeral)
	}
}

func (f *flattener) row(row *record.Row) {
	if row.Table != f.table {
		f.table, f.columns = row.Table, nil
		for _, name := range row.Table.Columns {
			f.columns = append(f.columns, f.child(f.root, name))
		}
	}
	for i, text := range row.Cells {
		if !(field.Cell{Text: text, Tabled: true}).IsEmpty() {
			f.text(f.columns[i], text, field.KindCell)
		}
	}
}

// metadata adds what a record has beside its value.
func (f *flattener) metadata(rec *record.Record) {
	if key := field.View(rec.Key); !strings.ContainsFunc(key, func(r rune) bool { return r < ' ' }) {
		f.text(f.key, key, field.KindText)
	}
	for _, header := range rec.Headers {
		f.text(f.child(f.headers, header.Key), field.View(header.Value), field.KindText)
	}
	if !rec.Timestamp.IsZero() {
		f.tree(f.timestamp, rec.Timestamp)
	}
}
