// Package field takes the fields that a spec mentions out of an event.
//
// Compiling expressions builds a Set: a tree of Paths such as event.order.id.
// An event is then a slice with one Value for each Path, filled by ScanJSON
// straight from the text, or by Path.Fill from a decoded record. Nothing else
// of the event is kept, and a Value is converted only when something reads it.
package field

import (
	"regexp"
	"strconv"
	"strings"

	"ringwatch/internal/event/decode"
)

// Path is a field that some expression mentions, such as event.order.id, or
// a step on the way to one. Only these are taken out of an event.
type Path struct {
	Name     string
	Parent   *Path
	Children []*Path
	// buckets is a hash table of the children, chained by next. The scanner asks
	// for every member of every event, so only a name's ends are hashed.
	buckets *[64]*Path
	next    *Path
	names   *knownNames
	// Index is the field's place among the values of an event.
	Index int
	// Used says that an expression reads the field itself, not only fields below it.
	Used bool
}

// Set is the tree of fields of one process.
type Set struct {
	All                            []*Path
	Event, Key, Headers, Timestamp *Path
	// Parent is the record that an event was split from, and Position the event's place.
	Parent, Position *Path
}

// NewSet has only the roots.
func NewSet() *Set {
	s := &Set{}
	s.Event, s.Key, s.Headers, s.Timestamp = s.Add(nil, "event"), s.Add(nil, "key"), s.Add(nil, "headers"), s.Add(nil, "timestamp")
	s.Parent, s.Position = s.Add(nil, "parent"), s.Add(nil, "position")
	return s
}

// Roots are the names that an expression may begin with.
func (s *Set) Roots() []*Path {
	return []*Path{s.Event, s.Key, s.Headers, s.Timestamp, s.Parent, s.Position}
}

// Add finds or makes a field; without a parent it makes a root.
func (s *Set) Add(parent *Path, name string) *Path {
	f := &Path{Name: name, Parent: parent, Index: len(s.All)}
	if parent != nil {
		if parent.buckets == nil {
			parent.buckets, parent.names = new([64]*Path), new(knownNames)
		}
		if known := parent.child(name); known != nil {
			return known
		}
		parent.Children = append(parent.Children, f)
		f.next, parent.buckets[bucketOf(name)] = parent.buckets[bucketOf(name)], f
	}
	s.All = append(s.All, f)
	return f
}

func bucketOf(name string) uint {
	if name == "" {
		return 0
	}
	return (uint(len(name))*7 + uint(name[0]) + uint(name[len(name)-1])*3) % 64
}

// child needs f to have buckets.
func (f *Path) child(name string) *Path {
	child := f.buckets[bucketOf(name)]
	for child != nil && child.Name != name {
		child = child.next
	}
	return child
}

// Mentioned says whether an expression reads f or a field below it.
func (f *Path) Mentioned() bool { return f.Used || len(f.Children) > 0 }

// Root is the path's first step.
func (f *Path) Root() *Path {
	for f.Parent != nil {
		f = f.Parent
	}
	return f
}

// Steps is the path as names, from its root.
func (f *Path) Steps() []string {
	if f.Parent == nil {
		return []string{f.Name}
	}
	return append(f.Parent.Steps(), f.Name)
}

var identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// String spells the path as an expression would.
func (f *Path) String() string {
	if f.Parent == nil {
		return f.Name
	}
	return f.Parent.Spell(f.Name)
}

// Spell is the path of a member of f.
func (f *Path) Spell(member string) string {
	if identifier.MatchString(member) && (f.Parent != nil || f.Name != "headers") {
		return f.String() + "." + member
	}
	return f.String() + "[" + strconv.Quote(member) + "]"
}

// Clear marks f and the fields below it as missing.
func (f *Path) Clear(values []Value) {
	values[f.Index].Kind, values[f.Index].Unset = KindMissing, false
	for _, child := range f.Children {
		child.Clear(values)
	}
}

// forget marks the fields below f as missing.
func (f *Path) forget(values []Value) {
	for _, child := range f.Children {
		values[child.Index].Kind = KindMissing
		child.forget(values)
	}
}

// Fill sets f and the fields below it from a decoded value.
func (f *Path) Fill(tree any, values []Value) {
	if c, ok := tree.(Cell); ok {
		f.FillCell(c.Text, c.DecimalComma, values)
		return
	}
	values[f.Index] = Of(tree)
	if unset, ok := tree.(decode.Unset); ok {
		tree = unset.Default
	}
	members, _ := tree.(map[string]any)
	for _, child := range f.Children {
		if member, ok := members[child.Name]; ok {
			child.Fill(member, values)
		}
	}
}

// FillCell sets f to untyped text. If the spec looks inside it, it is read as JSON.
func (f *Path) FillCell(text string, decimalComma bool, values []Value) {
	if len(f.Children) > 0 && strings.HasPrefix(text, "{") {
		if err := ScanJSON(text, f, values); err != nil {
			f.Fail(err, values)
		}
	}
	values[f.Index] = cellValue(text, decimalComma)
}

// Fail makes every use of f, or of a field below it, an error.
func (f *Path) Fail(err error, values []Value) {
	values[f.Index] = Broken(err)
	for _, child := range f.Children {
		child.Fail(err, values)
	}
}
