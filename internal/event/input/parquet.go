package input

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/text/suggest"
)

const parquetMagic = "PAR1"

// parquetReader makes an event of each row, from the columns that the spec reads.
//
// Parquet stores each leaf of the schema as a column of its own. Two numbers
// beside each value say where it belongs: the definition level is how many of its
// optional or repeated ancestors are there, and the repetition level is the list that it continues.
type parquetReader struct {
	file    *File
	guard   *parquetGuard
	root    *parquetNode
	groups  []parquet.RowGroup
	columns []*parquetColumn
	// folders are the columns that the file's path holds, as in type=paid/part-0.parquet.
	folders  map[string]any
	rowsLeft int64
	// rowValues and rowBytes are the size of the row being put together.
	rowValues, rowBytes int
	// err is the first failure, after which every column is at its end.
	err error
}

// parquetNode is a part of the schema that is read.
type parquetNode struct {
	*parquet.Column
	children []*parquetNode
	// columns are the leaves below it, or its own.
	columns []*parquetColumn
	// isList and isMap mark the group around the repeated one, and isItem a repeated group that only holds a list's item.
	isList, isMap, isItem bool
}

// parquetColumn is a position among a leaf's values.
type parquetColumn struct {
	leaf    *parquet.Column
	convert func(parquet.Value) (any, error)
	pages   parquet.Pages
	page    parquet.Page
	values  parquet.ValueReader
	buffer  [128]parquet.Value
	ahead   []parquet.Value
}

func (f *File) startParquet(content *bufio.Reader, name string, options Options) (err error) {
	stored, err := f.raw.seekable(content)
	if err != nil {
		return err
	}
	defer damagedIfPanicking("Parquet file", &err)
	p := &parquetReader{file: f, guard: &parquetGuard{stored: stored, raw: f.raw}}
	opened, err := p.guard.open()
	if err != nil {
		return err
	}
	wanted := wantedColumns(opened.Root(), options)
	if p.root = p.choose(opened.Root(), "", wanted, wanted == nil); p.root == nil {
		p.root = &parquetNode{Column: opened.Root()}
	}
	p.columns, p.groups, p.folders = p.root.columns, opened.RowGroups(), folderColumns(name, opened.Root())
	f.next, f.parse, f.inRuns = p.next, parseDecoded, true
	return nil
}

// damagedIfPanicking is deferred around a library that trusts what a file says.
func damagedIfPanicking(what string, err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the %s is damaged: %v", what, cause)
	}
}

// wantedColumns is nil for all. It adds those that a misspelt field may have meant, so that a warning can name them.
func wantedColumns(root *parquet.Column, options Options) pathSet {
	spec := options.Spec
	if options.AllColumns || spec.Paths == nil || spec.Envelope != "" || spec.Splits {
		return nil
	}
	wanted := spec.below("event")
	for _, path := range spec.Paths {
		if path[0] == "event" && len(path) == 1 {
			return nil
		}
		for i, at := 1, root; path[0] == "event" && i < len(path) && at != nil; i, at = i+1, at.Column(path[i]) {
			var names []string
			for _, column := range at.Columns() {
				names = append(names, column.Name())
			}
			if near, ok := suggest.Nearest(path[i], names); ok && at.Column(path[i]) == nil {
				wanted[strings.Join(append(path[1:i:i], near), ".")] = true
			}
		}
	}
	return wanted
}

// choose returns the part of column that is wanted, or nil. prefix is the path of its children.
func (p *parquetReader) choose(column *parquet.Column, prefix string, wanted pathSet, whole bool) *parquetNode {
	node := &parquetNode{Column: column}
	if column.Leaf() {
		node.columns = []*parquetColumn{{leaf: column, convert: parquetConverter(column.Type())}}
		return node
	}
	children := column.Columns()
	if len(children) == 1 && children[0].Repeated() {
		_, node.isList = logicalType(column.Type()).(*format.ListType)
		_, node.isMap = logicalType(column.Type()).(*format.MapType)
		node.isMap = node.isMap && len(children[0].Columns()) == 2
	}
	whole = whole || node.isList || node.isMap
	for _, child := range children {
		isField, known := wanted[prefix+child.Name()]
		if !known && !whole {
			continue
		}
		chosen := p.choose(child, prefix+child.Name()+".", wanted, whole || isField)
		if chosen == nil {
			// Some leaf must tell whether the group is there.
			chosen = p.choose(child, "", nil, true)
		}
		if chosen != nil {
			// Older writers repeat the item itself, under one of two names.
			chosen.isItem = node.isList && len(child.Columns()) == 1 && child.Name() != "array" && child.Name() != column.Name()+"_tuple"
			node.children, node.columns = append(node.children, chosen), append(node.columns, chosen.columns...)
		}
	}
	if node.columns == nil {
		return nil
	}
	return node
}

