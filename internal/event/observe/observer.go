// Package observe reads records as events: it finds each one's time and key,
// and the propositions that it makes true.
//
// A record is first reduced to the fields that the spec mentions (package
// field). Package expr evaluates the conditions on those, and eventtime reads the time.
package observe

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"time"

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
	hasSoleKey   bool
	keyBuffer    []byte
	details
	compiler *expr.Compiler
	// reads are the fields that the expressions mention.
	reads []*field.Path
	// next is the number of the record's events that have been observed, if it is split.
	next     int
	lastTime int64
	tally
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
		o.values = make([]field.Value, len(o.fields.All))
		group = append(group, o)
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

func (o *Observer) finish(ctx context.Context, rec *record.Record, out *Event) (accepted bool, err error) {
	accepted, err = o.observe(ctx, rec, out)
	switch {
	case accepted:
		o.count(out)
	case err == nil:
		o.stats.Ignored++
	case interrupted(ctx, err):
		return false, err
	default:
		o.stats.Unreadable++
	}
	o.stats.Read++
	return accepted, err
}

func (o *Observer) observe(ctx context.Context, rec *record.Record, out *Event) (bool, error) {
	if o.err != nil && !interrupted(ctx, o.err) && o.excludedByHeaders(rec) {
		return false, nil
	}
	if !o.isEvent {
		return false, o.err
	}
	if event := &o.values[o.fields.Event.Index]; o.needsObject && !event.IsObject() {
		return false, fmt.Errorf("the event is %s, not an object with fields", field.Describe(event.Native()))
	}
	if o.where != nil {
		if len(o.unseenInWhere) > 0 {
			o.unseenInWhere = o.noteFields(o.unseenInWhere, rec)
		}
		o.noteContainers(true)
		if wanted, err := o.where.Holds(o.values); !wanted {
			return false, err
		}
	}
	if len(o.unseen) > 0 {
		o.unseen = o.noteFields(o.unseen, rec)
	}
	if len(o.containers) > 0 {
		o.noteContainers(false)
	}
	var keyed, global uint64
	out.Bits = out.Bits[:0]
	for w := range o.words {
		var set uint64
		for i, proposition := range o.propositions[w*64 : min(w*64+64, len(o.propositions))] {
			if truth, err := proposition.Holds(o.values); truth {
				set |= 1 << i
			} else if err != nil {
				return false, err
			}
		}
		out.Bits = append(out.Bits, set)
		keyed, global = keyed|set&o.words[w].Keyed, global|set&o.words[w].Global
	}
	hasTime, err := o.readTime(rec, out)
	if !hasTime {
		if err == nil && keyed|global != 0 {
			err = o.noTime(rec)
		} else if err == nil {
			o.stats.Untimed++
		}
		return false, err
	}
	if err := o.readPromises(out); err != nil {
		return false, err
	}
	if err := o.findKeys(rec, out); err != nil {
		return false, err
	}
	err = o.readValues(out)
	return err == nil, err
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

func (o *Observer) readTime(rec *record.Record, out *Event) (found bool, err error) {
	if o.time == nil {
		if rec.Timestamp.IsZero() {
			return false, nil
		}
		if out.Time, err = eventtime.Nanoseconds(rec.Timestamp); err != nil {
			return false, fmt.Errorf("the record's timestamp %s is %w", rec.Timestamp.UTC().Format(time.RFC3339), err)
		}
		return true, nil
	}
	v, err := o.time.Value(o.values)
	if err != nil || o.isNoTime(v) {
		return false, err
	}
	if out.Time, err = o.clock.Read(v); err != nil {
		return false, o.time.Blame(err)
	}
	return true, nil
}

func (o *Observer) isNoTime(v *field.Value) bool {
	// Protobuf leaves a zero off the wire, and zero is a fair step number.
	return v.Absent() || v.Unset && !o.clock.Steps() || v.Kind == field.KindText && v.Text == ""
}

func (o *Observer) noTime(rec *record.Record) error {
	if o.time == nil {
		return fmt.Errorf("the event has no timestamp of its own; give process %s a `time`, such as `time: event.at`", o.name)
	}
	return o.lacks(o.time, rec)
}

// lacks is the error for an event without its time or key.
func (o *Observer) lacks(e *expr.Expression, rec *record.Record) error {
	// Only the first events are searched, so that a flood of bad ones stays cheap.
	if e.Field != nil && o.values[e.Field.Index].Kind == field.KindMissing && o.stats.Unreadable < maxSamples {
		if similar := o.similar(e.Field, rec); similar != "" {
			return e.Blame(fmt.Errorf("the event has no %s; did you mean %s?", e.Label, similar))
		}
	}
	return e.Blame(errors.New("the event has no " + e.Label + o.positionHint(e)))
}

func (o *Observer) count(event *Event) {
	// A wrong unit gives a time in 1970, and a date such as 202601310905, taken for milliseconds, one in 1976.
	const decade = int64(10 * 365 * 24 * time.Hour)
	o.stats.Accepted++
	o.lastTime = event.Time
	if event.Time < decade && event.Time > -decade && !o.clock.Steps() {
		o.stats.Around1970++
	}
	for w, set := range event.Bits {
		for ; set != 0; set &= set - 1 {
			o.stats.Propositions[w*64+bits.TrailingZeros64(set)].Matches++
		}
	}
}
