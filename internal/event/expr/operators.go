package expr

import (
	"regexp"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/field"
)

// semantics holds the operators that replace CEL's. They differ in that null acts as a missing
// field, that numbers of all types mix, that cells take a type, and that
// comparing unlike types is an error instead of false.
type semantics struct {
	// clock reads the text and numbers that meet a time.
	clock *eventtime.Clock
	// patterns are those in the expressions, and calendars those that businessTime has used lately.
	patterns  map[string]*regexp.Regexp
	calendars map[calendarName]*eventtime.Calendar
}

func mismatch(verb string, a, b ref.Val) ref.Val {
	hint := ""
	if isQuotedNumber(a) && isNumber(b) || isQuotedNumber(b) && isNumber(a) {
		hint = "; convert one with int(), double() or string()"
	}
	return types.NewErr("cannot %s %s with %s%s", verb, field.Describe(nativeOf(a)), field.Describe(nativeOf(b)), hint)
}

func isQuotedNumber(v ref.Val) bool {
	text, ok := v.(types.String)
	return ok && field.IsSimpleDecimal(string(text))
}

// meet converts a to the type of b where that loses nothing of what a means.
func (c semantics) meet(a, b ref.Val) ref.Val {
	untyped, isCell := a.(cell)
	switch b.(type) {
	case types.Timestamp:
		if t := c.timeOf(a); !types.IsError(t) {
			return t
		}
	case types.Duration:
		if text, ok := a.Value().(string); ok {
			if d := types.String(text).ConvertToType(types.DurationType); !types.IsError(d) {
				return d
			}
		}
	case types.String:
		if raw, ok := a.(types.Bytes); ok {
			return types.String(raw)
		}
	}
	if !isCell {
		return a
	}
	switch b.(type) {
	case types.Int, types.Uint, types.Double:
		return untyped.number()
	case types.Bool:
		return untyped.boolean()
	case traits.Lister, traits.Mapper:
		return untyped.opened()
	}
	return types.String(untyped.Text)
}

// unify gives two operands one type, if it can. Two cells become numbers if
// both are, unless exact is set and one looks like an id.
func (c semantics) unify(a, b ref.Val, exact bool) (x, y ref.Val, ok bool) {
	first, firstIsCell := a.(cell)
	second, secondIsCell := b.(cell)
	if firstIsCell && secondIsCell {
		x, y = first.number(), second.number()
		if isNumber(x) && isNumber(y) && (!exact || !first.looksLikeID() && !second.looksLikeID()) {
			return x, y, true
		}
		return types.String(first.Text), types.String(second.Text), true
	}
	x = c.meet(a, b)
	y = c.meet(b, x)
	_, xIsCell := x.(cell)
	_, yIsCell := y.(cell)
	return x, y, !xIsCell && !yIsCell && (isNumber(x) && isNumber(y) || x.Type().TypeName() == y.Type().TypeName())
}

// beside is what a means as an operand of b: a union's value unless both are
// objects, and beside a number the "Infinity" or "NaN" that JSON has to put in quotes.
func beside(a, b ref.Val) ref.Val {
	switch a := a.(type) {
	case traits.Mapper:
		if _, isObject := unwrapped(b).(traits.Mapper); !isObject {
			return unwrapped(a)
		}
	case types.String:
		if f, ok := field.NonFinite(string(a)); ok && isNumber(b) {
			return Adapter{}.NativeToValue(f)
		}
	}
	return a
}

// spellsNull is true of an empty or null cell beside "" or its own text: it may have been either, or null, and says yes to all.
func spellsNull(a, b ref.Val) bool {
	c, isCell := a.(cell)
	text, isText := b.(types.String)
	return isCell && isText && isAbsent(a) && (text == "" || string(text) == c.Text)
}

// alike is true of the commonest operands, which need no conversion: two numbers, or two texts.
func alike(a, b ref.Val) bool {
	switch a.(type) {
	case types.Int, types.Double:
		return isNumber(b)
	case types.String:
		_, isText := b.(types.String)
		return isText
	}
	return false
}

func (c semantics) equal(a, b ref.Val) ref.Val {
	if alike(a, b) {
		return a.Equal(b)
	}
	if a, b = beside(a, b), beside(b, a); spellsNull(a, b) || spellsNull(b, a) {
		return types.True
	}
	if isAbsent(a) || isAbsent(b) {
		return missing()
	}
	x, y, ok := c.unify(a, b, true)
	if !ok {
		return mismatch("compare", a, b)
	}
	switch x.(type) {
	case traits.Lister, traits.Mapper:
		return c.equalMembers(x, y)
	}
	return x.Equal(y)
}

