package expr

import (
	"math"
	"strings"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/field"
)

var verbs = map[string]string{
	operators.Add: "add", operators.Subtract: "subtract", operators.Multiply: "multiply",
	operators.Divide: "divide", operators.Modulo: "take the remainder of",
}

func (c semantics) calculate(operator string, a, b ref.Val) ref.Val {
	if isNumber(a) && isNumber(b) {
		return arithmetic(operator, a, b, a, b)
	}
	if a, b = beside(a, b), beside(b, a); isAbsent(a) || isAbsent(b) {
		return missing()
	}
	if isTime(a) && isNumber(b) {
		// The number may be meant as a span or as a time.
		return mismatch(verbs[operator], a, b)
	}
	x, y, _ := c.unify(a, b, operator == operators.Add)
	if _, isDuration := b.(types.Duration); isDuration && !isNumber(a) || operator == operators.Subtract && !isNumber(x) {
		// Times written as text: event.end - event.start, event.at + duration("1h").
		if t := c.timeOf(a); isTime(t) {
			x, y = t, c.meet(y, t)
		}
	}
	return arithmetic(operator, x, y, a, b)
}

// arithmetic works on x and y, which the operands a and b have been converted to.
func arithmetic(operator string, x, y, a, b ref.Val) ref.Val {
	if isNumber(x) && isNumber(y) {
		// For doubles too, where CEL would give an infinity.
		if operator == operators.Divide && y.Equal(types.IntZero) == types.True {
			return types.NewErr("division by zero")
		}
		x, y = promote(operator, x, y)
	}
	result := apply(operator, x, y)
	if err, failed := result.(*types.Err); result == nil || failed && strings.HasPrefix(err.Error(), "no such overload") {
		return mismatch(verbs[operator], a, b)
	}
	return result
}

// promote gives two numbers one type. JSON writes the double 150.0 as 150, so
// no result may depend on the type: a field of 3, divided by 2, is 1.5.
func promote(operator string, a, b ref.Val) (x, y ref.Val) {
	whole := func(v ref.Val) (types.Int, bool) {
		switch n := v.(type) {
		case types.Int:
			return n, true
		case types.Uint:
			return types.Int(n), n <= math.MaxInt64
		}
		n, ok := field.WholeNumber(float64(v.(types.Double)))
		return types.Int(n), ok && operator == operators.Modulo
	}
	m, aIsWhole := whole(a)
	n, bIsWhole := whole(b)
	switch {
	case aIsWhole && bIsWhole && (operator != operators.Divide || m%n == 0):
		return m, n
	case operator == operators.Modulo && a.Type() == types.UintType && bIsWhole && n > 0:
		return a, types.Uint(n)
	}
	return a.ConvertToType(types.DoubleType), b.ConvertToType(types.DoubleType)
}

// apply is nil if x does not have the operator.
func apply(operator string, x, y ref.Val) ref.Val {
	switch operator {
	case operators.Add:
		if v, ok := x.(traits.Adder); ok {
			return v.Add(y)
		}
	case operators.Subtract:
		if v, ok := x.(traits.Subtractor); ok {
			return v.Subtract(y)
		}
	case operators.Multiply:
		if v, ok := x.(traits.Multiplier); ok {
			return v.Multiply(y)
		}
	case operators.Divide:
		if v, ok := x.(traits.Divider); ok {
			return v.Divide(y)
		}
	case operators.Modulo:
		if v, ok := x.(traits.Modder); ok {
			return v.Modulo(y)
		}
	}
	return nil
}
