package expr

import (
	"errors"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
)

// The functions that a rewritten expression calls. No user can write these names.
const (
	fnHas        = "@has"
	fnItemHolds  = "@itemHolds"
	fnHasMember  = "@hasMember"
	fnMember     = "@member"
	fnIsNull     = "@isNull"
	fnPlain      = "@plain"
	fnText       = "@text"
	fnOpened     = "@opened"
	fnSized      = "@sized"
	fnGiven      = "@given"
	fnNumber     = "@number"
	fnBoolean    = "@boolean"
	fnTime       = "@time"
	fnTimeOrSpan = "@timeOrSpan"
	fnSpelled    = "@spelled"
	fnAffordable = "@affordable"
	// ours precedes the name of an operator to give its replacement.
	ours = "@@"
)

func unary(name string, result *cel.Type, f func(ref.Val) ref.Val) cel.EnvOption {
	return cel.Function(name, cel.Overload(name, dynamic(1), result), cel.SingletonUnaryBinding(f))
}

func binaryOperator(name string, result *cel.Type, f func(a, b ref.Val) ref.Val) cel.EnvOption {
	return cel.Function(name, cel.Overload(name, dynamic(2), result), cel.SingletonBinaryBinding(f))
}

// functions binds those names. c reads the times inside expressions, and
// members learns which of the names in it were found.
func functions(c semantics, members map[string]*Member) []cel.EnvOption {
	note := func(name ref.Val, found bool) {
		if text, ok := name.(types.String); ok && members[string(text)] != nil {
			stats := members[string(text)]
			stats.Sought, stats.Seen = true, stats.Seen || found
		}
	}
	// A function that is not strict takes errors as its operands.
	nonStrict := cel.OverloadIsNonStrict()
	options := []cel.EnvOption{
		cel.Function(fnHasMember, cel.Overload(fnHasMember, dynamic(2), cel.BoolType, nonStrict, cel.BinaryBinding(hasMember))),
		cel.Function(fnItemHolds, cel.Overload(fnItemHolds, dynamic(1), cel.BoolType, nonStrict, cel.UnaryBinding(itemHolds))),
		binaryOperator(fnMember, cel.DynType, func(container, name ref.Val) ref.Val {
			found := member(container, name)
			note(name, !isMissing(found))
			return found
		}),
		unary(fnIsNull, cel.BoolType, func(v ref.Val) ref.Val { return types.Bool(isAbsent(v)) }),
		unary(fnPlain, cel.DynType, plain),
		unary(fnText, cel.DynType, func(v ref.Val) ref.Val {
			if v == ref.Val(types.NullValue) {
				return v
			}
			return typed(v, func(c cell) ref.Val { return c })
		}),
		unary(fnOpened, cel.DynType, opened),
		unary(fnSized, cel.DynType, sized),
		unary(fnGiven, cel.DynType, func(v ref.Val) ref.Val {
			if isAbsent(v) {
				return missing()
			}
			return v
		}),
		unary(fnNumber, cel.DynType, func(v ref.Val) ref.Val { return typed(unwrapped(v), cell.number) }),
		unary(fnSpelled, cel.DynType, spelled),
		cel.Function(fnAffordable, cel.Overload(fnAffordable, []*cel.Type{cel.DynType, cel.DynType, cel.DynType}, cel.DynType, cel.FunctionBinding(affordable))),
		unary(fnBoolean, cel.BoolType, boolean),
		unary(fnTime, cel.TimestampType, c.timeOf),
		unary(fnTimeOrSpan, cel.DynType, func(v ref.Val) ref.Val {
			if _, isSpan := v.(types.Duration); isSpan {
				return v
			}
			return c.timeOf(v)
		}),
		binaryOperator(ours+operators.Equals, cel.BoolType, c.equal),
		binaryOperator(ours+operators.NotEquals, cel.BoolType, c.notEqual),
		binaryOperator(ours+operators.In, cel.BoolType, c.contains),
	}
	for _, operator := range []string{operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals} {
		options = append(options, binaryOperator(ours+operator, cel.BoolType, func(a, b ref.Val) ref.Val { return c.order(operator, a, b) }))
	}
	for _, operator := range []string{operators.LogicalAnd, operators.LogicalOr} {
		name := ours + operator
		options = append(options, cel.Function(name, cel.Overload(name, []*cel.Type{cel.DynType, cel.DynType}, cel.BoolType)))
	}
	for operator := range verbs {
		options = append(options, binaryOperator(ours+operator, cel.DynType, func(a, b ref.Val) ref.Val { return c.calculate(operator, a, b) }))
	}
	return append(options, extras(c)...)
}

// typed prepares an argument for one of cel-go's functions, converting it if it is a cell.
func typed(v ref.Val, convert func(cell) ref.Val) ref.Val {
	if isAbsent(v) {
		return missing()
	}
	if untyped, ok := v.(cell); ok {
		v = convert(untyped)
	}
	if untyped, ok := v.(cell); ok {
		return types.String(untyped.Text)
	}
	return v
}

