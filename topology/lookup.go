package topology

import (
	"fmt"
	"slices"
	"sort"
	"strings"

	"ringwatch/internal/text/suggest"
)

// ProcessIndex finds a process by name. The error suggests the nearest.
func (p *Plan) ProcessIndex(name string) (int, error) {
	return indexOf(p.Processes, func(process *Process) string { return process.Name }, "process", name)
}

// PropertyIndex finds a property by name. The error suggests the nearest.
func (p *Plan) PropertyIndex(name string) (int, error) {
	return indexOf(p.Properties, func(property *Property) string { return property.Name }, "property", name)
}

func indexOf[T any](sorted []T, nameOf func(*T) string, kind, name string) (int, error) {
	index, found := sort.Find(len(sorted), func(i int) int { return strings.Compare(name, nameOf(&sorted[i])) })
	if found {
		return index, nil
	}
	names := make([]string, len(sorted))
	for i := range sorted {
		names[i] = nameOf(&sorted[i])
	}
	return 0, fmt.Errorf("the spec has no %s %q%s", kind, name, suggest.Hint(name, names))
}

// Successor is the process to which a process's monitor sends frames: itself, if it is alone.
func (p *Plan) Successor(process int) int {
	return p.Ring[(slices.Index(p.Ring, process)+1)%len(p.Ring)]
}

// Names lists the propositions whose bits are set, given one bit set for each word of the process.
func (p *Process) Names(bits []uint64) []string {
	var names []string
	for i, proposition := range p.Propositions {
		if bits[i/wordBits]>>(i%wordBits)&1 != 0 {
			names = append(names, proposition.Name)
		}
	}
	return names
}
