package check

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/judge/condition"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// slips lists the signs that a property does not say what its author meant.
// Each follows the property's name in a warning.
func slips(plan *topology.Plan, p *topology.Property) []string {
	r := &review{plan: plan, Property: p}
	// Steps are ticks of the user's own clock, where one step or the next means what it says.
	if plan.Epoch != 0 {
		r.timing(p.Formula)
		r.together(r.Formula)
		r.counting()
	}
	r.missing(p.Formula, true, nil)
	r.forgetting()
	r.keys()
	return r.found
}

type review struct {
	*topology.Property
	plan  *topology.Plan
	found []string
}

func (r *review) warn(format string, args ...any) {
	if slip := fmt.Sprintf(format, args...); !slices.Contains(r.found, slip) {
		r.found = append(r.found, slip)
	}
}

func (r *review) text(f *ltl.Formula) string { return f.Text(r.plan.Epoch) }

// inWords is a formula without temporal operators, as a sentence would have it.
func (r *review) inWords(f *ltl.Formula) string {
	return strings.NewReplacer(" & ", " and ", " | ", " or ", "!", "not ").Replace(r.text(f))
}

// longEpoch is one that may well be meant as a unit of the business, as in "the next day".
const longEpoch = time.Minute

// timing finds an event that is demanded in exactly one epoch.
func (r *review) timing(f *ltl.Formula) {
	switch {
	case f.Op == ltl.And:
		r.timing(f.Left)
		r.timing(f.Right)
	case f.Op != ltl.Always || f.Bound != nil:
	case needsEvent(f.Left, true) && r.plan.Epoch < longEpoch:
		r.warn("needs an event in every epoch of %s, since a proposition is true only in the epoch of its event; "+
			`for a heartbeat write "%s at least every D"`, ltl.FormatDuration(r.plan.Epoch), r.inWords(f.Left))
	default:
		r.responses(f.Left)
	}
}

func (r *review) responses(f *ltl.Formula) {
	switch {
	case f.Op == ltl.And:
		r.responses(f.Left)
		r.responses(f.Right)
	case f.Op == ltl.Implies, f.Op == ltl.Iff:
		r.response(f.Left, f.Right)
	case f.Op == ltl.Or && f.Left.Op == ltl.Not:
		r.response(f.Left.Left, f.Right)
	}
}

func (r *review) response(trigger, goal *ltl.Formula) {
	epoch := ltl.FormatDuration(r.plan.Epoch)
	switch {
	case !needsEvent(trigger, true):
	case goal.Op == ltl.And:
		r.response(trigger, goal.Left)
		r.response(trigger, goal.Right)
	case needsEvent(goal, true) && !hasTemporal(goal) && r.apart(trigger, goal):
		r.warn("needs %s in the same epoch of %s as %s, though they are different events; "+
			`did you mean "%[3]s only after %[1]s" or "after %[3]s expect %[1]s within D"?`, r.inWords(goal), epoch, r.inWords(trigger))
	case goal.Op != ltl.Next && goal.Op != ltl.Yesterday || !needsEvent(goal.Left, true):
	case r.plan.Epoch >= longEpoch && len(r.Processes) == 1:
	case goal.Op == ltl.Next:
		r.warn(`needs %s in exactly the next epoch of %s, as X is not the next event; did you mean "after %s expect %[1]s within D"?`,
			r.inWords(goal.Left), epoch, r.inWords(trigger))
	default:
		r.warn(`needs %s in exactly the epoch of %s before, as Y is not the previous event; did you mean "%s only after %[1]s"?`,
			r.inWords(goal.Left), epoch, r.inWords(trigger))
	}
}

// needsEvent says that f is about one epoch, and has the value only if a proposition is true in it.
func needsEvent(f *ltl.Formula, value bool) bool {
	switch f.Op {
	case ltl.Atom:
		return value && !ltl.IsCondition(f.Name)
	case ltl.Not:
		return needsEvent(f.Left, !value)
	case ltl.And, ltl.Or, ltl.Implies:
		left, right := needsEvent(f.Left, value != (f.Op == ltl.Implies)), needsEvent(f.Right, value)
		if value == (f.Op == ltl.And) {
			return left || right
		}
		return left && right
	}
	return false
}

