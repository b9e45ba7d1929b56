package infer

import (
	"math/bits"
	"slices"

	"ringwatch/ltl"
)

// Deduction is an atom's value, and the paper's rules that give it, outermost first.
type Deduction struct {
	Atom  string
	Value Value
	Rules []string
}

// byCases names a deduction that follows the rules' principle but has none of their shapes.
const byCases = "cases"

// Deduce returns what a receiver learns on hearing that f had a value for a
// sender who knew just the known atoms: each atom that has one value in all
// assignments giving that result. That principle covers R1 to R10. Where f is
// G of something and true (R11), or F of something and false (R12), the
// deductions hold in each epoch that the sender spoke of.
func Deduce(f *ltl.Formula, value Value, known func(atom string) bool) []Deduction {
	var rules []string
	for f.Op == ltl.Always && value == True || f.Op == ltl.Eventually && value == False {
		rules = append(rules, [...]string{True: "R11", False: "R12"}[value])
		f = f.Left
	}
	if value > Unknown || !propositional(f) {
		return nil
	}
	c := newCircuit(f)
	view := c.view(known)
	learnt := c.explanations(view)[value]
	if slices.Contains(learnt, 0) {
		return nil
	}
	var deductions []Deduction
	for atom, allowed := range learnt {
		if allowed == mayBeTrue || allowed == mayBeFalse {
			path := c.root.rules(atom, value, view, learnt)
			deductions = append(deductions, Deduction{c.atoms[atom], allowed.first(), slices.Concat(rules, path)})
		}
	}
	return deductions
}

func (s values) first() Value { return Value(bits.TrailingZeros8(uint8(s))) }

func (t *term) mentions(atom int) bool {
	return t.op == ltl.Atom && t.atom == atom || slices.ContainsFunc(t.args, func(arg term) bool { return arg.mentions(atom) })
}

// rules names the steps from t, which has that value, down to the atom.
func (t *term) rules(atom int, value Value, view, learnt []values) []string {
	if t.op == ltl.Atom {
		return nil
	}
	if rule := t.shapedRule(value, view); rule != "" {
		return []string{rule}
	}
	// strict is the value that every operand must share, as true is for a conjunction.
	strict, names := True, [...]string{True: "R1", Unknown: "R3", False: byCases}
	if t.op == ltl.Or {
		strict, names = False, [...]string{False: "R2", Unknown: "R4", True: byCases}
	}
	if t.op == ltl.Iff || names[value] == byCases {
		return []string{byCases}
	}
	for _, arg := range t.args {
		if !arg.mentions(atom) {
			continue
		}
		inner := strict
		if value == Unknown && arg.possible(learnt)&mayBeUnknown != 0 {
			inner = Unknown
		}
		if path := arg.rules(atom, inner, view, learnt); !slices.Contains(path, byCases) {
			return append([]string{names[value]}, path...)
		}
	}
	return []string{names[value], byCases}
}

// shapedRule returns whichever of R5 to R10 fits t, if any. R9 and R10 also
// fit one conjunction or disjunction alone.
func (t *term) shapedRule(value Value, view []values) string {
	// knownOf counts the known atoms of a chain of literals, or is negative.
	knownOf := func(chain term) int {
		count := 0
		for _, arg := range chain.args {
			if arg.op != ltl.Atom || chain.op == ltl.Iff {
				return -1
			}
			if view[arg.atom] == definite {
				count++
			}
		}
		return count
	}
	if t.op == ltl.Iff {
		return ""
	}
	if len(t.args) == 2 {
		a, pair := t.args[0], t.args[1]
		if pair.op == ltl.Atom {
			a, pair = pair, a
		}
		if a.op == ltl.Atom && view[a.atom] == definite && len(pair.args) == 2 && knownOf(pair) == 1 {
			if t.op == ltl.Or {
				return [...]string{False: "R5", Unknown: "R6", True: ""}[value]
			}
			return [...]string{Unknown: "R7", True: "R8", False: ""}[value]
		}
	}
	// R9 speaks of false conjunctions, and R10 of true disjunctions.
	chains := t.args
	if (t.op == ltl.And) == (value == False) {
		chains = []term{*t}
	}
	if value == Unknown || slices.ContainsFunc(chains, func(chain term) bool { return knownOf(chain) != 1 }) {
		return ""
	}
	return [...]string{False: "R9", True: "R10"}[value]
}
