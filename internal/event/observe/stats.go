package observe

import (
	"cmp"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"

	"ringwatch/internal/event/field"
	"ringwatch/internal/text/suggest"
	"ringwatch/topology"
)

// maxSamples is how many events are searched for the name that a missing field may have meant.
const maxSamples = 32

// Stats counts what an Observer has read.
type Stats struct {
	Process string
	// Read is the sum of Accepted, Ignored and Unreadable.
	Read, Accepted, Ignored, Unreadable int64
	// Untimed counts those of Ignored that lacked a time, and Around1970 those of Accepted within ten years of it.
	Untimed, Around1970 int64
	// Shapeless counts those of Ignored that lacked the list to split, or were lines without the format's fields.
	Shapeless int64
	// Repeated counts the local times in the hour that clocks repeat, for which no timestamp told which was meant.
	Repeated int64
	// Months has a bit for each month, from the first of `year`, in which a time without a year was put.
	Months uint16
	DataStats
	// Propositions are in the plan's order.
	Propositions []PropositionStats
	Fields       []FieldStats
}

// PropositionStats counts the accepted events that made a proposition true.
type PropositionStats struct {
	Name    string
	Matches int64
}

// FieldStats says whether a field that the spec mentions was looked for, and found.
type FieldStats struct {
	Path         string
	Sought, Seen bool
	// Similar is a field that an event had instead, or empty.
	Similar string
	// NoObjects counts the events in which a field was text, a number or a list, though the spec looks for fields inside it.
	NoObjects int64
}

// Merge adds the counts of another Observer of the same process. The zero Stats takes any.
func (s *Stats) Merge(other Stats) {
	if s.Process == "" {
		*s = other
		s.Propositions, s.Fields = slices.Clone(other.Propositions), slices.Clone(other.Fields)
		return
	}
	s.Read += other.Read
	s.Accepted += other.Accepted
	s.Ignored += other.Ignored
	s.Unreadable += other.Unreadable
	s.Untimed += other.Untimed
	s.Around1970 += other.Around1970
	s.Shapeless += other.Shapeless
	s.Repeated += other.Repeated
	s.Months |= other.Months
	s.merge(other.DataStats)
	for i, proposition := range other.Propositions {
		s.Propositions[i].Matches += proposition.Matches
	}
	for i, f := range other.Fields {
		own := &s.Fields[i]
		own.Sought, own.Seen, own.Similar = own.Sought || f.Sought, own.Seen || f.Seen, cmp.Or(own.Similar, f.Similar)
		own.NoObjects += f.NoObjects
	}
}

// Warnings lists the signs that the spec does not fit the events. Each names the process.
func (s Stats) Warnings() []string {
	var warnings []string
	warn := func(format string, args ...any) {
		warnings = append(warnings, "process "+s.Process+": "+fmt.Sprintf(format, args...))
	}
	if s.Read == 0 {
		warn("there were no events")
	} else if s.Accepted == 0 && s.Untimed == 0 && s.Unreadable == 0 && s.Shapeless == 0 {
		warn("`where` excluded every event, or all were tombstones")
	}
	for _, f := range s.Fields {
		if f.Sought && !f.Seen && f.Similar != "" {
			warn("no event had %s; did you mean %s?", f.Path, f.Similar)
		} else if f.Sought && !f.Seen {
			warn("no event had %s", f.Path)
		}
		if f.NoObjects > 0 {
			warn("events in which %s is text, a number or a list, and so lacks the fields that the spec reads in it: %d", f.Path, f.NoObjects)
		}
	}
	for _, proposition := range s.Propositions {
		if proposition.Matches == 0 {
			warn("proposition %s was never true", proposition.Name)
		}
	}
	if s.Untimed > 0 {
		warn("events ignored for having no time and no true proposition: %d", s.Untimed)
	}
	if s.Around1970 > 0 {
		warn("events dated around 1970: %d; check the unit of their time, and set time_format to s, ms, us or ns", s.Around1970)
	}
	if s.Shapeless > 0 {
		warn("records ignored for fitting no `pattern`, having no logfmt pair, or lacking the list to `split`: %d of %d", s.Shapeless, s.Read)
	}
	if s.Repeated > 0 {
		warn("local times in the hour that clocks repeat in autumn: %d; each was placed by the event before it, "+
			"and may be an hour out unless the input is a file in order of time", s.Repeated)
	}
	const firstAndLast = 1 | 1<<11
	if s.Months&firstAndLast == firstAndLast {
		warn("times without a year fell in both the first and the last month of `year`; if the log runs from one into the other, " +
			"give the month that it begins in, as in `year: 2025-12`")
	}
	s.warn(warn)
	return warnings
}

// tally is an Observer's running Stats. A field costs nothing once it has been seen.
type tally struct {
	stats Stats
	// The fields of `where` count in any event, and the others in those that it lets through.
	unseen, unseenInWhere []*watched
	containers            []*container
}

