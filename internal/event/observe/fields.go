package observe

import (
	"regexp"
	"strconv"
	"strings"

	"ringwatch/internal/event/decode"
)

// field is a path that some expression mentions, such as event.order.id, or
// a step on the way to one. Only these are taken out of an event.
type field struct {
	name     string
	parent   *field
	children []*field
	// buckets is a hash table of the children, chained by next. The scanner asks
	// for every member of every event, so only a name's ends are hashed.
	buckets *[64]*field
	next    *field
	names   *knownNames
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

// add finds or makes a field; without a parent it makes a root.
func (s *fieldSet) add(parent *field, name string) *field {
	f := &field{name: name, parent: parent, index: len(s.all)}
	if parent != nil {
		if parent.buckets == nil {
			parent.buckets, parent.names = new([64]*field), new(knownNames)
		}
		if known := parent.child(name); known != nil {
			return known
		}
		parent.children = append(parent.children, f)
		f.next, parent.buckets[bucketOf(name)] = parent.buckets[bucketOf(name)], f
	}
	s.all = append(s.all, f)
	return f
}

func bucketOf(name string) uint {
	if name == "" {
		return 0
	}
	return (uint(len(name))*7 + uint(name[0]) + uint(name[len(name)-1])*3) % 64
}

// child needs f to have buckets.
func (f *field) child(name string) *field {
	child := f.buckets[bucketOf(name)]
	for child != nil && child.name != name {
		child = child.next
	}
	return child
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
