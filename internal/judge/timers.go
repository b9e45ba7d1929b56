package judge

// fanOut makes the heap shallow, with a node's children in one cache line's worth.
const fanOut = 4

type timer struct {
	due int64
	id  id
}

// timers is a heap with at most one timer an instance. Its cost depends on how
// many are set, never on how far off they are.
type timers struct {
	heap []timer
	// places is, by id, one more than the timer's index in heap, or zero.
	places []uint32
}

func (t *timers) due(i id) int64 {
	if int(i) >= len(t.places) || t.places[i] == 0 {
		return never
	}
	return t.heap[t.places[i]-1].due
}

// set moves an instance's timer; never removes it.
func (t *timers) set(i id, due int64) {
	switch old := t.due(i); {
	case due == old:
	case old == never:
		for int(i) >= len(t.places) {
			t.places = append(t.places, 0)
		}
		t.heap = append(t.heap, timer{})
		t.sift(len(t.heap)-1, timer{due, i})
	case due == never:
		at, end := int(t.places[i]-1), len(t.heap)-1
		last := t.heap[end]
		if t.heap, t.places[i] = t.heap[:end], 0; at < end {
			t.sift(at, last)
		}
	default:
		t.sift(int(t.places[i]-1), timer{due, i})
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
	t.heap[at], t.places[timer.id] = timer, uint32(at+1)
}

// next is when the first timer is due, or never.
func (t *timers) next() int64 {
	if len(t.heap) == 0 {
		return never
	}
	return t.heap[0].due
}
