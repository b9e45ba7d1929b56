package expr

import (
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	celfunctions "cel.dev/cel-go/common/functions"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/field"
)

// computation gives the value of a part of an expression, as cel-go would, or else notDirect.
type computation func(values []field.Value) ref.Val

// These can be shared, as they never reach cel-go's interpreter, which writes into errors.
var (
	notDirect     = types.NewErr("left to cel-go")
	directMissing = missing()
)

// value compiles any part of an expression.
func (d *directCompiler) value(e ast.Expr) computation {
	if isLiteral(e) {
		return d.call(e)
	}
	if read := d.operand(e); read != nil {
		d.spends = true
		return func(values []field.Value) ref.Val { return d.box(read(values)) }
	}
	// A function that computes a truth may do so where a test would give up.
	function := strings.TrimPrefix(e.AsCall().FunctionName(), ours)
	if e.Kind() == ast.CallKind && function != operators.LogicalAnd && function != operators.LogicalOr && function != operators.LogicalNot {
		return d.call(e)
	}
	condition := d.simpleTest(e)
	if condition == nil {
		return d.call(e)
	}
	results := [...]ref.Val{No: types.False, Yes: types.True, Lacking: directMissing, Unusual: notDirect}
	return func(values []field.Value) ref.Val { return results[condition(values)] }
}

func (d *directCompiler) box(v *field.Value) ref.Val {
	switch v.Kind {
	case field.KindMissing:
		return directMissing
	case field.KindBroken:
		return notDirect
	case field.KindInt:
		return types.Int(v.N)
	case field.KindDouble:
		return types.Double(v.Double())
	case field.KindText:
		return d.charged(types.String(v.Text))
	case field.KindNumeral:
		if n, ok := v.Number(); ok && n.Whole {
			return types.Int(n.Int)
		} else if ok {
			return types.Double(n.Float)
		}
	}
	native := v.Native()
	if !d.spend(int(weight(native))) {
		return notDirect
	}
	return Adapter{}.NativeToValue(native)
}

// charged is a result, if the budget covers it.
func (d *directCompiler) charged(result ref.Val) ref.Val {
	steps := 1
	switch result := result.(type) {
	case types.Bool, types.Int, types.Double:
	case types.String:
		steps += len(result) / bytesPerStep
	case types.Bytes:
		steps += len(result) / bytesPerStep
	case traits.Lister:
		steps += int(result.Size().(types.Int))
	}
	if !d.spend(steps) {
		return notDirect
	}
	return result
}

func constant(v ref.Val) computation { return func([]field.Value) ref.Val { return v } }

// call compiles what is neither a field nor a simple test.
func (d *directCompiler) call(e ast.Expr) computation {
	switch e.Kind() {
	case ast.LiteralKind:
		return constant(e.AsLiteral())
	case ast.ListKind:
		return d.apply(e.AsList().Elements(), makeList)
	case ast.ComprehensionKind:
		return d.collect(e.AsComprehension())
	case ast.CallKind:
	default:
		return constant(notDirect)
	}
	call := e.AsCall()
	name, args := call.FunctionName(), call.Args()
	if call.IsMemberFunction() && d.functions()[call.Target().AsIdent()+"."+name] != nil {
		name = call.Target().AsIdent() + "." + name
	} else if call.IsMemberFunction() {
		args = append([]ast.Expr{call.Target()}, args...)
	}
	switch {
	case name == operators.Conditional:
		return choose(d.test(args[0]), d.value(args[1]), d.value(args[2]))
	case name == "size" && isCall(args[0], fnSized):
		if count := d.size(args[0].AsCall().Args()[0]); count != nil {
			return count
		}
	case name == fnHasMember:
		// It alone takes a missing operand.
		container, member := d.value(args[0]), d.value(args[1])
		return func(values []field.Value) ref.Val { return hasMember(container(values), member(values)) }
	}
	function := d.binding(name)
	if function == nil {
		return constant(notDirect)
	}
	return d.apply(args, function)
}

func choose(condition test, then, otherwise computation) computation {
	branches := [...]computation{No: otherwise, Yes: then, Lacking: constant(directMissing), Unusual: constant(notDirect)}
	return func(values []field.Value) ref.Val { return branches[condition(values)](values) }
}

// apply calls a function, unless an argument is an error. With constant arguments it calls it once, now.
func (d *directCompiler) apply(operands []ast.Expr, function *celfunctions.Overload) computation {
	d.spends = true
	computations := make([]computation, len(operands))
	for i, operand := range operands {
		computations[i] = d.value(operand)
	}
	run := d.caller(function, computations)
	if !slices.ContainsFunc(operands, func(e ast.Expr) bool { return !isLiteral(e) }) {
		return constant(guard(d, run, notDirect)(nil))
	}
	return run
}

func (d *directCompiler) caller(function *celfunctions.Overload, operands []computation) computation {
	// failure is what comes of a call that cannot be made with this first argument, or else nil.
	failure := func(first ref.Val) ref.Val {
		if isError(first) {
			return first
		}
		if function.OperandTrait != 0 && !first.Type().HasTrait(function.OperandTrait) {
			return notDirect
		}
		return nil
	}
	switch {
	case len(operands) == 1 && function.Unary != nil:
		return func(values []field.Value) ref.Val {
			a := operands[0](values)
			if failed := failure(a); failed != nil {
				return failed
			}
			return d.charged(function.Unary(a))
		}
	case len(operands) == 2 && function.Binary != nil:
		return func(values []field.Value) ref.Val {
			a, b := operands[0](values), operands[1](values)
			if failed := failure(a); failed != nil {
				return failed
			} else if isError(b) {
				return b
			}
			return d.charged(function.Binary(a, b))
		}
	case function.Function == nil:
		return constant(notDirect)
	}
	args := make([]ref.Val, len(operands))
	return func(values []field.Value) ref.Val {
		for i, compute := range operands {
			args[i] = compute(values)
		}
		if i := slices.IndexFunc(args, isError); i >= 0 {
			return args[i]
		}
		if len(args) > 0 && failure(args[0]) != nil {
			return notDirect
		}
		return d.charged(function.Function(args...))
	}
}

func isError(v ref.Val) bool { _, failed := v.(*types.Err); return failed }

var makeList = &celfunctions.Overload{Function: func(items ...ref.Val) ref.Val {
	return types.NewRefValList(Adapter{}, slices.Clone(items))
}}

// binding is the function that cel-go calls for a name when it does not know the arguments' types, or nil.
func (d *directCompiler) binding(name string) *celfunctions.Overload {
	overloads, _ := d.functions()[name].Bindings()
	i := slices.IndexFunc(overloads, func(o *celfunctions.Overload) bool { return o.Operator == name })
	if i < 0 || overloads[i].NonStrict {
		return nil
	}
	return overloads[i]
}
