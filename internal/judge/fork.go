package judge

import (
	"maps"
	"slices"

	"ringwatch/internal/judge/measure"
)

// Clone is a judge in the same state that goes its own way. It has no watcher, and its first snapshot is a full one.
func (j *Judge) Clone() *Judge {
	var rules []*rule
	for _, p := range j.properties {
		rules = append(rules, p.rule)
	}
	clone := assemble(j.plan, j.options, rules)
	clone.start, clone.failure = j.start, j.failure
	for i := range j.inboxes {
		from, to := &j.inboxes[i], &clone.inboxes[i]
		to.facts, to.frontier, to.firstGlobal = slices.Clone(from.waiting()), from.frontier, from.firstGlobal
	}
	for i, p := range clone.properties {
		if err := p.copy(j.properties[i]); err != nil {
			p.stop(err)
		}
	}
	return clone
}

func (p *property) copy(from *property) error {
	p.span, p.position, p.links = from.span, from.position, nil
	p.halted, p.announced, p.stopped = from.halted, from.announced, from.stopped
	p.partials = partials{epochs: maps.Clone(from.partials.epochs), latest: from.partials.latest}
	if from.links != nil {
		p.links = from.links.Clone()
	}
	for _, s := range from.keys.slots {
		if s.target == 0 {
			continue
		}
		key := string(from.keys.text(from.keys.keyOf(s)))
		if err := p.install(key, from.stateOf(key)); err != nil {
			return err
		}
	}
	return nil
}

// erase removes all that is held for a key. No delta records that of one decided for good.
func (p *property) erase(key string) {
	hash := p.keys.hash(key)
	if found := p.keys.find(key, hash); found.target != 0 {
		// Only a new key can fail.
		i, _ := p.obtain(found, key, hash)
		p.drop(i, p.instances.at(i))
	}
}

// keyState is a copy of all that a property holds for one key.
type keyState struct {
	// position is the first epoch that it has not read.
	position int64
	// instance is held unless there is nothing. Of its other fields, only those about the key's trace count.
	instance
	due      int64
	measures measure.State
}

func (p *property) stateOf(key string) keyState {
	s := keyState{position: p.position, due: never}
	switch found := *p.keys.find(key, p.keys.hash(key)); {
	case found.final():
		s.instance = instance{marks: counted, begun: true, decided: true, since: never}
	case found.target != 0:
		i := id(found.target)
		s.instance, s.due = *p.instances.at(i), p.timers.due(i)
		s.state = *s.state.Clone()
		if p.program != nil {
			s.measures = p.measuresOf(i).Clone()
		}
	}
	return s
}

func (s keyState) clone() keyState {
	s.state, s.measures = *s.state.Clone(), s.measures.Clone()
	return s
}

// install replaces what is held for a key with a state, which it takes over.
func (p *property) install(key string, s keyState) error {
	p.erase(key)
	if !s.held() {
		return nil
	}
	i, err := p.instanceOf(key)
	if err != nil {
		return err
	}
	in := p.instances.at(i)
	in.state, in.last, in.since, in.begun, in.decided = s.state, s.last, s.since, s.begun, s.decided
	if p.program != nil {
		p.setMeasures(i, s.measures)
	}
	return p.keep(i, in, s.due)
}
