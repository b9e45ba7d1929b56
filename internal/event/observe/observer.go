// Package observe reads records as events: it finds each one's time and key,
// and the propositions that it makes true.
//
// A record is first reduced to the fields that the spec mentions. Simple
// conditions then run as direct tests on those, and all others through cel-go.
package observe

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"cel.dev/cel-go/common/types"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

const (
	// MaxRecordBytes is twice the largest record that hosted Kafka services take by default.
	MaxRecordBytes = 16 << 20
	// MaxKeyBytes holds any id or URL. A key is kept by every instance and sent round the ring.
	MaxKeyBytes = 4096
)

// Options holds what an Observer needs beside the plan.
type Options struct {
	// Registry may be nil if no record names its schema by id.
	Registry *decode.Registry
}

// Event is what the properties need to know of a record.
type Event struct {
	// Time is in Unix nanoseconds, or a step number.
	Time int64
	// Key is valid until the next call of Observe.
	Key    []byte
	HasKey bool
	// Bits has one element for each word of the process. Observe reuses it.
	Bits []uint64
}

// Observer reads the records of one process. It is for one goroutine.
type Observer struct {
	*source
	name string
	// follows says that the first Observer of the group fills the source.
	follows bool
	// needsObject says that the expressions read fields of the event, and never the event itself.
	needsObject bool

	clock            *clock
	words            []topology.Word
	where, time, key *expression
	propositions     []*expression
	keyBuffer        []byte
	// computed holds the result of a time or key that is more than a field.
	computed value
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
		if err := errors.Join(err, o.compile(plan, p)); err != nil {
			return nil, err
		}
		o.values = make([]value, len(o.fields.all))
		group = append(group, o)
	}
	return group, nil
}

