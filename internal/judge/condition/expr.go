package condition

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/common/operators"

	"ringwatch/internal/fact/value"
)

// The Op of an Expr is one of these, the name that CEL gives an operator (such as _<=_), or a function's.
const (
	Measure = "@measure"
	Literal = "@literal"
	List    = "@list"
	Has     = "has"

	abs      = "math.abs"
	least    = "math.least"
	greatest = "math.greatest"
)

// Expr is a condition or a part of one. It is never changed once parsed, so it may be shared.
type Expr struct {
	Op   string
	Args []*Expr
	// Call and Index are those of a Measure, and Value is that of a Literal.
	Call  Call
	Index int
	Value value.Value

	// method says that the first argument stands before the function's name.
	method bool
	apply  func(e *Expr, measures []value.Value) value.Value
}

// Holds evaluates a condition. One that needs a missing measure is false.
func (e *Expr) Holds(measures []value.Value) bool { return e.evaluate(measures).IsTrue() }

func (e *Expr) evaluate(measures []value.Value) value.Value {
	switch {
	case e.apply != nil:
		return e.apply(e, measures)
	case e.Op == Measure:
		return measures[e.Index]
	}
	return e.Value
}

// Measures lists the parts that are measures, from left to right.
func (e *Expr) Measures() []*Expr {
	if e.Op == Measure {
		return []*Expr{e}
	}
	var measures []*Expr
	for _, arg := range e.Args {
		measures = append(measures, arg.Measures()...)
	}
	return measures
}

// MayBeMissing lists the measures that can be missing, and that the condition does not test with has().
func (e *Expr) MayBeMissing() []Call {
	var calls []Call
	for _, measure := range e.Measures() {
		if measure.Call.Func.MayBeMissing() && !e.tests(measure.Index) {
			calls = append(calls, measure.Call)
		}
	}
	return calls
}

func (e *Expr) tests(index int) bool {
	if e.Op == Has && e.Args[0].Op == Measure {
		return e.Args[0].Index == index
	}
	return slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.tests(index) })
}

// Canonical is the same for conditions that differ only in how they are spelled. Fingerprints hold it.
func (e *Expr) Canonical() string {
	switch e.Op {
	case Measure:
		return fmt.Sprintf("%s:%s.%s:%d", e.Call.Func, e.Call.Proposition, e.Call.Value, e.Call.Window)
	case Literal:
		return fmt.Sprintf("%x", value.Append(nil, e.Value))
	}
	parts := []string{e.Op}
	for _, arg := range e.Args {
		parts = append(parts, arg.Canonical())
	}
	return "(" + strings.Join(parts, " ") + ")"
}

// kind is the type of the result, or Missing where only the events will tell.
func (e *Expr) kind() value.Kind {
	switch {
	case e.Op == Literal:
		return e.Value.Kind()
	case e.Op == Measure && (e.Call.Func.Adds() || !e.Call.Func.MayBeMissing()):
		return value.Number
	case orders[e.Op] != nil || slices.Contains([]string{operators.LogicalAnd, operators.LogicalOr, operators.LogicalNot, operators.In, Has}, e.Op):
		return value.Bool
	case arithmetic[e.Op] != nil && e.Args[0].kind() == value.Number && e.Args[1].kind() == value.Number:
		return value.Number
	}
	return value.Missing
}

func (e *Expr) mayBe(kind value.Kind) bool {
	if e.Op == List || kind == value.Bool && arithmetic[e.Op] != nil {
		return false
	}
	return e.kind() == kind || e.kind() == value.Missing
}

// prepare checks what can be known of the arguments, and chooses how to evaluate.
func (e *Expr) prepare() error {
	for i, arg := range e.Args {
		if (arg.Op == List) != (e.Op == operators.In && i == 1) {
			return errors.New(`a list stands only after "in", as in last(paid.currency) in ["EUR", "USD"]`)
		}
	}
	switch e.Op {
	case Literal, List:
		return nil
	case operators.LogicalAnd, operators.LogicalOr, operators.LogicalNot:
		if slices.ContainsFunc(e.Args, func(arg *Expr) bool { return !arg.mayBe(value.Bool) }) {
			return errors.New("&&, || and ! take what is true or false, such as count(declined) > 0")
		}
	case Has, abs:
		if len(e.Args) != 1 {
			return fmt.Errorf("%s takes one argument", e.Op)
		}
	case least, greatest:
		if len(e.Args) < 2 {
			return fmt.Errorf("%s takes two arguments or more", e.Op)
		}
	}
	if orders[e.Op] != nil && e.Args[0].kind() != value.Missing && !e.Args[1].mayBe(e.Args[0].kind()) {
		return errors.New("the two sides are of different types, so they cannot be compared")
	}
	if err := e.choose(); err != nil {
		return err
	}
	if len(e.Measures()) == 0 {
		if *e = (Expr{Op: Literal, Value: e.evaluate(nil)}); e.Value.Kind() == value.Missing {
			return errors.New("this has no value; check its arguments")
		}
	}
	return nil
}
