package monitor

import (
	"cmp"
	"slices"
)

// defaultTimelineCache holds the likely lives of a saga of three steps. One of two needs a twentieth.
const defaultTimelineCache = 16 << 20

// Roughly what the cache pays for an entry, in bytes.
const (
	signalCost   = 72
	runCost      = 24
	locationCost = 120
	moveCost     = 120
	guardCost    = 16
)

// Learning is paid for in steps of a sheet. The first freeWork, some tenths of
// a second, are free, and then one is earned for every stepsToEarn taken, so that
// traces which never repeat themselves are hardly slower than with no cache.
const (
	freeWork    = 1 << 19
	stepsToEarn = 8
	foldWork    = 4
	foreseeWork = 3
	// maxForeseen is how many empty steps are tried in search of one that matters.
	maxForeseen = 64
)

// cachedTimeline is a timeline that remembers its steps, as a timed automaton
// that is built as traces reach it. Whatever is in the cache, it differs from
// the timeline alone only in asking to be woken less often.
type cachedTimeline struct {
	*timeline
	regions *regions
	// start is the location of a trace that has read nothing, with clocks 0 and -1.
	start folded

	shapes      map[string]*shape
	locations   map[locationKey]*location
	withMoves   []*location
	used, limit int
	// credit is the work that may be spent on learning, times stepsToEarn.
	credit int
	// moments and key are scratch.
	moments []moment
	key     []byte
}

// move is a step from a location. Its moments count the epoch being read as one more clock.
type move struct {
	letter uint64
	// guards are, for each clock, the region of the time since it.
	guards []span
	to     *location
	// kept has a bit for each clock that to goes on with.
	kept    uint
	verdict Verdict
	// wakes is false if the wake is Never.
	wakes    bool
	wake     moment
	evidence []movedFact
}

type movedFact struct {
	moment
	atom int
}

// withCache is t itself if the formula has too many different bounds for a cache.
func withCache(t *timeline, cacheBytes int) engine {
	c := &cachedTimeline{
		timeline: t, regions: newRegions(t.graph), limit: cmp.Or(cacheBytes, defaultTimelineCache), credit: freeWork * stepsToEarn,
		shapes: map[string]*shape{}, locations: map[locationKey]*location{},
	}
	if c.regions == nil {
		return t
	}
	var s State
	t.begin(&s, 0)
	start, _, ok := c.fold(&s, []int64{0, -1})
	if !ok {
		return t
	}
	c.start = start
	return c
}

// reserve starts the cache afresh when it is full. States keep their locations.
func (c *cachedTimeline) reserve(bytes int) {
	c.used += bytes
	if c.used <= c.limit {
		return
	}
	for _, l := range c.withMoves {
		l.moves = nil
	}
	clear(c.shapes)
	clear(c.locations)
	c.withMoves, c.used = nil, bytes
}

func (c *cachedTimeline) begin(s *State, epoch int64) {
	if !foldable(epoch) {
		c.timeline.begin(s, epoch)
		return
	}
	f := c.start
	for i := range f.at.clocks {
		f.clocks[i] += epoch
	}
	s.setFolded(f)
}

func (c *cachedTimeline) stepInto(result *Result, s *State, epoch int64, letter uint64) (err error) {
	c.credit = min(c.credit+1, freeWork*stepsToEarn)
	if f := s.folding(); f != nil && foldable(epoch) {
		if i, ok := f.find(epoch, letter); ok {
			f.take(result, &f.at.moves[i], epoch)
			return nil
		}
	}
	if c.credit <= 0 {
		s.unfold()
		return c.timeline.stepInto(result, s, epoch, letter)
	}
	c.credit -= foldWork * stepsToEarn
	*result, err = c.learn(s, epoch, letter)
	return err
}

// find is where the move for an epoch is, or belongs. Regions do not overlap,
// so a binary search will do.
func (f *folded) find(epoch int64, letter uint64) (int, bool) {
	moves := f.at.moves
	low, high := 0, len(moves)
	for low < high {
		middle := (low + high) / 2
		switch order := f.compare(epoch, letter, &moves[middle]); {
		case order == 0:
			return middle, true
		case order < 0:
			high = middle
		default:
			low = middle + 1
		}
	}
	return low, false
}

func (f *folded) compare(epoch int64, letter uint64, m *move) int {
	if letter != m.letter {
		return cmp.Compare(letter, m.letter)
	}
	for i, guard := range m.guards {
		switch gap := epoch - f.clocks[i]; {
		case gap < guard.from:
			return -1
		case gap > guard.to:
			return 1
		}
	}
	return 0
}

