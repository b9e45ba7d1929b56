// Package measure turns the events of one key into the letters that a monitor
// reads, for a property with conditions or with propositions that have an `at`.
//
// The judge gives Add each fact of a key in an epoch, in any order, and then
// calls Step. Step drops records that repeat an id, orders the others by time
// and value, brings each measure up to date, and evaluates the conditions. It
// also says when to step next though no event comes: when a window moves past
// an event, or a delayed proposition is due. So cost follows events, not epochs.
//
// The letter is for the property's Followed formula, in which a condition that
// matters between events is spoken of by its changes; see package topology.
package measure

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge/condition"
	"ringwatch/ltl/monitor"
	"ringwatch/topology"
)

// Never is later than every epoch.
const Never int64 = math.MaxInt64

// MaxEntries bounds, for one key, each window, each set of distinct values, and the propositions that are yet to be due.
const MaxEntries = 1_000_000

// ErrTooLarge means that a key has reached MaxEntries.
var ErrTooLarge = errors.New("a key holds too much")

// Program is a compiled property. It serves any number of States, on one goroutine at a time.
type Program struct {
	property *topology.Property
	// Sets of propositions have a bit for each of property.Reads.
	words      []wordReads
	reads      []read
	conditions []conditionBits
	// sources has the proposition of each measure.
	sources []uint64
	// measured are the propositions inside conditions, and held the measures of held conditions.
	measured, held uint64
	// initially has the truth bits of the conditions that hold before any event.
	initially uint64
	windowed  bool
	// promised are the bits of a letter whose propositions have an `at`.
	promised   uint64
	maxEntries int

	// added holds the facts of the epoch being gathered, chained for each state. Of them, open are not yet stepped.
	added []event
	open  int
	// spare holds zeroed cells, up to maxSpare sets.
	spare [][]cell
	// spareDelayed is nil or empty.
	spareDelayed *delayed
	// The rest is scratch memory of Step.
	events  []event
	details []fact.Detail
	samples []sample
	packed  []byte
	values  []value.Value
}

// wordReads gives, for each bit in mask, the index of its proposition in Reads.
type wordReads struct {
	word  uint16
	mask  uint64
	index [64]uint8
}

// read has a proposition's bits in letters and in truths, which are zero if it stands only in conditions.
type read struct{ letter, truth uint64 }

type conditionBits struct {
	*topology.Condition
	letter, returned, truth uint64
}

// event is what one fact says to the property.
type event struct {
	reads uint64
	data  string
	// byMeasure says that the values in data are indexed by measure, as a state keeps them.
	byMeasure bool
	// before is one more than the index in added of the state's previous event, or zero.
	before int32
}

// New compiles a property that is Measured.
func New(plan *topology.Plan, index int) *Program {
	property := &plan.Properties[index]
	p := &Program{property: property, maxEntries: MaxEntries, values: make([]value.Value, len(property.Measures))}
	followed, written := property.Followed.Atoms(), property.Formula.Atoms()
	for i, atom := range property.Reads {
		p.reads = append(p.reads, read{bitOf(followed, atom.Name), bitOf(written, atom.Name)})
		if plan.Proposition(atom).At.Text != "" {
			p.promised |= p.reads[i].letter
		}
		w := slices.IndexFunc(p.words, func(w wordReads) bool { return int(w.word) == atom.Word })
		if w < 0 {
			w, p.words = len(p.words), append(p.words, wordReads{word: uint16(atom.Word)})
		}
		p.words[w].mask |= 1 << atom.Bit
		p.words[w].index[atom.Bit] = uint8(i)
	}
	for i := range property.Measures {
		p.sources = append(p.sources, 1<<slices.Index(property.Reads, property.Measures[i].Proposition))
		p.measured |= p.sources[i]
		p.windowed = p.windowed || property.Measures[i].Window != condition.NoWindow
	}
	for i, atom := range property.Atoms {
		if c := property.Conditions[atom.Name]; c != nil {
			p.conditions = append(p.conditions, conditionBits{c, bitOf(followed, atom.Name), bitOf(followed, atom.Returned()), 1 << i})
			if c.Initially {
				p.initially |= 1 << i
			}
			for _, measure := range c.Measures {
				if c.Held {
					p.held |= 1 << measure
				}
			}
		}
	}
	return p
}

