package plain

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"ringwatch/internal/report/blame"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// Rule restates a property in English, from its formula and not from its
// author's words, so that a slip in either shows.
func Rule(plan *topology.Plan, property *topology.Property) string {
	w := wording{epoch: plan.Epoch, conditions: property.Conditions}
	text := w.rule(property.Formula)
	// The name of a proposition keeps its case.
	for _, opening := range []string{"whenever ", "at all ", "from ", "in ", "the "} {
		if strings.HasPrefix(text, opening) {
			text = string(unicode.ToUpper(rune(text[0]))) + text[1:]
		}
	}
	return Text(text + ".")
}

// Length is a number of epochs as a spec would have it: "30m", or "3 steps".
func Length(epoch time.Duration, epochs int64) string {
	if epoch == 0 {
		return Count(int(epochs), "step")
	}
	if epochs > int64(math.MaxInt64/epoch) {
		return strconv.FormatInt(epochs, 10) + " epochs"
	}
	return ltl.FormatDuration(time.Duration(epochs) * epoch)
}

type wording struct {
	epoch      time.Duration
	conditions map[string]*topology.Condition
}

// claim is a formula with the value that is stated of it, or with must demanded.
type claim struct {
	*ltl.Formula
	holds, must bool
}

func (c claim) of(f *ltl.Formula) claim { return claim{f, c.holds, c.must}.bare() }

func (c claim) not() claim { return claim{c.Formula, !c.holds, c.must} }

func stated(f *ltl.Formula) claim { return claim{Formula: f, holds: true}.bare() }

// bare moves leading negations into holds.
func (c claim) bare() claim {
	for c.Op == ltl.Not {
		c.Formula, c.holds = c.Left, !c.holds
	}
	return c
}

// forEver says whether c is about every epoch from now on.
func (c claim) forEver() bool {
	return c.Bound == nil && (c.Op == ltl.Always && c.holds || c.Op == ltl.Eventually && !c.holds)
}

func (w wording) rule(f *ltl.Formula) string {
	c := claim{f, true, true}.bare()
	if c.Op == ltl.And && c.holds {
		return w.rule(c.Left) + "; and " + w.rule(c.Right)
	}
	if !c.forEver() {
		return "from the first epoch: " + w.say(c)
	}
	switch body := c.of(c.Left); {
	case body.Op == ltl.Implies && body.holds:
		return "whenever " + w.say(stated(body.Left)) + ", " + w.say(body.of(body.Right))
	case !body.holds && blame.Alternatives(body.Formula) != nil:
		return strings.Join(blame.Alternatives(body.Formula), " and ") + " must never happen"
	case body.Op == ltl.Atom && ltl.IsCondition(body.Name):
		return "at all times, " + w.say(body)
	default:
		return "in every epoch, " + w.say(body)
	}
}

// say is a clause about the current epoch.
func (w wording) say(c claim) string {
	if names := blame.Alternatives(c.Formula); names != nil {
		return happens(names, c, "happen", "happens")
	}
	switch c.Op {
	case ltl.True, ltl.False:
		if c.holds == (c.Op == ltl.True) {
			return "anything goes"
		}
		return map[bool]string{false: "the impossible happens", true: "the impossible must happen"}[c.must]
	case ltl.Atom:
		return w.condition(c)
	case ltl.And, ltl.Or, ltl.Implies:
		return w.connect(c)
	case ltl.Iff:
		return w.part(c.of(c.Left)) + " exactly when " + w.part(stated(c.Right))
	case ltl.Next:
		return w.next(c.of(c.Left))
	case ltl.Yesterday:
		return w.looking(c, "in the epoch before", stated(c.Left))
	case ltl.Eventually, ltl.Always:
		return w.ahead(c)
	case ltl.Once, ltl.Historically:
		return w.behind(c)
	}
	return w.wait(c)
}

// part is say, in brackets where the clause would run into its neighbours.
func (w wording) part(c claim) string {
	isSimple := c.Op == ltl.Atom && !w.isCompound(c.Name) || blame.Alternatives(c.Formula) != nil ||
		c.Right == nil && c.Left != nil && blame.Alternatives(stated(c.Left).Formula) != nil
	text := w.say(c)
	if !isSimple {
		return "(" + text + ")"
	}
	return text
}

// happens has the verb in the form that follows "must", and in that which follows the names.
func happens(names []string, c claim, afterMust, plain string) string {
	subject := strings.Join(names, " or ")
	if !c.holds && len(names) > 1 {
		subject, c.holds = "neither "+strings.Join(names, " nor "), true
		if c.must {
			return subject + " may " + afterMust
		}
	}
	switch {
	case c.must && c.holds:
		return subject + " must " + afterMust
	case c.must:
		return subject + " must not " + afterMust
	case c.holds:
		return subject + " " + plain
	case afterMust == "happen":
		return subject + " does not happen"
	}
	return subject + " has not happened"
}

func (w wording) connect(c claim) string {
	if c.Op == ltl.Implies && c.holds {
		return "if " + w.part(stated(c.Left)) + ", " + w.part(c.of(c.Right))
	}
	word := " or "
	if c.holds == (c.Op == ltl.And) {
		word = " and "
	}
	left := c.of(c.Left)
	if c.Op == ltl.Implies {
		left = left.not()
	}
	var clauses []string
	for _, operand := range []claim{left, c.of(c.Right)} {
		if operand.Op == c.Op && operand.holds == c.holds && c.Op != ltl.Implies {
			clauses = append(clauses, w.say(operand))
		} else {
			clauses = append(clauses, w.part(operand))
		}
	}
	return strings.Join(clauses, word)
}