func plain(v ref.Val) ref.Val {
	if _, isText := v.(types.String); isText {
		return v
	}
	return typed(unwrapped(v), func(c cell) ref.Val { return c })
}

// opened is for a value that an expression reaches into. Text is then the JSON that it holds.
func opened(v ref.Val) ref.Val {
	if text, ok := v.(types.String); ok {
		return cell{Text: string(text)}.opened()
	}
	return typed(asList(v), cell.opened)
}

// sized is for the argument of size(). A cell may hold a list, but text is as long as its letters.
func sized(v ref.Val) ref.Val { return typed(asList(v), cell.opened) }

// asList unwraps a union's list. Any other wrapper is an object in its own right.
func asList(v ref.Val) ref.Val {
	if list, ok := unwrapped(v).(traits.Lister); ok {
		return list
	}
	return v
}

// spelled prepares the argument of string(). A double is spelled as it is in a key, so that 1234567.0 and 1234567 agree.
func spelled(v ref.Val) ref.Val {
	f, isDouble := unwrapped(v).(types.Double)
	if !isDouble {
		return plain(v)
	}
	text, err := field.AppendDoubleKey(nil, float64(f))
	if err != nil {
		return types.WrapErr(err)
	}
	return types.String(text)
}

func boolean(v ref.Val) ref.Val {
	switch v = typed(unwrapped(v), cell.boolean); v.(type) {
	case types.Bool, *types.Err:
		return v
	}
	return types.NewErr("%s is neither true nor false", field.Describe(nativeOf(v)))
}

// member is container[name]. What is not an object has no fields.
func member(container, name ref.Val) ref.Val {
	if isAbsent(name) {
		return missing()
	}
	if raw, ok := container.(types.Bytes); ok && !isNumber(name) {
		container = types.String(raw)
	}
	if _, isObject := container.(traits.Mapper); !isObject || isNumber(name) {
		container = opened(container)
	}
	switch container := container.(type) {
	case traits.Mapper:
		if found, ok := find(container, name); ok {
			return found
		}
		object, _ := container.Value().(map[string]any)
		if typeName, inner, ok := field.Branch(object); ok && name == ref.Val(types.String(field.TypeName)) {
			return types.String(typeName)
		} else if ok && !isNumber(name) {
			return member(Adapter{}.NativeToValue(inner), name)
		}
	case traits.Lister:
		if index := typed(name, cell.number); isNumber(index) {
			if i, ok := index.ConvertToType(types.IntType).(types.Int); ok && i < container.Size().(types.Int) {
				return container.Get(index)
			}
		}
	case *types.Err:
	default:
		if isNumber(name) {
			return types.NewErr("%s is not a list", field.Describe(nativeOf(container)))
		}
	}
	return missing()
}

func hasMember(container, name ref.Val) ref.Val {
	for _, operand := range []ref.Val{container, name} {
		if isMissing(operand) {
			return types.False
		} else if types.IsError(operand) {
			return operand
		}
	}
	if members, ok := container.Value().(map[string]any); ok {
		text, _ := name.Value().(string)
		if _, unset := members[text].(decode.Unset); unset {
			return types.False
		}
	}
	found := member(container, name)
	return types.Bool(!types.IsError(found) && !isAbsent(found))
}

// itemHolds is the condition of exists, all or filter: false of an item that lacks a field.
func itemHolds(v ref.Val) ref.Val {
	if err, ok := v.(*types.Err); ok && errors.Is(err, errMissing) && !errors.Is(err, errMissingField) {
		return types.False
	}
	return v
}

// connective is && or ||. As in CEL, an operand that decides the result hides
// the other's error. Between a missing field and a type error, || reports the
// error, since its other operand might have been true; && could not be true anyway.
type connective struct {
	id          int64
	decisive    types.Bool
	left, right interpreter.InterpretableV2
}

// planConnectives is a decorator, because a function's operands are all evaluated before it runs.
func planConnectives(node interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	call, ok := node.(interpreter.InterpretableCall)
	if !ok || call.Function() != ours+operators.LogicalAnd && call.Function() != ours+operators.LogicalOr {
		return node, nil
	}
	return &connective{call.ID(), call.Function() == ours+operators.LogicalOr, call.Args()[0], call.Args()[1]}, nil
}

func (c *connective) ID() int64 { return c.id }

func (c *connective) Eval(vars interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(vars, c.Exec)
}

func (c *connective) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	a := c.left.Exec(frame)
	if a == c.decisive {
		return a
	}
	switch b := c.right.Exec(frame); {
	case b == c.decisive || a == !c.decisive:
		return b
	case b != !c.decisive && isMissing(a) == bool(c.decisive) && isMissing(b) != bool(c.decisive):
		return b
	}
	return a
}
