package observe

import (
	"math"
	"math/bits"
	"slices"
	"strings"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/topology"
)

// textBlock is the size of the blocks that the facts' keys and data share.
const textBlock = 16 << 10

// FactMaker turns the accepted events of one process into facts. It serves one goroutine.
type FactMaker struct {
	// TieFirst, if set, is a kind of key to put first in the facts that only list an event's keys.
	TieFirst *uint8

	plan    *topology.Plan
	process *topology.Process
	needs   topology.Needs
	// marksPresence says that the plan has a global property.
	marksPresence bool
	// sole is set for the usual process, of which all rules read one word by one kind of key.
	sole *topology.Scope

	block strings.Builder
	// lending says that the facts being made may share the event's memory, and that of packed.
	lending bool
	keys    []fact.Key
	route   fact.Route
	detail  fact.Detail
	packed  []byte
}

// NewFactMaker makes the facts that all of a plan's properties need.
func NewFactMaker(plan *topology.Plan, process int) *FactMaker {
	m := &FactMaker{
		plan: plan, process: &plan.Processes[process], needs: plan.NeedsOf(process, nil),
		marksPresence: slices.ContainsFunc(plan.Properties, func(p topology.Property) bool { return p.Global }),
	}
	if scopes := m.needs.Scopes; len(scopes) == 1 && len(scopes[0].Words) == 1 && m.needs.Linked == 0 && !m.marksPresence {
		m.sole = &scopes[0]
	}
	return m
}

// Append adds what an event tells the properties. The facts share no memory with it.
//
// For each kind of key by which a true proposition is read, the event gives a
// fact for each of its keys of that kind, or else one that awaits them by a link.
// One more lists its keys, if they tie a link or keep one alive. Global
// instances begin with the earliest event of any process, so where the plan has
// one, every event gives a global fact, if only an empty one.
func (m *FactMaker) Append(dst []fact.Fact, event *Event) []fact.Fact {
	return m.AppendIn(dst, event, m.plan.EpochOf(event.Time))
}

// AppendIn is Append for a caller that knows the event's epoch.
func (m *FactMaker) AppendIn(dst []fact.Fact, event *Event, epoch int64) []fact.Fact {
	m.lending, m.packed = false, m.packed[:0]
	return m.appendFacts(dst, event, epoch)
}

// Lend is Append for the events of some rows of a run, whose epochs are given. The caller
// is done with the facts before the events change or the next call. It copies no key and leaves no garbage.
func (m *FactMaker) Lend(dst []fact.Fact, events []Event, epochs *[record.MaxRun]int64, rows uint64) []fact.Fact {
	m.lending, m.packed = true, m.packed[:0]
	// For the usual event, the loop does what appendFacts would, with no call.
	var read, detailed uint64
	var space uint8
	if m.sole != nil {
		word := &m.sole.Words[0]
		read, detailed, space = word.Read, word.Measured|word.Delayed, m.sole.Space
	}
	for word := uint16(m.process.FirstWord); rows != 0; rows &= rows - 1 {
		row := bits.TrailingZeros64(rows) % record.MaxRun
		event := &events[row]
		if set := event.Bits[0]; set&read == 0 || set&detailed != 0 || len(event.Keys) != 1 || event.Keys[0].Space != space {
			dst = m.appendFacts(dst, event, epochs[row])
			continue
		}
		dst = append(dst, fact.Fact{})
		f := &dst[len(dst)-1]
		f.Epoch, f.Key, f.Bits, f.Word, f.Space = epochs[row], event.Keys[0].Text, event.Bits[0]&read, word, space
	}
	return dst
}

func (m *FactMaker) appendFacts(dst []fact.Fact, event *Event, epoch int64) []fact.Fact {
	if m.sole == nil || len(event.Keys) != 1 || event.Keys[0].Space != m.sole.Space || event.Bits[0]&m.sole.Words[0].Delayed != 0 {
		return m.appendAny(dst, event, epoch)
	}
	word := &m.sole.Words[0]
	set := event.Bits[0] & word.Read
	if set == 0 {
		return dst
	}
	dst = append(dst, fact.Fact{})
	f := &dst[len(dst)-1]
	f.Epoch, f.Key, f.Bits, f.Word, f.Space = epoch, m.keep(event.Keys[0].Text), set, uint16(m.process.FirstWord), m.sole.Space
	if set&word.Measured != 0 {
		f.Data = m.keepDetail(m.describe(event, word, f, event.Time))
	}
	return dst
}

func (m *FactMaker) appendAny(dst []fact.Fact, event *Event, epoch int64) []fact.Fact {
	has := m.takeKeys(event)
	if m.needs.Linked != 0 && m.needs.Links(has) {
		m.route.Keys, m.route.Awaits, m.route.Further = appendKeysIn(m.route.Keys[:0], m.keys, m.needs.Linked), false, false
		if m.TieFirst != nil {
			m.route.Turn(*m.TieFirst)
		}
		dst = m.appendLinked(dst, &fact.Fact{Epoch: epoch, Word: uint16(m.process.FirstWord)}, nil)
	}
	marked := false
	for i := range m.needs.Scopes {
		scope, before := &m.needs.Scopes[i], len(dst)
		for w := range scope.Words {
			word := &scope.Words[w]
			f := fact.Fact{Epoch: epoch, Word: uint16(m.process.FirstWord + w), Space: scope.Space, Global: scope.Global}
			if f.Bits = event.Bits[w] & word.Read &^ word.Delayed; f.Bits != 0 {
				dst = m.appendScoped(dst, &f, scope, has, m.describe(event, word, &f, event.Time), len(dst) > before)
			}
			for set := event.Bits[w] & word.Delayed; set != 0; set &= set - 1 {
				f.Bits = set & -set
				at := event.promised(w*64 + bits.TrailingZeros64(set))
				dst = m.appendScoped(dst, &f, scope, has, m.describe(event, word, &f, at), len(dst) > before)
			}
		}
		marked = marked || scope.Global && len(dst) > before
	}
	if m.marksPresence && !marked {
		dst = append(dst, fact.Fact{Epoch: epoch, Word: uint16(m.process.FirstWord), Global: true})
	}
	return dst
}

