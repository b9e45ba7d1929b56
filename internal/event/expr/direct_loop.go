package expr

import (
	"slices"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/field"
)

// loop goes through a list. An item is read as an event is: only the fields that the loop's condition mentions.
type loop struct {
	name   string
	fields *field.Set
	item   *field.Path
	values []field.Value
	// outer are the indexes of the event's fields that the condition reads.
	outer []int
}

func newLoop(name string) *loop {
	fields, item := field.NewItemSet()
	return &loop{name: name, fields: fields, item: item}
}

// itemPath is a field of some loop's item. Its operand is nil if there is none.
type itemPath struct {
	loop    *loop
	path    *field.Path
	operand operand
}

func (d *directCompiler) itemField(e ast.Expr) itemPath {
	if isCall(e, fnMember) {
		return d.itemMember(e.AsCall().Args()[0], e.AsCall().Args()[1], true)
	}
	for _, l := range slices.Backward(d.loops) {
		if e.Kind() == ast.IdentKind && e.AsIdent() == l.name {
			return itemPath{l, l.item, func([]field.Value) *field.Value { return &l.values[l.item.Index] }}
		}
	}
	return itemPath{}
}

// itemMember is container[name]. If counted, it notes for the warnings whether that was found, as fnMember does.
func (d *directCompiler) itemMember(container, name ast.Expr, counted bool) itemPath {
	above := d.itemField(container)
	text, isConstant := textLiteral(name)
	if above.operand == nil || !isConstant {
		return itemPath{}
	}
	l, path, stats := above.loop, above.loop.fields.Add(above.path, text), d.members[text]
	if !counted || stats == nil {
		stats = &Member{}
	}
	return itemPath{l, path, func(values []field.Value) *field.Value {
		v := &l.values[path.Index]
		if above.operand(values).Kind != field.KindMissing {
			stats.Sought, stats.Seen = true, stats.Seen || v.Kind != field.KindMissing
		}
		return v
	}}
}

// counter says how many items of a list meet a condition, and how many do not. It stops at one whose outcome is decisive.
type counter func(values []field.Value, decisive Outcome) (counts [2]int, result Outcome)

// counter takes a macro's range and the user's condition. It is nil if the range is no field.
func (d *directCompiler) counter(macro ast.ComprehensionExpr, itemHolds ast.Expr) counter {
	if !isCall(macro.IterRange(), fnOpened) || !isCall(itemHolds, fnItemHolds) {
		return nil
	}
	list := d.operand(macro.IterRange().AsCall().Args()[0])
	if list == nil {
		return nil
	}
	l := newLoop(macro.IterVar())
	d.loops = append(d.loops, l)
	condition := d.test(itemHolds.AsCall().Args()[0])
	d.loops = d.loops[:len(d.loops)-1]
	size := 0
	ast.PostOrderVisit(itemHolds, ast.NewExprVisitor(func(ast.Expr) { size++ }))
	return d.count(l, list, condition, size)
}

// count is a counter whose result is Yes if the counts are good. size is that of the condition, in steps.
func (d *directCompiler) count(l *loop, list operand, condition test, size int) counter {
	l.values, d.spends = make([]field.Value, len(l.fields.All)), true
	return func(values []field.Value, decisive Outcome) (counts [2]int, result Outcome) {
		items, steps := list(values), size
		if items.Absent() {
			return counts, Lacking
		}
		for _, index := range l.outer {
			// An item that lacks a field does not match, but an event that lacks one spoils the whole loop.
			if values[index].Kind == field.KindMissing {
				return counts, Unusual
			}
			steps += len(values[index].Text) / bytesPerStep
		}
		result = Yes
		isList := d.spend(size*len(items.Text)/bytesPerStep) && items.EachItem(l.item, l.values, func() bool {
			outcome := condition(values)
			switch {
			case outcome == Unusual || !d.spend(steps):
				result = Unusual
				return false
			case outcome == Lacking:
				outcome = No
			}
			counts[outcome]++
			return outcome != decisive
		})
		if !isList {
			return counts, Unusual
		}
		return counts, result
	}
}

// quantifier compiles exists, all and exists_one, which it tells by the steps that CEL's macros make of them.
func (d *directCompiler) quantifier(macro ast.ComprehensionExpr) test {
	step := macro.LoopStep().AsCall()
	var count counter
	decisive, truth := Unusual, func(counts [2]int) bool { return counts[Yes] == 1 }
	switch function := step.FunctionName(); {
	case function == operators.LogicalOr:
		count, decisive = d.counter(macro, step.Args()[1]), Yes
	case function == operators.LogicalAnd:
		count, decisive, truth = d.counter(macro, step.Args()[1]), No, func(counts [2]int) bool { return counts[No] == 0 }
	case function == operators.Conditional && isLiteral(macro.AccuInit()):
		count = d.counter(macro, step.Args()[0])
	}
	if count == nil {
		return nil
	}
	return func(values []field.Value) Outcome {
		counts, result := count(values, decisive)
		if result != Yes {
			return result
		}
		return outcomeOf(truth(counts))
	}
}

// textAmongItems compiles `"text" in field`. What is no list of texts is left to the operator.
func (d *directCompiler) textAmongItems(text string, in ast.Expr) test {
	list := d.operand(in.AsCall().Args()[1])
	if list == nil {
		return nil
	}
	l, operator := newLoop(""), d.call(in)
	item := func([]field.Value) *field.Value { return &l.values[l.item.Index] }
	count := d.count(l, list, testTextOrder(item, text, [3]Outcome{No, Yes, No}), 1)
	return func(values []field.Value) Outcome {
		if counts, result := count(values, Yes); result == Yes {
			return outcomeOf(counts[Yes] > 0)
		}
		return outcomeOfValue(operator(values))
	}
}

// size compiles the size of a field, or of what filter leaves of one, without building a list. It is nil for anything else.
func (d *directCompiler) size(e ast.Expr) computation {
	if list := d.operand(e); list != nil {
		count := d.count(newLoop(""), list, func([]field.Value) Outcome { return Yes }, 1)
		return func(values []field.Value) ref.Val {
			if v := list(values); v.Kind == field.KindJSON && v.Text[0] == '[' {
				return countOf(count(values, Unusual))
			}
			if sizer, ok := sized(d.box(list(values))).(traits.Sizer); ok {
				return sizer.Size()
			} else if list(values).Absent() {
				return directMissing
			}
			return notDirect
		}
	}
	if e.Kind() != ast.ComprehensionKind {
		return nil
	}
	macro := e.AsComprehension()
	step := macro.LoopStep().AsCall()
	if step.FunctionName() != operators.Conditional || !keepsItem(step.Args()[1], macro.IterVar()) {
		return nil
	}
	count := d.counter(macro, step.Args()[0])
	if count == nil {
		return nil
	}
	return func(values []field.Value) ref.Val { return countOf(count(values, Unusual)) }
}

func countOf(counts [2]int, result Outcome) ref.Val {
	switch result {
	case Yes:
		return types.Int(counts[Yes])
	case Lacking:
		return directMissing
	}
	return notDirect
}
