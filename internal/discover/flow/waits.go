package flow

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	// tolerance is the share of keys that may break a rule. Above it, a step is taken to be optional.
	tolerance = 0.03
	// maxAlternatives bounds the events joined by "or".
	maxAlternatives = 5
)

// direction is the way in which a rule looks from its trigger.
type direction int64

const (
	ahead direction = 1
	back  direction = -1
)

// wait says that each trigger has one of the goals ahead of it, or behind it.
type wait struct {
	direction direction
	trigger   kind
	goals     []kind
	goalSet   kinds
	deadline  time.Duration
	// delays are sorted.
	delays []delay
}

func (w *wait) median() int64 { return w.delays[len(w.delays)/2].length }

// outcome is how one trace fares.
type outcome struct {
	worst    delay
	answered bool
	// open is the time of the trigger that has been without its goal for longest, if isOpen.
	open   int64
	isOpen bool
	// first is the time of the trigger that is farthest from the log's edge.
	first int64
}

// follow walks against the wait's direction, so that it meets each goal before the triggers that it answers.
func (w *wait) follow(t trace) (o outcome) {
	i, step := len(t.events)-1, -int(w.direction)
	if w.direction == back {
		i = 0
	}
	goal := -1
	for inside := func(i int) bool { return i >= 0 && i < len(t.events) }; inside(i); {
		// Events of one time are simultaneous.
		at, trigger := t.events[i].at, -1
		for ; inside(i) && t.events[i].at == at; i += step {
			if k := t.events[i].kind; k == w.trigger {
				trigger = i
			} else if w.goalSet.has(k) {
				goal = i
			}
		}
		switch {
		case trigger < 0:
			continue
		case goal < 0:
			o.open, o.isOpen = at, true
		case !o.answered || w.length(at, t.events[goal].at) > o.worst.length:
			o.worst, o.answered = delay{w.length(at, t.events[goal].at), max(goal-trigger, trigger-goal)}, true
		}
		o.first = at
	}
	return o
}

func (w *wait) length(from, to int64) int64 { return (to - from) * int64(w.direction) }

// view is the times of the triggers whose goals the logs would show, were there any.
func (f *Flow) view(w *wait) (from, to int64) {
	from, to = math.MinInt64, math.MaxInt64
	for _, goal := range w.goals {
		service := f.types[goal].Service
		// A service that was only quiet at the edge has not been cut off there.
		slack := 8 * (service.Last - service.First) / int64(service.Events)
		first, last := service.Complete(), service.Last
		if first-slack <= f.First {
			first = f.First
		}
		if last+slack >= f.Last {
			last = f.Last
		}
		from, to = max(from, floor(first, f.resolution)), min(to, last)
	}
	if w.direction == ahead {
		// A log that begins as late as its first goal could be expected to has lost nothing.
		if from-int64(w.deadline) <= f.First {
			from = math.MinInt64
		}
		return from, to - int64(w.deadline)
	}
	return from + int64(w.deadline), to
}

// measure sets the delays and the deadline, and says whether the traces support the wait.
func (f *Flow) measure(w *wait, traces []trace) bool {
	outcomes := make([]outcome, len(traces))
	w.delays = nil
	for i, t := range traces {
		if outcomes[i] = w.follow(t); outcomes[i].answered {
			w.delays = append(w.delays, outcomes[i].worst)
		}
	}
	if len(w.delays) < f.support {
		return false
	}
	slices.SortFunc(w.delays, func(a, b delay) int { return cmp.Compare(a.length, b.length) })
	w.deadline = deadlineFor(w.delays, f.resolution)
	// Keys near the edge are left out whether they were answered or not, or the answered ones would count too much.
	from, to := f.view(w)
	judged, lost := 0, 0
	var early []int64
	for i, o := range outcomes {
		if o.isOpen {
			o.first = o.open
		}
		if o.first >= from && o.first <= to {
			if judged++; o.isOpen {
				lost++
				early = w.appendEarly(early, traces[i], o)
			}
		}
	}
	isWhole := !slices.ContainsFunc(outcomes, func(o outcome) bool { return o.isOpen })
	return isWhole || judged >= f.support && float64(lost) <= allowed(judged) && !w.isRace(early, f.resolution)
}

// appendEarly adds by how much an unanswered trace's goal came on the wrong side of its trigger, if it has one.
func (w *wait) appendEarly(early []int64, t trace, o outcome) []int64 {
	i := slices.IndexFunc(t.events, func(e event) bool { return w.goalSet.has(e.kind) })
	if i < 0 || o.answered {
		return early
	}
	return append(early, w.length(t.events[i].at, o.open))
}

// isRace says that the delays run on through zero: the events are independent, or the clocks differ, and one merely tends to be first.
func (w *wait) isRace(early []int64, resolution int64) bool {
	if len(early) < 2 || 500*len(early) < len(w.delays) {
		return false
	}
	slices.Sort(early)
	asNear, _ := slices.BinarySearchFunc(w.delays, early[len(early)/2]+1, func(d delay, length int64) int { return cmp.Compare(d.length, length) })
	return asNear < 10*len(early) || early[len(early)/2] <= resolution
}

// allowed leaves room for chance, which in a small log can double the share.
func allowed(keys int) float64 { return max(tolerance*float64(keys), min(float64(keys)/25, 4)) }

