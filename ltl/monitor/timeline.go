package monitor

import (
	"fmt"
	"slices"
)

const (
	// maxRuns, 256 MB of them, is the most that one trace's timeline may hold.
	maxRuns = 1 << 24
	// maxEpoch leaves room for maxReach on either side.
	maxEpoch = 1 << 62
)

// timeline evaluates any formula in three-valued logic. It keeps a signal for
// each node, and passes on only the stretches that an epoch newly decides.
type timeline struct {
	*graph
	root ref
	// obligation is the residual of a trace just begun, and fresh its sheet at epoch 0.
	obligation diagram
	fresh      *sheet
	// changes are those of the latest step, by node. Keep is scratch.
	changes [][]change
	keep    []int64
}

// sheet is a trace's timeline.
type sheet struct {
	signals []signal
	// residual is the formula's value, as a monotone function of refs. Each is
	// taken at anchor less its node's reach ahead.
	residual diagram
	anchor   int64
	// crowded is the number of runs at which the sheet is next compacted.
	crowded int
}

func (sh *sheet) clone() *sheet {
	if sh == nil {
		return nil
	}
	clone := *sh
	clone.signals = slices.Clone(sh.signals)
	// One allocation, with room for each signal to grow a little.
	room := make([]run, 0, sh.size()+2*len(sh.signals))
	for i := range clone.signals {
		runs := sh.signals[i].runs()
		clone.signals[i].all, clone.signals[i].head = append(room[:0:len(runs)+2], runs...), 0
		room = room[len(runs)+2 : len(runs)+2]
	}
	return &clone
}

func (sh *sheet) size() int {
	size := 0
	for i := range sh.signals {
		size += len(sh.signals[i].runs())
	}
	return size
}

func (sh *sheet) of(r ref) *signal { return &sh.signals[r.node()] }

func newTimeline(g *graph, root ref) *timeline {
	t := &timeline{graph: g, root: root, obligation: literal(root)}
	t.changes, t.keep = make([][]change, len(g.nodes)), make([]int64, len(g.nodes))
	t.fresh = t.newSheet(0, 0)
	return t
}

// newSheet is that of a trace that begins at some epoch from earliest to
// latest, with the formula taken at latest.
func (t *timeline) newSheet(earliest, latest int64) *sheet {
	sh := &sheet{signals: make([]signal, len(t.nodes)), crowded: t.roomy(0)}
	t.oblige(sh, latest)
	for i, n := range t.nodes {
		sh.signals[i] = signal{all: []run{{earliest, Violated}, {earliest, Undecided}}, open: earliest}
		t.changes[i] = t.changes[i][:0]
		switch {
		case n.kind == truthNode:
			t.decide(sh, i, span{latest, Never}, Satisfied)
		case n.high < 0:
			t.decide(sh, i, span{earliest, shift(earliest, -n.high-1)}, Violated)
		}
		t.propagate(sh, i)
	}
	return sh
}

func (t *timeline) oblige(sh *sheet, epoch int64) {
	sh.residual, sh.anchor = t.obligation, shift(epoch, t.nodes[t.root.node()].ahead)
}

func (t *timeline) position(sh *sheet, r ref) int64 {
	return shift(sh.anchor, -t.nodes[r.node()].ahead)
}

func (t *timeline) anchored(sh *sheet, r ref) Verdict {
	return r.sign(sh.of(r).at(t.position(sh, r)))
}

func (t *timeline) begin(s *State, epoch int64) {
	sh := t.fresh.clone()
	for i := range sh.signals {
		signal := &sh.signals[i]
		signal.open = shift(signal.open, epoch)
		for j := range signal.all {
			signal.all[j].from = shift(signal.all[j].from, epoch)
		}
	}
	t.oblige(sh, epoch)
	s.overflow().sheet = sh
}

func (t *timeline) stepInto(result *Result, s *State, epoch int64, letter uint64) (err error) {
	*result, err = t.step(s, epoch, letter)
	return err
}

func (t *timeline) step(s *State, epoch int64, letter uint64) (Result, error) {
	if err := t.catchUp(s, epoch); err != nil {
		return Result{}, err
	}
	result, err := t.read(s, epoch, input{letter: letter}, 0)
	if sh := s.more.sheet; err == nil && letter != 0 && result.Verdict == Undecided && sh.size() > sh.crowded {
		err = t.compact(sh, epoch)
	}
	return result, err
}