// folderColumns reads the columns that Spark, Hive and Athena keep in folder names and leave out of the files.
func folderColumns(path string, root *parquet.Column) map[string]any {
	columns := map[string]any{}
	for folder := range strings.SplitSeq(filepath.ToSlash(filepath.Dir(path)), "/") {
		name, escaped, isColumn := strings.Cut(folder, "=")
		text, err := url.PathUnescape(escaped)
		if !isColumn || err != nil || root.Column(name) != nil || text == "__HIVE_DEFAULT_PARTITION__" {
			continue
		}
		columns[name] = text
		if number, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(number, 10) == text {
			columns[name] = number
		} else if text == "true" || text == "false" {
			columns[name] = text == "true"
		}
	}
	return columns
}

func (p *parquetReader) next(b *Batch) (err error) {
	defer damagedIfPanicking("Parquet file", &err)
	if p.rowsLeft <= 0 {
		return p.nextGroup()
	}
	p.file.lines.number++
	p.rowsLeft, p.rowValues, p.rowBytes = p.rowsLeft-1, 1, 0
	event := p.members(p.root)
	size := p.rowBytes + decodedWeight*p.rowValues
	if p.fail(p.guard.count(p.rowValues)); p.err != nil {
		return p.err
	}
	maps.Copy(event, p.folders)
	b.addContent(item{line: p.file.lines.number}, content{decoded: event})
	b.weight += size
	return nil
}

func (p *parquetReader) nextGroup() error {
	for _, c := range p.columns {
		if c.pages == nil {
			continue
		}
		if p.peek(c) != nil {
			p.fail(fmt.Errorf("the Parquet file is damaged: column %q has more values than rows", c.leaf.Name()))
		}
		p.fail(c.pages.Close())
		c.pages = nil
	}
	if p.err != nil {
		return p.err
	}
	if len(p.groups) == 0 {
		return io.EOF
	}
	group := p.groups[0]
	if err := p.guard.checkNextGroup(p.columns); err != nil {
		return p.file.errorAt(p.file.lines.number+1, err)
	}
	for _, c := range p.columns {
		c.pages = group.ColumnChunks()[c.leaf.Index()].Pages()
	}
	p.groups, p.rowsLeft = p.groups[1:], group.NumRows()
	return nil
}

func (p *parquetReader) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// peek returns the column's next value, or nil at the end of the row group.
func (p *parquetReader) peek(c *parquetColumn) *parquet.Value {
	for len(c.ahead) == 0 && p.err == nil {
		if c.values != nil {
			count, err := c.values.ReadValues(c.buffer[:])
			if err != nil && !errors.Is(err, io.EOF) {
				p.fail(err)
			}
			if c.ahead = c.buffer[:count]; count > 0 {
				break
			}
			parquet.Release(c.page)
			c.page, c.values = nil, nil
		}
		page, err := c.pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			p.fail(fmt.Errorf("the Parquet file is damaged: %w", err))
			return nil
		}
		c.page, c.values = page, page.Values()
	}
	if p.err != nil {
		return nil
	}
	return &c.ahead[0]
}

// take returns the column's next value, which lasts until the next peek.
func (p *parquetReader) take(c *parquetColumn) parquet.Value {
	value := p.peek(c)
	if value == nil {
		if p.err == nil {
			p.err = fmt.Errorf("the Parquet file is damaged: column %q has fewer values than rows", c.leaf.Name())
		}
		return parquet.Value{}
	}
	c.ahead = c.ahead[1:]
	if kind := value.Kind(); kind == parquet.ByteArray || kind == parquet.FixedLenByteArray {
		p.rowBytes += len(value.ByteArray())
	}
	if p.rowValues++; p.rowValues > decode.MaxValues {
		p.fail(fmt.Errorf("the row has more than %d values, which is the limit", decode.MaxValues))
	} else if p.rowBytes > MaxRecordBytes {
		p.fail(errTooLong)
	}
	return *value
}

// field reads a node that may be absent or repeated.
func (p *parquetReader) field(n *parquetNode) any {
	first := n.columns[0]
	if next := p.peek(first); next == nil || next.DefinitionLevel() < n.MaxDefinitionLevel() {
		for _, c := range n.columns {
			p.take(c)
		}
		if n.Repeated() {
			return []any{}
		}
		return nil
	}
	if !n.Repeated() {
		return p.value(n)
	}
	var items []any
	for {
		items = append(items, p.value(n))
		if next := p.peek(first); next == nil || next.RepetitionLevel() < n.MaxRepetitionLevel() {
			return items
		}
	}
}

// value reads one occurrence of a node that is there.
func (p *parquetReader) value(n *parquetNode) any {
	switch {
	case n.Leaf():
		stored := p.take(n.columns[0])
		if p.err != nil || stored.IsNull() {
			return nil
		}
		value, err := n.columns[0].convert(stored)
		p.fail(err)
		return value
	case n.isList || n.isItem:
		return p.field(n.children[0])
	case n.isMap:
		pair, entries := n.children[0], map[string]any{}
		for _, entry := range p.field(pair).([]any) {
			entry := entry.(map[string]any)
			entries[fmt.Sprint(entry[pair.children[0].Name()])] = entry[pair.children[1].Name()]
		}
		return entries
	}
	return p.members(n)
}

func (p *parquetReader) members(n *parquetNode) map[string]any {
	members := make(map[string]any, len(n.children))
	for _, child := range n.children {
		members[child.Name()] = p.field(child)
	}
	return members
}
