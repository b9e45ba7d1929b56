package monitor

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
)

const (
	// MaxAtoms is how many distinct propositions a formula may have: a letter is one word.
	MaxAtoms = 64
	// MaxEvidence is the most that a verdict names, so that an alert stays readable.
	MaxEvidence = 8
	// Never is later than every epoch.
	Never int64 = math.MaxInt64

	// foregoneSteps, some tens of milliseconds, is spent on asking whether a
	// bounded formula is a tautology or a contradiction.
	foregoneSteps = 500_000
)

// ErrTooHard means that a verdict would take more work or memory than allowed.
var ErrTooHard = errors.New("the formula is too hard to monitor")

// Verdict is what a trace so far says of a formula.
type Verdict int8

// The verdicts. A formula's negation has the negative of its verdict.
const (
	Violated Verdict = iota - 1
	Undecided
	Satisfied
)

func (v Verdict) String() string {
	return [...]string{"violated", "inconclusive", "satisfied"}[v-Violated]
}

// Fact says that proposition number Atom, of the formula's Atoms, was true in an epoch.
type Fact struct {
	Epoch int64
	Atom  int
}

// Result is the outcome of one step.
type Result struct {
	Verdict Verdict
	// Idle says that the state may be thrown away: a new one, begun at the next
	// true proposition, gives the same verdicts.
	Idle bool
	// Wake is the next epoch to step even if nothing is true in it, or Never.
	// Until then silence brings no verdict.
	Wake int64
	// Evidence comes with a definite verdict, in order of time.
	Evidence []Fact
}

// Options adjust a monitor. The zero value is the usual one.
type Options struct {
	// Repeat starts the formula again at the first true proposition after a
	// violation. Past operators keep their history.
	Repeat bool
	// CacheBytes bounds the cache of an automaton or a timeline; zero is a few megabytes.
	CacheBytes int
}

// engine is one way to follow a formula. It serves any number of states.
type engine interface {
	// Stringer prints the compiled form.
	fmt.Stringer
	// begin readies an empty state to read epoch.
	begin(s *State, epoch int64)
	// stepInto reads the letter of an epoch after s.epoch; those between were empty.
	// It fills in a result that is undecided and has no evidence.
	stepInto(result *Result, s *State, epoch int64, letter uint64) error
	// disarm drops all obligations, and arm takes up the formula's from epoch on.
	disarm(s *State) error
	arm(s *State, epoch int64) error
	// idle says whether s holds nothing that a state just begun does not.
	idle(s *State) bool
	// deadline is when the bounded obligations that arose by epoch last are over.
	deadline(s *State, last int64) int64
	// open lists the facts that s still depends on.
	open(s *State) []Fact
	save(dst []int64, s *State) []int64
	load(s *State, r *reader) error
	// assume and assumeStart are behind the methods of Monitor with those names.
	assume(s *State) believer
	assumeStart(earliest, latest int64, unknown uint64) believer
}

// Monitor is a compiled formula. It serves any number of States, on one goroutine at a time.
type Monitor struct {
	engine   engine
	atoms    []string
	foregone Verdict
	repeat   bool
	hasPast  bool
	// idleInSilence says that empty epochs leave a new state idle.
	idleInSilence bool
	// invariant says that the formula is G of something.
	invariant bool
	// result is scratch memory of Step.
	result Result
}

// New compiles a formula.
func New(f *ltl.Formula, options Options) (*Monitor, error) {
	m := &Monitor{atoms: f.Atoms(), repeat: options.Repeat}
	if len(m.atoms) > MaxAtoms {
		return nil, fmt.Errorf("the formula has %d propositions and the limit is %d; split it", len(m.atoms), MaxAtoms)
	}
	g := newGraph(m.atoms)
	root := g.lower(f)
	if g.nodes[root.node()].ahead > maxReach || g.nodes[root.node()].behind > maxReach {
		return nil, fmt.Errorf("the formula's nested bounds add up to more than %d epochs", int64(maxReach))
	}
	m.hasPast = g.nodes[root.node()].past
	root, m.invariant = g.asInvariant(root)
	if err := m.chooseEngine(f, g, root, options); err != nil {
		return nil, err
	}
	probe := State{epoch: -1}
	m.engine.begin(&probe, 0)
	var first Result
	err := m.engine.stepInto(&first, &probe, 0, 0)
	probe.epoch = 0
	m.idleInSilence = m.foregone == Undecided && first.Verdict == Undecided && m.engine.idle(&probe)
	return m, err
}

func (m *Monitor) chooseEngine(f *ltl.Formula, g *graph, root ref, options Options) error {
	if !g.nodes[root.node()].bounded {
		a, err := newAutomaton(g, root, options.CacheBytes)
		if err == nil {
			m.engine, m.foregone = a, a.foregone()
		}
		return err
	}
	// A question left open costs only promptness, so its error is dropped.
	solver := tableau.NewSolver(tableau.Budget{Steps: foregoneSteps})
	if can, err := solver.Satisfiable(f); err == nil && !can {
		m.foregone = Violated
	} else if can, err := solver.Falsifiable(f); err == nil && !can {
		m.foregone = Satisfied
	}
	if c := newCircuit(g, f, m.repeat && m.hasPast); c != nil {
		m.engine = c
	} else {
		m.engine = withCache(newTimeline(g.only(root)), options.CacheBytes)
	}
	return nil
}

