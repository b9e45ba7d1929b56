package ltl

import "slices"

var operatorNames = [...]string{
	True: "true", False: "false", Atom: "proposition",
	Not: "!", And: "&", Or: "|", Implies: "->", Iff: "<->",
	Next: "X", Eventually: "F", Always: "G", Until: "U", WeakUntil: "W", Release: "R",
	Yesterday: "Y", Once: "O", Historically: "H", Since: "S",
}

// String is the operator's shortest spelling.
func (o Op) String() string { return operatorNames[o] }

// IsFuture says whether the operator looks at later epochs.
func (o Op) IsFuture() bool { return Next <= o && o <= Release }

// IsPast says whether the operator looks at earlier epochs.
func (o Op) IsPast() bool { return Yesterday <= o && o <= Since }

// How tightly operators bind, loosest first.
const (
	implicationLevel = iota
	orLevel
	andLevel
	temporalLevel
	prefixLevel
)

func (o Op) level() int {
	switch o {
	case Implies, Iff:
		return implicationLevel
	case Or:
		return orLevel
	case And:
		return andLevel
	case Until, WeakUntil, Release, Since:
		return temporalLevel
	}
	return prefixLevel
}

func (o Op) isBinary() bool { return o.level() < prefixLevel }

// leftLevel and rightLevel are the loosest operators that an operand may have
// without parentheses: & and | group to the left, the others to the right.
func (o Op) leftLevel() int {
	if o == And || o == Or {
		return o.level()
	}
	return o.level() + 1
}

func (o Op) rightLevel() int {
	if o == And || o == Or {
		return o.level() + 1
	}
	return o.level()
}

func (o Op) takesBound() bool {
	return o == Eventually || o == Always || o == Until || o == Once || o == Historically || o == Since
}

// Atoms lists the formula's propositions, sorted, each once.
func (f *Formula) Atoms() []string {
	var names []string
	f.every(func(part *Formula) bool {
		if part.Op == Atom {
			names = append(names, part.Name)
		}
		return true
	})
	slices.Sort(names)
	return slices.Compact(names)
}

// IsPlain says whether the formula has no bounds and no past operators.
func (f *Formula) IsPlain() bool {
	return f.every(func(part *Formula) bool { return part.Bound == nil && !part.Op.IsPast() })
}

func (f *Formula) every(holds func(*Formula) bool) bool {
	return f == nil || holds(f) && f.Left.every(holds) && f.Right.every(holds)
}