func (f *folded) take(result *Result, m *move, epoch int64) {
	epochOf := func(at moment) int64 {
		if at.clock == len(m.guards) {
			return epoch + at.offset
		}
		return f.clocks[at.clock] + at.offset
	}
	result.Verdict, result.Wake = m.verdict, Never
	if m.wakes {
		result.Wake = epochOf(m.wake)
	}
	for _, fact := range m.evidence {
		result.Evidence = append(result.Evidence, Fact{epochOf(fact.moment), fact.atom})
	}
	count := 0
	for i := range m.guards {
		if m.kept>>i&1 != 0 {
			f.clocks[count] = f.clocks[i]
			count++
		}
	}
	f.at, f.clocks[count] = m.to, epoch
}

// learn takes a step on the sheet, folds that, and remembers the move.
func (c *cachedTimeline) learn(s *State, epoch int64, letter uint64) (Result, error) {
	var from folded
	clocks := make([]int64, 0, maxClocks+1)
	if f := s.folding(); f != nil {
		from = *f
		clocks = append(clocks, f.clocks[:f.at.clocks]...)
	}
	clocks = append(clocks, epoch)
	s.unfold()
	sh := s.more.sheet
	before := *sh
	result, err := c.step(s, epoch, letter)
	if err != nil {
		return result, err
	}
	to, kept, ok := c.fold(s, clocks)
	if !ok {
		return result, nil
	}
	if result.Verdict == Undecided && letter != 0 {
		result.Wake = c.foresee(&State{epoch: epoch, disarmed: s.disarmed, more: &overflow{sheet: sh.clone()}}, result.Wake)
	}
	s.setFolded(to)
	compacted := sh.anchor != before.anchor || sh.crowded != before.crowded
	hasNewClocks := kept>>len(clocks) != 0
	if from.at == nil || compacted || hasNewClocks {
		return result, nil
	}
	if m, ok := c.moveOf(result, clocks); ok {
		m.letter, m.to, m.kept = letter, to.at, kept
		c.remember(&from, epoch, m)
	}
	return result, nil
}

// foresee puts the wake after an event off to the first that a caller could notice:
// silence brings a verdict, or changes whether s is idle or what it has open. It uses s up.
func (c *cachedTimeline) foresee(s *State, wake int64) int64 {
	idle, open := c.timeline.idle(s), tidy(c.timeline.open(s))
	next := wake
	for range maxForeseen {
		if next == Never {
			return Never
		}
		c.credit -= foreseeWork * stepsToEarn
		result, err := c.step(s, next, 0)
		s.epoch = next
		if err != nil || result.Verdict != Undecided || c.timeline.idle(s) != idle || !slices.Equal(tidy(c.timeline.open(s)), open) {
			return next
		}
		next = result.Wake
	}
	return wake
}

// moveOf has the guards and the result of a step in the epoch of the last clock.
func (c *cachedTimeline) moveOf(result Result, clocks []int64) (m move, ok bool) {
	now := len(clocks) - 1
	m = move{guards: make([]span, now), verdict: result.Verdict, wakes: result.Verdict == Undecided && result.Wake != Never}
	for i := range m.guards {
		m.guards[i] = c.regions.around(clocks[now] - clocks[i])
	}
	if m.wakes {
		if m.wake, ok = c.regions.result(result.Wake, clocks); !ok {
			return m, false
		}
	}
	for _, fact := range result.Evidence {
		at, ok := c.regions.result(fact.Epoch, clocks)
		if !ok {
			return m, false
		}
		m.evidence = append(m.evidence, movedFact{at, fact.Atom})
	}
	return m, true
}

func (c *cachedTimeline) remember(from *folded, epoch int64, m move) {
	c.reserve(moveCost + guardCost*len(m.guards) + runCost*len(m.evidence))
	if from.at.moves == nil {
		c.withMoves = append(c.withMoves, from.at)
	}
	i, _ := from.find(epoch, m.letter)
	from.at.moves = slices.Insert(from.at.moves, i, m)
}

func (c *cachedTimeline) idle(s *State) bool {
	if f := s.folding(); f != nil {
		return f.at.idle
	}
	return c.timeline.idle(s)
}

func (c *cachedTimeline) load(s *State, r *reader) error {
	if err := c.timeline.load(s, r); err != nil {
		return err
	}
	if f, _, ok := c.fold(s, []int64{s.epoch}); ok {
		s.setFolded(f)
	}
	return nil
}

// The rest is rare, and is done on the sheet.

func (c *cachedTimeline) disarm(s *State) error {
	s.unfold()
	return c.timeline.disarm(s)
}

func (c *cachedTimeline) arm(s *State, epoch int64) error {
	s.unfold()
	return c.timeline.arm(s, epoch)
}

func (c *cachedTimeline) deadline(s *State, last int64) int64 {
	return c.timeline.deadline(s.unfolded(), last)
}

func (c *cachedTimeline) open(s *State) []Fact { return c.timeline.open(s.unfolded()) }

func (c *cachedTimeline) save(dst []int64, s *State) []int64 {
	return c.timeline.save(dst, s.unfolded())
}

func (c *cachedTimeline) assume(s *State) believer { return c.timeline.assume(s.unfolded()) }
