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

// read is the operand, for a field whose own value is wanted.
func (p itemPath) read() operand {
	if p.path != nil {
		p.path.Used = true
	}
	return p.operand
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
	isOwn := above.path == l.item
	return itemPath{l, path, func(values []field.Value) *field.Value {
		v := &l.values[path.Index]
		if (!isOwn || !stats.Seen) && above.operand(values).Kind != field.KindMissing {
			stats.Sought, stats.Seen = true, stats.Seen || v.Kind != field.KindMissing
		}
		return v
	}}
}

// counter says how many items of a list meet a condition, and how many do not. It stops at one whose outcome is decisive.
type counter func(values []field.Value, decisive Outcome) (counts [2]int, result Outcome)

// counter compiles a macro's loop. body compiles what it does with each item.
func (d *directCompiler) counter(macro ast.ComprehensionExpr, body func() test) counter {
	list := d.operand(withoutCall(macro.IterRange(), fnOpened))
	if list == nil {
		list = unboxed(d.value(macro.IterRange()))
	}
	l := newLoop(macro.IterVar())
	d.loops = append(d.loops, l)
	condition := body()
	d.loops = d.loops[:len(d.loops)-1]
	size := 0
	ast.PostOrderVisit(macro.LoopStep(), ast.NewExprVisitor(func(ast.Expr) { size++ }))
	return d.count(l, list, condition, size)
}

// matcher is a counter of the items that meet the user's condition.
func (d *directCompiler) matcher(macro ast.ComprehensionExpr, condition ast.Expr) counter {
	return d.counter(macro, func() test { return d.test(withoutCall(condition, fnItemHolds)) })
}

func withoutCall(e ast.Expr, function string) ast.Expr {
	if isCall(e, function) {
		return e.AsCall().Args()[0]
	}
	return e
}

// unboxed makes a computed list the range of a loop.
func unboxed(compute computation) operand {
	var list field.Value
	return func(values []field.Value) *field.Value {
		switch result := compute(values).(type) {
		case traits.Lister:
			list = field.Of(nativeOf(result))
		default:
			if list = field.Broken(nil); isMissing(result) {
				list = field.Value{}
			}
		}
		return &list
	}
}

// collect compiles map and filter.
func (d *directCompiler) collect(macro ast.ComprehensionExpr) computation {
	var items []ref.Val
	count := d.counter(macro, func() test {
		step, wanted := macro.LoopStep(), test(func([]field.Value) Outcome { return Yes })
		if args := step.AsCall().Args(); isCall(step, operators.Conditional) {
			step, wanted = args[1], d.test(withoutCall(args[0], fnItemHolds))
		}
		compute := d.value(step.AsCall().Args()[1].AsList().Elements()[0])
		return func(values []field.Value) Outcome {
			outcome := wanted(values)
			if outcome != Yes {
				return outcome
			}
			if items = append(items, compute(values)); types.IsError(items[len(items)-1]) {
				return Unusual
			}
			return Yes
		}
	})
	return func(values []field.Value) ref.Val {
		items = make([]ref.Val, 0, 4)
		if failure := countOf(count(values, Unusual)); types.IsError(failure) {
			return failure
		}
		return types.NewRefValList(Adapter{}, items)
	}
}

// count is a counter whose result is Yes if the counts are good. size is that of the condition, in steps.
func (d *directCompiler) count(l *loop, list operand, condition test, size int) counter {
	l.values, d.spends = make([]field.Value, len(l.fields.All)), true
	// A pass keeps its state here, since a closure for each would be allocated.
	var pass struct {
		values           []field.Value
		steps            int
		counts           [2]int
		decisive, result Outcome
	}
	visit := func() bool {
		outcome := condition(pass.values)
		switch {
		case outcome == Unusual || !d.spend(pass.steps):
			pass.result = Unusual
			return false
		case outcome == Lacking:
			outcome = No
		}
		pass.counts[outcome]++
		return outcome != pass.decisive
	}
	return func(values []field.Value, decisive Outcome) (counts [2]int, result Outcome) {
		items := list(values)
		if items.Absent() {
			return counts, Lacking
		}
		pass.values, pass.steps, pass.counts, pass.decisive, pass.result = values, size, counts, decisive, Yes
		for _, index := range l.outer {
			// An item that lacks a field does not match, but an event that lacks one spoils the whole loop.
			if values[index].Kind == field.KindMissing {
				return counts, Unusual
			}
			pass.steps += len(values[index].Text) / bytesPerStep
		}
		if !d.spend(size*len(items.Text)/bytesPerStep) || !items.EachItem(l.item, l.values, visit) {
			return pass.counts, Unusual
		}
		return pass.counts, pass.result
	}
}

// quantifier compiles exists, all and exists_one, which it tells by the steps that CEL's macros make of them.
func (d *directCompiler) quantifier(macro ast.ComprehensionExpr) test {
	step := macro.LoopStep().AsCall()
	var count counter
	decisive, truth := Unusual, func(counts [2]int) bool { return counts[Yes] == 1 }
	switch function := step.FunctionName(); {
	case function == operators.LogicalOr:
		count, decisive = d.matcher(macro, step.Args()[1]), Yes
	case function == operators.LogicalAnd:
		count, decisive, truth = d.matcher(macro, step.Args()[1]), No, func(counts [2]int) bool { return counts[No] == 0 }
	case function == operators.Conditional && isLiteral(macro.AccuInit()):
		count = d.matcher(macro, step.Args()[0])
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
	l.item.Used = true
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
			if v := list(values); v.Kind == field.KindEncoded || v.Kind == field.KindJSON && v.Text[0] == '[' {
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
	count := d.matcher(macro, step.Args()[0])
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