func bitOf(sorted []string, name string) uint64 {
	if i, found := slices.BinarySearch(sorted, name); found {
		return 1 << i
	}
	return 0
}

// Reads says whether a fact that is not Linked says anything to the property.
func (p *Program) Reads(f *fact.Fact) bool { return p.readsOf(f) != 0 }

func (p *Program) readsOf(f *fact.Fact) (reads uint64) {
	if f.Global != p.property.Global || f.Space != p.property.Space {
		return 0
	}
	for i := range p.words {
		if w := &p.words[i]; w.word == f.Word {
			for set := f.Bits & w.mask; set != 0; set &= set - 1 {
				reads |= 1 << w.index[bits.TrailingZeros64(set)]
			}
		}
	}
	return reads
}

// Add gives a state a fact of the epoch that it will step next. The fact's Data must stay as it is until then.
func (p *Program) Add(s *State, f *fact.Fact) {
	if reads := p.readsOf(f); reads != 0 {
		p.added = append(p.added, event{reads: reads, data: f.Data, before: s.latest})
		s.latest = int32(len(p.added))
		p.open++
	}
}

// Result is the outcome of one step.
type Result struct {
	// Letter is for the monitor of the property's Followed formula.
	Letter uint64
	// Truth has a bit for each of the property's Atoms that is true in the epoch.
	Truth uint64
	// Heard says that one of the property's propositions is true, if only inside a condition.
	Heard bool
	// Wake is the next epoch to step even if no fact comes, or Never.
	Wake int64

	reads uint64
}

// Step ends an epoch for a state. Epochs must ascend, and none may be beyond the
// Wake of the step before. After an error s is of no use.
func (p *Program) Step(s *State, epoch int64) (r Result, err error) {
	err = p.StepInto(&r, s, epoch)
	return r, err
}

// StepInto is Step for the judge's inner loop, where copying a Result costs as much as making it.
func (p *Program) StepInto(r *Result, s *State, epoch int64) error {
	*r = Result{}
	if s.latest == 0 && epoch < s.Due() && (s.cells == nil || !p.windowed) {
		// Nothing can have changed, so the cells are not even fetched.
		r.Truth, r.Wake = p.initially^s.departed, s.Due()
		return nil
	}
	r.Wake = Never
	if err := p.gather(s, epoch); err != nil {
		return err
	}
	for i := range p.events {
		r.reads |= p.events[i].reads
	}
	for set := r.reads; set != 0; set &= set - 1 {
		read := p.reads[bits.TrailingZeros64(set)]
		r.Letter, r.Truth, r.Heard = r.Letter|read.letter, r.Truth|read.truth, true
	}
	if s.cells == nil && r.reads&p.measured != 0 {
		s.cells = p.newCells()
	}
	empty := true
	for i := range s.cells {
		m, c := &p.property.Measures[i], &s.cells[i]
		c.expire(m, epoch)
		if r.reads&p.sources[i] != 0 {
			c.add(m, epoch, p.sample(i))
		}
		if c.size() > p.maxEntries {
			return fmt.Errorf("%w: %s needs more than %d entries; give it a shorter window, or the rule a narrower key", ErrTooLarge, m.Text, p.maxEntries)
		}
		r.Wake = min(r.Wake, c.wake(m, p.held>>i&1 != 0))
		empty = empty && c.empty()
	}
	if empty {
		p.freeCells(s)
	}
	s.weigh()
	p.evaluate(s, r)
	r.Wake = min(r.Wake, s.Due())
	return nil
}