// beyond is the kinds at or after a trace's last trigger, or at or before its first, and that trigger's time.
func beyond(t trace, trigger kind, d direction) (found kinds, at int64) {
	seen := false
	for _, e := range t.events {
		if e.kind == trigger && (d == ahead || !seen) {
			at, seen = e.at, true
		}
	}
	for _, e := range t.events {
		if e.kind != trigger && (e.at-at)*int64(d) >= 0 {
			found.add(e.kind)
		}
	}
	return found, at
}

// waitsOf finds the waits of one trigger that its first few thousand traces support.
func (f *Flow) waitsOf(trigger kind, d direction, among kinds) (waits []*wait) {
	traces, events := f.holders[trigger], 0
	for i, t := range traces {
		if events += len(t.events); i >= 300 && events > 30_000 {
			traces = traces[:i]
			break
		}
	}
	if len(traces) < f.support {
		return nil
	}
	// The keys far from the edge show the alternatives; near it, anything may be missing.
	edge := f.Last
	if d == back {
		edge = f.First
	}
	margin, sets := min(f.life, (f.Last-f.First)/2), map[kinds]int{}
	for _, t := range traces {
		if found, at := beyond(t, trigger, d); (edge-at)*int64(d) >= margin {
			sets[found]++
		}
	}
	for goal := range kind(len(f.types)) {
		if goal == trigger || !among.has(goal) {
			continue
		}
		w := &wait{direction: d, trigger: trigger}
		if f.gatherGoals(w, goal, sets, among) && !slices.ContainsFunc(waits, func(other *wait) bool { return other.goalSet == w.goalSet }) &&
			f.measure(w, traces) && f.isOrdered(w) {
			waits = append(waits, w)
		}
	}
	return waits
}

// isOrdered refuses one of the two directions between events that nearly always share their time.
func (f *Flow) isOrdered(w *wait) bool {
	return w.delays[len(w.delays)*9/10].length > 0 || (f.place[w.goals[0]]-f.place[w.trigger])*int(w.direction) > 0
}

// gatherGoals begins with one goal, and adds the events that come in its place: often without it, and seldom with it.
// It says whether they are worth measuring.
func (f *Flow) gatherGoals(w *wait, goal kind, sets map[kinds]int, among kinds) bool {
	for {
		w.goals = append(w.goals, goal)
		w.goalSet.add(goal)
		var met, unmet float64
		var withGoal, withoutGoal [maxKinds]float64
		for set, count := range sets {
			total, counts := &unmet, &withoutGoal
			if slices.ContainsFunc(w.goals, set.has) {
				total, counts = &met, &withGoal
			}
			*total += float64(count)
			for k := range kind(len(f.types)) {
				if set.has(k) {
					counts[k] += float64(count)
				}
			}
		}
		if met < (met+unmet)/float64(maxAlternatives+1) {
			return false
		}
		best := 0.0
		for k := range kind(len(f.types)) {
			// What seldom leads to the trigger is no way there, but a fault: a parcel sent after a cancellation.
			if w.direction == back && 4*withoutGoal[k]/(met+unmet)*float64(len(f.holders[w.trigger])) < float64(len(f.holders[k])) {
				continue
			}
			overlap := withGoal[k] / met / (withoutGoal[k] / unmet)
			if score := withoutGoal[k] * math.Pow(1-overlap, 4); among.has(k) && withoutGoal[k] >= max(2, unmet/20) && overlap < 0.3 &&
				(score > best || score == best && (f.place[k]-f.place[goal])*int(w.direction) < 0) {
				best, goal = score, k
			}
		}
		if best == 0 || len(w.goals) == maxAlternatives || f.Outlined {
			return met > unmet
		}
	}
}

// withoutImplied drops each wait that a chain of the others leads to as well, the longest first.
func withoutImplied(waits []*wait) []*wait {
	slices.SortStableFunc(waits, func(a, b *wait) int { return cmp.Or(cmp.Compare(a.median(), b.median()), len(a.goals)-len(b.goals)) })
	for i := len(waits) - 1; i >= 0; i-- {
		w := waits[i]
		leads := w.goalSet
		for grew := true; grew && !leads.has(w.trigger); {
			grew = false
			for _, other := range waits {
				if other != w && !leads.has(other.trigger) && !slices.ContainsFunc(other.goals, func(k kind) bool { return !leads.has(k) }) {
					leads.add(other.trigger)
					grew = true
				}
			}
		}
		if leads.has(w.trigger) {
			waits = slices.Delete(waits, i, i+1)
		}
	}
	return waits
}

// waits finds all those between some kinds that all the traces support and no others imply.
func (f *Flow) waits(d direction, among kinds) []*wait {
	var all []*wait
	for trigger := range kind(len(f.types)) {
		if among.has(trigger) {
			all = append(all, f.waitsOf(trigger, d, among)...)
		}
	}
	holds := map[*wait]bool{}
	// One that fails on all the traces may have hidden others.
	for {
		kept, before := withoutImplied(slices.Clone(all)), len(all)
		for _, w := range kept {
			if holds[w] = holds[w] || f.measure(w, f.holders[w.trigger]); !holds[w] {
				all = slices.DeleteFunc(all, func(other *wait) bool { return other == w })
			}
		}
		if len(all) == before {
			return kept
		}
	}
}
