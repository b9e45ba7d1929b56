package judge

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// maxLives is how many possible instances of one key are followed at once. Each
// silence in which the key may have retired adds one.
const maxLives = 16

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

func (r *partials) expire(position int64) {
	if r.epochs != nil && r.latest < position {
		*r = partials{changed: true}
	}
}

// Partial reports, each once, the violations that are certain from the facts
// below the frontiers of the last Advance, whatever lies beyond them. A final
// violation of the same property and key follows, in that epoch or an earlier
// one. The cost follows the buffered facts and the deadlines that they pass.
func (j *Judge) Partial(emit Emit) {
	if j.failure == nil {
		for _, p := range j.properties {
			p.partial(emit)
		}
	}
}

// sighting is what is known to be true for a key in an epoch not yet judged.
type sighting struct {
	epoch  int64
	letter uint64
}

func (p *property) partial(emit Emit) {
	horizon := p.position
	for _, r := range p.readers {
		horizon = max(horizon, r.inbox.frontier)
	}
	maps.DeleteFunc(p.partials.epochs, func(_ string, epoch int64) bool { return epoch < p.position })
	sightings := p.sightings(horizon)
	for _, key := range slices.Sorted(maps.Keys(sightings)) {
		slices.SortFunc(sightings[key], func(a, b sighting) int { return cmp.Compare(a.epoch, b.epoch) })
		ahead := outlook{property: p, sightings: sightings[key], horizon: horizon}
		for ahead.begin(key) {
			epoch, evidence, certain := ahead.search()
			if !certain {
				break
			}
			key = strings.Clone(key)
			p.partials.add(key, epoch)
			emit(p.index, p.verdict(key, schemas.Violated, epoch, evidence, true))
		}
	}
}

// sightings has an entry for each key that could be violated before the
// horizon if all that is missing were false. No other can be so for certain.
func (p *property) sightings(horizon int64) map[string][]sighting {
	found := map[string][]sighting{}
	p.timers.before(horizon, 0, func(i id) { found[string(p.keys.text(p.instances.at(i).key))] = nil })
	if start := p.forcedStart(); start < horizon {
		found[""] = []sighting{{epoch: start}}
	}
	for _, r := range p.readers {
		for _, f := range r.unread() {
			if key, letter := r.letter(&f); letter != 0 && p.position <= f.Epoch && f.Epoch < r.inbox.frontier {
				found[key] = append(found[key], sighting{f.Epoch, letter})
			}
		}
	}
	return found
}

// outlook follows one key beyond what has been judged. At any time its real
// instance is one of lives, or has been violated, or may be absent.
type outlook struct {
	*property
	sightings []sighting
	horizon   int64
	lives     []*monitor.Belief
	// absent is the first epoch in which a new instance may have begun, or never.
	absent int64
	// epoch is the next to read, and last that of the latest known proposition.
	epoch, last int64
}

// begin says whether the key may have a violation that is not yet reported.
func (o *outlook) begin(key string) bool {
	o.lives, o.absent, o.epoch = nil, never, o.position
	if reported, ok := o.partials.epochs[key]; ok {
		for len(o.sightings) > 0 && o.sightings[0].epoch <= reported {
			o.sightings = o.sightings[1:]
		}
		if len(o.sightings) == 0 {
			return false
		}
		o.epoch, o.last = o.sightings[0].epoch, o.sightings[0].epoch
		o.lives = append(o.lives, o.monitor.AssumeRepeat(o.epoch))
		return true
	}
	switch found := o.keys.find(key, o.keys.hash(key)); {
	case found.final():
		return false
	case found.target != 0:
		// A decided one may retire, but missing facts can always keep it from that.
		in := o.instances.at(id(found.target))
		if in.decided {
			return false
		}
		o.lives, o.last = append(o.lives, o.monitor.Assume(&in.state)), in.last
	default:
		o.absent = o.position
	}
	return true
}

// search finds the first epoch by which every possible instance is violated.
func (o *outlook) search() (epoch int64, evidence []monitor.Fact, certain bool) {
	for o.epoch < o.horizon && len(o.lives) <= maxLives {
		epoch = o.epoch
		unknown, next := o.knowledge(epoch)
		letter := o.sight(unknown)
		o.lives = slices.DeleteFunc(o.lives, func(life *monitor.Belief) bool {
			result := life.Step(epoch, letter, unknown)
			if next = min(next, result.Wake); result.Verdict != monitor.Violated {
				return false
			}
			if evidence = result.Evidence; life.OverdueSince() > o.last {
				o.mayRetire()
			}
			return true
		})
		if len(o.lives) == 0 && o.absent == never {
			return epoch, evidence, true
		}
		if o.epoch = next; len(o.sightings) > 0 {
			o.epoch = min(next, o.sightings[0].epoch)
		}
	}
	return 0, nil, false
}

// sight takes the known propositions of the current epoch. With any, the key
// surely has an instance.
func (o *outlook) sight(unknown uint64) (letter uint64) {
	if len(o.sightings) == 0 || o.sightings[0].epoch != o.epoch {
		return 0
	}
	for ; len(o.sightings) > 0 && o.sightings[0].epoch == o.epoch; o.sightings = o.sightings[1:] {
		letter |= o.sightings[0].letter
	}
	if len(o.lives) > 0 {
		o.mayRetire()
	}
	if o.absent != never {
		o.lives = append(o.lives, o.monitor.AssumeStart(o.absent, o.epoch, unknown))
	}
	o.absent, o.last = never, o.epoch
	return letter
}

// mayRetire allows for the instance having retired before the current epoch.
func (o *outlook) mayRetire() {
	if retires := o.retirement(o.last); retires < o.epoch {
		o.absent = min(o.absent, max(retires+1, o.position))
	}
}

// knowledge gives the propositions that are unknown in an epoch, and when that next changes.
func (o *outlook) knowledge(epoch int64) (unknown uint64, until int64) {
	until = never
	for _, r := range o.readers {
		if r.inbox.frontier <= epoch {
			unknown |= r.atoms
		} else {
			until = min(until, r.inbox.frontier)
		}
	}
	return unknown, until
}
