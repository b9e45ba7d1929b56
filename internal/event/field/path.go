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
	layout  *layout
	// Index is the field's place among the values of an event.
	Index int
	// Used says that an expression reads the field itself, not only fields below it.
	Used bool

	// spells is the deeper field whose path is this one's name, as "log.level" is log.level's.
	// Where no expression mentions the name itself, Index is noIndex.
	spells *Path
	// dotted are the members that spell a deeper field.
	dotted []*Path
	// fromAvro says that the JSON here may have been Avro.
	fromAvro bool
}

const noIndex = -1

// Set is the tree of fields of one process.
type Set struct {
	All                            []*Path
	Event, Key, Headers, Timestamp *Path
	// Parent is the record that an event was split from, and Position the event's place.
	Parent, Position *Path
	// TypeNames says that some expression reads a member called TypeName.
	TypeNames bool
	undotted  bool
}

// rootCount is how many Roots a Set has. They have the first indexes, and the event the very first.
const rootCount = 6

// NewSet has only the roots.
func NewSet() *Set {
	s := &Set{}
	s.Event, s.Key, s.Headers, s.Timestamp = s.Add(nil, "event"), s.Add(nil, "key"), s.Add(nil, "headers"), s.Add(nil, "timestamp")
	s.Parent, s.Position = s.Add(nil, "parent"), s.Add(nil, "position")
	return s
}

// NewItemSet is for the items of a list. Among their members, a name with dots is only itself.
func NewItemSet() (s *Set, item *Path) {
	s = &Set{undotted: true}
	return s, s.Add(nil, "item")
}

// Roots are the names that an expression may begin with.
func (s *Set) Roots() []*Path {
	return []*Path{s.Event, s.Key, s.Headers, s.Timestamp, s.Parent, s.Position}
}

// ExpectAvro says, before any field is added, that an event in JSON may be one that was Avro.
func (s *Set) ExpectAvro() { s.Event.fromAvro, s.Parent.fromAvro = true, true }

// Add finds or makes a field; without a parent it makes a root.
func (s *Set) Add(parent *Path, name string) *Path {
	f := &Path{Name: name, Index: noIndex}
	if parent != nil {
		f = parent.member(name)
	}
	if f.Index != noIndex {
		return f
	}
	f.Index, s.All = len(s.All), append(s.All, f)
	if parent == nil {
		return f
	}
	parent.Children = append(parent.Children, f)
	for above := parent; above.Parent != nil && !s.undotted; above = above.Parent {
		name = above.Name + "." + name
		if alias := above.Parent.member(name); alias.spells == nil {
			alias.spells, above.Parent.dotted = f, append(above.Parent.dotted, alias)
		}
	}
	return f
}

// member finds or makes the entry for a name in f's buckets.
func (f *Path) member(name string) *Path {
	if f.buckets == nil {
		f.buckets, f.layout = new([64]*Path), new(layout)
	}
	if known := f.child(name); known != nil {
		return known
	}
	bucket := &f.buckets[bucketOf(name)]
	*bucket = &Path{Name: name, Parent: f, Index: noIndex, next: *bucket, fromAvro: f.fromAvro}
	return *bucket
}

// Child is the mentioned field of that name below f, or nil.
func (f *Path) Child(name string) *Path {
	if f.buckets == nil {
		return nil
	}
	if child := f.child(name); child != nil && child.Index != noIndex {
		return child
	}
	return nil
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
