package judge

import (
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/schemas"
)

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

// retrial asks for one key to be judged again, apart from the property that holds it.
type retrial struct {
	key string
	// from is where to begin, and is used up. The facts are the key's from there on, in any order.
	from  keyState
	facts []fact.Fact
	// start is that of the global instances.
	start int64
	// tell is the first epoch whose course is wanted, and limit the first that is not judged.
	tell, limit int64
	// onTheWay, unless it is nil, gets the key's state now and then.
	onTheWay func(keyState)
}

// waypointEvery is the least number of facts between two states that a retrial gives on its way.
const waypointEvery = 32

// rerun gives the course of a retrial, and the state in which it ends.
func (p *property) rerun(r retrial) (course Course, end keyState, err error) {
	t := p.trial()
	slices.SortStableFunc(r.facts, fact.ByEpoch)
	t.span, t.position, t.own.facts = p.span, r.from.position, r.facts
	t.speaks = max(t.speaks, r.tell)
	t.readers[0].next, t.readers[0].previews = 0, nil
	t.judge.start = r.start
	t.judge.out.Verdict = func(_ int, v schemas.Verdict) { course.Decisions = append(course.Decisions, Decision{Verdict: v}) }
	t.judge.watcher.Missed = func(_ int, _ *schemas.Verdict, miss *Miss) { course.Decisions[len(course.Decisions)-1].Miss = miss }
	t.judge.watcher.Heard = func(_ int, _ []byte, epoch int64, letter uint64) {
		if epoch >= r.tell {
			course.Heard = append(course.Heard, Heard{epoch, letter})
		}
	}
	err = t.install(r.key, r.from)
	// Large measures are copied less often, so that the copies take about 8 bytes a fact.
	for next := waypointEvery; err == nil && r.onTheWay != nil && next < len(r.facts); next += max(waypointEvery, t.measureBytes/8) {
		if epoch := r.facts[next].Epoch; t.position < epoch && epoch < r.limit {
			if err = t.advance(epoch); err == nil {
				r.onTheWay(t.stateOf(r.key))
			}
		}
	}
	if err == nil {
		err = t.advance(r.limit)
	}
	if err != nil {
		p.scratch = nil
		return course, end, err
	}
	end, t.own.facts = t.stateOf(r.key), nil
	t.erase(r.key)
	return course, end, nil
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
