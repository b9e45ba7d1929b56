package observe

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/field"
	"ringwatch/topology"
)

// splitter holds the events of a record that has several.
type splitter struct {
	// split is nil under envelope: otlp.
	split *expr.Expression
	items []item
	// itemsBefore counts those that came in earlier pieces of a streamed record.
	itemsBefore int64
	// shapeless says that the last record lacked its list, or was a line that fits no pattern.
	shapeless bool
}

// item is one event of a record: JSON text, or else decoded.
type item struct {
	text string
	tree any
	// parent is set where items have different ones.
	parent any
}

func splits(p *topology.Process) bool { return p.Split.Text != "" || p.Envelope == "otlp" }

// findItems evaluates split on the record just read.
func (s *source) findItems() error {
	list, err := s.split.Value(s.values)
	if s.shapeless = err == nil && list.Kind == field.KindMissing; err != nil || list.Absent() {
		return err
	}
	if list.Kind == field.KindJSON && list.Text[0] == '[' {
		for text := range field.Elements(list.Text) {
			if len(s.items) == decode.MaxValues {
				s.items = s.items[:0]
				return s.split.Blame(fmt.Errorf("the list has more than %d items", decode.MaxValues))
			}
			s.items = append(s.items, item{text: text})
		}
		return nil
	}
	trees, err := list.Items()
	if err != nil {
		return s.split.Blame(err)
	}
	for _, tree := range trees {
		s.items = append(s.items, item{tree: tree})
	}
	return nil
}

// load makes item i the current event.
func (s *source) load(i int) {
	current, event := &s.items[i], s.fields.Event
	if event.Clear(s.values); current.text != "" {
		s.err = field.ScanJSON(current.text, event, s.values)
	} else {
		event.Fill(current.tree, s.values)
	}
	if current.parent != nil {
		s.fields.Parent.Clear(s.values)
		s.fields.Parent.Fill(current.parent, s.values)
	}
	position := s.itemsBefore + int64(i+1)
	s.values[s.fields.Position.Index] = field.Value{Kind: field.KindInt, N: position}
	s.isEvent = s.values[event.Index].Kind > field.KindNull
}

// first observes the first event of the record just read.
func (o *Observer) first(ctx context.Context, out *Event) (accepted bool, err error) {
	if o.next = 0; len(o.items) > 0 {
		return o.Next(out)
	}
	if o.shapeless {
		o.stats.Shapeless++
	}
	return o.finish(ctx, out)
}

// More says whether the record last observed has further events, as it may with split or envelope: otlp.
func (o *Observer) More() bool { return o.next < len(o.items) }

// Next is Observe for the next of those. Each is accepted, ignored or unreadable on its own.
func (o *Observer) Next(out *Event) (accepted bool, err error) {
	o.load(o.next)
	o.next++
	if accepted, err = o.finish(context.Background(), out); err != nil {
		err = fmt.Errorf("item %d: %w", o.values[o.fields.Position.Index].N, err)
	}
	return accepted, err
}

// compileSplit compiles split for the first Observer of a source, and refuses the names that mean nothing in this process.
func (o *Observer) compileSplit(p *topology.Process, mentioned map[*field.Path]bool) (err error) {
	o.reads = slices.Collect(maps.Keys(mentioned))
	for _, f := range o.reads {
		if f.Root() == o.fields.Parent && !splits(p) {
			return fmt.Errorf("%s: process %s: `parent` is the record that `split` divides; write event.parent for a field", p.Position, p.Name)
		}
	}
	if o.time != nil && o.time.Field == o.fields.Position && !o.clock.Steps() {
		return fmt.Errorf("%s: time: position counts steps, so it needs `epoch: step`", p.Time.Position)
	}
	if !o.follows {
		o.split, err = o.compiler.Compile(p.Split, "split", expr.Split)
	}
	if o.split != nil {
		o.reads = slices.AppendSeq(o.reads, o.split.Fields())
	}
	return err
}

// Reads lists the fields that the process's expressions read whole, each as names
// from its root. What split reads is under parent, and event is then an item.
func (o *Observer) Reads() [][]string {
	var paths [][]string
	for _, f := range o.reads {
		paths = append(paths, f.Steps())
	}
	slices.SortFunc(paths, slices.Compare)
	return slices.CompactFunc(paths, slices.Equal)
}

// SplitPath is the path from the record to the list that it is split by, if split is nothing but a path.
func (o *Observer) SplitPath() []string {
	if o.split == nil || o.split.Field == nil || o.split.Field.Root() != o.fields.Parent {
		return nil
	}
	return o.split.Field.Steps()[1:]
}
