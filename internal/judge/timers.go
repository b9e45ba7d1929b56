package judge

const (
	// fanOut makes the heap shallow, with a node's children in one cache line's worth.
	fanOut = 4
	// laneCount is how many different delays a rule can have before its timers need the heap.
	laneCount = 4
)

type timer struct {
	due int64
	id  id
}

// timers holds at most one timer an instance. Its cost depends on how many are
// set, never on how far off they are.
//
// Most timers are set for one of a few delays from now, so those of one delay come
// in the order in which they are due. A lane takes such a run at a constant cost,
// and tells which instances come next. A timer that fits no lane goes in the heap.
type timers struct {
	lanes [laneCount]lane
	heap  []timer
	// places has an entry for each id.
	places []place
	count  int
}

// lane is a queue in order of due. A removed timer leaves a gap, with id zero.
type lane struct {
	// timers is empty, or has no gap at head or at its end, and only gaps before head.
	timers     []timer
	head, live int
	// warmed is the index up to which the instances have been fetched into the cache.
	warmed int
}

// place is zero for no timer, one more than an index in the heap, or inLane with a lane's number and an index in it.
type place uint32

const (
	inLane   = 1 << 31
	laneSize = inLane / laneCount
)

func lanePlace(number, index int) place { return place(inLane + number*laneSize + index) }

func (p place) lane() (number, index int) { return int(p-inLane) / laneSize, int(p % laneSize) }

func (t *timers) at(p place) timer {
	if p < inLane {
		return t.heap[p-1]
	}
	number, index := p.lane()
	return t.lanes[number].timers[index]
}

func (t *timers) due(i id) int64 {
	if int(i) >= len(t.places) || t.places[i] == 0 {
		return never
	}
	return t.at(t.places[i]).due
}

// set moves an instance's timer; never removes it.
func (t *timers) set(i id, due int64) {
	old := t.due(i)
	if due == old {
		return
	}
	if old != never {
		t.remove(i)
	}
	if due != never {
		t.add(timer{due, i})
	}
}

func (t *timers) add(added timer) {
	for int(added.id) >= len(t.places) {
		t.places = append(t.places, 0)
	}
	t.count++
	number := t.laneFor(added.due)
	if number < 0 {
		t.heap = append(t.heap, timer{})
		t.sift(len(t.heap)-1, added)
		return
	}
	l := &t.lanes[number]
	if len(l.timers) == cap(l.timers) && 3*l.live < 2*len(l.timers) {
		t.closeGaps(number)
	}
	t.places[added.id] = lanePlace(number, len(l.timers))
	l.timers = append(l.timers, added)
	l.live++
}

// laneFor is the lane that ends closest before an epoch, or else an empty one, or else negative.
func (t *timers) laneFor(due int64) int {
	best, empty := -1, -1
	var closest int64
	for number := range t.lanes {
		queue := t.lanes[number].timers
		if len(queue) == 0 {
			empty = number
		} else if end := queue[len(queue)-1].due; end <= due && (best < 0 || end > closest) && len(queue) < laneSize {
			best, closest = number, end
		}
	}
	if best < 0 {
		return empty
	}
	return best
}

func (t *timers) closeGaps(number int) {
	l := &t.lanes[number]
	kept := l.timers[:0]
	for _, timer := range l.timers[l.head:] {
		if timer.id != 0 {
			t.places[timer.id] = lanePlace(number, len(kept))
			kept = append(kept, timer)
		}
	}
	l.timers, l.head, l.warmed = kept, 0, 0
}

func (t *timers) remove(i id) {
	p := t.places[i]
	t.places[i] = 0
	t.count--
	if p >= inLane {
		number, index := p.lane()
		t.lanes[number].remove(index)
		return
	}
	at, end := int(p-1), len(t.heap)-1
	last := t.heap[end]
	if t.heap = t.heap[:end]; at < end {
		t.sift(at, last)
	}
}

func (l *lane) remove(index int) {
	if l.live--; l.live == 0 {
		*l = lane{timers: l.timers[:0]}
		return
	}
	l.timers[index].id = 0
	if index == l.head {
		for l.timers[l.head].id == 0 {
			l.head++
		}
	} else if index == len(l.timers)-1 {
		for l.timers[index].id == 0 {
			index--
		}
		l.timers = l.timers[:index+1]
	}
}

// sift puts a timer where it belongs, starting from a hole.
func (t *timers) sift(hole int, moving timer) {
	heap := t.heap
	for hole > 0 && heap[(hole-1)/fanOut].due > moving.due {
		parent := (hole - 1) / fanOut
		t.put(hole, heap[parent])
		hole = parent
	}
	for first := fanOut*hole + 1; first < len(heap); first = fanOut*hole + 1 {
		least := first
		for child := first + 1; child < min(first+fanOut, len(heap)); child++ {
			if heap[child].due < heap[least].due {
				least = child
			}
		}
		if heap[least].due >= moving.due {
			break
		}
		t.put(hole, heap[least])
		hole = least
	}
	t.put(hole, moving)
}

func (t *timers) put(at int, timer timer) {
	t.heap[at], t.places[timer.id] = timer, place(at+1)
}

// first is the timer that is due first, and its lane if it has one. With no timer it is due never.
func (t *timers) first() (first timer, from *lane) {
	if first.due = never; len(t.heap) > 0 {
		first = t.heap[0]
	}
	for number := range t.lanes {
		if l := &t.lanes[number]; l.live > 0 && l.timers[l.head].due < first.due {
			first, from = l.timers[l.head], l
		}
	}
	return first, from
}

// next is when the first timer is due, or never.
func (t *timers) next() int64 {
	first, _ := t.first()
	return first.due
}

// after yields the places that follow p, or that come first if p is zero. From there
// it leads to each timer once, and never to one that is due earlier than the last.
func (t *timers) after(p place, yield func(place)) {
	switch {
	case p == 0:
		for number := range t.lanes {
			if l := &t.lanes[number]; l.live > 0 {
				yield(lanePlace(number, l.head))
			}
		}
		if len(t.heap) > 0 {
			yield(1)
		}
	case p < inLane:
		first := fanOut*int(p-1) + 1
		for child := first; child < min(first+fanOut, len(t.heap)); child++ {
			yield(place(child + 1))
		}
	default:
		number, index := p.lane()
		queue := t.lanes[number].timers
		for index++; index < len(queue); index++ {
			if queue[index].id != 0 {
				yield(lanePlace(number, index))
				return
			}
		}
	}
}