// Foregone is the verdict of a tautology or a contradiction, which Step gives
// in the first epoch. For other formulas it is Undecided.
func (m *Monitor) Foregone() Verdict { return m.foregone }

// Restful says whether empty epochs leave a new state idle, so that it does not
// matter how long before its first true proposition a trace begins.
func (m *Monitor) Restful() bool { return m.idleInSilence }

// Letter has bit i set if the formula's proposition number i is among names.
func (m *Monitor) Letter(names []string) uint64 {
	var letter uint64
	for _, name := range names {
		if i, ok := slices.BinarySearch(m.atoms, name); ok {
			letter |= 1 << i
		}
	}
	return letter
}

// Step reads the propositions that are true in an epoch. The first step begins
// the trace. Later ones must come in order, and may leave out empty epochs
// before the Wake of the step before. A definite verdict ends the trace, unless
// it is a violation and the monitor repeats. After an error s is of no use.
func (m *Monitor) Step(s *State, epoch int64, letter uint64) (Result, error) {
	err := m.StepInto(&m.result, s, epoch, letter, letter != 0)
	return m.result, err
}

// StepInto is Step for an inner loop, where copying a Result costs as much as making
// it, and for letters whose propositions are not all events. Heard says that the
// epoch has an event, which starts a repeating formula again.
func (m *Monitor) StepInto(result *Result, s *State, epoch int64, letter uint64, heard bool) error {
	*result = Result{}
	first := !s.begun
	if first {
		s.begun, s.epoch = true, epoch-1
		m.engine.begin(s, epoch)
	} else if s.disarmed && heard {
		if err := m.engine.arm(s, epoch); err != nil {
			return err
		}
		s.disarmed = false
	}
	err := m.engine.stepInto(result, s, epoch, letter)
	s.epoch = epoch
	if err != nil {
		*result = Result{}
		return err
	}
	if first && m.foregone != Undecided {
		result.Verdict, result.Evidence = m.foregone, appendFacts(nil, epoch, letter)
	}
	if result.Verdict == Undecided {
		result.Idle, result.Evidence = m.idleInSilence && m.engine.idle(s), nil
		return nil
	}
	result.Evidence, result.Wake = tidy(result.Evidence), Never
	switch {
	case !m.repeat || result.Verdict == Satisfied:
	case m.hasPast:
		s.disarmed, result.Wake = true, shift(epoch, 1)
		return m.engine.disarm(s)
	default:
		s.Reset()
		result.Idle = true
	}
	return nil
}

// Open lists the true propositions that an undecided state is still about.
func (m *Monitor) Open(s *State) []Fact { return tidy(m.engine.open(s)) }

// Deadline says whether a deadline is running for a state whose last true
// proposition was in epoch last and whose latest step gave wake. It is if a
// bounded obligation is open, or if silence alone will bring a verdict. Ask
// again at the next step, and in epoch until at the latest.
func (m *Monitor) Deadline(s *State, last, wake int64) (until int64, running bool, err error) {
	if s.disarmed {
		return Never, false, nil
	}
	if until := m.engine.deadline(s, last); until > s.epoch {
		return m.lapse(s, last, min(until, wake)), true, nil
	}
	if wake == Never {
		return Never, false, nil
	}
	for silent := s.Clone(); wake != Never; {
		result, err := m.Step(silent, wake, 0)
		if err != nil || result.Verdict != Undecided {
			return wake, true, err
		}
		wake = result.Wake
	}
	return Never, false, nil
}

// lapse is the first epoch, up to end, in which silence leaves no bounded
// obligation open. Silence can settle one before its bound runs out.
func (m *Monitor) lapse(s *State, last, end int64) int64 {
	// The first probe is just before the end, which nearly always is the answer.
	open, probe := s.epoch, end-1
	for open+1 < end {
		silent := s.Clone()
		if _, err := m.Step(silent, probe, 0); err == nil && m.engine.deadline(silent, last) <= probe {
			end = probe
		} else {
			open = probe
		}
		probe = open + (end-open)/2
	}
	return end
}

// Residual is what the rest of the trace must satisfy, or nil if the formula
// has bounds or past operators. Its subformulas may be shared.
func (m *Monitor) Residual(s *State) *ltl.Formula {
	a, ok := m.engine.(*automaton)
	if !ok || m.hasPast {
		return nil
	}
	if !s.begun {
		s = new(State)
		a.begin(s, 0)
	}
	return a.residual(s)
}

func appendFacts(facts []Fact, epoch int64, letter uint64) []Fact {
	for ; letter != 0; letter &= letter - 1 {
		facts = append(facts, Fact{epoch, bits.TrailingZeros64(letter)})
	}
	return facts
}

// tidy sorts evidence, and of too much keeps how it began and how it ended.
func tidy(facts []Fact) []Fact {
	slices.SortFunc(facts, func(a, b Fact) int { return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), a.Atom-b.Atom) })
	facts = slices.Compact(facts)
	if len(facts) > MaxEvidence {
		facts = slices.Delete(facts, MaxEvidence/2, len(facts)-MaxEvidence/2)
	}
	return facts
}

// always is earlier than every epoch.
const always int64 = math.MinInt64

// shift adds without overflow, and leaves always and Never as they are.
func shift(epoch, by int64) int64 {
	sum := epoch + by
	switch {
	case epoch == Never || epoch == always:
		return epoch
	case by == Never || by > 0 && sum < epoch:
		return Never
	case by < 0 && sum > epoch:
		return always
	}
	return sum
}
