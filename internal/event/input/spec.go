package input

import (
	"slices"
	"strings"
)

// Spec is what the processes that read a file expect of it.
type Spec struct {
	// Paths are the fields that they read, each from its root: {"event", "order", "id"} or {"key"}.
	Paths [][]string
	// Format, KeyFormat and Envelope are their settings of those names.
	Format, KeyFormat, Envelope string
	// Splits says that they take a record apart themselves. Split is the path
	// of the list, if it is a plain one and the same for all.
	Splits bool
	Split  []string
}

func (s Spec) reads(root string) bool {
	return slices.ContainsFunc(s.Paths, func(path []string) bool { return path[0] == root })
}

// readsMetadata says that only a dump of a topic has all that the processes need.
func (s Spec) readsMetadata() bool {
	return s.reads("key") || s.reads("headers") || s.reads("timestamp")
}

func (s Spec) isText() bool { return s.Format == "logfmt" || s.Format == "text" }

func (s Spec) isBinary() bool { return s.Format == "avro" || s.Format == "protobuf" }

// pathSet has the fields below one root, their steps joined by dots, as a flat
// name such as "log.level" joins them. A step on the way to a field is false.
type pathSet map[string]bool

func (s Spec) below(root string) pathSet {
	set := pathSet{}
	for _, path := range s.Paths {
		for end := 2; end <= len(path) && path[0] == root; end++ {
			joined := strings.Join(path[1:end], ".")
			set[joined] = set[joined] || end == len(path)
		}
	}
	return set
}

func (s pathSet) count() int {
	count := 0
	for _, isField := range s {
		if isField {
			count++
		}
	}
	return count
}

// find adds to found the fields that a JSON value has, also inside its strings.
func (s pathSet) find(value []byte, prefix string, found map[string]bool) {
	for name, member := range members(embedded(value)) {
		isField, known := s[prefix+name]
		if isField {
			found[prefix+name] = true
		}
		if known {
			s.find(member, prefix+name+".", found)
		}
	}
}
