package check

import (
	"fmt"
	"strings"

	"ringwatch/internal/judge/condition"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl/monitor"
	"ringwatch/topology"
)

// terms says what a property's settings add to its formula, in whole sentences.
func terms(plan *topology.Plan, p *topology.Property) string {
	var sentences []string
	for _, atom := range p.Reads {
		if at := plan.Proposition(atom).At.Text; at != "" {
			sentences = append(sentences, fmt.Sprintf("%s happens at the time %s.", atom.Name, strings.Join(strings.Fields(at), " ")))
		}
	}
	for _, index := range p.Links {
		link := plan.Links[index]
		sentences = append(sentences, fmt.Sprintf("An event with only its %s counts for each %s tied to that.", plan.Spaces[link.From], plan.Spaces[link.To]))
	}
	if p.Repeat {
		sentences = append(sentences, "It is judged again after each violation.")
	}
	if p.RetireAfter > 0 {
		sentences = append(sentences, fmt.Sprintf("Each %s is forgotten after %s of silence.", p.Per, plain.Length(plan.Epoch, p.RetireAfter)))
	}
	return plain.Text(strings.Join(sentences, " "))
}

// costs lists why a property will take much more CPU or memory than a plain deadline.
func costs(p *topology.Property, m *monitor.Monitor, answers Answers) []string {
	reasons := m.Costs(p.Global)
	if !p.Global && is(answers.CanBeSatisfied, true) && is(answers.CanBeViolated, true) {
		reasons = append(reasons, "each key that meets it for good gets the verdict satisfied, and writing those can cost more than judging; "+
			`a rule with a bound, such as "B only after A within D", gives none`)
	}
	if len(p.Links) > 1 {
		reasons = append(reasons, "it follows several links, so each event is looked up once for each of them")
	}
	for _, measure := range p.Measures {
		switch {
		case measure.Func == condition.Distinct:
			reasons = append(reasons, measure.Text+" keeps every different value")
		case measure.Window > 0 && measure.Func != condition.Count && measure.Func != condition.Last && measure.Func != condition.Prev:
			reasons = append(reasons, measure.Text+" can keep an entry for each epoch of its window that has an event")
		}
	}
	return reasons
}
