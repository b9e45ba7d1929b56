package judge

import "ringwatch/ltl/monitor"

// id names an instance of one property. Zero is none.
type id uint32

type instance struct {
	state monitor.State
	// last is the latest epoch with a true proposition.
	last int64
	// since is when its open wait began, or never. For a rule without waits it is when the instance did.
	since int64
	key   keyRef
	hash  uint32
	// touch is one more than the instance's index in the current epoch's touches, or zero.
	touch uint32
	// begun is false while it is held only for its measures or its wait.
	// One that has begun is open, disarmed, or decided.
	begun, open, decided bool
	marks                marks
}

func (in *instance) held() bool { return in.marks&counted != 0 }

type marks uint8

const (
	// counted marks an instance that is held: it counts towards the limit, as it does once it outlives an epoch.
	counted marks = 1 << iota
	// inSnapshot marks an instance that the snapshots so far hold.
	inSnapshot
	// listed marks a place in the slab that is on the list of changes. It outlives
	// the instance, which keeps that list no longer than the slab.
	listed
	// wasFinal marks an instance whose key was already decided for good.
	wasFinal
)

const pageSize = 1024

// slab holds instances in pages that never move, and uses freed places again.
type slab struct {
	pages []*[pageSize]instance
	last  id
	free  []id
}

func (s *slab) at(i id) *instance { return &s.pages[i/pageSize][i%pageSize] }

func (s *slab) take() id {
	if n := len(s.free) - 1; n >= 0 {
		i := s.free[n]
		s.free = s.free[:n]
		return i
	}
	if s.last++; int(s.last/pageSize) == len(s.pages) {
		s.pages = append(s.pages, new([pageSize]instance))
	}
	return s.last
}

func (s *slab) give(i id) {
	in := s.at(i)
	in.state.Reset()
	in.begun, in.decided, in.marks = false, false, in.marks&listed
	s.free = append(s.free, i)
}

// all yields the instances that are held.
func (s *slab) all(yield func(id, *instance) bool) {
	for i := id(1); i <= s.last; i++ {
		if in := s.at(i); in.held() && !yield(i, in) {
			return
		}
	}
}