// maxSpare is enough for the keys that go to make room for those that come.
const maxSpare = 1024

func (p *Program) newCells() []cell {
	last := len(p.spare) - 1
	if last < 0 {
		return make([]cell, len(p.sources))
	}
	cells := p.spare[last]
	p.spare[last], p.spare = nil, p.spare[:last]
	return cells
}

func (p *Program) freeCells(s *State) {
	if s.cells != nil && len(p.spare) < maxSpare {
		clear(s.cells)
		p.spare = append(p.spare, s.cells)
	}
	s.cells = nil
}

// Reset makes s the zero State. Its memory is used again, so only a Clone of it stays valid.
func (p *Program) Reset(s *State) {
	p.freeCells(s)
	*s = State{}
}

// noEvents stands in for the cells of a state that has none. It is never changed.
var noEvents cell

func (p *Program) load(s *State) {
	for i := range p.values {
		c := &noEvents
		if s.cells != nil {
			c = &s.cells[i]
		}
		p.values[i] = c.result(&p.property.Measures[i])
	}
}

func (p *Program) evaluate(s *State, r *Result) {
	p.load(s)
	for i := range p.conditions {
		c := &p.conditions[i]
		holds := c.Expr.Holds(p.values)
		if holds {
			r.Truth |= c.truth
		}
		departed := holds != c.Initially
		changed := departed != (s.departed&c.truth != 0)
		if changed {
			s.departed ^= c.truth
		}
		switch {
		case !c.Held && holds && r.Heard, c.Held && changed && departed:
			r.Letter |= c.letter
		case c.Held && changed:
			r.Letter |= c.returned
		}
	}
}

// Values gives each measure as of the state's latest step, by its text. It is nil if there are none.
func (p *Program) Values(s *State) map[string]string {
	if len(p.values) == 0 {
		return nil
	}
	p.load(s)
	values := make(map[string]string, len(p.values))
	for i, v := range p.values {
		values[p.property.Measures[i].Text] = v.String()
	}
	return values
}

// Unknown is the bits of a letter that cannot be known while a process is missing.
func (p *Program) Unknown(process int) (letter uint64) {
	for i, atom := range p.property.Reads {
		if atom.Process == process {
			letter |= p.reads[i].letter
		}
	}
	for _, c := range p.conditions {
		if slices.ContainsFunc(c.Measures, func(i int) bool { return p.property.Measures[i].Proposition.Process == process }) {
			letter |= c.letter | c.returned
		}
	}
	return letter
}

// Propositions is the bits of a letter that are propositions.
func (p *Program) Propositions() (letter uint64) {
	for _, r := range p.reads {
		letter |= r.letter
	}
	return letter
}

// Promised is the bits of a letter that are propositions with an `at`.
func (p *Program) Promised() uint64 { return p.promised }

// Sighting is a proposition that was true in an epoch.
type Sighting struct {
	Epoch int64
	Atom  topology.Atom
}

// Evidence names the propositions among a monitor's facts, and those inside
// conditions that were true in the step that gave r. Values speak for the conditions.
func (p *Program) Evidence(facts []monitor.Fact, epoch int64, r Result) []Sighting {
	var sightings []Sighting
	for _, f := range facts {
		if i := slices.IndexFunc(p.reads, func(r read) bool { return r.letter == 1<<f.Atom }); i >= 0 {
			sightings = append(sightings, Sighting{f.Epoch, p.property.Reads[i]})
		}
	}
	for set := r.reads & p.measured; set != 0 && len(sightings) < monitor.MaxEvidence; set &= set - 1 {
		if sighting := (Sighting{epoch, p.property.Reads[bits.TrailingZeros64(set)]}); !slices.Contains(sightings, sighting) {
			sightings = append(sightings, sighting)
		}
	}
	slices.SortFunc(sightings, func(a, b Sighting) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), strings.Compare(a.Atom.Name, b.Atom.Name))
	})
	return sightings
}
