package judge

import (
	"fmt"
	"io"
	"slices"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/judge/measure"
	"ringwatch/internal/judge/waits"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/topology"
)

// rule is a compiled property. It holds no instance, so a judge shares it with its clones.
type rule struct {
	*topology.Property
	plan    *topology.Plan
	index   int
	monitor *monitor.Monitor
	// atoms name the bits of the monitor's letters.
	atoms []string
	// program is nil unless measures make the letters.
	program *measure.Program
	// waits is nil unless the rule has them.
	waits *waits.Rule
	// conditions has a bit for each of Atoms that is one.
	conditions uint64
	// conditionAtoms are the bits of a letter that speak of conditions, and guardedAtoms of those that are not held.
	conditionAtoms, guardedAtoms uint64
	deadlines
	// looksBack says that it has past operators or measures, and memory is their longest bound.
	looksBack bool
	memory    int64
}

func compile(plan *topology.Plan, index int) (*rule, error) {
	r := &rule{Property: &plan.Properties[index], plan: plan, index: index}
	r.atoms = r.Followed.Atoms()
	if r.Measured {
		r.program = measure.New(plan, index)
	}
	if shape, ok := waits.RuleOf(r.Formula); ok {
		r.waits = &shape
	}
	for i, atom := range r.Atoms {
		if c := r.Conditions[atom.Name]; c != nil {
			r.conditions |= 1 << i
			r.conditionAtoms |= r.bit(atom.Name) | r.bit(atom.Returned())
			if !c.Held {
				r.guardedAtoms |= r.bit(atom.Name)
			}
		}
	}
	r.findDeadlines()
	r.findMemory(r.Formula)
	for _, m := range r.Measures {
		r.looksBack, r.memory = true, max(r.memory, m.Window)
	}
	var err error
	r.monitor, err = monitor.New(r.Followed, monitor.Options{Repeat: r.Repeat})
	return r, err
}

func (r *rule) findMemory(f *ltl.Formula) {
	if f == nil {
		return
	}
	r.looksBack = r.looksBack || f.Op.IsPast()
	switch {
	case f.Op == ltl.Yesterday:
		r.memory = max(r.memory, 1)
	case f.Op.IsPast() && f.Bound != nil:
		r.memory = max(r.memory, f.Bound.High)
	}
	r.findMemory(f.Left)
	r.findMemory(f.Right)
}

func (r *rule) bit(name string) uint64 {
	if i, ok := slices.BinarySearch(r.atoms, name); ok {
		return 1 << i
	}
	return 0
}

// bitsOf is the atoms of a part of the followed formula.
func (r *rule) bitsOf(f *ltl.Formula) (letter uint64) {
	for _, name := range f.Atoms() {
		letter |= r.bit(name)
	}
	return letter
}

// needsStart says whether it matters in which empty epoch a global instance begins.
// If not, it can begin with its own first proposition, without waiting for anyone else.
func (r *rule) needsStart() bool {
	return r.Global && (!r.monitor.Restful() || len(r.Processes) == 0)
}

// layout hashes what gives a stored instance its meaning.
func (r *rule) layout() uint64 {
	hash := xxhash.New()
	fmt.Fprintln(hash, r.Global, r.Repeat, r.RetireAfter, r.Measured, len(r.Links))
	for _, m := range r.Measures {
		fmt.Fprintf(hash, "%s %q %q %d\n", m.Func, m.Proposition.Name, m.Value, m.Window)
	}
	r.writeFormula(hash, r.Followed)
	return hash.Sum64()
}

func (r *rule) writeFormula(w io.Writer, f *ltl.Formula) {
	if f == nil {
		return
	}
	fmt.Fprintf(w, "(%d %d", f.Op, r.bit(f.Name))
	if f.Bound != nil {
		fmt.Fprintf(w, " %d %d", f.Bound.Low, f.Bound.High)
	}
	r.writeFormula(w, f.Left)
	r.writeFormula(w, f.Right)
	fmt.Fprint(w, ")")
}
