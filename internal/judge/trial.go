package judge

import (
	"math"
	"slices"
	"sort"
	"strings"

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
		if epoch := r.facts[next].Epoch; epoch > t.position {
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

// waypoints are the states of busy keys, such as a global one, at epochs between
// the base and the lead. From one of them, judging such a key again costs its facts
// since the late one, not all since the base. They are a cache, and change no result.
type waypoints struct {
	byKey map[string][]keyState
	// added counts those since the last sweep.
	added int
}

// before gives the key's latest state that has not read an epoch, and drops the later ones.
func (w *waypoints) before(key string, epoch int64, base *property) keyState {
	states := w.byKey[key]
	states = states[:sort.Search(len(states), func(i int) bool { return states[i].position > epoch })]
	if len(states) == 0 || states[len(states)-1].position <= base.position {
		delete(w.byKey, key)
		return base.stateOf(key)
	}
	w.byKey[key] = states
	return states[len(states)-1].clone()
}

func (w *waypoints) add(key string, s keyState) {
	if w.byKey == nil {
		w.byKey = map[string][]keyState{}
	}
	w.byKey[strings.Clone(key)] = append(w.byKey[key], s)
	w.added++
}

// sweep drops those that the base has passed, once that is worth a look at every key.
func (w *waypoints) sweep(base int64) {
	if w.added <= len(w.byKey)/2 {
		return
	}
	w.added = 0
	for key, states := range w.byKey {
		passed := sort.Search(len(states), func(i int) bool { return states[i].position > base })
		clear(states[:passed])
		w.byKey[key] = states[passed:]
		if passed == len(states) {
			delete(w.byKey, key)
		}
	}
}
