package judge

import (
	"cmp"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/link"
	"ringwatch/internal/judge/measure"
	"ringwatch/ltl/monitor"
)

// property is the instances of one rule. A global rule is one with the empty key.
type property struct {
	*rule
	span
	judge *Judge
	// readers has one for each of the rule's Processes and then, with links, one for own.
	readers []*reader
	// own holds the facts that are for this property alone: what its links have resolved.
	own inbox
	// alone serves JudgeKey, from its first call.
	alone *alone

	// position is the first epoch not yet judged.
	position int64
	holdings
	// halted says that it holds and judges nothing. It was dropped, unless stopped gives the cause.
	halted, announced bool
	stopped           error
	// result is scratch memory of move.
	result monitor.Result
	// warmed keeps the compiler from removing the loads of warm.
	warmed uint64
}

// holdings are all of a property that takes memory.
type holdings struct {
	instances  slab
	keys       keyTable
	timers     timers
	held, open int
	// measures has the pages of the slab over again, for a rule with a program.
	measures []*[pageSize]measure.State
	// measureBytes has grown by unchecked since it was last held against the limit.
	measureBytes, unchecked int
	// links is nil for a rule without.
	links    *link.Stage
	touches  []touch
	partials partials
	lookout  *lookout
	changes  changes
	// scratch is the trial, once there is one.
	scratch   *property
	waypoints waypoints
}

// touch is what is true for an instance in the current epoch.
type touch struct {
	id     id
	letter uint64
}

func newProperty(j *Judge, compiled *rule) *property {
	p := &property{rule: compiled, span: allTime, judge: j}
	if p.Global && j.options.Start != nil {
		p.from = *j.options.Start
	}
	for _, process := range p.Processes {
		p.readers = append(p.readers, newReader(p, &j.inboxes[process], process))
	}
	if len(p.Links) > 0 {
		p.readers = append(p.readers, newReader(p, &p.own, anyProcess))
	}
	return p
}

func (p *property) reset() {
	p.free()
	p.position, p.halted, p.announced, p.stopped = fact.Beginning, false, false, nil
	for _, r := range p.readers {
		r.next, r.previews = 0, nil
	}
	if len(p.Links) > 0 {
		p.links = link.New(p.plan, p.index, p.judge.options.Shard, p.judge.options.Shards)
	}
}

func (p *property) free() {
	p.holdings = holdings{}
	p.keys = newKeyTable(&p.instances)
}

// forcedStart is the epoch in which an instance is yet to begin whatever is true in it, or never.
func (p *property) forcedStart() int64 {
	if start := max(p.judge.start, p.from); p.needsStart() && start >= p.position {
		return start
	}
	return never
}

// restingGlobally says that the global instance has begun and is in its starting state.
func (p *property) restingGlobally() bool {
	return p.Global && !p.halted && p.monitor.Restful() && p.judge.start < p.position && p.keys.count == 0
}

// frontier is the epoch below which all that the property depends on is known.
func (p *property) frontier(startLimit int64) int64 {
	frontier := never
	if p.needsStart() {
		frontier = startLimit
	}
	if len(p.Processes) == 0 {
		// It needs no facts, but its time must not run ahead of everyone's.
		return min(frontier, slices.MaxFunc(p.judge.inboxes, func(a, b inbox) int { return cmp.Compare(a.frontier, b.frontier) }).frontier)
	}
	for _, process := range p.Processes {
		frontier = min(frontier, p.judge.inboxes[process].frontier)
	}
	return frontier
}

func (p *property) nextWork() int64 {
	if p.halted {
		return never
	}
	next := min(p.forcedStart(), p.timers.next())
	if next >= p.end {
		next = never
	}
	for _, r := range p.readers {
		if facts := r.unread(); len(facts) > 0 {
			next = min(next, facts[0].Epoch)
		}
	}
	if p.links != nil {
		return min(later(next, p.Wait), p.links.NextWork())
	}
	return next
}

