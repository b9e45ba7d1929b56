package measure

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"unsafe"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/fact/wire"
	"ringwatch/internal/judge/condition"
)

// State is the measures of one key. The zero State has had no event.
type State struct {
	// cells is nil, or has one for each measure.
	cells []cell
	// delayed is nil unless some propositions wait for their `at`.
	delayed *delayed
	// departed has the truth bits of the conditions that are not as they were initially.
	departed uint64
	bytes    int
	// latest is one more than the index in Program.added of the last fact added, or zero.
	latest int32
}

// Empty says that the state is as good as a new one.
func (s *State) Empty() bool { return s.cells == nil && s.delayed == nil && s.departed == 0 }

// Awaited says that a proposition with an `at` is yet to be true, which is a running deadline.
func (s *State) Awaited() bool { return s.delayed != nil }

// Due is the first epoch in which such a proposition is true, or Never.
func (s *State) Due() int64 {
	if s.delayed == nil {
		return Never
	}
	return s.delayed.heap[0].due
}

// Bytes is about the memory that the state takes beyond its fixed size.
func (s *State) Bytes() int { return s.bytes }

// Warm loads the state into the cache, and changes nothing. Its result means nothing, but must be used.
func (s *State) Warm() uint64 { return uint64(len(s.cells)) + uint64(s.latest) }

// WarmCells is Warm for what the state points to.
func (s *State) WarmCells() (sum uint64) {
	for i := range s.cells {
		sum += uint64(s.cells[i].count) + uint64(s.cells[i].total.Kind())
	}
	return sum
}

func (s *State) weigh() {
	size := 0
	for i := range s.cells {
		size += s.cells[i].bytes()
	}
	if s.delayed != nil {
		size += len(s.delayed.heap)*int(unsafe.Sizeof(later{})) + s.delayed.extra
	}
	s.bytes = size
}

// Clone is a state that changes apart from s. Facts that are added and not yet stepped stay with s.
func (s *State) Clone() State {
	clone := State{cells: slices.Clone(s.cells), departed: s.departed, bytes: s.bytes}
	for i := range clone.cells {
		if l := clone.cells[i].list; l != nil {
			clone.cells[i].list = &list{entries: slices.Clone(l.entries), seen: maps.Clone(l.seen), extra: l.extra}
		}
	}
	if s.delayed != nil {
		clone.delayed = &delayed{heap: slices.Clone(s.delayed.heap), extra: s.delayed.extra}
	}
	return clone
}

// later is an event whose propositions are true in a later epoch.
type later struct {
	due   int64
	reads uint64
	data  string
}

// delayed is a heap of them, by due.
type delayed struct {
	heap  []later
	extra int
}

// postpone and takeDue are a heap's push and pop. container/heap would allocate for each.
func (p *Program) postpone(s *State, l later) {
	if s.delayed == nil {
		if s.delayed, p.spareDelayed = p.spareDelayed, nil; s.delayed == nil {
			s.delayed = &delayed{}
		}
	}
	heap := append(s.delayed.heap, l) //nolint:gocritic // It is stored below.
	for at := len(heap) - 1; at > 0 && heap[at].due < heap[(at-1)/2].due; at = (at - 1) / 2 {
		heap[at], heap[(at-1)/2] = heap[(at-1)/2], heap[at]
	}
	s.delayed.heap, s.delayed.extra = heap, s.delayed.extra+len(l.data)
}

func (p *Program) takeDue(s *State) later {
	heap, last := s.delayed.heap, len(s.delayed.heap)-1
	first := heap[0]
	heap[0], heap[last] = heap[last], later{}
	for at, child := 0, 1; child < last; at, child = child, 2*child+1 {
		if child+1 < last && heap[child+1].due < heap[child].due {
			child++
		}
		if heap[at].due <= heap[child].due {
			break
		}
		heap[at], heap[child] = heap[child], heap[at]
	}
	if s.delayed.heap, s.delayed.extra = heap[:last], s.delayed.extra-len(first.data); last > 0 {
		return first
	}
	if cap(heap) == 1 {
		p.spareDelayed = s.delayed
	}
	s.delayed = nil
	return first
}

// Save appends a state. The bytes hold no number of the plan's, so they load
// under any plan in which the property has the same fingerprint.
func (p *Program) Save(dst []byte, s *State) []byte {
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, s.departed), uint64(len(s.cells)))
	for i := range s.cells {
		c := &s.cells[i]
		var entries []entry
		if c.list != nil {
			entries = c.list.fresh()
		}
		dst = value.Append(binary.AppendVarint(dst, c.count), c.total)
		dst = binary.AppendUvarint(dst, uint64(len(entries)))
		var previous int64
		for _, e := range entries {
			dst = value.Append(binary.AppendVarint(binary.AppendVarint(dst, e.epoch-previous), e.count), e.value)
			previous = e.epoch
		}
	}
	var waiting []later
	if s.delayed != nil {
		waiting = slices.SortedFunc(slices.Values(s.delayed.heap), func(a, b later) int {
			return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.reads, b.reads), strings.Compare(a.data, b.data))
		})
	}
	dst = binary.AppendUvarint(dst, uint64(len(waiting)))
	for _, l := range waiting {
		dst = wire.AppendText(binary.AppendUvarint(binary.AppendVarint(dst, l.due), l.reads), l.data)
	}
	return dst
}

// Load replaces a state with what Save wrote.
func (p *Program) Load(s *State, r *wire.Reader) error {
	*s = State{departed: r.Uint()}
	switch r.Uint() {
	case 0:
	case uint64(len(p.sources)):
		s.cells = make([]cell, len(p.sources))
	default:
		r.Fail()
	}
	for i := range s.cells {
		c := &s.cells[i]
		c.count, c.total = r.Int(), value.Read(r).Own()
		var epoch int64
		distinct := p.property.Measures[i].Func == condition.Distinct
		for range r.Below(r.Left()) {
			epoch += r.Int()
			e := entry{epoch: epoch, count: r.Int(), value: value.Read(r).Own()}
			c.push(e)
		}
		if distinct && c.list != nil {
			c.list.index()
		}
	}
	for range r.Below(r.Left()) {
		l := later{due: r.Int(), reads: r.Uint(), data: strings.Clone(r.Text())}
		if l.reads>>len(p.reads) != 0 {
			r.Fail()
		}
		p.postpone(s, l)
	}
	s.weigh()
	return r.Err()
}