// container is a field that the process reads only for the fields inside it.
type container struct {
	field   *field.Path
	inWhere bool
	// before is noObjects as it was before the current run.
	noObjects, before int64
}

// noteContainers looks at those of `where`, or at the others. A table may have both the columns order and order.id.
func (o *Observer) noteContainers(rows uint64, inWhere bool) {
	for _, c := range o.containers {
		for rest := rows; rest != 0 && c.inWhere == inWhere; rest &= rest - 1 {
			if v := &o.row(bits.TrailingZeros64(rest))[c.field.Index]; v.Has() && v.Kind != field.KindCell && !v.IsObject() {
				c.noObjects++
			}
		}
	}
}

type watched struct {
	field *field.Path
	stats *FieldStats
	// samples counts the events searched for a similar name.
	samples int
}

// newTally takes the fields that the process mentions, and for each whether `where` does.
func newTally(process *topology.Process, inWhere map[*field.Path]bool) tally {
	t := tally{stats: Stats{Process: process.Name, Fields: make([]FieldStats, 0, len(inWhere))}}
	for _, proposition := range process.Propositions {
		t.stats.Propositions = append(t.stats.Propositions, PropositionStats{Name: proposition.Name})
	}
	for _, f := range slices.SortedFunc(maps.Keys(inWhere), func(a, b *field.Path) int { return cmp.Compare(a.String(), b.String()) }) {
		t.stats.Fields = append(t.stats.Fields, FieldStats{Path: f.String()})
		w := &watched{field: f, stats: &t.stats.Fields[len(t.stats.Fields)-1]}
		if inWhere[f] {
			t.unseenInWhere = append(t.unseenInWhere, w)
		} else {
			t.unseen = append(t.unseen, w)
		}
		for above := f.Parent; above != nil && above.Parent != nil; above = above.Parent {
			if i := slices.IndexFunc(t.containers, func(c *container) bool { return c.field == above }); i >= 0 {
				t.containers[i].inWhere = t.containers[i].inWhere || inWhere[f]
			} else if _, read := inWhere[above]; !read {
				t.containers = append(t.containers, &container{field: above, inWhere: inWhere[f]})
			}
		}
	}
	return t
}

// Stats is a copy of the counts so far.
func (o *Observer) Stats() Stats {
	var stats Stats
	stats.Merge(o.stats)
	stats.Repeated, stats.Months = o.clock.Context.Guessed, o.clock.Context.Months
	for _, m := range o.compiler.Members() {
		path := "an item with the field " + strconv.Quote(m.Name)
		stats.Fields = append(stats.Fields, FieldStats{Path: path, Sought: m.Sought, Seen: m.Seen})
	}
	for _, c := range o.containers {
		stats.Fields = append(stats.Fields, FieldStats{Path: c.field.String(), NoObjects: c.noObjects})
	}
	return stats
}

// noteFields returns those of unseen that some rows lack too.
func (o *Observer) noteFields(unseen []*watched, rows uint64) []*watched {
	return slices.DeleteFunc(unseen, func(w *watched) bool {
		for rest := rows; rest != 0 && !w.stats.Seen; rest &= rest - 1 {
			w.stats.Sought, w.stats.Seen = true, o.row(bits.TrailingZeros64(rest))[w.field.Index].Kind != field.KindMissing
			if !w.stats.Seen && w.stats.Similar == "" && w.samples < maxSamples {
				w.samples++
				o.enter(rest)
				w.stats.Similar = o.similar(w.field)
			}
		}
		return w.stats.Seen
	})
}

// count adds the outcome of so many records.
func (o *Observer) count(records int) {
	accepted := int64(bits.OnesCount64(o.accepted))
	o.stats.Read += int64(records)
	o.stats.Accepted += accepted
	o.stats.Ignored += int64(records) - accepted
	o.stats.Around1970 += int64(bits.OnesCount64(o.around1970 & o.accepted))
	for i, rows := range o.holding {
		o.stats.Propositions[i].Matches += int64(bits.OnesCount64(rows & o.accepted))
	}
}

// similar finds a name in the current event that is near to the first missing step of f's path.
func (o *Observer) similar(f *field.Path) string {
	rec := o.record
	for f.Parent != nil && f.Parent.Parent != nil && o.values[f.Parent.Index].Kind == field.KindMissing {
		f = f.Parent
	}
	var names []string
	switch {
	case f.Parent == nil:
		return ""
	case f.Parent == o.fields.Headers:
		for _, h := range rec.Headers {
			names = append(names, h.Key)
		}
	case f.Parent == o.fields.Event && rec.Row != nil:
		names = rec.Row.Table.Columns
	default:
		members, _ := o.values[f.Parent.Index].Opened().(map[string]any)
		names = slices.Sorted(maps.Keys(members))
	}
	if name, ok := suggest.Nearest(f.Name, names); ok {
		return f.Parent.Spell(name)
	}
	return ""
}