func (w wording) next(then claim) string {
	if then.forEver() && blame.Alternatives(then.of(then.Left).Formula) != nil {
		return w.say(then.of(then.Left)) + " in any later epoch"
	}
	if then.Op == ltl.WeakUntil || then.Op == ltl.Until || then.forEver() {
		return "from the next epoch on, " + w.say(then)
	}
	return w.part(then) + " in the next epoch"
}

func (w wording) ahead(c claim) string {
	operand := c.of(c.Left)
	some := c.holds == (c.Op == ltl.Eventually)
	every := " in every epoch "
	if !operand.holds && blame.Alternatives(operand.Formula) != nil {
		every = " "
	}
	b := c.Bound
	if some && operand.Op == ltl.And && operand.holds && !hasFuture(operand.Left) && hasFuture(operand.Right) {
		// A step of a saga, from which the next is timed.
		step := &ltl.Formula{Op: ltl.Eventually, Left: operand.Left, Bound: b}
		return w.ahead(claim{step, true, c.must}) + ", and from that moment " + w.say(operand.of(operand.Right))
	}
	switch isEvent := blame.Alternatives(operand.Formula) != nil; {
	case some && !isEvent && b != nil && b.Low == 0:
		return "at some time within " + w.length(b.High) + ", " + w.part(operand)
	case b == nil && some:
		return w.part(operand) + " then or later"
	case b == nil:
		return w.part(operand) + every + "from then on"
	case some && b.Low == 0:
		return w.part(operand) + " within " + w.length(b.High)
	case some && b.Low == 1:
		return w.part(operand) + " in a later epoch within " + w.length(b.High)
	case some:
		return w.part(operand) + " between " + w.length(b.Low) + " and " + w.length(b.High) + " later"
	case b.Low == 0:
		return w.part(operand) + every + "from then until " + w.length(b.High) + " later"
	case b.Low == 1:
		return w.part(operand) + every + "from the next epoch until " + w.length(b.High) + " later"
	}
	return w.part(operand) + every + "from " + w.length(b.Low) + " until " + w.length(b.High) + " later"
}

func (w wording) length(epochs int64) string { return Length(w.epoch, epochs) }

func (w wording) behind(c claim) string {
	// "Always" is "never not".
	sought := stated(c.Left)
	if c.Op == ltl.Historically {
		c, sought = c.not(), sought.not()
	}
	return w.looking(c, w.before(c.Bound), sought)
}

func (w wording) before(b *ltl.Bound) string {
	switch {
	case b == nil:
		return "by then"
	case b.Low == 0:
		return "in the last " + w.length(b.High)
	}
	return "between " + w.length(b.High) + " and " + w.length(b.Low) + " earlier"
}

// looking says that sought was true at some time, or with !c.holds at none.
func (w wording) looking(c claim, when string, sought claim) string {
	if names := blame.Alternatives(sought.Formula); names != nil && sought.holds {
		return happens(names, c, "have happened", "has happened") + " " + when
	}
	verb := map[[2]bool]string{
		{true, true}: "it must have been", {true, false}: "it must never have been", {false, true}: "it was", {false, false}: "it never was",
	}[[2]bool{c.must, c.holds}]
	return verb + " true " + when + " that " + w.part(sought)
}

// wait words the operators with two operands.
func (w wording) wait(c claim) string {
	closer, opener := stated(c.Left), blame.Alternatives(c.Right)
	if closers := blame.Alternatives(closer.Formula); !c.holds && c.Op == ltl.Since && c.Bound == nil && !closer.holds && closers != nil && opener != nil {
		verb := map[bool]string{false: " has been", true: " must have been"}[c.must]
		return "any " + strings.Join(opener, " or ") + " so far" + verb + " followed by " + strings.Join(closers, " or ")
	}
	if !c.holds {
		verb := map[bool]string{false: "it is not", true: "it must not be"}[c.must]
		return verb + " so that (" + w.say(stated(c.Formula)) + ")"
	}
	kept, ending := c.of(c.Left), stated(c.Right)
	if c.Op == ltl.Release {
		kept, ending = c.of(c.Right), stated(c.Left)
	}
	lasting := w.part(kept)
	if kept.holds && blame.Alternatives(kept.Formula) != nil {
		lasting += " in every epoch"
	}
	switch c.Op {
	case ltl.WeakUntil:
		return lasting + " until " + w.part(ending)
	case ltl.Release:
		return lasting + " up to and including the epoch in which " + w.part(ending)
	case ltl.Until:
		return w.ahead(claim{&ltl.Formula{Op: ltl.Eventually, Left: c.Right, Bound: c.Bound}, true, c.must}) + ", and before that " + lasting
	}
	began := w.looking(c, w.before(c.Bound), ending)
	if names := blame.Alternatives(kept.Formula); names != nil && !kept.holds {
		return began + ", with no " + strings.Join(names, " or ") + " since"
	}
	return began + ", and since then " + lasting
}
