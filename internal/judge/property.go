package judge

import (
	"time"

	"ringwatch/internal/fact"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// property is the instances of one rule. A global rule is one with the empty key.
type property struct {
	*topology.Property
	judge   *Judge
	index   int
	monitor *monitor.Monitor
	readers []*reader

	// position is the first epoch not yet judged.
	position  int64
	instances slab
	keys      keyTable
	timers    timers
	open      int
	touches   []touch
	partials  partials
	changes   changes
	// warmed keeps the compiler from removing the loads of warm.
	warmed uint64
}

// touch is what is true for an instance in the current epoch.
type touch struct {
	id     id
	letter uint64
}

func newProperty(j *Judge, index int) (*property, error) {
	p := &property{Property: &j.plan.Properties[index], judge: j, index: index}
	for _, process := range p.Processes {
		p.readers = append(p.readers, newReader(p, process))
	}
	var err error
	p.monitor, err = monitor.New(p.Formula, monitor.Options{Repeat: p.Repeat})
	return p, err
}

func (p *property) reset() {
	p.position, p.instances, p.timers, p.open = fact.Beginning, slab{}, timers{}, 0
	p.keys, p.touches, p.partials, p.changes = newKeyTable(&p.instances), nil, partials{}, changes{}
	for _, r := range p.readers {
		r.next, r.previews = 0, nil
	}
}

// forcedStart is the epoch in which an instance is yet to begin whatever is
// true in it, or never. A global rule that empty epochs leave alone needs none:
// it can begin with its own first proposition, without waiting for anyone else.
func (p *property) forcedStart() int64 {
	if p.Global && !p.monitor.Restful() && p.judge.start >= p.position {
		return p.judge.start
	}
	return never
}

// restingGlobally says that the global instance has begun and is in its starting state.
func (p *property) restingGlobally() bool {
	return p.Global && p.monitor.Restful() && p.judge.start < p.position && p.keys.count == 0
}

// limit is how far the property can be judged, given the least of all frontiers.
func (p *property) limit(least int64) int64 {
	if len(p.readers) == 0 || p.Global && !p.monitor.Restful() && p.judge.start >= least {
		return least
	}
	limit := never
	for _, r := range p.readers {
		limit = min(limit, r.inbox.frontier)
	}
	return limit
}

func (p *property) advance(limit int64, emit Emit) error {
	for {
		epoch := min(limit, p.forcedStart())
		for _, r := range p.readers {
			facts := r.unread()
			// A restored judge is given again what this property has already read.
			for ; len(facts) > 0 && facts[0].Epoch < p.position; r.next++ {
				facts, r.previews = facts[1:], nil
			}
			if len(facts) > 0 {
				epoch = min(epoch, facts[0].Epoch)
			}
		}
		for len(p.timers.heap) > 0 && p.timers.heap[0].due < epoch {
			if err := p.step(p.timers.heap[0].id, p.timers.heap[0].due, 0, emit); err != nil {
				return err
			}
		}
		if epoch == limit {
			p.position = max(p.position, limit)
			p.partials.expire(p.position)
			return nil
		}
		if err := p.read(epoch, emit); err != nil {
			return err
		}
	}
}

// read judges the facts of one epoch. They are simultaneous, so all are gathered first.
func (p *property) read(epoch int64, emit Emit) error {
	p.touches = p.touches[:0]
	if epoch == p.forcedStart() {
		if err := p.touch("", p.keys.hash(""), 0); err != nil {
			return err
		}
	}
	for _, r := range p.readers {
		for facts := r.inbox.facts; r.next < len(facts) && facts[r.next].Epoch == epoch; r.next++ {
			if len(r.previews) == 0 {
				r.preview()
			}
			seen := &r.previews[0]
			if r.previews = r.previews[1:]; seen.letter != 0 {
				if err := p.touch(seen.key, seen.hash, seen.letter); err != nil {
					return err
				}
			}
		}
	}
	for _, t := range p.touches {
		in := p.instances.at(t.id)
		in.touch, in.last = 0, epoch
		if err := p.step(t.id, epoch, t.letter, emit); err != nil {
			return err
		}
	}
	p.position = epoch + 1
	return nil
}

func (p *property) touch(key string, hash uint32, letter uint64) error {
	i, err := p.obtain(key, hash)
	if i == 0 {
		return err
	}
	if in := p.instances.at(i); in.touch == 0 {
		p.touches = append(p.touches, touch{i, letter})
		in.touch = uint32(len(p.touches))
	} else {
		p.touches[in.touch-1].letter |= letter
	}
	return nil
}

// obtain finds or makes the instance of a key. It is zero if that is decided for good.
func (p *property) obtain(key string, hash uint32) (id, error) {
	found := p.keys.find(key, hash)
	if found.final() {
		return 0, nil
	}
	if found.target != 0 {
		return id(found.target), nil
	}
	ref, err := p.keys.store(key)
	if err != nil {
		return 0, err
	}
	i := p.instances.take()
	in := p.instances.at(i)
	in.key, in.hash = ref, hash
	p.keys.fill(found, slot{hash, uint32(i)})
	return i, nil
}

// step takes an instance through one epoch, and settles what becomes of it.
func (p *property) step(i id, epoch int64, letter uint64, emit Emit) error {
	in, due := p.instances.at(i), never
	if !in.decided {
		result, err := p.monitor.Step(&in.state, epoch, letter)
		if err != nil {
			return err
		}
		if due = result.Wake; result.Verdict != monitor.Undecided {
			emit(p.index, p.verdict(string(p.keys.text(in.key)), schemas.Outcome(result.Verdict.String()), epoch, result.Evidence, false))
			in.decided = !p.Repeat || result.Verdict == monitor.Satisfied
		}
		if result.Idle {
			p.drop(i, in)
			return nil
		}
	}
	if retires := p.retirement(in.last); retires > epoch {
		return p.keep(i, in, min(due, retires))
	}
	if !in.decided {
		if until, running, err := p.monitor.Deadline(&in.state, in.last, due); err != nil {
			return err
		} else if running {
			return p.keep(i, in, min(due, until))
		}
	}
	p.drop(i, in)
	return nil
}

// retirement is the epoch at whose end a key has been silent for long enough.
func (p *property) retirement(last int64) int64 {
	if p.RetireAfter == 0 || last > never-p.RetireAfter {
		return never
	}
	return last + p.RetireAfter
}

func (p *property) keep(i id, in *instance, due int64) error {
	if !in.held {
		if err := p.judge.admit(); err != nil {
			return err
		}
		in.held = true
	}
	p.setOpen(in, !in.decided && !in.state.Disarmed())
	p.timers.set(i, due)
	tracking := p.judge.tracking
	switch {
	case in.decided && p.RetireAfter == 0:
		if tracking {
			p.changes.finals = append(p.changes.finals, in.key)
		}
		p.keys.finalize(i, in)
		p.instances.give(i)
	case tracking && in.saving&listed == 0:
		in.saving |= listed
		p.changes.instances = append(p.changes.instances, i)
	}
	return nil
}

func (p *property) drop(i id, in *instance) {
	if in.held {
		p.judge.held--
		p.setOpen(in, false)
		p.timers.set(i, never)
	}
	if in.saving&inSnapshot != 0 && p.judge.tracking {
		p.changes.dropped = append(p.changes.dropped, string(p.keys.text(in.key)))
	}
	p.keys.remove(i, in)
	p.instances.give(i)
}

func (p *property) setOpen(in *instance, open bool) {
	switch {
	case open && !in.open:
		p.open++
	case !open && in.open:
		p.open--
	}
	in.open = open
}

// noLabels makes a verdict print {} rather than null.
var noLabels = map[string]string{}

func (p *property) verdict(key string, outcome schemas.Outcome, epoch int64, facts []monitor.Fact, partial bool) schemas.Verdict {
	plan := p.judge.plan
	timeOf := func(epoch int64) *time.Time {
		if plan.Epoch == 0 {
			return nil
		}
		return new(plan.StartOf(epoch))
	}
	v := schemas.Verdict{
		Property: p.Name, Verdict: outcome, Epoch: epoch, Time: timeOf(epoch), Partial: partial,
		Severity: p.Severity, Labels: p.Labels, Evidence: make([]schemas.Evidence, len(facts)),
	}
	if !p.Global {
		v.Key = &key
	}
	if v.Labels == nil {
		v.Labels = noLabels
	}
	for i, f := range facts {
		atom := p.Atoms[f.Atom]
		v.Evidence[i] = schemas.Evidence{Epoch: f.Epoch, Time: timeOf(f.Epoch), Process: plan.Processes[atom.Process].Name, Proposition: atom.Name}
	}
	v.Identify(plan.Name)
	return v
}