// together finds an "and" that was meant as "both, at some time".
func (r *review) together(f *ltl.Formula) {
	if f == nil {
		return
	}
	isInstant := f.Op == ltl.And && !hasTemporal(f)
	if isInstant && needsEvent(f.Left, true) && needsEvent(f.Right, true) && r.apart(f.Left, f.Right) {
		r.warn("needs %s in one epoch of %s, though they are different events; write a rule for each, or count them in a condition",
			r.inWords(f), ltl.FormatDuration(r.plan.Epoch))
		return
	}
	r.together(f.Left)
	r.together(f.Right)
}

func hasTemporal(f *ltl.Formula) bool {
	return f != nil && (f.Op.IsFuture() || f.Op.IsPast() || hasTemporal(f.Left) || hasTemporal(f.Right))
}

// apart says that no one event can make propositions of both formulas true.
func (r *review) apart(a, b *ltl.Formula) bool {
	inA, inB := a.Atoms(), b.Atoms()
	for _, x := range r.Reads {
		for _, y := range r.Reads {
			if slices.Contains(inA, x.Name) && slices.Contains(inB, y.Name) && !r.exclusive(x, y) {
				return false
			}
		}
	}
	return true
}

// fieldTest matches the usual proposition, such as event.type == "Paid".
var fieldTest = regexp.MustCompile(`^([\w.]+)\s*==\s*["']([^"']*)["']$`)

func (r *review) exclusive(a, b topology.Atom) bool {
	if r.plan.Processes[a.Process].Topic != r.plan.Processes[b.Process].Topic {
		return true
	}
	x := fieldTest.FindStringSubmatch(r.plan.Proposition(a).Condition.Text)
	y := fieldTest.FindStringSubmatch(r.plan.Proposition(b).Condition.Text)
	return x != nil && y != nil && x[1] == y[1] && x[2] != y[2]
}

// counting finds a limit on repeats that is built from temporal operators.
func (r *review) counting() {
	for _, atom := range r.Reads {
		// Two occurrences count only in a rule about nothing else: "no a before the b that answers an a" does not.
		if depth := repeats(r.Formula, atom.Name, true).total(); depth > 2 || depth == 2 && len(r.Atoms) == 1 {
			r.warn(`counts %s by nesting, so events in one epoch count as one, and nested bounds add up; `+
				`write "at most %d %[1]s", with "within D" if need be`, atom.Name, depth-1)
		}
	}
}

// nesting counts the occurrences of a proposition that work against a rule: at
// most one in the current epoch, and the longest chain under temporal operators.
type nesting struct{ here, deeper int }

func (n nesting) total() int { return n.here + n.deeper }

func repeats(f *ltl.Formula, name string, positive bool) nesting {
	if f == nil {
		return nesting{}
	}
	if f.Op == ltl.Atom && f.Name == name && !positive {
		return nesting{here: 1}
	}
	left := repeats(f.Left, name, positive != (f.Op == ltl.Not || f.Op == ltl.Implies))
	right := repeats(f.Right, name, positive)
	if f.Op.IsFuture() || f.Op.IsPast() {
		return nesting{deeper: max(left.total(), right.total())}
	}
	return nesting{max(left.here, right.here), max(left.deeper, right.deeper)}
}

// missing finds a condition that violates the rule for lack of an event. Seen
// are the propositions that have been true wherever f matters.
func (r *review) missing(f *ltl.Formula, positive bool, seen []string) {
	switch f.Op {
	case ltl.Atom:
		if c := r.Conditions[f.Name]; c != nil && positive {
			r.missingIn(c, seen)
		}
	case ltl.Not:
		r.missing(f.Left, !positive, seen)
	case ltl.And, ltl.Or, ltl.Implies:
		r.missing(f.Left, positive != (f.Op == ltl.Implies), slices.Concat(seen, implied(f.Right, f.Op == ltl.And)))
		r.missing(f.Right, positive, slices.Concat(seen, implied(f.Left, f.Op != ltl.Or)))
	case ltl.Next, ltl.Always, ltl.Eventually:
		// In a wait for a condition, missing only means not yet.
		if f.Op == ltl.Next || positive == (f.Op == ltl.Always) {
			r.missing(f.Left, positive, seen)
		}
	case ltl.Until, ltl.WeakUntil:
		if positive {
			r.missing(f.Left, positive, seen)
		}
	}
}

