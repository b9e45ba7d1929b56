package judge

import (
	"fmt"
	"slices"
)

// restoreVersion1 reads the first format, which holds a whole plan by its numbers:
//
//	snapshot: version fingerprint sequence full start frontier... count property...
//	property: index position, count key... (dropped), count instance...,
//	          count key... (decided for good), count (key epoch)... (partials; -1: as before)
//	instance: key, position-last, due-position (-1: none), count word... (none: decided)
func (j *Judge) restoreVersion1(d *decoder) {
	if fingerprint := uint64(d.number()); d.err == nil && fingerprint != j.plan.Fingerprint {
		d.err = fmt.Errorf("it is of a different spec (fingerprint %016x, not %016x)", fingerprint, j.plan.Fingerprint)
	}
	if !j.restoreHead(d) {
		return
	}
	for i := range j.inboxes {
		j.inboxes[i].frontier = d.number()
	}
	missing := slices.Clone(j.properties)
	for range d.bounded(d.number()) {
		p, position := j.property(int(d.number())), d.number()
		if p != nil && d.require(position >= p.position) {
			p.position = position
			missing = slices.DeleteFunc(missing, func(other *property) bool { return other == p })
		}
		p.restoreDropped(d)
		d.eachKey(d.number(), func(key string) error { return p.restoreInstanceVersion1(d, key) })
		p.restoreFinals(d)
		p.restorePartials(d)
	}
	d.require(len(missing) == 0)
}

func (p *property) restoreInstanceVersion1(d *decoder, key string) error {
	stored := storedInstance{age: d.number(), wait: d.number(), waited: -1, stage: running, words: d.readWords()}
	if len(stored.words) == 0 {
		stored.stage = decided
	}
	if p == nil || !d.require(stored.stage == running || p.RetireAfter > 0) {
		return nil
	}
	if err := p.restoreInstance(d, key, stored); err != nil || d.err != nil || stored.stage == decided {
		return err
	}
	// That format has no waits, but the oldest fact that a state is still about opened one.
	in := p.instances.at(id(p.keys.find(key, p.keys.hash(key)).target))
	switch open := p.monitor.Open(&in.state); {
	case p.waits == nil:
		in.since = in.last - min(p.shortest, 1<<40)
	case len(open) > 0 && later(open[0].Epoch, p.waits.Deadline) >= p.position:
		in.since = open[0].Epoch
	}
	return nil
}
