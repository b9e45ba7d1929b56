package monitor

import (
	"encoding/binary"
	"slices"
)

// maxClocks makes a folded sheet one cache line. It leaves room for six events
// that still matter; a trace with more keeps its sheet until some have lapsed.
const maxClocks = 7

// folded is a sheet, split into what many traces share and the epochs that are this one's.
type folded struct {
	// at is nil while the state has a sheet instead.
	at *location
	// clocks has as many as the shape needs. The last is the epoch last read.
	clocks [maxClocks]int64
}

// shape is a sheet whose epochs are offsets from clocks.
type shape struct {
	offsets *sheet
	// clockOf is the clock of each run, signal by signal, and then of the anchor.
	clockOf []uint8
	clocks  int
}

// location is a shape, with the regions of the gaps between its clocks.
type location struct {
	*shape
	idle bool
	// moves are sorted by letter and then by guards.
	moves []move
}

type locationKey struct {
	shape *shape
	gaps  string
}

// folding is the state's folded sheet, or nil if it has a sheet as such.
func (s *State) folding() *folded {
	if s.more == nil || s.more.folded == nil || s.more.folded.at == nil {
		return nil
	}
	return s.more.folded
}

func (s *State) setFolded(f folded) {
	more := s.overflow()
	if more.folded == nil {
		more.folded = new(folded)
	}
	*more.folded, more.sheet = f, nil
}

// unfold gives the state its sheet back.
func (s *State) unfold() {
	f := s.folding()
	if f == nil {
		return
	}
	sh, clockOf := f.at.offsets.clone(), f.at.clockOf
	for i := range sh.signals {
		signal := &sh.signals[i]
		for j := range signal.all {
			signal.all[j].from += f.clocks[clockOf[0]]
			clockOf = clockOf[1:]
		}
		signal.open = always
		signal.reopen()
	}
	sh.anchor += f.clocks[clockOf[0]]
	s.more.sheet, f.at = sh, nil
}

// unfolded is s with its sheet: a copy, unless it has that already.
func (s *State) unfolded() *State {
	if s.folding() != nil {
		s = s.Clone()
		s.unfold()
	}
	return s
}

// fold is the state's sheet, told from the known clocks, of which the last is
// the epoch last read, and from new ones where none of those fits. Kept has a
// bit for each clock that it needs, the new ones after the known. It is not ok
// if they are too many.
func (c *cachedTimeline) fold(s *State, known []int64) (f folded, kept uint, ok bool) {
	sh, now := s.more.sheet, len(known)-1
	moments, clocks, ok := c.momentsOf(sh, known)
	if !ok {
		return f, 0, false
	}
	for _, m := range moments {
		kept |= 1 << m.clock
	}
	var renumbered [2 * (maxClocks + 1)]uint8
	count := 0
	for i, clock := range clocks {
		if i != now && kept>>i&1 != 0 {
			if count == maxClocks-1 {
				return f, 0, false
			}
			renumbered[i], f.clocks[count] = uint8(count), clock
			count++
		}
	}
	renumbered[now], f.clocks[count] = uint8(count), clocks[now]
	for i := range moments {
		moments[i].clock = int(renumbered[moments[i].clock])
	}
	f.at = c.locate(s, c.shapeOf(sh, moments, count+1), f.clocks[:count+1])
	return f, kept, true
}

// momentsOf tells the runs of a sheet and then its anchor, adding clocks as needed.
func (c *cachedTimeline) momentsOf(sh *sheet, known []int64) (moments []moment, clocks []int64, ok bool) {
	// The variables of any other residual are taken at epochs that regions do not cover.
	if len(sh.residual.choices) > 0 && !slices.Equal(sh.residual.choices, c.obligation.choices) || !foldable(known[len(known)-1]) {
		return nil, nil, false
	}
	moments, clocks = c.moments[:0], slices.Clip(known)
	tell := func(node int, epoch int64) bool {
		m, fits := c.regions.edge(node, epoch, clocks)
		if !fits {
			m = moment{clock: len(clocks)}
			clocks = append(clocks, epoch)
		}
		moments = append(moments, m)
		return foldable(epoch) && len(clocks) < len(known)+maxClocks
	}
	for i := range sh.signals {
		for _, r := range sh.signals[i].runs() {
			if !tell(i, r.from) {
				return nil, nil, false
			}
		}
	}
	if !tell(c.root.node(), c.position(sh, c.root)) {
		return nil, nil, false
	}
	moments[len(moments)-1].offset += c.nodes[c.root.node()].ahead
	c.moments = moments
	return moments, clocks, true
}

func foldable(epoch int64) bool { return -maxFoldedEpoch <= epoch && epoch <= maxFoldedEpoch }

// shapeOf finds or makes the shape of a sheet.
func (c *cachedTimeline) shapeOf(sh *sheet, moments []moment, clocks int) *shape {
	key := append(c.key[:0], byte(clocks), byte(sh.residual.root))
	key = binary.AppendUvarint(key, uint64(sh.crowded))
	for i := range sh.signals {
		key = binary.AppendUvarint(key, uint64(len(sh.signals[i].runs())))
		for _, r := range sh.signals[i].runs() {
			key = append(key, byte(r.value))
		}
	}
	for _, m := range moments {
		key = binary.AppendVarint(append(key, byte(m.clock)), m.offset)
	}
	c.key = key
	if found, ok := c.shapes[string(key)]; ok {
		return found
	}
	made := &shape{offsets: sh.clone(), clocks: clocks}
	for i := range made.offsets.signals {
		runs := made.offsets.signals[i].all
		for j := range runs {
			runs[j].from = moments[len(made.clockOf)].offset
			made.clockOf = append(made.clockOf, uint8(moments[len(made.clockOf)].clock))
		}
	}
	anchor := moments[len(moments)-1]
	made.offsets.anchor = anchor.offset
	made.clockOf = append(made.clockOf, uint8(anchor.clock))
	c.reserve(signalCost*len(sh.signals) + runCost*len(moments))
	c.shapes[string(key)] = made
	return made
}

// locate finds or makes the location of a state that has this shape and these clocks.
func (c *cachedTimeline) locate(s *State, shape *shape, clocks []int64) *location {
	gaps := c.key[:0]
	if s.disarmed {
		gaps = append(gaps, 1)
	} else {
		gaps = append(gaps, 0)
	}
	for i, clock := range clocks {
		for _, earlier := range clocks[:i] {
			gaps = binary.AppendVarint(gaps, c.regions.around(clock-earlier).from)
		}
	}
	key := locationKey{shape, string(gaps)}
	if found, ok := c.locations[key]; ok {
		return found
	}
	stepped := *s
	stepped.epoch = clocks[len(clocks)-1]
	made := &location{shape: shape, idle: c.timeline.idle(&stepped)}
	c.reserve(locationCost + len(gaps))
	c.locations[key] = made
	return made
}
