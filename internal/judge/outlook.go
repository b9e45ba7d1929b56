package judge

import (
	"math/bits"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/measure"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// maxLives is how many possible instances of one key are followed at once. Each
// silence in which the key may have retired adds one.
const maxLives = 16

// sighting is a fact in an epoch not yet judged. Without one, it is the start of a global instance.
type sighting struct {
	epoch  int64
	letter uint64
	fact   *fact.Fact
}

// outlook follows one key beyond what has been judged. At any time its real
// instance is one of lives, or has been violated, or may be absent.
type outlook struct {
	*lookout
	key   string
	lives []*monitor.Belief
	// absent is the first epoch in which a new instance may have begun, or never.
	absent int64
	// epoch is the next to read, planned the latest such that is on the agenda,
	// and last that of the latest known proposition.
	epoch, planned, last int64
	// reported is the epoch of its latest partial violation, if it has had one.
	reported int64
	// measures is nil for a rule without a program.
	measures *measure.State
	// fresh says that no proposition is known yet, and unmeasured that the real measures may have retired since one.
	fresh, unmeasured bool
	// closed says that nothing more can be found.
	closed bool
}

func (l *lookout) outlookOf(key string) *outlook {
	if o := l.outlooks[key]; o != nil {
		return o
	}
	o := &outlook{lookout: l, key: strings.Clone(key), absent: l.position, epoch: l.position, planned: never, reported: fact.Beginning, fresh: true}
	l.outlooks[o.key] = o
	if l.program != nil {
		o.measures = new(measure.State)
	}
	found := *l.keys.find(key, l.keys.hash(key))
	o.closed = found.final()
	if found.target != 0 && !o.closed {
		o.resume(id(found.target))
	}
	if epoch, ok := l.partials.epochs[key]; ok {
		o.violated(epoch)
	}
	return o
}

func (o *outlook) resume(i id) {
	in := o.instances.at(i)
	// A decided one may retire, but missing facts can always keep it from that.
	// A belief would take a condition's change for what arms a disarmed one.
	o.closed = in.decided || in.state.Disarmed() && o.conditionAtoms != o.guardedAtoms
	o.last, o.fresh = in.last, false
	if o.program != nil {
		*o.measures = o.measuresOf(i).Clone()
	}
	if in.begun && !o.closed {
		o.lives, o.absent = append(o.lives, o.monitor.Assume(&in.state)), never
	}
}

func (o *outlook) violated(epoch int64) {
	o.lives, o.absent, o.reported = nil, never, epoch
	o.closed, o.unmeasured = o.closed || !o.Repeat, o.RetireAfter > 0
}

// search reads on up to the horizon, and reports each epoch by which every possible instance is violated.
func (o *outlook) search(sightings []sighting, report func(schemas.Verdict)) {
	for !o.closed {
		if len(sightings) > 0 {
			o.epoch = min(o.epoch, sightings[0].epoch)
		}
		if o.epoch >= o.horizon {
			return
		}
		count := 0
		for count < len(sightings) && sightings[count].epoch == o.epoch {
			count++
		}
		o.read(sightings[:count], report)
		sightings = sightings[count:]
		o.closed = o.closed || len(o.lives) > maxLives
	}
	o.lives, o.measures, o.epoch = nil, nil, never
}

// read takes all lives through the current epoch.
func (o *outlook) read(sightings []sighting, report func(schemas.Verdict)) {
	epoch := o.epoch
	known, err := o.sight(sightings)
	if err != nil {
		o.closed = true
		return
	}
	if o.program != nil && o.retirement(o.last) < epoch && !o.fresh {
		o.unmeasured = true
	}
	o.fresh = o.fresh && !known.Heard
	unknown, next := o.knowledge(epoch)
	letter, unknownNow, unknownLater := o.blur(known, unknown)
	if unknownNow != unknownLater {
		next = epoch + 1
	}
	if known.Heard && epoch > o.reported {
		o.hear(unknownLater)
	}
	var evidence []monitor.Fact
	hadLives := len(o.lives) > 0
	o.lives = slices.DeleteFunc(o.lives, func(life *monitor.Belief) bool {
		result := life.Step(epoch, letter, unknownNow)
		next = min(next, result.Wake)
		if result.Verdict != monitor.Violated {
			return false
		}
		evidence = result.Evidence
		if life.OverdueSince() > o.last {
			o.mayRetire()
		}
		return true
	})
	o.epoch = min(next, known.Wake)
	if hadLives && len(o.lives) == 0 && o.absent == never {
		report(o.partialVerdict(epoch, evidence, known))
		o.violated(epoch)
	}
}

// sight gives what the known facts make true in the current epoch.
func (o *outlook) sight(sightings []sighting) (known step, err error) {
	known = step{Heard: len(sightings) > 0, Wake: never}
	if o.program == nil {
		for _, s := range sightings {
			known.Letter |= s.letter
		}
		return known, nil
	}
	starts := false
	for _, s := range sightings {
		if s.fact == nil {
			starts = true
		} else {
			o.program.Add(o.measures, s.fact)
		}
	}
	known, err = o.program.Step(o.measures, o.epoch)
	known.Heard = known.Heard || starts
	return known, err
}

// blur says what is sure of the current epoch, and what is unknown in it and in the empty ones after it.
func (o *outlook) blur(known step, unknown uint64) (letter, unknownNow, unknownLater uint64) {
	if o.unmeasured {
		unknown |= o.conditionAtoms
	}
	letter = known.Letter &^ (unknown & o.conditionAtoms)
	unknownNow, unknownLater = unknown&^letter, unknown
	if unknown != 0 {
		// A condition that is not held is taken only with a proposition, which a missing fact may be.
		unknownLater |= o.guardedAtoms
		if !known.Heard {
			unknownNow |= o.guardedAtoms
		}
	}
	return letter, unknownNow, unknownLater
}

// hear allows for a known proposition in the current epoch. With that, the key surely has an instance.
func (o *outlook) hear(unknown uint64) {
	switch {
	case len(o.lives) > 0:
		o.mayRetire()
	case o.absent == never:
		o.lives = append(o.lives, o.monitor.AssumeRepeat(o.epoch))
	}
	if o.absent != never {
		o.lives = append(o.lives, o.monitor.AssumeStart(o.absent, o.epoch, unknown))
	}
	o.absent, o.last = never, o.epoch
}

// mayRetire allows for the instance having retired before the current epoch.
func (o *outlook) mayRetire() {
	if retires := o.retirement(o.last); retires < o.epoch {
		o.absent = min(o.absent, max(retires+1, o.position))
	}
}

func (o *outlook) partialVerdict(epoch int64, evidence []monitor.Fact, known step) schemas.Verdict {
	v := o.verdict(o.key, schemas.Violated, epoch, true)
	o.explain(&v, evidence, o.measures, known)
	for _, m := range o.Measures {
		if o.unmeasured || o.gaps[slices.Index(o.Processes, m.Proposition.Process)] <= epoch {
			delete(v.Values, m.Text)
		}
	}
	return v
}

// atomsOf is the bits of a letter that are unknown while a process is missing.
func (r *rule) atomsOf(process int) (letter uint64) {
	if r.program != nil {
		return r.program.Unknown(process)
	}
	for i, atom := range r.Atoms {
		if atom.Process == process {
			letter |= 1 << i
		}
	}
	return letter
}

// maxGuessed is how many unknown atoms have all their values tried.
const maxGuessed = 6

// canBeSaved says whether the formula plainly holds if some atoms are each always true or always false.
func (r *rule) canBeSaved(atoms uint64) bool {
	if bits.OnesCount64(atoms) > maxGuessed {
		return r.constant(r.Followed, atoms, atoms) == monitor.Satisfied || r.constant(r.Followed, atoms, 0) == monitor.Satisfied
	}
	for values := atoms; r.constant(r.Followed, atoms, values) != monitor.Satisfied; values = (values - 1) & atoms {
		if values == 0 {
			return false
		}
	}
	return true
}

// constant is the value that a formula has in every epoch if the fixed atoms have these values, or Undecided.
func (r *rule) constant(f *ltl.Formula, fixed, values uint64) monitor.Verdict {
	switch bit := r.bit(f.Name); {
	case f.Op == ltl.True, f.Op == ltl.Atom && values&bit != 0:
		return monitor.Satisfied
	case f.Op == ltl.False, f.Op == ltl.Atom && fixed&bit != 0:
		return monitor.Violated
	case f.Op == ltl.Atom:
		return monitor.Undecided
	}
	left, right := r.constant(f.Left, fixed, values), monitor.Undecided
	if f.Right != nil {
		right = r.constant(f.Right, fixed, values)
	}
	// An operator that skips the present may look beyond the start of the trace, or need its left side on the way.
	skips := f.Op == ltl.Yesterday || f.Bound != nil && f.Bound.Low > 0
	switch {
	case f.Op == ltl.Not:
		return -left
	case f.Op == ltl.And:
		return min(left, right)
	case f.Op == ltl.Or:
		return max(left, right)
	case f.Op == ltl.Implies:
		return max(-left, right)
	case f.Op == ltl.Iff:
		return left * right
	case f.Op == ltl.WeakUntil && right != monitor.Violated:
		return max(left, right, monitor.Undecided)
	case f.Op == ltl.WeakUntil:
		return left
	case skips && (f.Op.IsPast() || f.Right != nil):
		return monitor.Undecided
	case f.Right != nil:
		return right
	}
	return left
}
