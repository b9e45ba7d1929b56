package judge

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
	for _, i := range found {
		in := p.instances.at(i)
		if sum += uint64(in.key); in.state.Disarmed() {
			sum++
		}
	}
	for _, i := range found {
		sum += uint64(len(p.keys.text(p.instances.at(i).key))) + uint64(p.timers.due(i))
	}
	if p.program != nil {
		for _, i := range found {
			sum += uint64(p.measuresOf(i).Bytes())
		}
		for _, i := range found {
			sum += p.measuresOf(i).Warm()
		}
	}
	p.warmed = sum
}
