package judge

import (
	"ringwatch/internal/fact"
	"ringwatch/internal/judge/measure"
	"ringwatch/schemas"
)

// Pending lists the open instances, as inconclusive in the last epoch judged. A
// keyed instance that is back in its starting state is not held, and so not listed.
func (j *Judge) Pending(emit Emit) {
	for _, p := range j.properties {
		p.pending(func(_ string, v schemas.Verdict) { emit(p.index, v) })
	}
}

// Open is Pending, with each instance's running deadline: the epoch in which it
// is violated if nothing more happens. That is math.MaxInt64 if silence is harmless.
func (j *Judge) Open(emit func(property int, v schemas.Verdict, deadline int64)) {
	for _, p := range j.properties {
		p.pending(func(key string, v schemas.Verdict) { emit(p.index, v, p.deadline(key)) })
	}
}

func (p *property) pending(emit func(key string, v schemas.Verdict)) {
	if p.restingGlobally() {
		emit("", p.verdict("", schemas.Inconclusive, p.position-1, false))
	}
	for i, in := range p.instances.all {
		if !in.open {
			continue
		}
		key := string(p.keys.text(in.key))
		emit(key, p.inconclusive(key, in, p.measuresOf(i), p.position-1))
	}
}

func (p *property) inconclusive(key string, in *instance, measures *measure.State, epoch int64) schemas.Verdict {
	v := p.verdict(key, schemas.Inconclusive, epoch, false)
	if in.begun {
		p.explain(&v, p.monitor.Open(&in.state), measures, step{})
	}
	return v
}

func (p *property) deadline(key string) int64 {
	if found := p.keys.find(key, p.keys.hash(key)); found.target == 0 || p.timers.due(id(found.target)) == never {
		return never
	}
	// A rule that proves too hard on the way has no deadline to show.
	run, _, _ := p.rerun(retrial{key: key, from: p.stateOf(key), start: p.judge.start, tell: p.position, limit: never})
	if len(run.Decisions) == 0 || run.Decisions[0].Verdict.Verdict != schemas.Violated {
		return never
	}
	return run.Decisions[0].Verdict.Epoch
}

// Instances is how many instances of a property Pending would list.
func (j *Judge) Instances(index int) int {
	switch p := j.property(index); {
	case p == nil:
		return 0
	case p.restingGlobally():
		return 1
	default:
		return p.open
	}
}

// Held is how many keys count towards Options.MaxInstances.
func (j *Judge) Held() int { return j.held }

// HeldBy is a property's share of Held: its open instances, and the keys that it has decided.
func (j *Judge) HeldBy(index int) int {
	if p := j.property(index); p != nil {
		return p.held
	}
	return 0
}

// OpenSince is the epoch of the earliest proposition that a key's open instance is still about, or fact.Beginning.
func (j *Judge) OpenSince(index int, key string) int64 {
	p := j.property(index)
	if p == nil {
		return fact.Beginning
	}
	if found := p.keys.find(key, p.keys.hash(key)); found.target != 0 && !found.final() {
		if in := p.instances.at(id(found.target)); in.open && in.begun {
			if facts := p.monitor.Open(&in.state); len(facts) > 0 {
				return facts[0].Epoch
			}
		}
	}
	return fact.Beginning
}

// Standing says whether a key has an open instance, and whether it has had its
// verdict: it is decided, or waits to be repeated. A global rule's key is empty.
func (j *Judge) Standing(index int, key string) (open, reported bool) {
	p := j.property(index)
	if p == nil {
		return false, false
	}
	switch found := p.keys.find(key, p.keys.hash(key)); {
	case found.final():
		return false, true
	case found.target == 0:
		return p.restingGlobally(), false
	default:
		in := p.instances.at(id(found.target))
		return in.open, in.decided || in.state.Disarmed()
	}
}
