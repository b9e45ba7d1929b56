package judge

import (
	"cmp"
	"container/heap"
	"maps"
	"slices"
	"sort"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/schemas"
)

const (
	// stalledAfter is for how many calls of Partial a frontier stands still before it is looked past.
	stalledAfter = 4
	// workPerCall is how many facts and timers each call of Partial earns towards starting over.
	workPerCall = 1 << 14
)

// partials remembers what Partial has reported, until judging passes it: by
// then the final violation is out.
type partials struct {
	epochs  map[string]int64
	latest  int64
	changed bool
}

func (r *partials) add(key string, epoch int64) {
	if r.epochs == nil {
		r.epochs, r.latest = map[string]int64{}, epoch
	}
	r.epochs[key], r.latest, r.changed = epoch, max(r.latest, epoch), true
}

func (p *property) expirePartials() {
	if p.partials.epochs != nil && p.partials.latest < p.position {
		p.partials = partials{changed: true}
	}
	if p.lookout != nil && p.lookout.horizon <= p.position && p.lookout.position != p.position {
		p.lookout = nil
	}
}

// Partial reports, each once, the violations that are certain from the facts
// below the frontiers, whatever lies beyond them. A final violation of the same
// property and key follows, in that epoch or an earlier one.
//
// It is meant to be called at a steady pace while some frontier stalls. It then
// goes on from where it was, so the cost follows the facts and deadlines that are
// new. Once a stalled frontier moves it must start over, and puts that off for
// one call for every workPerCall facts that wait.
func (j *Judge) Partial(emit Emit) { j.PartialExcept(nil, emit) }

// PartialExcept is Partial, but leaves out the keys for which doubted is true
// until the next Revise.
func (j *Judge) PartialExcept(doubted func(property int, key string) bool, emit Emit) {
	if j.failure != nil {
		return
	}
	for _, p := range j.properties {
		if !p.halted && p.updateLookout() {
			p.lookout.report(doubted, emit)
		}
	}
}

// lookout is how far Partial has looked beyond a property's position. What it has
// found holds while the property, and each frontier that it has passed, stand still.
type lookout struct {
	*property
	position int64
	// horizon is the first epoch that it has not looked at.
	horizon int64
	// gaps has, for each of the rule's processes, the epoch from which its facts are unknown, or never.
	gaps []int64
	// blind is the epoch from which a key without an instance cannot be violated for certain, or never.
	blind    int64
	outlooks map[string]*outlook
	agenda   agenda
	stale    bool
	// calls counts those since it began, and paces how each process's frontier has moved.
	calls int
	paces []pace
}

type pace struct {
	frontier int64
	// still is for how many calls it has not moved.
	still int
}

// notice is told of a change in an epoch.
func (l *lookout) notice(epoch int64) {
	if l != nil && epoch < l.horizon {
		l.stale = true
	}
}

// updateLookout says whether the property has a lookout that can go on.
func (p *property) updateLookout() bool {
	if p.lookout == nil {
		p.lookout = &lookout{property: p, stale: true, calls: maxKeys}
		for _, process := range p.Processes {
			p.lookout.paces = append(p.lookout.paces, pace{p.judge.inboxes[process].frontier, stalledAfter})
		}
	}
	l := p.lookout
	l.calls++
	for i, process := range p.Processes {
		if frontier := p.judge.inboxes[process].frontier; frontier != l.paces[i].frontier {
			l.paces[i] = pace{frontier: frontier}
		} else {
			l.paces[i].still++
		}
	}
	if !l.stale && l.position == p.position && slices.Equal(l.findGaps(), l.gaps) {
		return true
	}
	l.stale, l.outlooks, l.agenda = true, nil, nil
	work := p.timers.count
	for _, r := range p.readers {
		work += len(r.unread())
	}
	if work/workPerCall > l.calls {
		return false
	}
	*l = lookout{property: p, position: p.position, horizon: p.position, gaps: l.findGaps(), outlooks: map[string]*outlook{}, paces: l.paces}
	l.blind = l.findBlind()
	l.timers.after(0, l.planTimer)
	maps.DeleteFunc(p.partials.epochs, func(_ string, epoch int64) bool { return epoch < p.position })
	return true
}

// target is how far to look: up to the frontiers that move, so that only those that stall leave gaps.
func (l *lookout) target() int64 {
	moving, furthest := never, l.property.position
	for _, pace := range l.paces {
		furthest = max(furthest, pace.frontier)
		if pace.still < stalledAfter {
			moving = min(moving, pace.frontier)
		}
	}
	return min(moving, furthest, l.end)
}

