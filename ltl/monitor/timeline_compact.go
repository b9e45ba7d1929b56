package monitor

import (
	"cmp"
	"slices"
)

// roomy is the size at which a sheet of some size is compacted next. Doubling
// makes the cost constant for each run.
func (t *timeline) roomy(size int) int { return 2*size + 8*len(t.nodes) }

// compact folds the epochs whose bounded windows have all closed into the
// residual. What is undecided there waits for an unbounded until, and without
// this a rule such as G(a -> F[0,5] b & F c) would remember every a until c came.
func (t *timeline) compact(sh *sheet, now int64) error {
	if sh.anchor <= now {
		u := unfolding{timeline: t, workspace: newWorkspace(), sheet: sh, now: now, done: map[ref][]piece{}}
		residual, err := u.export(u.substitute(sh.residual, func(r ref) bdd { return valueAt(u.unfold(r), t.position(sh, r)) }))
		if err != nil {
			return err
		}
		sh.residual, sh.anchor = residual, now+1
		for i := range t.keep {
			t.keep[i] = t.position(sh, ref(i<<1))
		}
		for i, n := range slices.Backward(t.nodes) {
			for _, operand := range []ref{n.left, n.right} {
				t.keep[operand.node()] = min(t.keep[operand.node()], shift(t.keep[i], n.low))
			}
			if n.future && sh.signals[i].open < t.keep[i] {
				sh.signals[i].abandon(t.keep[i])
			}
		}
		t.trim(sh, now)
	}
	sh.crowded = t.roomy(sh.size())
	return nil
}

// piece is a run whose value is a function of the untils at the new anchor.
type piece struct {
	from  int64
	value bdd
}

// pieceAt is the index of the piece that holds epoch. The first starts at always.
func pieceAt(pieces []piece, epoch int64) int {
	i, exact := slices.BinarySearchFunc(pieces, epoch, func(p piece, epoch int64) int { return cmp.Compare(p.from, epoch) })
	if exact {
		return i
	}
	return i - 1
}

func valueAt(pieces []piece, epoch int64) bdd { return pieces[pieceAt(pieces, epoch)].value }

type unfolding struct {
	*timeline
	*workspace
	sheet *sheet
	now   int64
	done  map[ref][]piece
}

// unfold gives r in all epochs before its new anchor. A ref and its negation
// are separate variables, which keeps the result three-valued.
func (u *unfolding) unfold(r ref) []piece {
	if pieces, ok := u.done[r]; ok {
		return pieces
	}
	n, signal := &u.nodes[r.node()], u.sheet.of(r)
	var pieces []piece
	for i, run := range signal.runs()[:signal.find(shift(signal.open, -1))+1] {
		pieces = append(pieces, piece{signal.span(i).from, constant(r.sign(run.value) == Satisfied)})
	}
	if open := (span{signal.open, u.now - n.ahead}); n.future && open.from <= open.to {
		pieces = append(pieces, u.combine(r, open)...)
	}
	pieces = slices.CompactFunc(pieces, func(a, b piece) bool { return a.value == b.value })
	u.done[r] = pieces
	return pieces
}

// combine computes r in some epochs from its operands.
func (u *unfolding) combine(r ref, epochs span) []piece {
	n := &u.nodes[r.node()]
	// A negation goes down to the operands, by De Morgan's laws.
	left := u.unfold(n.left.negatedIf(r.negated()))
	right := u.unfold(n.right.negatedIf(r.negated()))
	all, either := u.and, u.or
	if r.negated() {
		all, either = either, all
	}
	pieces := []piece{{from: epochs.from}}
	for _, p := range slices.Concat(left, right) {
		for _, from := range []int64{shift(p.from, -n.low), shift(p.from, -n.high)} {
			if epochs.from < from && from <= epochs.to {
				pieces = append(pieces, piece{from: from})
			}
		}
	}
	slices.SortFunc(pieces, func(a, b piece) int { return cmp.Compare(a.from, b.from) })
	pieces = slices.Compact(pieces)
	switch n.kind {
	case andNode:
		for i, p := range pieces {
			pieces[i].value = all(valueAt(left, p.from), valueAt(right, p.from))
		}
	case untilNode:
		later := u.variable(r)
		for i, p := range slices.Backward(pieces) {
			later = either(valueAt(right, p.from), all(valueAt(left, p.from), later))
			pieces[i].value = later
		}
	default:
		// Few of the values in a window differ, so it is enough to know where each was last.
		lastSeen, entered := map[bdd]int{}, 0
		for i, p := range pieces {
			for end := pieceAt(right, shift(p.from, n.high)); entered <= end; entered++ {
				lastSeen[right[entered].value] = entered
			}
			start := pieceAt(right, shift(p.from, n.low))
			pieces[i].value = constant(r.negated())
			for value, at := range lastSeen {
				if at >= start {
					pieces[i].value = either(pieces[i].value, value)
				}
			}
		}
	}
	return pieces
}
