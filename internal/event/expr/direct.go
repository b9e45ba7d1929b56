package expr

import (
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/decls"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"ringwatch/internal/event/field"
)

// Outcome is the result of a direct test.
type Outcome uint8

// The outcomes.
const (
	No Outcome = iota
	Yes
	// Lacking is the result where a field is missing.
	Lacking
	// Unusual leaves the event to cel-go, which also words every error.
	Unusual
)

func outcomeOf(truth bool) Outcome {
	if truth {
		return Yes
	}
	return No
}

// test is a condition compiled to run on the extracted fields.
type test func(values []field.Value) Outcome

func leaveToCEL([]field.Value) Outcome { return Unusual }

// operand finds a field of the event, or of a list's current item.
type operand func(values []field.Value) *field.Value

// directCompiler turns a rewritten expression into closures. A comparison of a
// field with a constant becomes a test that allocates nothing (direct_tests.go), also
// after arithmetic or a function of text (direct_scalar.go). A macro such as exists
// becomes a loop over the list's items (direct_loop.go), and any other call one of
// the very function that cel-go would call (direct_call.go).
//
// The closures know no errors. At one, at work beyond their small budget, and at
// the few forms that they lack, they leave the whole event to cel-go.
type directCompiler struct {
	variables map[string]*field.Path
	members   map[string]*Member
	functions func() map[string]*decls.FunctionDecl
	// loops are those around the part being compiled, the innermost last.
	loops []*loop
	// budget is what is left of directBudget for the current event.
	budget int
	// spends says that some closure draws on the budget.
	spends bool
}

// directBudget is in the steps of maxCost, and far enough below that whatever fits it fits that too.
const directBudget = maxCost / 20

// spend says whether there is budget for some more steps.
func (d *directCompiler) spend(steps int) bool {
	d.budget -= steps
	return d.budget >= 0
}

// guard gives each event its budget, and leaves a panic in a function to cel-go, which reports it.
func guard[Result any](d *directCompiler, run func([]field.Value) Result, otherwise Result) func([]field.Value) Result {
	if !d.spends {
		return run
	}
	return func(values []field.Value) (result Result) {
		defer func() {
			if recover() != nil {
				result = otherwise
			}
		}()
		d.budget = directBudget
		return run(values)
	}
}

// operand is nil unless e is a field.
func (d *directCompiler) operand(e ast.Expr) operand {
	if f := d.variables[e.AsIdent()]; f != nil && strings.HasPrefix(e.AsIdent(), fieldPrefix) {
		return d.eventField(f)
	}
	return d.itemField(e).read()
}

func (d *directCompiler) eventField(f *field.Path) operand {
	for _, l := range d.loops {
		l.outer = append(l.outer, f.Index)
	}
	index := f.Index
	return func(values []field.Value) *field.Value { return &values[index] }
}

// test compiles a condition.
func (d *directCompiler) test(e ast.Expr) test {
	if t := d.simpleTest(e); t != nil {
		return t
	}
	compute := d.call(e)
	return func(values []field.Value) Outcome { return outcomeOfValue(compute(values)) }
}

func outcomeOfValue(v ref.Val) Outcome {
	if truth, ok := v.(types.Bool); ok {
		return outcomeOf(bool(truth))
	}
	if isMissing(v) {
		return Lacking
	}
	return Unusual
}

// simpleTest is nil for a condition that has to be computed as any other value is.
func (d *directCompiler) simpleTest(e ast.Expr) test {
	if f := d.variables[e.AsIdent()]; f != nil && strings.HasPrefix(e.AsIdent(), presencePrefix) {
		return testPresence(d.eventField(f))
	}
	if e.Kind() == ast.ComprehensionKind {
		return d.quantifier(e.AsComprehension())
	}
	call := e.AsCall()
	args := call.Args()
	switch strings.TrimPrefix(call.FunctionName(), ours) {
	case fnBoolean:
		if read := d.operand(args[0]); read != nil {
			return testBoolean(read, true)
		}
		return d.simpleTest(args[0])
	case operators.LogicalNot:
		return negate(d.test(args[0]))
	case operators.LogicalAnd:
		return connect(No, d.test(args[0]), d.test(args[1]))
	case operators.LogicalOr:
		return connect(Yes, d.test(args[0]), d.test(args[1]))
	case fnIsNull:
		if read := d.operand(args[0]); read != nil {
			return testNull(read)
		}
	case fnHasMember:
		if item := d.itemMember(args[0], args[1], false); item.operand != nil {
			return testPresence(item.read())
		}
	}
	if quick := d.testAgainstConstant(e, d.operand); quick != nil {
		return quick
	}
	if isCall(e, ours+operators.In) {
		if text, ok := textLiteral(args[0]); ok && args[1].Kind() != ast.ComprehensionKind {
			return d.textAmongItems(text, e)
		}
	}
	return d.testScalars(e)
}

// testAgainstConstant compiles an operator or function that has a constant, and an operand that find can compile. Otherwise it is nil.
func (d *directCompiler) testAgainstConstant(e ast.Expr, find func(ast.Expr) operand) test {
	call := e.AsCall()
	operator, args := strings.TrimPrefix(call.FunctionName(), ours), call.Args()
	switch results, isComparison := comparisons[operator]; {
	case operator == operators.In && args[1].Kind() == ast.ListKind:
		if read := find(args[0]); read != nil {
			return testAmong(read, args[1].AsList().Elements())
		}
	case isComparison && isLiteral(args[1]):
		if read := find(args[0]); read != nil {
			return testComparison(read, args[1].AsLiteral(), results)
		}
	case isComparison && isLiteral(args[0]):
		if read := find(args[1]); read != nil {
			return testComparison(read, args[0].AsLiteral(), [3]Outcome{results[2], results[1], results[0]})
		}
	case slices.Contains([]string{"startsWith", "endsWith", "contains", "matches"}, operator):
		if text, ok := textLiteral(args[0]); ok && call.IsMemberFunction() && isCall(call.Target(), fnPlain) {
			if read := find(withoutCall(call.Target(), fnPlain)); read != nil {
				return testText(read, operator, text)
			}
		}
	}
	return nil
}
