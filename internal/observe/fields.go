package observe

import (
	"regexp"
	"strconv"
	"strings"

	"ringwatch/internal/decode"
)

// field is a path that some expression mentions, such as event.order.id, or
// a step on the way to one. Only these are taken out of an event.
type field struct {
	name     string
	parent   *field
	children []*field
	// byName replaces the search through children once they are many.
	byName map[string]*field
	// index is the field's place among the values of an event.
	index int
	// used says that an expression reads the field itself, not only fields below it.
	used bool
}

// fieldSet is the tree of fields of one process.
type fieldSet struct {
	all                            []*field
	event, key, headers, timestamp *field
}

func newFieldSet() *fieldSet {
	s := &fieldSet{}
	s.event, s.key, s.headers, s.timestamp = s.add(nil, "event"), s.add(nil, "key"), s.add(nil, "headers"), s.add(nil, "timestamp")
	return s
}

// add finds or makes a field.
func (s *fieldSet) add(parent *field, name string) *field {
	const mostToSearch = 12
	among := s.all
	if parent != nil {
		among = parent.children
	}
	for _, f := range among {
		if f.parent == parent && f.name == name {
			return f
		}
	}
	f := &field{name: name, parent: parent, index: len(s.all)}
	s.all = append(s.all, f)
	if parent == nil {
		return f
	}
	if parent.children = append(parent.children, f); len(parent.children) > mostToSearch {
		parent.byName = map[string]*field{}
		for _, child := range parent.children {
			parent.byName[child.name] = child
		}
	}
	return f
}

func (f *field) child(name string) *field {
	if f.byName != nil {
		return f.byName[name]
	}
	for _, child := range f.children {
		if len(child.name) == len(name) && (name == "" || child.name[0] == name[0]) && child.name == name {
			return child
		}
	}
	return nil
}

func (f *field) mentioned() bool { return f.used || len(f.children) > 0 }

func (f *field) root() *field {
	for f.parent != nil {
		f = f.parent
	}
	return f
}

var identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// String spells the path as an expression would.
func (f *field) String() string {
	if f.parent == nil {
		return f.name
	}
	return f.parent.spell(f.name)
}

func (f *field) spell(member string) string {
	if identifier.MatchString(member) && (f.parent != nil || f.name != "headers") {
		return f.String() + "." + member
	}
	return f.String() + "[" + strconv.Quote(member) + "]"
}

// forget marks the fields below f as missing.
func (f *field) forget(values []value) {
	for _, child := range f.children {
		values[child.index].kind = kindMissing
		child.forget(values)
	}
}

// fill sets f and the fields below it from a decoded value.
func (f *field) fill(tree any, values []value) {
	if c, ok := tree.(cell); ok {
		f.fillCell(c.text, c.decimalComma, values)
		return
	}
	values[f.index] = valueOf(tree)
	if unset, ok := tree.(decode.Unset); ok {
		tree = unset.Default
	}
	members, _ := tree.(map[string]any)
	for _, child := range f.children {
		if member, ok := members[child.name]; ok {
			child.fill(member, values)
		}
	}
}

// fillCell sets f to untyped text. If the spec looks inside it, it is read as JSON.
func (f *field) fillCell(text string, decimalComma bool, values []value) {
	if len(f.children) > 0 && strings.HasPrefix(text, "{") {
		if err := scanJSON(text, f, values); err != nil {
			f.fail(err, values)
		}
	}
	values[f.index] = cellValue(text, decimalComma)
}

// fail makes every use of f, or of a field below it, an error.
func (f *field) fail(err error, values []value) {
	values[f.index] = broken(err)
	for _, child := range f.children {
		child.fail(err, values)
	}
}
