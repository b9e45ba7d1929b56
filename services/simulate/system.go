// Package simulate runs the paper's ring in lock step on one trace, with the
// protocol, truth table and monitor that the live ring uses.
package simulate

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/live/ring"
	"ringwatch/internal/report/plain"
	"ringwatch/internal/text/suggest"
	"ringwatch/ltl"
	"ringwatch/ltl/infer"
	"ringwatch/ltl/monitor"
	"ringwatch/ltl/order"
	"ringwatch/ltl/tableau"
)

// maxProcesses is the limit of a spec too. A round costs its square.
const maxProcesses = 256

// Process is a name and the propositions that it observes.
type Process struct {
	Name         string
	Propositions []string
}

// ParseProcess reads NAME=a,b.
func ParseProcess(text string) (Process, error) {
	name, list, ok := strings.Cut(text, "=")
	process := Process{Name: strings.TrimSpace(name)}
	if !ok || process.Name == "" {
		return Process{}, fmt.Errorf("--process %q: want NAME=a,b", text)
	}
	for proposition := range strings.SplitSeq(list, ",") {
		switch proposition = strings.TrimSpace(proposition); {
		case ltl.IsName(proposition):
			process.Propositions = append(process.Propositions, proposition)
		case proposition != "":
			return Process{}, fmt.Errorf("--process %q: %q cannot be the name of a proposition", text, proposition)
		}
	}
	return process, nil
}

// System is a formula spread over a ring of processes. It serves one goroutine.
type System struct {
	// names are sorted, as a spec's are; that order breaks ties in the ring.
	names []string
	// atoms are the formula's: bit i of a letter is atoms[i]. declared has the processes' others too.
	atoms, declared []string
	// implied is set if no processes were given, so that only the formula declares propositions.
	implied bool
	// groups holds each process's atoms, and masks their bits in a letter.
	groups [][]string
	masks  []uint64
	layout ring.Layout
	// ringOrder lists the processes in the order in which messages travel.
	ringOrder []int
	monitor   *monitor.Monitor
	// negation is set for a formula with bounds or past; it finds sure satisfaction as a sure violation.
	negation *monitor.Monitor
	solver   *tableau.Solver
}

// New orders the ring by branches, by propositions, or as a list of names
// says. With no processes given, each proposition is one.
func New(f *ltl.Formula, processes []Process, ringOrder string) (*System, error) {
	s := &System{atoms: f.Atoms(), solver: tableau.NewSolver(tableau.Budget{Steps: completionSteps})}
	var err error
	if s.monitor, err = monitor.New(f, monitor.Options{}); err != nil {
		return nil, err
	}
	if !f.IsPlain() {
		if s.negation, err = monitor.New(&ltl.Formula{Op: ltl.Not, Left: f}, monitor.Options{}); err != nil {
			return nil, err
		}
	}
	if s.implied = len(processes) == 0; s.implied {
		for _, atom := range s.atoms {
			processes = append(processes, Process{atom, []string{atom}})
		}
	}
	if len(processes) == 0 {
		processes = []Process{{Name: "monitor"}}
	}
	if err := s.distribute(processes); err != nil {
		return nil, err
	}
	s.layout.Table = infer.NewTable(s.groups, []*ltl.Formula{f})
	s.layout.Processes = len(s.groups)
	s.ringOrder, err = s.order(f, ringOrder)
	return s, err
}

func (s *System) distribute(processes []Process) error {
	if len(processes) > maxProcesses {
		return fmt.Errorf("there are %d processes; the limit is %d", len(processes), maxProcesses)
	}
	owners := map[string]string{}
	for i, process := range slices.SortedFunc(slices.Values(processes), func(a, b Process) int { return strings.Compare(a.Name, b.Name) }) {
		if slices.Contains(s.names, process.Name) {
			return fmt.Errorf("the process %q is given twice", process.Name)
		}
		for _, name := range process.Propositions {
			if owner, taken := owners[name]; taken && owner != process.Name {
				return fmt.Errorf("the proposition %s belongs to both %q and %q", name, owner, process.Name)
			}
			owners[name], s.declared = process.Name, append(s.declared, name)
		}
		group := slices.DeleteFunc(slices.Clone(s.atoms), func(atom string) bool { return owners[atom] != process.Name })
		s.names, s.groups, s.masks = append(s.names, process.Name), append(s.groups, group), append(s.masks, s.monitor.Letter(group))
		s.layout.WordOwner = append(s.layout.WordOwner, i)
	}
	slices.Sort(s.declared)
	for _, atom := range s.atoms {
		if !s.declares(atom) {
			return fmt.Errorf("--formula: %w", s.undeclared(atom))
		}
	}
	return nil
}

func (s *System) declares(name string) bool {
	_, found := slices.BinarySearch(s.declared, name)
	return found
}

func (s *System) undeclared(name string) error {
	return fmt.Errorf("no process has the proposition %.100q%s", name, suggest.Hint(name, s.declared))
}

func (s *System) order(f *ltl.Formula, how string) (places []int, err error) {
	switch strings.ToLower(how) {
	case "branches", "dm2":
		places, _ = order.ByBranches([]*ltl.Formula{f}, s.groups)
		return places, nil
	case "propositions", "dm1":
		places, _ = order.ByPropositions([]*ltl.Formula{f}, s.groups)
		return places, nil
	}
	for name := range strings.SplitSeq(how, ",") {
		places = append(places, slices.Index(s.names, strings.TrimSpace(name)))
	}
	if !slices.Equal(slices.Sorted(slices.Values(places)), s.layout.WordOwner) {
		return nil, errors.New("--order: want branches, propositions, or each process once, as in " + plain.Text(strings.Join(s.names, ",")))
	}
	return places, nil
}

// gather packs the bits of letter that mask selects into the low ones; scatter undoes it.
func gather(letter, mask uint64) (word uint64) {
	for bit := uint64(1); mask != 0; bit, mask = bit<<1, mask&(mask-1) {
		if letter&mask&-mask != 0 {
			word |= bit
		}
	}
	return word
}

func scatter(word, mask uint64) (letter uint64) {
	for ; mask != 0; word, mask = word>>1, mask&(mask-1) {
		if word&1 != 0 {
			letter |= mask & -mask
		}
	}
	return letter
}
