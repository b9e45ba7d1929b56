package monitor

import (
	"errors"
	"slices"
)

// State is how far one trace has come. The zero value has read nothing. Copy it
// with Clone only. The usual rules keep all they need inside it, so that a
// million states are a few large allocations.
type State struct {
	// epoch is the last one read.
	epoch           int64
	begun, disarmed bool
	// steady says that empty epochs leave a circuit's queues as they are.
	steady bool
	// inline[:inlined] is queue 0 while that has never held two marks.
	inlined uint8
	inline  [1]mark
	// place is that of an automaton's first part.
	place *place
	more  *overflow
}

type overflow struct {
	queues [][]mark
	// places are those of an automaton's other parts.
	places []*place
	// A timeline has a sheet, or has it folded.
	sheet  *sheet
	folded *folded
}

// mark is a run of epochs in which something began, and the evidence for it:
// the propositions of letter were true in epoch at.
type mark struct {
	first, last int64
	at          int64
	letter      uint64
}

// maxKept is the longest queue whose memory a state keeps for its next trace.
const maxKept = 16

// Disarmed says that the state was violated and waits to be repeated.
func (s *State) Disarmed() bool { return s.disarmed }

// Reset makes s as good as the zero State.
func (s *State) Reset() {
	*s = State{more: s.more}
	if s.more == nil {
		return
	}
	s.more.places, s.more.sheet = s.more.places[:0], nil
	if s.more.folded != nil {
		s.more.folded.at = nil
	}
	for i, queue := range s.more.queues {
		s.more.queues[i] = queue[:0]
		if cap(queue) > maxKept {
			s.more.queues[i] = nil
		}
	}
}

// Clone is a copy that goes its own way.
func (s *State) Clone() *State {
	clone := *s
	if s.more != nil {
		clone.more = &overflow{places: slices.Clone(s.more.places), sheet: s.more.sheet.clone()}
		if f := s.folding(); f != nil {
			clone.setFolded(*f)
		}
		for _, queue := range s.more.queues {
			clone.more.queues = append(clone.more.queues, slices.Clone(queue))
		}
	}
	return &clone
}

func (s *State) overflow() *overflow {
	if s.more == nil {
		s.more = new(overflow)
	}
	return s.more
}

// queue is the marks of a circuit's gate or an automaton's part, oldest first.
// After changing it, call setQueue.
func (s *State) queue(i int) []mark {
	if s.more != nil && i < len(s.more.queues) && s.more.queues[i] != nil {
		return s.more.queues[i]
	}
	if i == 0 {
		return s.inline[:s.inlined]
	}
	return nil
}

func (s *State) setQueue(i int, queue []mark) {
	switch {
	case s.more != nil && i < len(s.more.queues) && s.more.queues[i] != nil:
		s.more.queues[i] = queue
	case i == 0 && len(queue) <= 1:
		s.inlined = uint8(copy(s.inline[:], queue))
	case len(queue) > 0:
		more := s.overflow()
		more.queues = append(more.queues, make([][]mark, max(0, i+1-len(more.queues)))...)
		more.queues[i] = queue
		if i == 0 {
			s.inlined = 0
		}
	}
}

func (s *State) appendEvidence(facts []Fact, queue int) []Fact {
	for _, m := range s.queue(queue) {
		facts = appendFacts(facts, m.at, m.letter)
	}
	return facts
}

var errDamaged = errors.New("the saved state is damaged or belongs to another formula")

// Save appends a state that has begun as words, most of them small. They depend
// on the formula and the trace alone, not on any cache. Whoever stores them
// must version them: they change with the way a formula is compiled.
func (m *Monitor) Save(dst []int64, s *State) []int64 {
	disarmed := int64(0)
	if s.disarmed {
		disarmed = 1
	}
	return m.engine.save(append(dst, s.epoch, disarmed), s)
}

// Load sets s to what Save wrote, and gives the last epoch that it has read.
func (m *Monitor) Load(s *State, words []int64) (epoch int64, err error) {
	s.Reset()
	r := reader{words: words, atoms: len(m.atoms)}
	s.begun, s.epoch = true, r.within(always, Never-1)
	s.disarmed = r.within(0, 1) == 1
	err = m.engine.load(s, &r)
	if r.failed || len(r.words) > 0 || s.disarmed && (!m.repeat || !m.hasPast) {
		err = errDamaged
	}
	return s.epoch, err
}

// reader takes saved words apart. After a failure it gives the least allowed values.
type reader struct {
	words  []int64
	atoms  int
	failed bool
}

func (r *reader) within(low, high int64) int64 {
	if r.failed || len(r.words) == 0 || r.words[0] < low || r.words[0] > high {
		r.failed = true
		return low
	}
	word := r.words[0]
	r.words = r.words[1:]
	return word
}

func (r *reader) word() int64 { return r.within(always, Never) }

func (r *reader) count() int { return int(r.within(0, int64(len(r.words)))) }

func (s *State) saveQueue(dst []int64, i int) []int64 {
	dst = append(dst, int64(len(s.queue(i))))
	for _, m := range s.queue(i) {
		dst = append(dst, s.epoch-m.first, m.last-m.first, m.first-m.at, int64(m.letter))
	}
	return dst
}

func (s *State) loadQueue(r *reader, i int) {
	queue := s.queue(i)
	for range r.count() {
		m := mark{first: s.epoch - r.word()}
		m.last, m.at, m.letter = m.first+r.word(), m.first-r.word(), uint64(r.word())
		r.failed = r.failed || m.first > m.last || m.last > s.epoch || m.letter>>r.atoms != 0
		queue = append(queue, m)
	}
	s.setQueue(i, queue)
}