func (o *Observer) compile(plan *topology.Plan, p *topology.Process) error {
	clock, err := newClock(plan.Epoch == 0, p.TimeFormat, p.Timezone)
	if err != nil {
		return fmt.Errorf("%s: process %s: %w", p.Position, p.Name, err)
	}
	c, err := newCompiler(o.fields, &clock)
	if err != nil {
		return err
	}
	var errs []error
	mentioned := map[*field]bool{}
	compile := func(source topology.Expression, label string, use role) *expression {
		e, err := c.compile(source, label, use)
		if errs = append(errs, err); e != nil {
			for _, f := range e.variables.byName {
				mentioned[f] = mentioned[f] || use == asWhere
			}
		}
		return e
	}
	o.clock, o.words = &clock, plan.Words[p.FirstWord:][:max(1, (len(p.Propositions)+63)/64)]
	o.where, o.time, o.key = compile(p.Where, "where", asWhere), compile(p.Time, "time", asTime), compile(p.Key, "key", asKey)
	for _, proposition := range p.Propositions {
		o.propositions = append(o.propositions, compile(proposition.Condition, "proposition "+proposition.Name, asProposition))
	}
	if _, whole := mentioned[o.fields.event]; !whole {
		for f := range mentioned {
			o.needsObject = o.needsObject || f.root() == o.fields.event
		}
	}
	o.tally = newTally(p, mentioned, c.members)
	return errors.Join(errs...)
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
//
// An error means that the record is unreadable, unless it is ctx.Err() or
// decode.ErrUnavailable: while the registry is down, Observe waits.
func (o *Observer) Observe(ctx context.Context, rec *record.Record, out *Event) (accepted bool, err error) {
	o.isEvent, o.err = o.read(ctx, rec)
	return o.finish(ctx, rec, out)
}

// ObserveAgain is Observe for the record that the group's first Observer has
// just observed, which is then not decoded a second time.
func (o *Observer) ObserveAgain(ctx context.Context, rec *record.Record, out *Event) (accepted bool, err error) {
	if !o.follows {
		return o.Observe(ctx, rec, out)
	}
	return o.finish(ctx, rec, out)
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
	if event := &o.values[o.fields.event.index]; o.needsObject && !isObject(event) {
		return false, fmt.Errorf("the event is %s, not an object with fields", describe(event.native()))
	}
	if o.where != nil {
		if len(o.unseenInWhere) > 0 {
			o.unseenInWhere = o.noteFields(o.unseenInWhere, rec)
		}
		o.noteContainers(true)
		if wanted, err := o.holds(o.where); !wanted {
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
			if truth, err := o.holds(proposition); truth {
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
	if err := o.findKey(out); keyed != 0 && !out.HasKey {
		if err == nil {
			err = o.lacks(o.key, rec)
		}
		return false, err
	}
	return true, nil
}

// excludedByHeaders spares a topic's other message types, whose schemas the
// process may not have, if `where` rejects them without looking inside.
func (o *Observer) excludedByHeaders(rec *record.Record) bool {
	if o.where == nil || o.decodeValue == nil || rec.IsJSON || len(rec.Headers) == 0 || len(rec.Value)+len(rec.Key) > MaxRecordBytes {
		return false
	}
	o.fields.event.fail(errors.New("unreadable"), o.values)
	wanted, err := o.holds(o.where)
	return !wanted && err == nil
}

func (o *Observer) holds(condition *expression) (bool, error) {
	if result := condition.direct(o.values); result != unusual {
		return result == yes, nil
	}
	result, err := condition.evaluate(o.values)
	return result == types.True, err
}

// valueOf evaluates a time or a key.
func (o *Observer) valueOf(e *expression) (*value, error) {
	if e.field != nil {
		return &o.values[e.field.index], nil
	}
	result, err := e.evaluate(o.values)
	if o.computed = (value{}); result != nil {
		o.computed = valueOf(nativeOf(result))
	}
	return &o.computed, err
}

func (o *Observer) readTime(rec *record.Record, out *Event) (found bool, err error) {
	if o.time == nil {
		if rec.Timestamp.IsZero() {
			return false, nil
		}
		if out.Time, err = nanoseconds(rec.Timestamp); err != nil {
			return false, fmt.Errorf("the record's timestamp %s is %w", rec.Timestamp.UTC().Format(time.RFC3339), err)
		}
		return true, nil
	}
	v, err := o.valueOf(o.time)
	// Protobuf leaves a zero off the wire, and zero is a fair step number.
	if err != nil || v.absent() || v.unset && !o.clock.steps || v.kind == kindText && v.s == "" {
		return false, err
	}
	if out.Time, err = o.clock.read(v); err != nil {
		return false, o.time.blame(err)
	}
	return true, nil
}

func (o *Observer) noTime(rec *record.Record) error {
	if o.time == nil {
		return fmt.Errorf("the event has no timestamp of its own; give process %s a `time`, such as `time: event.at`", o.name)
	}
	return o.lacks(o.time, rec)
}

// lacks is the error for an event without its time or key.
func (o *Observer) lacks(e *expression, rec *record.Record) error {
	// Only the first events are searched, so that a flood of bad ones stays cheap.
	if e.field != nil && o.values[e.field.index].kind == kindMissing && o.stats.Unreadable < maxSamples {
		if similar := o.similar(e.field, rec); similar != "" {
			return e.blame(fmt.Errorf("the event has no %s; did you mean %s?", e.label, similar))
		}
	}
	return e.blame(errors.New("the event has no " + e.label))
}

func (o *Observer) findKey(out *Event) error {
	if out.Key, out.HasKey = nil, false; o.key == nil {
		return nil
	}
	v, err := o.valueOf(o.key)
	if err != nil || v.absent() || v.unset && v.kind == kindText {
		return err
	}
	key, err := appendKey(o.keyBuffer[:0], v)
	if err == nil && len(key) > MaxKeyBytes {
		err = fmt.Errorf("the key is longer than the limit of %d bytes", MaxKeyBytes)
	}
	if err != nil {
		return o.key.blame(err)
	}
	o.keyBuffer, out.Key, out.HasKey = key, key, true
	return nil
}

func (o *Observer) count(event *Event) {
	// A wrong unit gives a time in 1970, and a date such as 202601310905, taken for milliseconds, one in 1976.
	const decade = int64(10 * 365 * 24 * time.Hour)
	o.stats.Accepted++
	if event.Time < decade && event.Time > -decade && !o.clock.steps {
		o.stats.Around1970++
	}
	for w, set := range event.Bits {
		for ; set != 0; set &= set - 1 {
			o.stats.Propositions[w*64+bits.TrailingZeros64(set)].Matches++
		}
	}
}
