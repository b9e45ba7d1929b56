// Package rewind remembers how far back a log must be read again to recover
// the facts that are still needed. Checkpoints store that place, not the facts.
package rewind

// maxMarks bounds a trail. Beyond it neighbours merge and marks grow further
// apart, so that a restart reads a little more.
const maxMarks = 1024

type mark[P any] struct {
	place P
	// last is the greatest epoch among the facts read from place up to the next mark.
	last int64
}

// Trail is a sequence of places in a log, in the order in which they were read.
type Trail[P any] struct {
	marks []mark[P]
	// A mark stands for up to 1<<spacing places. The last has stood for merged more than its own.
	spacing, merged int
}

// Add notes that reading from place gave facts up to the epoch last.
func (t *Trail[P]) Add(place P, last int64) {
	if n := len(t.marks); n > 0 && last <= t.marks[n-1].last {
		return
	}
	if n := len(t.marks); n > 0 && t.merged+1 < 1<<t.spacing {
		t.marks[n-1].last, t.merged = last, t.merged+1
		return
	}
	if t.merged = 0; len(t.marks) == maxMarks {
		for i := range maxMarks / 2 {
			t.marks[i] = mark[P]{t.marks[2*i].place, t.marks[2*i+1].last}
		}
		t.marks, t.spacing = t.marks[:maxMarks/2], t.spacing+1
	}
	t.marks = append(t.marks, mark[P]{place, last})
}

// Release notes that the facts below an epoch are no longer needed.
func (t *Trail[P]) Release(below int64) {
	for len(t.marks) > 0 && t.marks[0].last < below {
		t.marks = t.marks[1:]
	}
	if len(t.marks) < maxMarks/4 {
		t.spacing = 0
	}
}

// Start is the place from which every needed fact can be read, if any is needed.
func (t *Trail[P]) Start() (place P, ok bool) {
	if len(t.marks) == 0 {
		return place, false
	}
	return t.marks[0].place, true
}