// equalMembers compares two lists or two objects, whose members follow the rules of equal.
// Here null is a value like any other, and members that differ hide a type error elsewhere.
func (c semantics) equalMembers(a, b ref.Val) ref.Val {
	if a.(traits.Sizer).Size() != b.(traits.Sizer).Size() {
		return types.False
	}
	var result ref.Val = types.True
	for i, it := types.IntZero, a.(traits.Iterable).Iterator(); it.HasNext() == types.True; i++ {
		var x, y ref.Val
		if members, isObject := b.(traits.Mapper); isObject {
			name := it.Next()
			other, found := find(members, name)
			if !found {
				return types.False
			}
			x, y = a.(traits.Mapper).Get(name), other
		} else {
			x, y = it.Next(), b.(traits.Lister).Get(i)
		}
		switch same := c.equal(x, y); {
		case same == types.False || isMissing(same) && isAbsent(x) != isAbsent(y):
			return types.False
		case types.IsError(same) && !isMissing(same) && (result == types.True || same.(*types.Err).Error() < result.(*types.Err).Error()):
			result = same // the least, as an object's members come in no fixed order
		}
	}
	return result
}

func (c semantics) notEqual(a, b ref.Val) ref.Val {
	result := c.equal(a, b)
	if truth, ok := result.(types.Bool); ok {
		return !truth
	}
	return result
}

// holds says whether an operator is true of operands that compare as order, which is -1, 0 or 1.
func holds(operator string, order int) bool {
	switch operator {
	case operators.Equals:
		return order == 0
	case operators.NotEquals:
		return order != 0
	case operators.Less:
		return order < 0
	case operators.LessEquals:
		return order <= 0
	case operators.Greater:
		return order > 0
	}
	return order >= 0
}

func (c semantics) order(operator string, a, b ref.Val) ref.Val {
	if alike(a, b) {
		if order, ok := a.(traits.Comparer).Compare(b).(types.Int); ok {
			return types.Bool(holds(operator, int(order)))
		}
	}
	if a, b = beside(a, b), beside(b, a); isAbsent(a) || isAbsent(b) {
		return missing()
	}
	x, y, ok := c.unify(a, b, false)
	if first, isCell := a.(cell); isCell && !isNumber(x) {
		if second, isCell := b.(cell); isCell {
			// A number against a word is a type error, and dates order by time, not by spelling.
			if isNumber(first.number()) || isNumber(second.number()) {
				ok = false
			} else if s, t := c.timeOf(a), c.timeOf(b); isTime(s) && isTime(t) {
				x, y = s, t
			}
		}
	}
	if comparer, comparable := x.(traits.Comparer); ok && comparable {
		if order, ok := comparer.Compare(y).(types.Int); ok {
			return types.Bool(holds(operator, int(order)))
		}
	}
	return mismatch("compare", a, b)
}

// contains is `item in among`. It is a type error only if no item of the list could ever be equal.
func (c semantics) contains(item, among ref.Val) ref.Val {
	item, among = unwrapped(item), opened(among)
	if members, ok := among.(traits.Mapper); ok && !isAbsent(item) {
		found, has := find(members, item)
		return types.Bool(has && !isAbsent(found))
	}
	list, ok := among.(traits.Lister)
	switch {
	case types.IsError(among):
		return among
	case !ok && isAbsent(item):
		return missing()
	case !ok:
		return types.NewErr("`in` needs a list or an object, not %s", field.Describe(nativeOf(among)))
	}
	var failure ref.Val
	compared := false
	for it := list.Iterator(); it.HasNext() == types.True; {
		candidate := it.Next()
		switch result := c.equal(item, candidate); {
		case result == types.True || isAbsent(item) && candidate == ref.Val(types.NullValue):
			return types.True
		case result == types.False:
			compared = true
		case failure == nil && !isMissing(result):
			failure = result
		}
	}
	switch {
	case isAbsent(item):
		return missing()
	case failure != nil && !compared:
		return failure
	}
	return types.False
}

func find(members traits.Mapper, name ref.Val) (ref.Val, bool) {
	if untyped, ok := name.(cell); ok {
		if found, ok := members.Find(types.String(untyped.Text)); ok {
			return found, true
		}
		name = untyped.number()
	}
	if found, ok := members.Find(name); ok || !isNumber(name) {
		return found, ok
	}
	// The keys of an event's maps are text, as in JSON.
	return members.Find(name.ConvertToType(types.StringType))
}
