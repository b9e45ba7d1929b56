package field

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Clear marks f and the fields below it as missing.
func (f *Path) Clear(values []Value) {
	values[f.Index].Kind, values[f.Index].Unset = KindMissing, false
	for _, child := range f.Children {
		if values[child.Index].Kind, values[child.Index].Unset = KindMissing, false; len(child.Children) > 0 {
			child.Clear(values)
		}
	}
}

// ClearEvent is Clear for all values of a Set in which only the event and its fields are mentioned.
func ClearEvent(values []Value) {
	values[0].Kind, values[0].Unset = KindMissing, false
	for i := rootCount; i < len(values); i++ {
		values[i].Kind, values[i].Unset = KindMissing, false
	}
}

// forget marks the fields below f as missing.
func (f *Path) forget(values []Value) {
	for _, child := range f.Children {
		values[child.Index].Kind = KindMissing
		child.forget(values)
	}
}

// SomeObject stands for an object whose members are filled one by one.
var SomeObject = Value{Kind: KindTree, Tree: map[string]any{}}

// Fill sets f and the fields below it from a decoded value.
func (f *Path) Fill(tree any, values []Value) {
	if c, ok := tree.(Cell); ok {
		f.FillCell(c, values)
		return
	}
	if values[f.Index] = Of(tree); len(f.Children) > 0 {
		f.fillBelow(tree, values)
	}
}

func (f *Path) fillBelow(tree any, values []Value) {
	switch tree := tree.(type) {
	case Defaulted:
		f.fillBelow(tree.DefaultValue(), values)
	case string:
		f.open(tree, values)
	case []byte:
		f.open(View(tree), values)
	case map[string]any:
		for _, child := range f.Children {
			if member, ok := tree[child.Name]; ok {
				child.Fill(member, values)
			}
		}
		for _, alias := range f.dotted {
			if member, ok := tree[alias.Name]; ok && alias.spells.claim(values) {
				alias.spells.Fill(member, values)
			}
		}
		if name, inner, ok := onlyMember(tree); ok && isBranch(name) {
			f.fillBelow(inner, values)
			f.setTypeName(name, values)
		}
	}
}

// claim says whether f is still missing, and if so readies the fields above it for a value.
func (f *Path) claim(values []Value) bool {
	if values[f.Index].Kind != KindMissing {
		return false
	}
	for above := f.Parent; above != nil && values[above.Index].Kind == KindMissing; above = above.Parent {
		values[above.Index] = SomeObject
	}
	return true
}

// open fills the fields below f from its text, if that holds a JSON object. A
// damaged one makes them errors: they may well be there, so they are not missing.
func (f *Path) open(text string, values []Value) {
	if !holdsObject(text) {
		return
	}
	own := values[f.Index]
	if err := ScanJSON(text, f, values); err != nil {
		f.Fail(fmt.Errorf("the text in %s is %w", f, err), values)
	}
	values[f.Index] = own
}

// FillCell sets f to untyped text. If the spec looks inside it, it is read as JSON.
func (f *Path) FillCell(c Cell, values []Value) {
	if len(f.Children) > 0 && strings.HasPrefix(c.Text, "{") {
		if err := ScanJSON(c.Text, f, values); err != nil {
			f.Fail(err, values)
		}
	}
	values[f.Index].setCell(c)
}

// Fail makes every use of f, or of a field below it, an error.
func (f *Path) Fail(err error, values []Value) {
	values[f.Index] = Broken(err)
	for _, child := range f.Children {
		child.Fail(err, values)
	}
}

// EachItem fills item from each of a list's items in turn, until visit returns false. It says whether v is a list.
func (v *Value) EachItem(item *Path, values []Value, visit func() bool) bool {
	if v.Kind == KindEncoded {
		return v.Tree.(EncodedList).EachItem(v.Text, item, values, visit)
	}
	if list, ok := v.Tree.([]any); ok && v.Kind == KindTree {
		for _, tree := range list {
			item.Clear(values)
			if item.Fill(tree, values); !visit() {
				break
			}
		}
		return true
	}
	text := v.Text
	isJSON := v.Kind == KindJSON || (v.Kind == KindText || v.Kind == KindCell) && strings.HasPrefix(text, "[") && ScanJSON(text, nil, nil) == nil
	if !isJSON || text[0] != '[' || !isASCII(text) && !utf8.ValidString(text) {
		return false
	}
	s := scanner{values: values}
	for i := skipSpace(text, 1); text[i] != ']'; {
		if i = skipSpace(text, s.item(text, i, item)); !visit() {
			break
		}
		if text[i] == ',' {
			i = skipSpace(text, i+1)
		}
	}
	return true
}

// item is value for an item of a valid list. It goes straight to follow, which mostly reads all of an object.
func (s *scanner) item(text string, i int, item *Path) (end int) {
	item.Clear(s.values)
	if item.layout == nil {
		return s.value(text, i, item, 0)
	}
	end, members := item.layout.follow(text, i, 0, s.values)
	switch {
	case members == 0:
		return s.value(text, i, item, 0)
	case members > 1 && text[end] == '}':
		end++
	default:
		if end = s.members(text, end, members, item, 1); s.single && len(item.Children) > 0 {
			s.branch(text[i:end], item, 0)
		}
	}
	v := &s.values[item.Index]
	v.Kind, v.Text = KindJSON, text[i:end]
	return end
}
