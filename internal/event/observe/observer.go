// Package observe reads records as events: it finds each one's time and key,
// and the propositions that it makes true.
//
// A record is first reduced to the fields that the spec mentions (package
// field). Package expr evaluates the conditions on those, and eventtime reads the time.
//
// That happens in stages (stages.go), each one loop over a run of records, so that what
// depends only on the spec is asked once a run. Observe takes a run of one record.
// ObserveRun takes a longer one, and leaves it to Observe if any record is unreadable.
package observe

import (
	"context"
	"errors"
	"fmt"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/topology"
)

// MaxRecordBytes is twice the largest record that hosted Kafka services take by default.
const MaxRecordBytes = 16 << 20

// Options holds what an Observer needs beside the plan.
type Options struct {
	// Registry may be nil if no record names its schema by id.
	Registry *decode.Registry
}

// Event is what the properties need to know of a record. It is valid while the record is, and until the next call of Observe.
type Event struct {
	// Time is in Unix nanoseconds, or a step number.
	Time int64
	// Key is the first of Keys. An event made by hand needs only one of the two, where its process has one key.
	Key    []byte
	HasKey bool
	// Keys are sorted by fact.ByKey, each once.
	Keys []fact.Key
	// Bits has one element for each word of the process.
	Bits []uint64
	// ID is a hash of the event's id, or zero. Values are in the order of the process's,
	// and may be none. Both are read only as far as a measure needs them.
	ID     uint64
	Values []value.Value
	// Promises date the true propositions that have an `at`.
	Promises []Promise
}

// Observer reads the records of one process. It is for one goroutine.
type Observer struct {
	*source
	name string
	// follows says that the first Observer of the group fills the source.
	follows bool
	// needsObject says that the expressions read fields of the event, and never the event itself.
	needsObject bool

	clock        *eventtime.Clock
	words        []topology.Word
	where, time  *expr.Expression
	propositions []*expr.Expression
	needs        topology.Needs
	keys         []keyReader
	// keysAreFields says that each key is nothing but a field, and has no `each`, and that together they cannot be too long.
	keysAreFields bool
	// keyBuffer spells the other keys of a run, and those of the current event from keysFrom on.
	keyBuffer []byte
	keysFrom  int
	details
	compiler *expr.Compiler
	// reads are the fields that the expressions mention.
	reads []*field.Path
	// next is the number of the record's events that have been observed, if it is split.
	next     int
	lastTime int64
	tally
	outcome
	retry
}

// New compiles a process's expressions and reads its schema files.
func New(plan *topology.Plan, process int, options Options) (*Observer, error) {
	group, err := NewGroup(plan, []int{process}, options)
	if err != nil {
		return nil, err
	}
	return group[0], nil
}

// NewGroup makes an Observer for each of several processes that read the same
// records. All of them are for one goroutine; see ObserveAgain.
func NewGroup(plan *topology.Plan, processes []int, options Options) ([]*Observer, error) {
	var group []*Observer
	for i, process := range processes {
		p := &plan.Processes[process]
		o := &Observer{name: p.Name, follows: i > 0 && group[0].serves(p)}
		var err error
		if o.follows {
			o.source = group[0].source
		} else {
			o.source, err = newSource(p, options.Registry)
		}
		if err := errors.Join(err, o.compile(plan, process)); err != nil {
			return nil, err
		}
		group = append(group, o)
	}
	for _, o := range group {
		o.prepare()
		o.makeRoom(1)
	}
	return group, nil
}