func (l *lookout) findGaps() []int64 {
	gaps, reach := make([]int64, len(l.paces)), l.target()
	if !l.stale {
		reach = max(reach, l.horizon)
	}
	for i, pace := range l.paces {
		switch {
		case l.mayBeLinked(l.Processes[i]):
			// What comes through links is known only as far as all processes are.
			gaps[i] = l.property.position
		case pace.frontier < reach:
			gaps[i] = pace.frontier
		default:
			gaps[i] = never
		}
	}
	return gaps
}

// knowledge gives the atoms that are unknown in an epoch, and when that next changes.
func (l *lookout) knowledge(epoch int64) (unknown uint64, until int64) {
	until = never
	for i, gap := range l.gaps {
		if gap <= epoch {
			unknown |= l.atomsOf(l.Processes[i])
		} else {
			until = min(until, gap)
		}
	}
	return unknown, until
}

// findBlind spares the usual deadline all work on new keys while either of its processes is missing.
func (l *lookout) findBlind() int64 {
	for _, gap := range slices.Sorted(slices.Values(l.gaps)) {
		if unknown, _ := l.knowledge(gap); gap != never && l.canBeSaved(unknown) {
			return gap
		}
	}
	return never
}

// report looks further, at the keys that have new facts or a timer. No other can be violated.
func (l *lookout) report(doubted func(property int, key string) bool, emit Emit) {
	from, horizon := l.horizon, l.target()
	if horizon <= from {
		return
	}
	l.horizon = horizon
	news := l.gather(from)
	var found []schemas.Verdict
	for o, sightings := range news {
		slices.SortStableFunc(sightings, func(a, b sighting) int { return cmp.Compare(a.epoch, b.epoch) })
		o.search(sightings, func(v schemas.Verdict) {
			if v.Epoch >= l.speaks && (doubted == nil || !doubted(l.index, o.key)) {
				l.partials.add(o.key, v.Epoch)
				found = append(found, v)
			}
		})
		if o.epoch != never && o.epoch != o.planned {
			o.planned = o.epoch
			heap.Push(&l.agenda, appointment{due: o.epoch, outlook: o})
		}
	}
	slices.SortFunc(found, func(a, b schemas.Verdict) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), strings.Compare(a.ID, b.ID))
	})
	for _, v := range found {
		emit(l.index, v)
	}
}

// gather finds the keys to look at in the epochs from one up to the horizon.
func (l *lookout) gather(from int64) map[*outlook][]sighting {
	news := map[*outlook][]sighting{}
	for len(l.agenda) > 0 && l.agenda[0].due < l.horizon {
		next := heap.Pop(&l.agenda).(appointment)
		if next.outlook == nil {
			next.outlook = l.outlookOf(string(l.keys.text(l.instances.at(l.timers.at(next.timer).id).key)))
			l.timers.after(next.timer, l.planTimer)
		}
		news[next.outlook] = nil
	}
	if start := l.forcedStart(); from <= start && start < l.horizon {
		news[l.outlookOf("")] = []sighting{{epoch: start}}
	}
	// Keys that may be passed over come second, when it is known which had a fact in time.
	for _, epochs := range [][2]int64{{from, min(l.blind, l.horizon)}, {max(from, l.blind), l.horizon}} {
		for _, r := range l.readers {
			facts := between(r.unread(), max(epochs[0], l.from), min(epochs[1], r.inbox.frontier))
			for i := range facts {
				key, letter := r.letter(&facts[i])
				if letter == 0 || facts[i].Epoch >= l.blind && l.outlooks[key] == nil && l.keys.find(key, l.keys.hash(key)).target == 0 {
					continue
				}
				o := l.outlookOf(key)
				news[o] = append(news[o], sighting{facts[i].Epoch, letter, &facts[i]})
			}
		}
	}
	return news
}

func between(facts []fact.Fact, from, until int64) []fact.Fact {
	facts = facts[sort.Search(len(facts), func(i int) bool { return facts[i].Epoch >= from }):]
	return facts[:sort.Search(len(facts), func(i int) bool { return facts[i].Epoch >= until })]
}

// planTimer puts one of the property's timers on the agenda. Those after it follow when it is due.
func (l *lookout) planTimer(at place) {
	heap.Push(&l.agenda, appointment{due: l.timers.at(at).due, timer: at})
}

// appointment is when to look at an outlook or, if that is nil, at the instance of a timer.
type appointment struct {
	due     int64
	outlook *outlook
	timer   place
}

type agenda []appointment

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].due < a[j].due }
func (a agenda) Swap(i, j int)      { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)        { *a = append(*a, x.(appointment)) }

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