// read is step for any input. The skipped epochs had the unknown propositions of before.
func (t *timeline) read(s *State, epoch int64, in input, before uint64) (Result, error) {
	if epoch > maxEpoch || epoch < -maxEpoch {
		return Result{}, fmt.Errorf("epoch %d is too far from zero: this formula allows %d either way", epoch, int64(maxEpoch))
	}
	sh := s.more.sheet
	// The changes of this epoch alone tell how long silence may be skipped.
	skipped := span{s.epoch + 1, epoch - 1}
	if skipped.from <= skipped.to {
		t.pass(sh, skipped, input{unknown: before})
	}
	t.pass(sh, span{epoch, epoch}, in)
	if verdict := t.verdict(sh); verdict != Undecided && !s.disarmed {
		return Result{Verdict: verdict, Evidence: t.evidence(sh, epoch, verdict)}, nil
	}
	result := Result{Wake: epoch + 1}
	if in.letter == 0 {
		result.Wake = shift(epoch+1, t.steadyFor(sh))
	}
	t.trim(sh, epoch)
	if sh.size() > maxRuns {
		return result, fmt.Errorf("%w: one instance remembers more than %d changes; use shorter bounds, a longer epoch or a key", ErrTooHard, maxRuns)
	}
	return result, nil
}

func (t *timeline) verdict(sh *sheet) Verdict {
	switch {
	case !sh.residual.holds(func(r ref) bool { return t.anchored(sh, r) != Violated }):
		return Violated
	case sh.residual.holds(func(r ref) bool { return t.anchored(sh, r) == Satisfied }):
		return Satisfied
	}
	return Undecided
}

func (t *timeline) pass(sh *sheet, epochs span, in input) {
	for i := range t.nodes {
		t.changes[i] = t.changes[i][:0]
		switch n := &t.nodes[i]; {
		case n.kind != atomNode:
			t.propagate(sh, i)
		case in.letter&n.atoms != 0:
			t.decide(sh, i, epochs, Satisfied)
		case in.unknown&n.atoms == 0:
			t.decide(sh, i, epochs, Violated)
		}
	}
}

func (t *timeline) decide(sh *sheet, i int, epochs span, value Verdict) {
	t.changes[i] = sh.signals[i].decide(t.changes[i], epochs, value)
}

// propagate decides all of node i that follows from the changes of its operands.
func (t *timeline) propagate(sh *sheet, i int) {
	n := &t.nodes[i]
	if n.kind < andNode {
		return
	}
	for _, c := range t.changes[n.right.node()] {
		t.react(sh, i, c.span, n.right.sign(c.value), n.left, true)
	}
	if n.kind != windowNode {
		for _, c := range t.changes[n.left.node()] {
			t.react(sh, i, c.span, n.left.sign(c.value), n.right, false)
		}
	}
}

// react takes in that one operand of node i has a value in some epochs.
func (t *timeline) react(sh *sheet, i int, epochs span, value Verdict, other ref, isRight bool) {
	switch n := &t.nodes[i]; {
	case n.kind == windowNode && value == Satisfied:
		t.decide(sh, i, span{shift(epochs.from, -n.high), shift(epochs.to, -n.low)}, value)
	case n.kind == windowNode:
		whole, _ := sh.of(n.right).around(epochs.from, n.right.sign(value))
		t.decide(sh, i, span{shift(whole.from, -n.low), shift(whole.to, -n.high)}, value)
	case n.kind == andNode && value == Violated:
		t.decide(sh, i, epochs, value)
	case n.kind == andNode:
		t.agree(sh, i, epochs, value, other)
	case value == Satisfied && isRight:
		t.settle(sh, i, epochs, value)
	case value == Satisfied:
		t.bridge(sh, i, epochs, value)
	default:
		t.agree(sh, i, epochs, value, other)
		if isRight {
			t.bridge(sh, i, epochs, value)
		}
	}
}

// agree settles node i wherever in those epochs its other operand has the value too.
func (t *timeline) agree(sh *sheet, i int, epochs span, value Verdict, other ref) {
	for epochs.from = max(epochs.from, sh.signals[i].open); epochs.from != Never; {
		both, ok := sh.of(other).first(epochs, other.sign(value))
		if !ok {
			return
		}
		t.settle(sh, i, both, value)
		epochs.from = shift(both.to, 1)
	}
}

