package judge

import "ringwatch/internal/fact"

const (
	// previewed is how many facts are prepared at a time: enough for their cache
	// misses to overlap, and few enough for what they fetch to stay in the first cache.
	previewed = 32
	// crowded is the number of keys from which a property outgrows that cache.
	crowded = 256
)

// preview is what a fact says to a property.
type preview struct {
	key    string
	letter uint64
	hash   uint32
}

// preview prepares the next few facts.
func (r *reader) preview() {
	facts, p := r.unread(), r.property
	r.previews = r.window[:min(len(facts), previewed)]
	for i := range r.previews {
		seen := &r.previews[i]
		if seen.key, seen.letter = r.letter(&facts[i]); seen.letter != 0 {
			seen.hash = p.keys.hash(seen.key)
		}
	}
	if p.keys.count >= crowded {
		p.warm(r.previews)
	}
}

// warm loads what judging some facts will need, and changes nothing. A key leads
// to a slot, that to an instance, and that to its text and timer. One fact at a
// time, each is a wait for memory; one link at a time, the waits overlap.
func (p *property) warm(previews []preview) {
	slots, sum := p.keys.slots, uint64(0)
	mask := uint32(len(slots) - 1)
	for i := range previews {
		sum += uint64(slots[previews[i].hash&mask].target)
	}
	var room [previewed]id
	found := room[:0]
	for i := range previews {
		hash := previews[i].hash
		at := hash & mask
		for slots[at].target != 0 && slots[at].hash != hash {
			at = (at + 1) & mask
		}
		if s := slots[at]; s.target != 0 && !s.final() && previews[i].letter != 0 {
			found = append(found, id(s.target))
		}
	}
	p.warmed = sum + p.warmInstances(found)
}

// warmDue is warm for the next timers of a lane, as far as they are due below a limit.
func (p *property) warmDue(l *lane, limit int64) {
	var room [previewed]id
	due := room[:0]
	for l.warmed = l.head; l.warmed < len(l.timers) && l.timers[l.warmed].due < limit && len(due) < previewed; l.warmed++ {
		if i := l.timers[l.warmed].id; i != 0 {
			due = append(due, i)
		}
	}
	sum := p.warmInstances(due)
	// Many of them will be dropped, which frees their slots.
	for _, i := range due {
		sum += uint64(p.keys.slots[p.instances.at(i).hash&uint32(len(p.keys.slots)-1)].target)
	}
	p.warmed = sum
}

// warmInstances has short loops, since the processor looks only so many instructions ahead for loads.
func (p *property) warmInstances(ids []id) (sum uint64) {
	for _, i := range ids {
		in := p.instances.at(i)
		if sum += uint64(in.key) + uint64(in.marks); in.state.Disarmed() {
			sum++
		}
	}
	if p.program != nil {
		for _, i := range ids {
			sum += p.measures[i/pageSize][i%pageSize].Warm()
		}
	}
	for _, i := range ids {
		key := p.instances.at(i).key
		// A key of the usual lengths may reach into a second cache line.
		chunk, start := p.keys.chunks[key/chunkUnits], int(key%chunkUnits*unit)
		sum += uint64(chunk[start]) + uint64(chunk[min(start+fact.UUIDLength, len(chunk)-1)])
	}
	for _, i := range ids {
		sum += uint64(p.timers.due(i))
	}
	if p.program != nil {
		for _, i := range ids {
			sum += p.measures[i/pageSize][i%pageSize].WarmCells()
		}
	}
	return sum
}
