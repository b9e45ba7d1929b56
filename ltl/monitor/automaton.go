package monitor

import (
	"cmp"
	"slices"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
)

const (
	// defaultCache holds tens of thousands of transitions, far more than a rule
	// that a person wrote visits.
	defaultCache = 4 << 20
	// decisionSteps, a few seconds' worth, may be spent on deciding one new state.
	decisionSteps = 100_000_000
	// maxTrail is how many of the epochs that moved a part are kept as evidence.
	maxTrail = 4
)

// automaton follows a formula without bounds exactly. Conjuncts that share no
// proposition cannot constrain each other, so each such part moves alone, and n
// two-state rules cost 2n states rather than 2^n.
type automaton struct {
	parts []*part
}

func newAutomaton(g *graph, root ref, cacheBytes int) (*automaton, error) {
	var groups []ref
	for _, conjunct := range g.conjuncts(root) {
		groups = slices.DeleteFunc(groups, func(group ref) bool {
			shares := g.nodes[group.node()].atoms&g.nodes[conjunct.node()].atoms != 0
			if shares {
				conjunct = g.and(group, conjunct)
			}
			return shares
		})
		groups = append(groups, conjunct)
	}
	a := &automaton{}
	solver := tableau.NewSolver(tableau.Budget{Steps: decisionSteps})
	shared := &cache{limit: cmp.Or(cacheBytes, defaultCache), places: map[placeKey]*place{}}
	for _, group := range groups {
		alone, root := g.only(group)
		p, err := newPart(alone, root, solver, shared)
		if err != nil {
			return nil, err
		}
		a.parts = append(a.parts, p)
	}
	return a, nil
}

func (s *State) placeOf(part int) **place {
	if part == 0 {
		return &s.place
	}
	return &s.more.places[part-1]
}

func (a *automaton) foregone() Verdict {
	verdict := Satisfied
	for _, p := range a.parts {
		verdict = min(verdict, p.start.verdict)
	}
	return verdict
}

func (a *automaton) begin(s *State, _ int64) {
	s.place = a.parts[0].start
	for _, p := range a.parts[1:] {
		s.overflow().places = append(s.overflow().places, p.start)
	}
}

func (a *automaton) stepInto(result *Result, s *State, epoch int64, letter uint64) error {
	result.Verdict, result.Wake = Satisfied, Never
	for i, p := range a.parts {
		at := s.placeOf(i)
		e, err := p.follow(*at, letter&p.atoms)
		if err != nil {
			return err
		}
		*at = e.to
		if e.forgets || e.matters != 0 {
			s.setQueue(i, e.extend(s.queue(i), epoch))
		}
		result.Verdict = min(result.Verdict, e.to.verdict)
		if !e.steady {
			result.Wake = shift(epoch, 1)
		}
	}
	if s.disarmed {
		result.Verdict = Undecided
	}
	if result.Verdict != Undecided {
		for i := range a.parts {
			if (*s.placeOf(i)).verdict == result.Verdict {
				result.Evidence = s.appendEvidence(result.Evidence, i)
			}
		}
	}
	return nil
}

// extend brings the epochs that led to a place up to date: the first and the latest few.
func (e edge) extend(trail []mark, epoch int64) []mark {
	if e.forgets {
		trail = trail[:0]
	}
	if e.matters == 0 {
		return trail
	}
	if len(trail) >= maxTrail {
		trail = slices.Delete(trail, 1, 2)
	}
	return append(trail, mark{epoch, epoch, epoch, e.matters})
}

func (a *automaton) disarm(s *State) error {
	return a.oblige(s, func(*part) diagram { return diagram{root: yes} })
}

func (a *automaton) arm(s *State, _ int64) error {
	return a.oblige(s, func(p *part) diagram { return p.formula })
}

func (a *automaton) oblige(s *State, residual func(*part) diagram) (err error) {
	for i, p := range a.parts {
		at := s.placeOf(i)
		if *at, err = p.place(residual(p), (*at).memory); err != nil {
			break
		}
		if len(p.memories) == 0 {
			s.setQueue(i, s.queue(i)[:0])
		}
	}
	return err
}

func (a *automaton) idle(s *State) bool {
	for i, p := range a.parts {
		if at := *s.placeOf(i); !at.is(p.start) && (!s.disarmed || at.memory != p.start.memory) {
			return false
		}
	}
	return true
}

// deadline has nothing to report: a chain of X ends in a verdict or soon after.
func (a *automaton) deadline(*State, int64) int64 { return always }

func (a *automaton) open(s *State) []Fact {
	var facts []Fact
	for i := range a.parts {
		facts = s.appendEvidence(facts, i)
	}
	return facts
}

func (a *automaton) residual(s *State) *ltl.Formula {
	all := trueFormula
	for i, p := range a.parts {
		all = conjoin(all, p.render((*s.placeOf(i)).residual))
	}
	return all
}

func (a *automaton) save(dst []int64, s *State) []int64 {
	for i := range a.parts {
		at := *s.placeOf(i)
		dst = at.residual.save(dst)
		for _, bit := range []byte(at.memory) {
			dst = append(dst, int64(bit))
		}
		dst = s.saveQueue(dst, i)
	}
	return dst
}

func (a *automaton) load(s *State, r *reader) (err error) {
	a.begin(s, s.epoch)
	for i, p := range a.parts {
		residual, memory := loadDiagram(r, p.graph), make([]byte, len(p.memories))
		for bit := range memory {
			memory[bit] = byte(r.within(0, 1))
		}
		s.loadQueue(r, i)
		if r.failed {
			return errDamaged
		}
		if *s.placeOf(i), err = p.place(residual, string(memory)); err != nil {
			break
		}
	}
	return err
}
