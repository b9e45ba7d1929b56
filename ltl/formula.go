// Package ltl is the formula language: linear temporal logic with past
// operators and bounds. Its subpackages decide formulas (tableau), follow them
// along a trace (monitor) and compress what is known of them (infer).
package ltl

// Op is the operator at the root of a formula.
type Op uint8

// The operators. Unary ones keep their operand in Left.
const (
	True Op = iota
	False
	Atom
	Not
	And
	Or
	Implies
	Iff
	Next
	Eventually
	Always
	Until
	WeakUntil
	Release
	Yesterday
	Once
	Historically
	Since
)

// Bound is an inclusive range of epochs, counted from the current one.
type Bound struct {
	Low, High int64
}

// Formula is a syntax tree. It is never changed once built, so it may be shared.
type Formula struct {
	Op          Op
	Name        string // of an Atom: a proposition, or a condition with its braces
	Left, Right *Formula
	Bound       *Bound // nil when the operator is unbounded
}
