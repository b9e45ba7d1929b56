package judge

import (
	"cmp"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const never = monitor.Never

// Options adjust a judge.
type Options struct {
	// MaxInstances limits the keys held by all properties together, decided ones
	// included. Zero is DefaultMaxInstances.
	MaxInstances int
	// MaxBytes limits the memory of all measures and ties. Zero is DefaultMaxBytes.
	MaxBytes int
	// Properties are the indexes of those to judge. Nil is all.
	Properties []int
	// NoGlobal leaves the global properties to another judge, as a Shard above 0 does.
	NoGlobal bool
	// Shard is which of Shards this judge is. Links lead only to the keys that it owns.
	Shard, Shards int
	// Start, unless it is nil, is where global instances begin, in place of the earliest event.
	Start *int64
	// OnStep, unless it is nil, is told what is true for a key, at least in each
	// epoch in which a proposition is true or a condition changes. Bit i of the
	// letter is the property's atom number i.
	OnStep func(property int, key string, epoch int64, letter uint64)
}

// Emit receives a verdict and the index of its property. It must not call the judge.
type Emit = func(property int, v schemas.Verdict)

// Output receives what judging finds. Any of its functions may be nil, and none may call the judge.
type Output struct {
	// Verdict gets one property's verdicts in order of epoch.
	Verdict Emit
	// Wait gets each wait as it ends; see package waits. The key's memory is the judge's.
	Wait func(property int, key []byte, w waits.Wait)
	// Unlinked gets a fact that the property's links tie to no key.
	Unlinked func(property, process int, f fact.Fact)
	// Open gets each instance that JudgeKey leaves open, as Judge.Open would list it.
	Open func(property int, v schemas.Verdict, deadline int64)
	// Stopped is told once that a rule has stopped, and once more after each Restore.
	Stopped func(property int, err error)
}

// Judge judges the properties of a plan. It serves one goroutine at a time, and
// that together with its clones.
type Judge struct {
	plan       *topology.Plan
	options    Options
	properties []*property
	inboxes    []inbox
	// start is where global instances begin: the earliest global fact so far, or never.
	start int64
	// held counts the keys of all properties.
	held int
	// out is that of the call under way.
	out     Output
	watcher *Watcher
	// sequence numbers the latest snapshot, and chained says that a delta of it
	// can be restored. Changes are listed only while tracking, for one to be written.
	sequence          int64
	chained, tracking bool
	// failure stops a judge that is half-way through a restore.
	failure error
}

// New compiles the plan's properties.
func New(plan *topology.Plan, options Options) (*Judge, error) {
	options.MaxInstances = cmp.Or(options.MaxInstances, DefaultMaxInstances)
	options.MaxBytes = cmp.Or(options.MaxBytes, DefaultMaxBytes)
	options.Shards = max(options.Shards, 1)
	if options.MaxInstances < 0 || options.MaxInstances > maxKeys {
		return nil, fmt.Errorf("--max-instances is %d; it must be from 1 to %d", options.MaxInstances, maxKeys)
	}
	var rules []*rule
	for i := range plan.Properties {
		spec := &plan.Properties[i]
		if spec.Global && (options.NoGlobal || options.Shard > 0) || options.Properties != nil && !slices.Contains(options.Properties, i) {
			continue
		}
		compiled, err := compile(plan, i)
		if err != nil {
			return nil, fmt.Errorf("%s: property %s: %w", spec.Position, spec.Name, err)
		}
		rules = append(rules, compiled)
	}
	return assemble(plan, options, rules), nil
}

func assemble(plan *topology.Plan, options Options, rules []*rule) *Judge {
	j := &Judge{plan: plan, options: options, inboxes: make([]inbox, len(plan.Processes))}
	for _, compiled := range rules {
		j.properties = append(j.properties, newProperty(j, compiled))
	}
	j.reset()
	return j
}

func (j *Judge) reset() {
	j.start, j.held, j.chained, j.tracking, j.failure = never, 0, false, false, nil
	if j.options.Start != nil {
		j.start = *j.options.Start
	}
	for i := range j.inboxes {
		j.inboxes[i] = inbox{frontier: fact.Beginning, firstGlobal: never, readers: j.inboxes[i].readers}
	}
	for _, p := range j.properties {
		p.reset()
	}
}

// property is nil if this judge does not judge it.
func (j *Judge) property(index int) *property {
	i, ok := slices.BinarySearchFunc(j.properties, index, func(p *property, index int) int { return p.index - index })
	if !ok {
		return nil
	}
	return j.properties[i]
}

// Judges says whether a property is one of this judge's.
func (j *Judge) Judges(index int) bool { return j.property(index) != nil }

// Add takes a copy of facts of one process, in order of epoch. It is quickest if
// they follow those added before. A property ignores facts of epochs that it has judged.
func (j *Judge) Add(process int, facts []fact.Fact) {
	needed := j.Needed(process)
	for len(facts) > 0 && facts[0].Epoch < needed {
		facts = facts[1:]
	}
	if len(facts) == 0 {
		return
	}
	j.inboxes[process].add(facts)
	for _, r := range j.inboxes[process].readers {
		r.property.lookout.notice(facts[0].Epoch)
		r.property.addLinked(process, facts)
	}
}

// Run is Reach, and then RunUntil with only a horizon. When no more facts will
// come, the frontiers are all math.MaxInt64 and the horizon says where to end.
func (j *Judge) Run(frontiers []int64, horizon int64, out Output) error {
	j.Reach(frontiers)
	return j.RunUntil(never, horizon, out)
}

// Advance is Run with no horizon, for a caller that wants only verdicts, and takes a stopped rule for an error.
func (j *Judge) Advance(frontiers []int64, emit Emit) error {
	if err := j.Run(frontiers, never, Output{Verdict: emit}); err != nil {
		return err
	}
	return j.Err()
}

// Reach says that all facts of process p below frontiers[p] have been added.
func (j *Judge) Reach(frontiers []int64) {
	for i := range j.inboxes {
		in := &j.inboxes[i]
		in.frontier = max(in.frontier, frontiers[i])
		if in.firstGlobal < in.frontier {
			j.sawEvent(in.firstGlobal)
		}
	}
}

func (j *Judge) sawEvent(epoch int64) {
	if j.options.Start == nil {
		j.start = min(j.start, epoch)
	}
}

// RunUntil judges each property up to the least frontier of its processes, less
// the wait of its links. It takes no frontier to be beyond read, and judges no
// epoch from horizon on. It fails only after Restore has.
func (j *Judge) RunUntil(read, horizon int64, out Output) error {
	if j.failure != nil {
		return j.failure
	}
	j.out = out
	startLimit := j.StartLimit()
	for _, p := range j.properties {
		if err := p.run(min(read, p.frontier(startLimit)), horizon); err != nil {
			p.stop(err)
		}
	}
	for i := range j.inboxes {
		j.inboxes[i].release()
	}
	j.announceStops()
	return nil
}

// StartLimit is the least of all frontiers while some property must still learn
// which event was the earliest of any process. Otherwise it is math.MaxInt64.
func (j *Judge) StartLimit() int64 {
	if j.options.Start != nil || !slices.ContainsFunc(j.properties, (*property).needsStart) {
		return never
	}
	least := never
	for i := range j.inboxes {
		least = min(least, j.inboxes[i].frontier)
	}
	if j.start < least {
		return never
	}
	return least
}

// Position is the first epoch that some property has not judged.
func (j *Judge) Position() int64 {
	position := never
	for _, p := range j.properties {
		position = min(position, p.position)
	}
	return position
}

// Lookahead is the longest wait of any property's links: how far Position may trail the frontiers.
func (j *Judge) Lookahead() int64 {
	var longest int64
	for _, p := range j.properties {
		longest = max(longest, p.Wait)
	}
	return longest
}

// NextWork is the least epoch that must be below the frontiers before anything more happens, or math.MaxInt64.
func (j *Judge) NextWork() int64 {
	next := j.StartLimit()
	for _, p := range j.properties {
		next = min(next, p.nextWork())
	}
	return next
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

// later adds a length that is not negative, without overflow.
func later(epoch, length int64) int64 {
	if epoch > never-length {
		return never
	}
	return epoch + length
}
