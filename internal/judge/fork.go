package judge

import (
	"maps"
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/schemas"
)

// Clone is a judge in the same state that goes its own way. It has no watcher, and its first snapshot is a full one.
func (j *Judge) Clone() *Judge {
	var rules []*rule
	for _, p := range j.properties {
		rules = append(rules, p.rule)
	}
	clone := assemble(j.plan, j.options, rules)
	clone.start, clone.failure = j.start, j.failure
	for i := range j.inboxes {
		from, to := &j.inboxes[i], &clone.inboxes[i]
		to.facts, to.frontier, to.firstGlobal = slices.Clone(from.waiting()), from.frontier, from.firstGlobal
	}
	for i, p := range clone.properties {
		if err := p.copy(j.properties[i]); err != nil {
			p.stop(err)
		}
	}
	return clone
}

func (p *property) copy(from *property) error {
	p.span, p.position, p.links = from.span, from.position, nil
	p.halted, p.announced, p.stopped = from.halted, from.announced, from.stopped
	p.partials = partials{epochs: maps.Clone(from.partials.epochs), latest: from.partials.latest}
	if from.links != nil {
		p.links = from.links.Clone()
	}
	for _, s := range from.keys.slots {
		if s.target == 0 {
			continue
		}
		if err := p.copyKey(from, string(from.keys.text(from.keys.keyOf(s)))); err != nil {
			return err
		}
	}
	return nil
}

// erase removes all that is held for a key. No delta records that of one decided for good.
func (p *property) erase(key string) {
	hash := p.keys.hash(key)
	if found := p.keys.find(key, hash); found.target != 0 {
		// Only a new key can fail.
		i, _ := p.obtain(found, key, hash)
		p.drop(i, p.instances.at(i))
	}
}

// copyKey replaces what is held for a key with what another property of the same rule holds.
func (p *property) copyKey(from *property, key string) error {
	p.erase(key)
	found := *from.keys.find(key, from.keys.hash(key))
	if found.target == 0 {
		return nil
	}
	i, err := p.instanceOf(key)
	if err != nil {
		return err
	}
	in := p.instances.at(i)
	if found.final() {
		in.begun, in.decided = true, true
		return p.keep(i, in, never)
	}
	source := from.instances.at(id(found.target))
	in.state, in.last, in.since, in.begun, in.decided = *source.state.Clone(), source.last, source.since, source.begun, source.decided
	if p.program != nil {
		p.setMeasures(i, from.measuresOf(id(found.target)).Clone())
	}
	return p.keep(i, in, from.timers.due(id(found.target)))
}

// Course is what became of one key over some epochs.
type Course struct {
	Decisions []Decision
	// Heard is what a Watcher would have been told of the key.
	Heard []Heard
}

// Decision is a verdict, with its missed deadline if it may be one.
type Decision struct {
	Verdict schemas.Verdict
	Miss    *Miss
}

// Heard is a letter that could meet a deadline late.
type Heard struct {
	Epoch  int64
	Letter uint64
}

// rerun takes a key as another property of the same rule holds it, and judges it
// below a limit with some facts, which it sorts. That leaves the key in the trial,
// from which the caller must erase it.
func (p *property) rerun(from *property, key string, start int64, facts []fact.Fact, limit int64) (course Course, err error) {
	t := p.trial()
	slices.SortStableFunc(facts, fact.ByEpoch)
	t.span, t.position, t.own.facts = p.span, from.position, facts
	t.readers[0].next, t.readers[0].previews = 0, nil
	t.judge.start = start
	t.judge.out.Verdict = func(_ int, v schemas.Verdict) { course.Decisions = append(course.Decisions, Decision{Verdict: v}) }
	t.judge.watcher.Missed = func(_ int, _ *schemas.Verdict, miss *Miss) { course.Decisions[len(course.Decisions)-1].Miss = miss }
	t.judge.watcher.Heard = func(_ int, _ []byte, epoch int64, letter uint64) {
		course.Heard = append(course.Heard, Heard{epoch, letter})
	}
	if err = t.copyKey(from, key); err == nil {
		err = t.advance(limit)
	}
	t.own.facts = nil
	return course, err
}

// trial is where single keys are judged again: a property with no limits and no links, that reads only its own inbox.
func (p *property) trial() *property {
	if p.scratch == nil {
		j := &Judge{options: Options{MaxInstances: maxKeys, MaxBytes: math.MaxInt}, watcher: &Watcher{}}
		t := &property{rule: p.rule, judge: j}
		t.readers = []*reader{newReader(t, &t.own, anyProcess)}
		t.free()
		p.scratch = t
	}
	return p.scratch
}