// promised is when a proposition with an `at` is true.
func (e *Event) promised(proposition int) int64 {
	for _, promise := range e.Promises {
		if promise.Proposition == proposition {
			return max(promise.Time, e.Time)
		}
	}
	return e.Time
}

// takeKeys sets m.keys to the event's.
func (m *FactMaker) takeKeys(event *Event) (has topology.SpaceSet) {
	if m.keys = event.Keys; len(m.keys) == 0 && event.HasKey && len(m.process.Keys) > 0 {
		m.keys = []fact.Key{{Space: m.process.Keys[0].Space, Text: field.View(event.Key)}}
	}
	for _, key := range m.keys {
		has = has.With(key.Space)
	}
	return has
}

func appendKeysIn(dst, keys []fact.Key, spaces topology.SpaceSet) []fact.Key {
	for _, key := range keys {
		if spaces.Has(key.Space) {
			dst = append(dst, key)
		}
	}
	return dst
}

// describe is the detail of a fact whose propositions are true at a time, or nil if it is plain.
func (m *FactMaker) describe(event *Event, word *topology.WordNeeds, f *fact.Fact, at int64) *fact.Detail {
	if f.Bits&(word.Measured|word.Delayed) == 0 {
		return nil
	}
	epoch := f.Epoch
	if at != event.Time {
		epoch = m.plan.EpochOf(at)
	}
	m.detail.Offset, m.detail.ID, m.detail.Delay, m.detail.Values = 0, 0, epoch-f.Epoch, m.detail.Values[:0]
	if m.detail.Delay < 0 {
		m.detail.Delay = math.MaxInt64
	}
	if f.Bits&word.Measured == 0 {
		return &m.detail
	}
	if event.ID != 0 {
		// Records of one id are one event only within an epoch, though an `at` may bring them together.
		m.detail.ID = max(1, event.ID^uint64(f.Epoch)*0x9e3779b97f4a7c15)
	}
	if f.Bits&word.Ordered != 0 && m.plan.Epoch > 0 {
		m.detail.Offset = at - epoch*int64(m.plan.Epoch)
	}
	for i, v := range event.Values {
		if f.Bits&word.Values[i] != 0 && v.Kind() != value.Missing {
			m.detail.Values = append(m.detail.Values, fact.IndexedValue{})
			last := &m.detail.Values[len(m.detail.Values)-1]
			last.Index, last.Value = i, v
		}
	}
	return &m.detail
}

// appendScoped adds f for the keys of a scope.
func (m *FactMaker) appendScoped(dst []fact.Fact, f *fact.Fact, scope *topology.Scope, has topology.SpaceSet, detail *fact.Detail, further bool) []fact.Fact {
	if !scope.Global && !has.Has(scope.Space) {
		if has&scope.From == 0 {
			return dst
		}
		m.route.Keys, m.route.Awaits, m.route.Target, m.route.Further = appendKeysIn(m.route.Keys[:0], m.keys, scope.From), true, scope.Space, further
		return m.appendLinked(dst, f, detail)
	}
	var data string
	if detail != nil {
		data = m.keepDetail(detail)
	}
	if scope.Global {
		return appendFact(dst, f, f.Space, "", data)
	}
	for _, key := range m.keys {
		if key.Space == scope.Space {
			dst = appendFact(dst, f, f.Space, m.keep(key.Text), data)
		}
	}
	return dst
}

// appendLinked adds f with m.route.
func (m *FactMaker) appendLinked(dst []fact.Fact, f *fact.Fact, detail *fact.Detail) []fact.Fact {
	start := len(m.packed)
	if m.packed = m.route.Append(m.packed); detail != nil {
		m.packed = detail.Append(m.packed)
	}
	return appendFact(dst, f, m.route.Keys[0].Space, m.keep(m.route.Keys[0].Text), m.keep(field.View(m.packed[start:])))
}

// appendFact adds one like f. It sets field by field, which is cheaper than copying a whole fact twice.
func appendFact(dst []fact.Fact, f *fact.Fact, space uint8, key, data string) []fact.Fact {
	dst = append(dst, fact.Fact{})
	added := &dst[len(dst)-1]
	added.Epoch, added.Key, added.Data, added.Bits, added.Word, added.Space, added.Global = f.Epoch, key, data, f.Bits, f.Word, space, f.Global
	return dst
}

// keepDetail gives a fact's Data.
func (m *FactMaker) keepDetail(detail *fact.Detail) string {
	start := len(m.packed)
	m.packed = detail.Append(m.packed)
	return m.keep(field.View(m.packed[start:]))
}

// keep makes text of the event last as long as the facts must.
func (m *FactMaker) keep(text string) string {
	if m.lending {
		return text
	}
	return m.copyText(text)
}

// copyText needs no allocation of its own.
func (m *FactMaker) copyText(text string) string {
	if m.block.Cap()-m.block.Len() < len(text) {
		m.block.Reset()
		m.block.Grow(max(textBlock, len(text)))
	}
	start := m.block.Len()
	m.block.WriteString(text)
	return m.block.String()[start:]
}
