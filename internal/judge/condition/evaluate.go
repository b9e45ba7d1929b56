package condition

import (
	"cel.dev/cel-go/common/operators"

	"ringwatch/internal/fact/value"
)

// A missing value spreads upwards as an error does in CEL: only && and || can
// do without an operand, and has() asks about one.

var orders = map[string]func(order int) bool{
	operators.Equals:        func(order int) bool { return order == 0 },
	operators.NotEquals:     func(order int) bool { return order != 0 },
	operators.Less:          func(order int) bool { return order < 0 },
	operators.LessEquals:    func(order int) bool { return order <= 0 },
	operators.Greater:       func(order int) bool { return order > 0 },
	operators.GreaterEquals: func(order int) bool { return order >= 0 },
}

var arithmetic = map[string]func(a, b value.Value) value.Value{
	operators.Add: value.Add, operators.Subtract: value.Subtract, operators.Multiply: value.Multiply,
	operators.Divide: value.Divide, operators.Modulo: value.Remainder,
}

var unary = map[string]func(value.Value) value.Value{
	operators.Negate:     value.Negate,
	operators.LogicalNot: not,
	Has:                  func(v value.Value) value.Value { return value.OfBool(v.Kind() != value.Missing) },
	abs:                  func(v value.Value) value.Value { return extreme(v, value.Negate(v), 1) },
	"int":                func(v value.Value) value.Value { return value.Truncate(toNumber(v)) },
	"double":             toNumber,
	"string":             toText,
	"duration":           toDuration,
}

func own(op string) func(*Expr, []value.Value) value.Value {
	switch op {
	case operators.LogicalAnd, operators.LogicalOr:
		return connect
	case operators.Conditional:
		return branch
	case operators.In:
		return among
	case least, greatest:
		return pick
	}
	return nil
}

func (e *Expr) choose() (err error) {
	holds, calculate, convert := orders[e.Op], arithmetic[e.Op], unary[e.Op]
	switch {
	case holds != nil:
		// Values of unlike types are not equal, and have no order.
		unlike := map[string]value.Value{operators.Equals: value.OfBool(false), operators.NotEquals: value.OfBool(true)}[e.Op]
		e.apply = func(e *Expr, measures []value.Value) value.Value {
			a, b := e.Args[0].evaluate(measures), e.Args[1].evaluate(measures)
			if order, ok := value.Compare(a, b); ok {
				return value.OfBool(holds(order))
			}
			if a.Kind() == value.Missing || b.Kind() == value.Missing {
				return value.Value{}
			}
			return unlike
		}
	case calculate != nil:
		e.apply = func(e *Expr, measures []value.Value) value.Value {
			return calculate(e.Args[0].evaluate(measures), e.Args[1].evaluate(measures))
		}
	case convert != nil && len(e.Args) == 1:
		e.apply = func(e *Expr, measures []value.Value) value.Value { return convert(e.Args[0].evaluate(measures)) }
	case own(e.Op) != nil:
		e.apply = own(e.Op)
	default:
		e.apply, err = borrow(e)
	}
	return err
}

func not(v value.Value) value.Value {
	if v.Kind() != value.Bool {
		return value.Value{}
	}
	return value.OfBool(!v.IsTrue())
}

func connect(e *Expr, measures []value.Value) value.Value {
	decisive := e.Op == operators.LogicalOr
	result := value.OfBool(!decisive)
	for _, arg := range e.Args {
		switch v := arg.evaluate(measures); {
		case v.Kind() != value.Bool:
			result = value.Value{}
		case v.IsTrue() == decisive:
			return v
		}
	}
	return result
}

func branch(e *Expr, measures []value.Value) value.Value {
	switch test := e.Args[0].evaluate(measures); {
	case test.Kind() != value.Bool:
		return value.Value{}
	case test.IsTrue():
		return e.Args[1].evaluate(measures)
	}
	return e.Args[2].evaluate(measures)
}

func among(e *Expr, measures []value.Value) value.Value {
	sought, result := e.Args[0].evaluate(measures), value.OfBool(false)
	if sought.Kind() == value.Missing {
		return sought
	}
	for _, item := range e.Args[1].Args {
		candidate := item.evaluate(measures)
		if order, ok := value.Compare(sought, candidate); ok && order == 0 {
			return value.OfBool(true)
		}
		if candidate.Kind() == value.Missing {
			result = candidate
		}
	}
	return result
}

func pick(e *Expr, measures []value.Value) value.Value {
	best, direction := e.Args[0].evaluate(measures), 1
	if e.Op == least {
		direction = -1
	}
	for _, arg := range e.Args[1:] {
		best = extreme(best, arg.evaluate(measures), direction)
	}
	return best
}

// extreme is the greater of two values if direction is 1, and the lesser if it is -1.
func extreme(a, b value.Value, direction int) value.Value {
	switch order, ok := value.Compare(b, a); {
	case !ok:
		return value.Value{}
	case order == direction:
		return b
	}
	return a
}

func toNumber(v value.Value) value.Value {
	switch v.Kind() {
	case value.Number:
		return v
	case value.Time:
		return value.OfInt(v.Time().Unix())
	}
	number, _ := value.ParseNumber(v.String())
	return number
}

func toText(v value.Value) value.Value {
	if v.Kind() == value.Missing {
		return v
	}
	return value.OfText(v.String())
}
