package yamlfile

import (
	"encoding/json"
	"strings"

	"go.yaml.in/yaml/v4"
)

// JSONValue is the node as encoding/json can write it. Numbers keep their digits,
// and what JSON would not take for a number, such as 007, is text. Each text passes
// through substitute.
func (n *Node) JSONValue(substitute func(text *Node) any) any {
	switch tag := n.value.ShortTag(); {
	case n.value.Kind == yaml.MappingNode:
		object := map[string]any{}
		for _, entry := range n.Entries() {
			object[entry.Name] = entry.JSONValue(substitute)
		}
		return object
	case n.IsList():
		array := []any{}
		for _, item := range n.List() {
			array = append(array, item.JSONValue(substitute))
		}
		return array
	case n.IsNull():
		return nil
	case tag == "!!bool":
		return strings.EqualFold(n.value.Value, "true")
	case (tag == "!!int" || tag == "!!float") && json.Valid([]byte(n.value.Value)):
		return json.Number(n.value.Value)
	}
	return substitute(n)
}
