package plain

import (
	"slices"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/operators"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge/condition"
	"ringwatch/ltl"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// comparisons has each operator in words, and its opposite.
var comparisons = map[string]struct{ words, opposite string }{
	operators.Equals:        {"equal to", operators.NotEquals},
	operators.NotEquals:     {"other than", operators.Equals},
	operators.Less:          {"less than", operators.GreaterEquals},
	operators.LessEquals:    {"at most", operators.Greater},
	operators.Greater:       {"more than", operators.LessEquals},
	operators.GreaterEquals: {"at least", operators.Less},
}

var (
	connectives = map[string]string{operators.LogicalAnd: ", and ", operators.LogicalOr: ", or "}
	sums        = map[string]string{operators.Add: "plus", operators.Subtract: "minus", operators.Multiply: "times", operators.Divide: "divided by"}
	measureOf   = map[condition.Func]string{
		condition.Count: "the number of ", condition.Sum: "the sum of ", condition.Distinct: "the number of different ",
		condition.Min: "the least ", condition.Max: "the greatest ", condition.Avg: "the mean of ",
		condition.First: "the first ", condition.Last: "the latest ", condition.Prev: "the previous ",
	}
)

// condition words comparisons, alone or in a list, and quotes anything else.
func (w wording) condition(c claim) string {
	if text := w.compare(w.conditions[c.Name].Expr, c); text != "" {
		return text
	}
	verb := map[[2]bool]string{{true, true}: "must hold", {true, false}: "must not hold", {false, true}: "holds", {false, false}: "does not hold"}
	return "{" + w.conditions[c.Name].Text + "} " + verb[[2]bool{c.must, c.holds}]
}

// isCompound says whether an atom is a condition with && or || at its top.
func (w wording) isCompound(name string) bool {
	c := w.conditions[name]
	return c != nil && connectives[c.Expr.Op] != ""
}

// compare is empty for what would be harder to read in words.
func (w wording) compare(e *condition.Expr, c claim) string {
	if comparison, ok := comparisons[e.Op]; ok {
		verb := map[[2]bool]string{{true, true}: "must be", {true, false}: "must not be", {false, true}: "is", {false, false}: "is not"}
		if left, right := w.quantity(e.Args[0]), w.quantity(e.Args[1]); left != "" && right != "" {
			return left + " " + verb[[2]bool{c.must, c.holds}] + " " + comparison.words + " " + right
		}
	}
	if connectives[e.Op] == "" || !c.holds {
		return ""
	}
	var clauses []string
	for _, arg := range e.Args {
		clause := w.compare(arg, c)
		if clause == "" || connectives[arg.Op] != "" && arg.Op != e.Op {
			return ""
		}
		clauses = append(clauses, clause)
	}
	return strings.Join(clauses, connectives[e.Op])
}

func (w wording) quantity(e *condition.Expr) string {
	switch {
	case e.Op == condition.Literal:
		return literal(e.Value)
	case e.Op == condition.Measure:
		return w.measure(e.Call)
	case sums[e.Op] != "" && len(e.Args[0].Args)+len(e.Args[1].Args) == 0:
		return w.quantity(e.Args[0]) + " " + sums[e.Op] + " " + w.quantity(e.Args[1])
	}
	return ""
}

func literal(v value.Value) string {
	if v.Kind() == value.Text {
		return strconv.Quote(v.String())
	}
	return v.String()
}

func (w wording) measure(call condition.Call) string {
	text := measureOf[call.Func] + call.Proposition + "." + call.Value
	if call.Value == "" {
		text = measureOf[call.Func] + call.Proposition + " events"
	}
	switch {
	case call.Window != condition.NoWindow:
		return text + " in the last " + w.length(call.Window)
	case call.Func.IsOrdered():
		return text
	}
	return text + " so far"
}

// numbers words the values of a verdict, as in "refunded 120.00 of 100.00 charged".
func numbers(plan *topology.Plan, property *topology.Property, v schemas.Verdict) string {
	var told []string
	for _, m := range property.Measures {
		if figure, ok := v.Values[m.Text]; ok {
			told = append(told, measured(plan, m, figure))
		}
	}
	demand, holds := soleDemand(property)
	if len(told) == 0 || len(told) < len(property.Measures) || demand == nil || v.Verdict != schemas.Violated {
		return strings.Join(told, " and ")
	}
	e, op := demand.Expr, demand.Expr.Op
	if !holds {
		op = comparisons[op].opposite
	}
	if _, compares := comparisons[op]; compares && e.Args[0].Op == condition.Measure {
		switch left, right := e.Args[0], e.Args[1]; {
		case right.Op == condition.Literal:
			return told[left.Index] + ", where the rule wants " + strings.TrimPrefix(comparisons[op].words+" ", "equal to ") + literal(right.Value)
		case op == operators.LessEquals && isShare(left.Call, right.Call):
			return share(property, v, left, right)
		case op == operators.GreaterEquals && isShare(right.Call, left.Call):
			return share(property, v, right, left)
		}
	}
	return strings.Join(told, " and ") + map[bool]string{true: ", where the rule wants ", false: ", where the rule forbids "}[holds] + demand.Text
}

func measured(plan *topology.Plan, m topology.Measure, figure string) string {
	switch {
	case m.Func != condition.Count:
		return m.Text + " is " + figure
	case m.Window == condition.NoWindow:
		return figure + " " + m.Proposition.Name + " in all"
	}
	return figure + " " + m.Proposition.Name + " within " + Length(plan.Epoch, m.Window)
}

// isShare says whether two measures read well as "so much of so much".
func isShare(part, whole condition.Call) bool {
	return part.Func == condition.Sum && whole.Func == condition.Sum && part.Proposition != whole.Proposition &&
		part.Window == condition.NoWindow && whole.Window == condition.NoWindow
}

func share(property *topology.Property, v schemas.Verdict, part, whole *condition.Expr) string {
	figure := func(e *condition.Expr) string { return v.Values[property.Measures[e.Index].Text] }
	return part.Call.Proposition + " " + figure(part) + " of " + figure(whole) + " " + whole.Call.Proposition
}

// soleDemand is the only condition of a rule, and the value that it must have,
// if nothing but its having the other can violate the rule.
func soleDemand(property *topology.Property) (demand *topology.Condition, holds bool) {
	c := stated(property.Formula)
	if len(property.Conditions) != 1 || !c.forEver() {
		return nil, false
	}
	c = c.of(c.Left)
	if c.Op == ltl.Implies && c.holds && !slices.ContainsFunc(c.Left.Atoms(), ltl.IsCondition) && !hasFuture(c.Left) {
		c = c.of(c.Right)
	}
	if c.Op != ltl.Atom {
		return nil, false
	}
	return property.Conditions[c.Name], c.holds
}

func hasFuture(f *ltl.Formula) bool {
	return f != nil && (f.Op.IsFuture() || hasFuture(f.Left) || hasFuture(f.Right))
}

// againstRule gives each condition the value that works against the rule, since
// evidence does not say when one held. It is nil if a condition works both ways.
func againstRule(f *ltl.Formula, positive bool) *ltl.Formula {
	switch {
	case f.Op == ltl.Atom && ltl.IsCondition(f.Name) && positive:
		return &ltl.Formula{Op: ltl.False}
	case f.Op == ltl.Atom && ltl.IsCondition(f.Name):
		return &ltl.Formula{Op: ltl.True}
	case f.Left == nil:
		return f
	case f.Op == ltl.Iff && slices.ContainsFunc(f.Atoms(), ltl.IsCondition):
		return nil
	}
	out := *f
	out.Left = againstRule(f.Left, positive != (f.Op == ltl.Not || f.Op == ltl.Implies))
	if f.Right != nil {
		out.Right = againstRule(f.Right, positive)
	}
	if out.Left == nil || f.Right != nil && out.Right == nil {
		return nil
	}
	return &out
}
