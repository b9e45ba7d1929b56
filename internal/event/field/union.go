package field

import "strings"

// Avro's JSON encoding, which dumping tools print, wraps each value of a union in
// an object named for its type: {"string": "paid"}, {"shop.Address": {...}}. An
// object of one member may also be meant as it stands. So a wrapper comes off only
// where an object would be an error, and fields are looked for both in it and inside it.

// TypeName is the member that gives the name of an Avro record or a Protobuf message.
const TypeName = "@type"

func onlyMember(object map[string]any) (name string, value any, ok bool) {
	if len(object) == 1 {
		for name, value := range object {
			return name, value, true
		}
	}
	return "", nil, false
}

// Unwrap is the value inside a union's wrapper, unless that is an object. Anything else stays as it is.
func Unwrap(tree any) any {
	object, _ := tree.(map[string]any)
	name, inner, ok := onlyMember(object)
	if _, isObject := inner.(map[string]any); !ok || isObject {
		return tree
	}
	// goavro names a logical type too: long.timestamp-millis.
	primitive, _, _ := strings.Cut(name, ".")
	switch primitive {
	case "string", "bytes", "int", "long", "float", "double", "boolean", "array":
		return inner
	}
	if _, isSymbol := inner.(string); isSymbol && isTypeName(name) {
		return inner
	}
	return tree
}

// Branch is what a union's wrapper holds, if fields may be found in that.
func Branch(object map[string]any) (name string, inner any, ok bool) {
	name, inner, ok = onlyMember(object)
	return name, inner, ok && isBranch(name)
}

// isBranch takes only a name that no ordinary member has: a record's needs its namespace.
func isBranch(name string) bool {
	return name == "string" || strings.Contains(name, ".") && isTypeName(name)
}

func (f *Path) isBranch(name string) bool {
	return isBranch(name) || f.fromAvro && (name == "map" || isTypeName(name))
}

func isTypeName(name string) bool {
	last := name[strings.LastIndexByte(name, '.')+1:]
	return last != "" && last[0] >= 'A' && last[0] <= 'Z'
}

func (f *Path) setTypeName(name string, values []Value) {
	if child := f.Child(TypeName); child != nil && isTypeName(name) && values[child.Index].Kind == KindMissing {
		values[child.Index] = Value{Kind: KindText, Text: name}
	}
}
