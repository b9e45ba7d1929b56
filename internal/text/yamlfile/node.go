package yamlfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"ringwatch/internal/text/suggest"
)

// Node is a value in a Document. A nil Node is a field that was left out: its
// readers return the default.
type Node struct {
	doc        *Document
	value, key *yaml.Node
	// Name is the node's key, or what messages call it if it has none.
	Name string
}

func (d *Document) node(value, key *yaml.Node, name string) *Node {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	return &Node{doc: d, value: value, key: key, Name: name}
}

// Position is where the value begins.
func (n *Node) Position() Position { return Position{n.doc.name, n.value.Line, n.value.Column} }

// KeyPosition is where the node's key begins, or the value if it has no key.
func (n *Node) KeyPosition() Position {
	if n.key == nil {
		return n.Position()
	}
	return Position{n.doc.name, n.key.Line, n.key.Column}
}

// Fail records a mistake in the value.
func (n *Node) Fail(format string, args ...any) { n.doc.Fail(n.Position(), format, args...) }

// FailKey records a mistake in the key.
func (n *Node) FailKey(format string, args ...any) { n.doc.Fail(n.KeyPosition(), format, args...) }

// IsList says whether the value is a sequence.
func (n *Node) IsList() bool { return n != nil && n.value.Kind == yaml.SequenceNode }

// IsMapping says whether the value is a mapping.
func (n *Node) IsMapping() bool { return n != nil && n.value.Kind == yaml.MappingNode }

// IsNull says whether the value is null or blank.
func (n *Node) IsNull() bool { return n != nil && isNull(n.value) }

func (n *Node) is(kind yaml.Kind, wanted string) bool {
	switch {
	case n == nil:
		return false
	case n.IsNull():
		n.FailKey("%s has no value; want %s", n.Name, wanted)
		return false
	case n.value.Kind != kind:
		found := map[yaml.Kind]string{yaml.ScalarNode: "a single value", yaml.SequenceNode: "a list", yaml.MappingNode: "a mapping"}
		advice := ""
		if n.value.Style&yaml.FlowStyle != 0 && kind == yaml.ScalarNode {
			advice = "; if it is text, put it in quotes"
		}
		n.Fail("%s must be %s, not %s%s", n.Name, wanted, found[n.value.Kind], advice)
		return false
	}
	return true
}

// Text is a scalar as it was written, whatever type YAML would give it.
func (n *Node) Text() string {
	if !n.is(yaml.ScalarNode, "text") {
		return ""
	}
	return n.value.Value
}

// Filled is Text that must not be blank, with the space around it removed.
func (n *Node) Filled() string {
	text := strings.TrimSpace(n.Text())
	if n != nil && text == "" {
		n.Fail("%s is empty", n.Name)
	}
	return text
}

// Bool is true or false, and false by default.
func (n *Node) Bool() bool {
	if !n.is(yaml.ScalarNode, "true or false") {
		return false
	}
	if n.value.ShortTag() != "!!bool" {
		n.Fail("%s must be true or false, not %q", n.Name, n.value.Value)
	}
	return strings.EqualFold(n.value.Value, "true")
}

// Int is a whole number from least to most, and least by default.
func (n *Node) Int(least, most int64) int64 {
	if !n.is(yaml.ScalarNode, "a whole number") {
		return least
	}
	number, err := strconv.ParseInt(n.value.Value, 10, 64)
	if err != nil || number < least || number > most {
		n.Fail("%s must be a whole number from %d to %d, not %q", n.Name, least, most, n.value.Value)
		return least
	}
	return number
}

// Choice is one of the words, and the first by default.
func (n *Node) Choice(words ...string) string {
	if !n.is(yaml.ScalarNode, "one of "+strings.Join(words, ", ")) {
		return words[0]
	}
	if !slices.Contains(words, n.value.Value) {
		n.Fail("unknown %s %q%s", n.Name, n.value.Value, suggest.Hint(n.value.Value, words))
		return words[0]
	}
	return n.value.Value
}

// List is the items of a sequence.
func (n *Node) List() []*Node {
	if !n.is(yaml.SequenceNode, "a list") {
		return nil
	}
	items := make([]*Node, len(n.value.Content))
	for i, item := range n.value.Content {
		items[i] = n.doc.node(item, nil, fmt.Sprintf("item %d of %s", i+1, n.Name))
	}
	return items
}

// Entries is the values of a mapping in the file's order, then those that its merge keys add.
func (n *Node) Entries() []*Node {
	if !n.is(yaml.MappingNode, "a mapping of names to values") {
		return nil
	}
	var entries, merged []*Node
	lineOf := map[string]int{}
	for i := 0; i+1 < len(n.value.Content); i += 2 {
		key := n.value.Content[i]
		entry := n.doc.node(n.value.Content[i+1], key, n.doc.node(key, nil, "a name in "+n.Name).Text())
		if first, twice := lineOf[entry.Name]; twice {
			entry.FailKey("%q appears twice in %s; it is also on line %d", entry.Name, n.Name, first)
			continue
		}
		lineOf[entry.Name] = key.Line
		switch {
		case key.ShortTag() != "!!merge":
			entries = append(entries, entry)
		case entry.IsList():
			for _, item := range entry.List() {
				merged = append(merged, item.Entries()...)
			}
		default:
			merged = entry.Entries()
		}
	}
	for _, entry := range merged {
		if _, overridden := lineOf[entry.Name]; !overridden {
			lineOf[entry.Name] = entry.key.Line
			entries = append(entries, entry)
		}
	}
	return entries
}

// Fields is a mapping whose keys are fixed.
type Fields struct {
	of     *Node
	values map[string]*Node
}

// Fields reads a mapping and refuses keys other than the known ones. At the top
// of a file, keys that begin with "x-" are skipped: they are a place for anchors.
func (n *Node) Fields(known ...string) Fields {
	fields := Fields{of: n, values: map[string]*Node{}}
	for _, entry := range n.Entries() {
		switch {
		case slices.Contains(known, entry.Name):
			fields.values[entry.Name] = entry
		case n.value != n.doc.root || !strings.HasPrefix(entry.Name, "x-"):
			entry.FailKey("unknown field %q in %s%s", entry.Name, n.Name, suggest.Hint(entry.Name, known))
		}
	}
	return fields
}

// Get is a field, or nil.
func (f Fields) Get(name string) *Node { return f.values[name] }

// Need is a field that must be there; the example shows how to write it.
func (f Fields) Need(name, example string) *Node {
	if f.values[name] == nil && f.of != nil {
		f.of.FailKey("%s needs the field %q, as in %s: %s", f.of.Name, name, name, example)
	}
	return f.values[name]
}