func (r *review) missingIn(c *topology.Condition, seen []string) {
	for _, call := range c.Expr.MayBeMissing() {
		guarded := slices.Contains(seen, call.Proposition) && call.Func != condition.Prev
		if guarded || r.asksAbout(call) {
			continue
		}
		events := "any " + call.Proposition
		if call.Func == condition.Prev {
			events = "a second " + call.Proposition
		}
		r.warn("is violated while %s is missing, as it is before %s; unless that is meant, begin the condition with !has(%[1]s) ||", call.Text, events)
	}
}

// asksAbout says whether the rule counts the measure's events, or tests it with has() in another condition.
func (r *review) asksAbout(call condition.Call) bool {
	for _, c := range r.Conditions {
		for _, m := range c.Expr.Measures() {
			tested := m.Call.Text == call.Text && !slices.Contains(c.Expr.MayBeMissing(), m.Call)
			if tested || m.Call.Func == condition.Count && m.Call.Proposition == call.Proposition {
				return true
			}
		}
	}
	return false
}

// implied lists propositions that have been true if f has the value.
func implied(f *ltl.Formula, value bool) []string {
	switch {
	case f.Op == ltl.Atom && value:
		return []string{f.Name}
	case f.Op == ltl.Not:
		return implied(f.Left, !value)
	case (f.Op == ltl.Once || f.Op == ltl.Yesterday) && value:
		return implied(f.Left, value)
	case f.Op == ltl.Since && value:
		return implied(f.Right, value)
	case f.Op == ltl.And && value, (f.Op == ltl.Or || f.Op == ltl.Implies) && !value:
		return slices.Concat(implied(f.Left, f.Op != ltl.Or), implied(f.Right, value))
	}
	return nil
}

// forgetting finds a key that retires while a bound or a window still looks back at it.
func (r *review) forgetting() {
	reach := longestPast(r.Formula)
	for _, m := range r.Measures {
		reach = max(reach, m.Window)
	}
	if r.RetireAfter != 0 && r.RetireAfter < reach {
		r.warn("looks back %s, but forgets a key after %s of silence; raise retire_after",
			plain.Length(r.plan.Epoch, reach), plain.Length(r.plan.Epoch, r.RetireAfter))
	}
}

func longestPast(f *ltl.Formula) int64 {
	if f == nil {
		return 0
	}
	longest := max(longestPast(f.Left), longestPast(f.Right))
	if f.Op.IsPast() && f.Bound != nil {
		return max(longest, f.Bound.High)
	}
	return longest
}

// idField matches event.order_id, event.order.id and event.data.orderId, and finds "order".
var idField = regexp.MustCompile(`^event(?:\.\w+)*?\.([A-Za-z]+?)(?:[_.](?i:id)|Id|ID)$`)

// vagueIDs may be the id of anything.
var vagueIDs = strings.Fields("aggregate entity stream correlation causation ref reference subject resource object external parent " +
	"business case data payload after before body detail")

// keys finds processes whose unnamed keys seem to be the ids of different things.
func (r *review) keys() {
	var first *topology.Process
	var firstThing string
	for _, index := range r.Processes {
		process := &r.plan.Processes[index]
		match := idField.FindStringSubmatch(process.Key.Text)
		if r.Per != "key" || len(process.Keys) != 1 || match == nil || slices.Contains(vagueIDs, strings.ToLower(match[1])) {
			continue
		}
		switch thing := strings.ToLower(match[1]); {
		case first == nil:
			first, firstThing = process, thing
		case !strings.Contains(thing, firstThing) && !strings.Contains(firstThing, thing):
			r.warn("matches %s of %s with %s of %s; if these are different ids, name them under keys and add a link, and if not, give them one name",
				first.Key.Text, first.Name, process.Key.Text, process.Name)
			return
		}
	}
}
