package measure

import (
	"cmp"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
)

// gather leaves the events that count in the epoch in p.events, and their details in p.details.
func (p *Program) gather(s *State, epoch int64) error {
	p.events = p.events[:0]
	for s.latest != 0 {
		e := p.added[s.latest-1]
		s.latest = e.before
		p.open--
		delay, err := p.take(e)
		if err != nil {
			return err
		}
		if delay > 0 {
			p.events = p.events[:len(p.events)-1]
			p.postpone(s, later{due: epoch + min(delay, Never-1-max(epoch, 0)), reads: e.reads, data: p.keep(&p.details[len(p.events)], e.reads)})
		}
	}
	if p.open == 0 {
		clear(p.added)
		p.added = p.added[:0]
	}
	for s.Due() <= epoch {
		due := p.takeDue(s)
		if _, err := p.take(event{reads: due.reads, data: due.data, byMeasure: true}); err != nil {
			return err
		}
	}
	if s.delayed != nil && len(s.delayed.heap) > p.maxEntries {
		return fmt.Errorf("%w: more than %d propositions wait for their `at`", ErrTooLarge, p.maxEntries)
	}
	return nil
}

// keep packs a delayed event's detail for a state, which must not depend on how the plan numbers values.
func (p *Program) keep(detail *fact.Detail, reads uint64) string {
	kept := fact.Detail{Offset: detail.Offset, ID: detail.ID}
	for i, m := range p.property.Measures {
		if reads&p.sources[i] != 0 && m.Value != "" {
			kept.Values = append(kept.Values, fact.IndexedValue{Index: i, Value: detail.Value(m.ValueIndex)})
		}
	}
	p.packed = kept.Append(p.packed[:0])
	return string(p.packed)
}

func (p *Program) take(e event) (delay int64, err error) {
	if len(p.details) == len(p.events) {
		p.details = append(p.details, fact.Detail{})
	}
	detail := &p.details[len(p.events)]
	p.events = append(p.events, e)
	if err := detail.Unpack(e.data); err != nil {
		return 0, fmt.Errorf("a fact's data is %w", err)
	}
	return detail.Delay, nil
}

// sample is what one event gives one measure.
type sample struct {
	id     uint64
	offset int64
	value  value.Value
}

// sample lists the epoch's events for a measure, each id once. Nothing in the result depends on the order of the facts.
func (p *Program) sample(measure int) []sample {
	m, source := &p.property.Measures[measure], p.sources[measure]
	samples, hasIDs := p.samples[:0], false
	for i := range p.events {
		if p.events[i].reads&source == 0 {
			continue
		}
		detail := &p.details[i]
		s := sample{id: detail.ID}
		if m.Func.IsOrdered() {
			s.offset = detail.Offset
		}
		if m.Value != "" {
			index := m.ValueIndex
			if p.events[i].byMeasure {
				index = measure
			}
			if s.value = detail.Value(index); s.value.Kind() == value.Missing {
				continue
			}
		}
		samples, hasIDs = append(samples, s), hasIDs || s.id != 0
	}
	if p.samples = samples; len(samples) < 2 {
		return samples
	}
	if hasIDs {
		// Should two records of one id disagree, every measure takes the lesser value.
		slices.SortFunc(samples, func(a, b sample) int {
			return cmp.Or(cmp.Compare(a.id, b.id), value.Order(a.value, b.value), cmp.Compare(a.offset, b.offset))
		})
		samples = slices.CompactFunc(samples, func(a, b sample) bool { return a.id == b.id && a.id != 0 })
	}
	if m.Func.IsOrdered() {
		slices.SortFunc(samples, func(a, b sample) int { return cmp.Or(cmp.Compare(a.offset, b.offset), value.Order(a.value, b.value)) })
	}
	return samples
}
