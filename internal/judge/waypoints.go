package judge

import (
	"bytes"
	"slices"
	"sort"
	"strings"
)

// waypoints are the states of busy keys, such as a global one, at epochs between
// the base and the lead. Judging such a key again begins at the last one before
// its late facts, and can end at one after them if it arrives in the same state.
// They are a cache, and change no result.
type waypoints struct {
	// byKey has each key's in order of position.
	byKey map[string][]keyState
	// added counts those since the last sweep.
	added int
}

// upTo counts the states that have not read an epoch.
func upTo(states []keyState, epoch int64) int {
	return sort.Search(len(states), func(i int) bool { return states[i].position > epoch })
}

// before is a copy of the key's latest state that has not read an epoch.
func (w *waypoints) before(key string, epoch int64, base *property) keyState {
	states := w.byKey[key]
	if i := upTo(states, epoch) - 1; i >= 0 && states[i].position > base.position {
		return states[i].clone()
	}
	return base.stateOf(key)
}

// after is the key's second state that has read an epoch, or nil. The first may have read nothing since.
func (w *waypoints) after(key string, epoch int64) *keyState {
	states := w.byKey[key]
	if i := upTo(states, epoch) + 1; i < len(states) {
		return &states[i]
	}
	return nil
}

// replace puts new states in place of those between two positions.
func (w *waypoints) replace(key string, from, until int64, with []keyState) {
	states := w.byKey[key]
	if len(states)+len(with) == 0 {
		return
	}
	if w.byKey == nil {
		w.byKey = map[string][]keyState{}
	}
	w.byKey[strings.Clone(key)] = slices.Replace(states, upTo(states, from), upTo(states, until-1), with...)
	w.added += len(with)
}

// sweep drops those that the base has passed, once that is worth a look at every key.
func (w *waypoints) sweep(base int64) {
	if w.added <= len(w.byKey)/2 {
		return
	}
	w.added = 0
	for key, states := range w.byKey {
		passed := upTo(states, base)
		clear(states[:passed])
		w.byKey[key] = states[passed:]
		if passed == len(states) {
			delete(w.byKey, key)
		}
	}
}

// alike says whether two states at one position will go the same way.
func (r *rule) alike(a, b *keyState) bool {
	switch {
	case !a.held() || !b.held():
		return a.held() == b.held()
	case a.begun != b.begun || a.decided != b.decided || a.last != b.last || a.since != b.since || a.due != b.due:
		return false
	case r.program != nil && !bytes.Equal(r.program.Save(nil, &a.measures), r.program.Save(nil, &b.measures)):
		return false
	}
	return !a.begun || a.decided || slices.Equal(r.monitor.Save(nil, &a.state), r.monitor.Save(nil, &b.state))
}