func (o *Observer) compile(plan *topology.Plan, process int) error {
	p := &plan.Processes[process]
	clock, err := eventtime.NewClock(plan.Epoch == 0, p.TimeFormat, p.Timezone)
	if err != nil {
		return fmt.Errorf("%s: process %s: %w", p.Position, p.Name, err)
	}
	clock.Context.FirstMonth, clock.Context.Stamp = p.FirstMonth, o.stamp
	if o.compiler, err = expr.NewCompiler(o.fields, &clock); err != nil {
		return err
	}
	var errs []error
	mentioned := map[*field.Path]bool{}
	compile := func(source topology.Expression, label string, role expr.Role) *expr.Expression {
		e, err := o.compiler.Compile(source, label, role)
		if errs = append(errs, err); e != nil {
			for f := range e.Fields() {
				mentioned[f] = mentioned[f] || label == "where"
			}
		}
		return e
	}
	o.clock, o.words = &clock, plan.Words[p.FirstWord:][:max(1, (len(p.Propositions)+63)/64)]
	o.where, o.time = compile(p.Where, "where", expr.Condition), compile(p.Time, "time", expr.Scalar)
	o.needs = plan.NeedsOf(process, nil)
	o.compileKeys(p, compile)
	for _, proposition := range p.Propositions {
		o.propositions = append(o.propositions, compile(proposition.Condition, "proposition "+proposition.Name, expr.Condition))
	}
	o.compileDetails(plan, process, compile)
	if _, whole := mentioned[o.fields.Event]; !whole {
		for f := range mentioned {
			o.needsObject = o.needsObject || f.Root() == o.fields.Event
		}
	}
	o.tally = newTally(p, mentioned)
	return errors.Join(append(errs, o.compileSplit(p, mentioned))...)
}

// Check reports every expression that does not compile and every schema file that does not load.
func Check(plan *topology.Plan) error {
	var errs []error
	for process := range plan.Processes {
		_, err := New(plan, process, Options{})
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// Observe reads one record into out. It does not accept a tombstone, an event
// that `where` excludes, or one that has no time and tells the properties nothing.
// Of a record with several events it reads the first; see More.
//
// An error means that the record is unreadable, unless it is ctx.Err() or
// decode.ErrUnavailable: while the registry is down, Observe waits.
func (o *Observer) Observe(ctx context.Context, rec *record.Record, out *Event) (accepted bool, err error) {
	o.run, o.values = nil, o.row(0)
	o.isEvent, o.err = o.read(ctx, rec)
	return o.first(ctx, out)
}

// ObserveAgain is Observe for the record that the group's first Observer has
// just observed, which is then not decoded a second time.
func (o *Observer) ObserveAgain(ctx context.Context, rec *record.Record, out *Event) (accepted bool, err error) {
	if !o.follows {
		return o.Observe(ctx, rec, out)
	}
	return o.first(ctx, out)
}

// finish observes the one event that the source holds.
func (o *Observer) finish(ctx context.Context, out *Event) (accepted bool, err error) {
	o.accepted, err = 0, o.err
	switch {
	case interrupted(ctx, err):
		return false, err
	case err != nil && o.excludedByHeaders(o.record):
		err = nil
	case o.isEvent:
		before := o.lastTime
		if err = o.observe(1); err != nil {
			o.lastTime = before
		}
	}
	if err != nil {
		o.stats.Read++
		o.stats.Unreadable++
		return false, err
	}
	if o.count(1); o.accepted != 0 {
		*out = o.events[0]
	}
	return o.accepted != 0, nil
}

// excludedByHeaders spares a topic's other message types, whose schemas the
// process may not have, if `where` rejects them without looking inside.
func (o *Observer) excludedByHeaders(rec *record.Record) bool {
	if o.where == nil || o.decodeValue == nil || rec.IsJSON || len(rec.Headers) == 0 || len(rec.Value)+len(rec.Key) > MaxRecordBytes {
		return false
	}
	unreadable := errors.New("unreadable")
	o.fields.Event.Fail(unreadable, o.values)
	o.fields.Parent.Fail(unreadable, o.values)
	wanted, err := o.where.Holds(o.values)
	return !wanted && err == nil
}

func (o *Observer) isNoTime(v *field.Value) bool {
	// Protobuf leaves a zero off the wire, and zero is a fair step number.
	return v.Absent() || v.Unset && !o.clock.Steps() || v.Kind == field.KindText && v.Text == ""
}

func (o *Observer) noTime() error {
	if o.time == nil {
		return fmt.Errorf("the event has no timestamp of its own; give process %s a `time`, such as `time: event.at`", o.name)
	}
	return o.lacks(o.time)
}

// lacks is the error for an event without its time or key.
func (o *Observer) lacks(e *expr.Expression) error {
	// Only the first events are searched, so that a flood of bad ones stays cheap.
	if e.Field != nil && o.values[e.Field.Index].Kind == field.KindMissing && o.stats.Unreadable < maxSamples {
		if similar := o.similar(e.Field); similar != "" {
			return e.Blame(fmt.Errorf("the event has no %s; did you mean %s?", e.Label, similar))
		}
	}
	return e.Blame(errors.New("the event has no " + e.Label + o.positionHint(e)))
}
