package tableau

import (
	"errors"
	"fmt"
	"math"
)

// Budget limits one question. The zero value limits only memory.
type Budget struct {
	// Steps limits the work, alike on every machine; a step takes some tens of
	// nanoseconds. Zero is no limit.
	Steps int64
	// Done ends the search when it is closed, as a context's channel is.
	Done <-chan struct{}
}

// ErrBudget means that a question was left open. ErrMemory is the kind of it
// that more time would not mend.
var (
	ErrBudget = errors.New("the formula is too hard for the budget")
	ErrMemory = fmt.Errorf("%w of %d MiB", ErrBudget, MemoryBudget>>20)
)

// MemoryBudget is about the most bytes that one question holds. The limits on
// depth, labels and diagram nodes are shares of it.
const MemoryBudget = 512 << 20

// pollEvery keeps the look at Done off the inner loops.
const pollEvery = 1 << 12

// exhausted unwinds a search, as a panic that never leaves the package.
type exhausted struct{ err error }

type meter struct {
	spent, limit, poll int64
	done               <-chan struct{}
}

func newMeter(budget Budget) meter {
	if budget.Steps <= 0 {
		budget.Steps = math.MaxInt64
	}
	return meter{limit: budget.Steps, done: budget.Done}
}

func (m *meter) spend(steps int) {
	m.spent += int64(steps)
	if m.spent >= m.poll {
		m.check()
	}
}

func (m *meter) check() {
	if m.over() {
		panic(exhausted{ErrBudget})
	}
	m.poll = min(m.spent+pollEvery, m.limit)
}

func (m *meter) over() bool {
	select {
	case <-m.done:
		return true
	default:
		return m.spent >= m.limit
	}
}

// attempt runs search for at most so many more steps, and within the budget.
func (m *meter) attempt(steps int64, search func() bool) (answer bool, err error) {
	outer := m.limit
	m.limit, m.poll = m.spent+min(steps, outer-m.spent), 0
	defer func() {
		m.limit = outer
		switch cause := recover().(type) {
		case nil:
		case exhausted:
			err = cause.err
		default:
			panic(cause)
		}
	}()
	return search(), nil
}