// run judges what the facts below a frontier allow. After an error the property is of no use.
func (p *property) run(frontier, horizon int64) error {
	limit := min(frontier, horizon)
	if p.links != nil {
		if err := p.resolve(min(frontier, later(horizon, p.Wait))); err != nil {
			return err
		}
		limit = min(limit, p.links.Position())
	}
	err := p.advance(limit)
	p.own.release()
	return err
}

// advance judges the epochs below a limit.
func (p *property) advance(limit int64) error {
	if !p.halted {
		if err := p.judgeBelow(min(limit, p.end)); err != nil {
			return err
		}
	}
	p.overhear(limit)
	p.position = max(p.position, limit)
	if p.hasEnded() {
		p.timers = timers{}
	}
	p.expirePartials()
	return nil
}

func (p *property) judgeBelow(limit int64) error {
	for {
		epoch, first := min(limit, p.forcedStart()), max(p.position, p.from)
		for _, r := range p.readers {
			facts := r.unread()
			// A restored judge is given again what this property has already read.
			for ; len(facts) > 0 && facts[0].Epoch < first; r.next++ {
				facts, r.previews = facts[1:], nil
			}
			if len(facts) > 0 {
				epoch = min(epoch, facts[0].Epoch)
			}
		}
		for due, from := p.timers.first(); due.due < epoch; due, from = p.timers.first() {
			if from != nil && from.head >= from.warmed && p.keys.count >= crowded {
				p.warmDue(from, limit)
			}
			p.position = max(p.position, due.due)
			if err := p.step(due.id, due.due, 0); err != nil {
				return err
			}
		}
		if epoch == limit {
			return nil
		}
		if err := p.read(epoch); err != nil {
			return err
		}
	}
}

// read judges the facts of one epoch. They are simultaneous, so all are gathered first.
func (p *property) read(epoch int64) error {
	p.touches, p.position = p.touches[:0], epoch
	if epoch == p.forcedStart() {
		i, err := p.touch("", p.keys.hash(""), 0)
		if err != nil {
			return err
		}
		if i != 0 {
			p.begin(p.instances.at(i), epoch)
		}
	}
	for _, r := range p.readers {
		for facts := r.inbox.facts; r.next < len(facts) && facts[r.next].Epoch == epoch; r.next++ {
			if len(r.previews) == 0 {
				r.preview()
			}
			seen := &r.previews[0]
			r.previews = r.previews[1:]
			if seen.letter == 0 {
				continue
			}
			i, err := p.touch(seen.key, seen.hash, seen.letter)
			if err != nil {
				return err
			}
			if i != 0 && p.program != nil {
				p.program.Add(p.measuresOf(i), &facts[r.next])
			}
		}
	}
	for _, t := range p.touches {
		p.instances.at(t.id).touch = 0
		if err := p.step(t.id, epoch, t.letter); err != nil {
			return err
		}
	}
	p.position = epoch + 1
	return nil
}

// touch adds to what is true for a key. It gives zero if that no longer matters.
func (p *property) touch(key string, hash uint32, letter uint64) (id, error) {
	found := p.keys.find(key, hash)
	// What follows a missed deadline still ends waits, and may meet it late.
	if found.final() && p.awaited == 0 {
		return 0, nil
	}
	i, err := p.obtain(found, key, hash)
	if err != nil {
		return 0, err
	}
	if in := p.instances.at(i); in.touch == 0 {
		p.touches = append(p.touches, touch{i, letter})
		in.touch = uint32(len(p.touches))
	} else {
		p.touches[in.touch-1].letter |= letter
	}
	return i, nil
}

// overhear passes the facts below a limit that are not judged, since the property has ended or is halted.
func (p *property) overhear(limit int64) {
	watcher := p.judge.watcher
	for _, r := range p.readers {
		for facts := r.inbox.facts; r.next < len(facts) && facts[r.next].Epoch < limit; r.next++ {
			f := &facts[r.next]
			r.previews = nil
			if key, letter := r.letter(f); letter&p.awaited != 0 && watcher != nil && p.program == nil && !p.halted && f.Epoch >= p.position {
				watcher.Heard(p.index, []byte(key), f.Epoch, letter&p.awaited)
			}
		}
	}
}
