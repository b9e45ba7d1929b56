package topology

import (
	"slices"

	"ringwatch/ltl"
)

// Reach is how far from an event a property looks, in epochs.
type Reach struct {
	// Ahead and Behind add up nested bounds. Ahead includes the wait for ties, and Behind the windows of measures.
	Ahead, Behind int64
	// EndlessBehind says that events of any age may matter: to a past operator or
	// a measure without a bound, as ties, or through an `at`.
	EndlessBehind bool
	// EndlessAhead says that an obligation may stay open without a bound, as in G(a -> F b).
	EndlessAhead bool
}

// ReachOf is the reach of a property.
func (p *Plan) ReachOf(index int) Reach {
	property := &p.Properties[index]
	reach := property.reach(property.Formula, true)
	reach.Ahead = min(reach.Ahead+property.Wait, maxCount)
	delayed := slices.ContainsFunc(property.Reads, func(atom Atom) bool { return p.Proposition(atom).At.Text != "" })
	reach.EndlessBehind = reach.EndlessBehind || delayed || len(property.Links) > 0
	return reach
}

// reach measures a part of the formula. An outermost G only says that the rule applies in every epoch.
func (p *Property) reach(f *ltl.Formula, outermost bool) Reach {
	var reach Reach
	if f == nil {
		return reach
	}
	if c := p.Conditions[f.Name]; c != nil {
		for _, index := range c.Measures {
			window := p.Measures[index].Window
			reach.Behind, reach.EndlessBehind = max(reach.Behind, window), reach.EndlessBehind || window < 0
		}
	}
	outermost = outermost && (f.Op == ltl.And || f.Op == ltl.Always && f.Bound == nil)
	for _, part := range []Reach{p.reach(f.Left, outermost), p.reach(f.Right, outermost)} {
		reach.Ahead, reach.Behind = max(reach.Ahead, part.Ahead), max(reach.Behind, part.Behind)
		reach.EndlessAhead, reach.EndlessBehind = reach.EndlessAhead || part.EndlessAhead, reach.EndlessBehind || part.EndlessBehind
	}
	length, endless := int64(0), false
	switch {
	case f.Bound != nil:
		length = f.Bound.High
	case f.Op == ltl.Next || f.Op == ltl.Yesterday:
		length = 1
	default:
		endless = !outermost
	}
	switch {
	case f.Op.IsFuture():
		reach.Ahead, reach.EndlessAhead = min(reach.Ahead+length, maxCount), reach.EndlessAhead || endless
	case f.Op.IsPast():
		reach.Behind, reach.EndlessBehind = min(reach.Behind+length, maxCount), reach.EndlessBehind || endless
	}
	return reach
}
