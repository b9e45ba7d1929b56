package tableau

import "slices"

// maxTrail bounds the formulas on the path being searched, each of which may
// hold a few stack frames.
const maxTrail = MemoryBudget / 1024

// A label's status is its place on the path if it is not negative.
const (
	feasible = -1 - iota
	infeasible
)

// loop is a set of labels on the path that all reach each other.
type loop struct {
	first int
	// entry is what the branch into the first label postponed.
	entry []id
	// starved is what every branch inside postpones; it counts once closed is set.
	starved []id
	closed  bool
}

// searcher is Reynolds's tableau with equal labels shared, which turns his
// tree into a graph. A branch back to a label on the path closes a loop. LOOP
// ticks it if no eventuality is postponed all the way round. Otherwise PRUNE
// applies: going round again fulfils nothing new, so the branch is not
// followed, but what it fulfilled is credited to every loop through those
// labels. This is Couvreur's emptiness check, and expands each label once.
type searcher struct {
	expander
	status map[string]int
	path   []string
	loops  []loop
}

// feasible reports whether some infinite trace meets every formula of label.
func (s *searcher) feasible(label []id) (found bool) {
	defer func() {
		for _, key := range s.path {
			if found {
				s.status[key] = feasible
			} else {
				delete(s.status, key)
			}
		}
		s.path, s.loops = s.path[:0], s.loops[:0]
		s.reset()
	}()
	return s.follow(branch{later: label})
}

func (s *searcher) follow(b branch) bool {
	if len(b.later) == 0 {
		return true
	}
	s.key = appendIDs(s.key[:0], b.later)
	switch place, seen := s.status[string(s.key)]; {
	case seen && place < 0:
		return place == feasible
	case seen:
		return s.closeLoop(place, b.postponed)
	case len(s.trail) > maxTrail || len(s.status) > 2*maxRemembered:
		panic(exhausted{ErrMemory})
	}
	key, place := string(s.key), len(s.path)
	s.status[key] = place
	s.path = append(s.path, key)
	s.loops = append(s.loops, loop{first: place, entry: b.postponed})
	if s.expand(b.later, false, func(_ *expansion, b branch) bool { return s.follow(b) }) {
		return true
	}
	if last := len(s.loops) - 1; s.loops[last].first == place {
		for _, key := range s.path[place:] {
			s.status[key] = infeasible
		}
		s.path, s.loops = s.path[:place], s.loops[:last]
	}
	return false
}

// closeLoop merges the loops from place on, and reports whether LOOP ticks the result.
func (s *searcher) closeLoop(place int, postponed []id) bool {
	starved := slices.Clone(postponed)
	keepOnly := func(others []id) {
		starved = slices.DeleteFunc(starved, func(f id) bool {
			_, found := slices.BinarySearch(others, f)
			return !found
		})
	}
	for {
		last := &s.loops[len(s.loops)-1]
		if last.closed {
			keepOnly(last.starved)
		}
		if last.first <= place {
			last.starved, last.closed = starved, true
			return len(starved) == 0
		}
		keepOnly(last.entry)
		s.loops = s.loops[:len(s.loops)-1]
	}
}
