// Package monitor follows a formula along a trace and says when it is decided.
//
// [New] compiles a formula once. Each trace, such as the life of one order, has
// a small [State], and [Monitor.Step] moves it on by one epoch. Epochs in which
// nothing can change are never visited, so the cost follows the events and not
// the length of a bound.
//
// # Words
//
//   - A letter is the set of propositions that are true in an epoch, one bit each.
//     An epoch whose letter is zero is empty, and a run of them is silence.
//   - A state is idle when it holds nothing that a new one does not, so that it
//     may be thrown away.
//   - A state is steady for as long as silence changes nothing that a caller
//     could notice. [Result.Wake] is no later than the epoch in which that ends.
//   - A residual is what the rest of the trace must satisfy.
//   - Evidence is the true propositions that a verdict rests on.
//   - A [Belief] follows a trace of which some propositions are unknown.
//
// # Three engines
//
// New first lowers the formula to a graph (graph.go) of five operators: atom,
// and, window, until and since, each of which may be negated. Then it picks an
// engine, whose files bear its name. [Monitor.String] prints what it built.
//
//	no bounds                              automaton  exact: the earliest verdict possible
//	G(trigger -> one thing owed), bounded  circuit    the verdicts of three-valued logic
//	any other bounded formula              timeline   the same verdicts
//
// Three-valued logic takes the propositions of unread epochs as unknown, and
// decides when the formula's value no longer is. Below, paid@3 says that paid is
// true in epoch 3.
//
// # The automaton
//
// Take G(cancelled -> G !shipped). A state of the automaton, called a place, is a
// residual. Reading a letter rewrites it, which is known as progression:
//
//	start        G(cancelled -> G !shipped)
//	cancelled@3  G(cancelled -> G !shipped) & G !shipped
//	shipped@9    false: violated
//
// Residuals are kept as decision diagrams (diagram.go), so equal ones are one
// place. Progression alone can miss that a residual has become impossible, so
// the tableau is asked once about each new place. Places and the edges between
// them are made when a trace first needs them, and cached; after that a step is
// a look-up. A past operator adds one bit of memory to the place.
//
// # The circuit
//
// Take G(paid -> F[0,5] shipped). Instead of looking ahead, the circuit asks in
// each epoch whether the rule fails now, which depends on the past alone:
//
//	1: paid
//	2: shipped
//	3: waiting[0,5] from 1 for 2
//	4: overdue 3
//	alarm: 4
//
// Gate 3 has a queue of marks, the epochs in which it was triggered. On paid@3 it
// takes a mark, and the step asks to be woken in epoch 8. On paid@4 it takes
// none, since whatever meets the first deadline meets the second. On shipped it
// drops its mark and the state is idle. Otherwise gate 4 holds in epoch 8, and
// the mark is the evidence.
//
// This very shape is so common that circuit_response.go has a short cut for it:
// two bit tables in place of the pass over the gates. It leaves a state just as
// the circuit would.
//
// # The timeline
//
// Take G(paid -> F[0,2] refunded | F[0,5] shipped). No one timer will do, since
// either future may come true. The timeline keeps a signal for each node of the
// graph: its value, true, false or unknown (?), in every epoch, stored as runs.
// After paid@3 and silence up to epoch 6:
//
//	epoch            2  3  4  5  6  7
//	paid             f  t  f  f  f  ?
//	F[0,2] refunded  f  f  f  ?  ?  ?
//	F[0,5] shipped   ?  ?  ?  ?  ?  ?
//	paid -> ...      t  ?  t  t  t  ?
//
// A step decides the atoms of its epoch, and passes each newly decided stretch up
// to the nodes that read it. In epoch 8, F[0,5] shipped turns false at 3, then so
// does the implication, and then the G. Runs that nothing unknown depends on are
// forgotten.
//
// That is slow, but most orders live alike: only the gaps between their events
// differ, and only whether a gap is above or below certain sums of bounds matters
// (timeline_region.go). So the signals are folded into a location, which many
// states share, and a few clocks, here the epoch of paid (timeline_fold.go). Steps
// between locations are cached, each with the gaps for which it holds
// (timeline_cache.go). A state with too many events to fold keeps its signals.
//
// # Unknown propositions
//
// Each engine has a believer. The automaton's keeps the set of places that the
// trace may be in, and finds a violation when none is left. The circuit's has a
// sure and a possible copy of each gate. The timeline's leaves those
// propositions unknown for good.
package monitor