// settle decides node i in some epochs. An until passes its value on to the
// epochs before, and a since to those after, for as long as its left operand
// holds (if it is true) or its right one fails (if it is false).
func (t *timeline) settle(sh *sheet, i int, epochs span, value Verdict) {
	n := &t.nodes[i]
	carrier := n.right
	if value == Satisfied {
		carrier = n.left
	}
	switch n.kind {
	case untilNode:
		if carried, ok := sh.of(carrier).around(shift(epochs.from, -1), carrier.sign(value)); ok {
			epochs.from = carried.from
		}
	case sinceNode:
		if carried, ok := sh.of(carrier).around(shift(epochs.to, 1), carrier.sign(value)); ok {
			epochs.to = carried.to
		}
	}
	t.decide(sh, i, epochs, value)
}

// bridge takes in that some epochs now pass a value on, in the sense of settle.
func (t *timeline) bridge(sh *sheet, i int, epochs span, value Verdict) {
	source, ok := epochs, true
	switch self := &sh.signals[i]; {
	case t.nodes[i].kind == sinceNode:
		source, ok = self.first(span{shift(epochs.from, -1), shift(epochs.to, -1)}, value)
	case epochs.to != Never || value == Satisfied:
		source, ok = self.last(span{shift(epochs.from, 1), shift(epochs.to, 1)}, value)
	}
	if ok {
		t.settle(sh, i, source, value)
	}
}

// trim forgets the epochs that nothing undecided depends on.
func (t *timeline) trim(sh *sheet, now int64) {
	for i := range t.keep {
		t.keep[i] = min(now+1, sh.signals[i].open)
	}
	for _, c := range sh.residual.choices {
		t.keep[c.variable.node()] = min(t.keep[c.variable.node()], t.position(sh, c.variable))
	}
	for i := len(t.nodes) - 1; i > 0; i-- {
		n, signal := &t.nodes[i], &sh.signals[i]
		needed := shift(signal.open, n.low)
		t.keep[n.left.node()], t.keep[n.right.node()] = min(t.keep[n.left.node()], needed), min(t.keep[n.right.node()], needed)
		count := signal.find(shift(t.keep[i], -1))
		if n.kind == atomNode {
			// The last true run, a false one and the unread rest stay, as evidence.
			count = min(count, len(signal.runs())-3)
		}
		if count > 0 {
			signal.forget(count)
		}
	}
}

func (t *timeline) disarm(s *State) error {
	s.more.sheet.residual = diagram{root: yes}
	return nil
}

func (t *timeline) arm(s *State, epoch int64) error {
	err := t.catchUp(s, epoch)
	t.oblige(s.more.sheet, epoch)
	return err
}

func (t *timeline) save(dst []int64, s *State) []int64 {
	sh := s.more.sheet
	dst = append(sh.residual.save(dst), sh.anchor-s.epoch, int64(sh.crowded))
	for i := range sh.signals {
		dst = append(dst, int64(len(sh.signals[i].runs())))
		before := s.epoch
		for _, r := range sh.signals[i].runs() {
			dst, before = append(dst, r.from-before, int64(r.value)), r.from
		}
	}
	return dst
}

func (t *timeline) load(s *State, r *reader) error {
	sh := &sheet{signals: make([]signal, len(t.nodes)), residual: loadDiagram(r, t.graph)}
	sh.anchor, sh.crowded = s.epoch+r.word(), int(r.within(0, 4*maxRuns))
	for i := range sh.signals {
		runs, before := make([]run, r.count()), run{s.epoch, Undecided}
		for j := range runs {
			runs[j] = run{before.from + r.word(), Verdict(r.within(int64(Violated), int64(Satisfied)))}
			ordered := j == 0 || runs[j].from > before.from || j == 1 && runs[j].from == before.from
			r.failed = r.failed || !ordered || runs[j].value == before.value || runs[j].from == always || runs[j].from == Never
			before = runs[j]
		}
		if r.failed || len(runs) == 0 {
			return errDamaged
		}
		sh.signals[i] = signal{all: runs, open: always}
		sh.signals[i].reopen()
	}
	s.overflow().sheet = sh
	return nil
}
