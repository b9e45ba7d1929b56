package monitor

import "slices"

// run is a value that holds from an epoch until the next run's.
type run struct {
	from  int64
	value Verdict
}

// span is an inclusive range of epochs.
type span struct{ from, to int64 }

// change is a span that has just been decided.
type change struct {
	span
	value Verdict
}

// signal is the three-valued truth of a node at every epoch, past and future.
// Neighbouring runs differ. The first one is decided, and stands in for all that
// has been forgotten: it is taken to reach back for ever, but is true to the
// trace only from its own epoch on.
type signal struct {
	// all[head:] are the runs. The room before head makes the front cheap to edit.
	all  []run
	head int
	// open is the first undecided epoch, or Never.
	open int64
}

func (s *signal) runs() []run { return s.all[s.head:] }

// find is the index of the run that holds epoch.
func (s *signal) find(epoch int64) int {
	runs := s.runs()
	low, high := 0, len(runs)-1
	for low < high {
		if middle := (low + high + 1) / 2; runs[middle].from <= epoch {
			low = middle
		} else {
			high = middle - 1
		}
	}
	return low
}

func (s *signal) at(epoch int64) Verdict { return s.runs()[s.find(epoch)].value }

func (s *signal) span(i int) span {
	runs, whole := s.runs(), span{always, Never}
	if i > 0 {
		whole.from = runs[i].from
	}
	if i+1 < len(runs) {
		whole.to = runs[i+1].from - 1
	}
	return whole
}

// around is the run that holds epoch, if it has that value.
func (s *signal) around(epoch int64, value Verdict) (span, bool) {
	i := s.find(epoch)
	return s.span(i), s.runs()[i].value == value
}

// first is the earliest stretch within a span that has that value.
func (s *signal) first(within span, value Verdict) (span, bool) {
	runs := s.runs()
	for i := s.find(within.from); i < len(runs) && within.from <= within.to && (i == 0 || runs[i].from <= within.to); i++ {
		if runs[i].value == value {
			return s.span(i).clip(within), true
		}
	}
	return span{}, false
}

// last is the latest stretch within a span that has that value.
func (s *signal) last(within span, value Verdict) (span, bool) {
	for i := s.find(within.to); i >= 0 && within.from <= within.to && s.span(i).to >= within.from; i-- {
		if s.runs()[i].value == value {
			return s.span(i).clip(within), true
		}
	}
	return span{}, false
}

func (a span) clip(b span) span { return span{max(a.from, b.from), min(a.to, b.to)} }

// decide gives a value to the undecided epochs of a span, and appends them to changes.
func (s *signal) decide(changes []change, within span, value Verdict) []change {
	for within.from = max(within.from, s.open); within.from != Never; {
		piece, ok := s.first(within, Undecided)
		if !ok {
			break
		}
		s.set(piece, value)
		changes = append(changes, change{piece, value})
		within.from = shift(piece.to, 1)
		if piece.from == s.open {
			s.reopen()
		}
	}
	return changes
}

func (s *signal) reopen() {
	if undecided, ok := s.first(span{s.open, Never}, Undecided); ok {
		s.open = undecided.from
	} else {
		s.open = Never
	}
}

// set gives a value to a piece of one undecided run.
func (s *signal) set(piece span, value Verdict) {
	runs, i := s.runs(), s.find(piece.from)
	whole, end := s.span(i), i+1
	var room [2]run
	added := room[:0]
	if piece.from > whole.from {
		i++
	}
	if runs[i-1].value != value {
		added = append(added, run{piece.from, value})
	}
	if piece.to < whole.to {
		added = append(added, run{piece.to + 1, Undecided})
	} else if end < len(runs) && runs[end].value == value {
		end++
	}
	s.replace(i, end, added)
}

// replace moves whichever side of the edit is shorter.
func (s *signal) replace(from, to int, added []run) {
	runs, growth := s.runs(), len(added)-(to-from)
	switch {
	case growth == 0:
	case from < len(runs)-to && growth <= s.head:
		s.head -= growth
		copy(s.runs(), runs[:from])
	default:
		s.all = slices.Replace(s.all, s.head+from, s.head+to, added...)
		return
	}
	copy(s.runs()[from:], added)
}

// forget drops the first count runs.
func (s *signal) forget(count int) {
	s.head += count
	if s.head > len(s.runs()) {
		s.all, s.head = s.all[:copy(s.all, s.runs())], 0
	}
}

// abandon forgets everything before epoch, decided or not.
func (s *signal) abandon(epoch int64) {
	s.forget(s.find(epoch))
	s.runs()[0].from = epoch
	if s.runs()[0].value == Undecided {
		s.replace(0, 0, []run{{epoch, Violated}})
	}
	s.open = epoch
	s.reopen()
}
