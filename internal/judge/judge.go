// Package judge turns facts into verdicts. It keeps one monitor state for each
// property and key, does no I/O and reads no clock: the same facts give the same
// verdicts however they are batched, and across any snapshot.
package judge

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// DefaultMaxInstances takes under 2 GB with the usual rules and keys.
const DefaultMaxInstances = 10_000_000

const never = monitor.Never

// ErrTooManyInstances means that Options.MaxInstances was reached.
var ErrTooManyInstances = errors.New("too many instances")

// Options adjust a judge.
type Options struct {
	// MaxInstances limits the keys held by all properties together, decided ones
	// included. Zero is DefaultMaxInstances.
	MaxInstances int
	// NoGlobal leaves the global properties to another judge.
	NoGlobal bool
}

// Emit receives a verdict and the index of its property. It must not call the judge.
type Emit = func(property int, v schemas.Verdict)

// Judge judges the properties of a plan. It serves one goroutine at a time.
type Judge struct {
	plan       *topology.Plan
	properties []*property
	inboxes    []inbox
	// start is the earliest global fact below its process's frontier, or never.
	start int64
	// held counts the keys of all properties.
	held, maxHeld int
	// sequence numbers the latest snapshot. Changes are listed only while
	// tracking, which says that a delta can build on it.
	sequence int64
	tracking bool
	// failure stops a judge that is half-way through an epoch or a restore.
	failure error
}

// New compiles the plan's properties.
func New(plan *topology.Plan, options Options) (*Judge, error) {
	j := &Judge{plan: plan, inboxes: make([]inbox, len(plan.Processes)), maxHeld: cmp.Or(options.MaxInstances, DefaultMaxInstances)}
	if j.maxHeld < 0 || j.maxHeld > maxKeys {
		return nil, fmt.Errorf("--max-instances is %d; it must be from 1 to %d", j.maxHeld, maxKeys)
	}
	for i := range plan.Properties {
		if spec := &plan.Properties[i]; !spec.Global || !options.NoGlobal {
			p, err := newProperty(j, i)
			if err != nil {
				return nil, fmt.Errorf("%s: property %s: %w", spec.Position, spec.Name, err)
			}
			j.properties = append(j.properties, p)
		}
	}
	j.reset()
	return j, nil
}

func (j *Judge) reset() {
	j.start, j.held, j.tracking, j.failure = never, 0, false, nil
	for i := range j.inboxes {
		j.inboxes[i] = inbox{frontier: fact.Beginning, firstGlobal: never, readers: j.inboxes[i].readers}
	}
	for _, p := range j.properties {
		p.reset()
	}
}

// Add takes a copy of facts of one process. Epochs must not go down, within a
// call or from one to the next. Facts below Needed are ignored.
func (j *Judge) Add(process int, facts []fact.Fact) {
	needed := j.Needed(process)
	for len(facts) > 0 && facts[0].Epoch < needed {
		facts = facts[1:]
	}
	j.inboxes[process].add(facts)
}

// Advance judges each property up to the least frontier of its processes: all
// facts of process p below frontiers[p] have been added. One property's verdicts
// come in order of epoch. After an error the judge only returns that error.
func (j *Judge) Advance(frontiers []int64, emit Emit) error {
	if j.failure != nil {
		return j.failure
	}
	for i := range j.inboxes {
		in := &j.inboxes[i]
		if in.frontier = max(in.frontier, frontiers[i]); in.firstGlobal < in.frontier {
			j.start = min(j.start, in.firstGlobal)
		}
	}
	least := j.leastFrontier()
	for _, p := range j.properties {
		if err := p.advance(p.limit(least), emit); err != nil {
			j.failure = fmt.Errorf("property %s: %w", p.Name, err)
			return j.failure
		}
	}
	for i := range j.inboxes {
		j.inboxes[i].release()
	}
	return nil
}

func (j *Judge) leastFrontier() int64 {
	least := never
	for i := range j.inboxes {
		least = min(least, j.inboxes[i].frontier)
	}
	return least
}

// Buffered is how many facts of a process wait for other processes' frontiers, or its own.
func (j *Judge) Buffered(process int) int { return len(j.inboxes[process].waiting()) }

// Needed is the epoch below which the facts of a process are never needed again.
func (j *Judge) Needed(process int) int64 {
	in := &j.inboxes[process]
	needed := in.frontier
	for _, reader := range in.readers {
		needed = min(needed, reader.property.position)
	}
	return needed
}

// Pending lists the open instances, as inconclusive in the last epoch judged. A
// keyed instance that is back in its starting state is not held, and so not listed.
func (j *Judge) Pending(emit Emit) {
	for _, p := range j.properties {
		if p.restingGlobally() {
			emit(p.index, p.verdict("", schemas.Inconclusive, p.position-1, nil, false))
		}
		for _, in := range p.instances.all {
			if in.open {
				emit(p.index, p.verdict(string(p.keys.text(in.key)), schemas.Inconclusive, p.position-1, p.monitor.Open(&in.state), false))
			}
		}
	}
}

// Instances is how many instances of a property Pending would list.
func (j *Judge) Instances(index int) int {
	i, ok := slices.BinarySearchFunc(j.properties, index, func(p *property, index int) int { return p.index - index })
	switch {
	case !ok:
		return 0
	case j.properties[i].restingGlobally():
		return 1
	}
	return j.properties[i].open
}

// Held is how many keys count towards Options.MaxInstances.
func (j *Judge) Held() int { return j.held }

// admit counts one more key.
func (j *Judge) admit() error {
	if j.held++; j.held <= j.maxHeld {
		return nil
	}
	largest := slices.MaxFunc(j.properties, func(a, b *property) int { return a.keys.count - b.keys.count })
	return fmt.Errorf("%w: the limit of %d is reached, and %s holds the most; raise --max-instances, or give that property a retire_after",
		ErrTooManyInstances, j.maxHeld, largest.Name)
}
