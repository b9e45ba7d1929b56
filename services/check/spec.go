package check

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/judge/condition"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/ltl/order"
	"ringwatch/ltl/tableau"
	"ringwatch/topology"
)

// Report is what can be known of a spec.
type Report struct {
	Properties []Property `json:"properties"`
	// Exports has an entry for each process.
	Exports []Export `json:"exports"`
	// Groups are the rings that run.
	Groups []Group `json:"groups"`
	// Costs says which properties will be dear, and why. None is a warning.
	Costs []string `json:"costs"`
	// Order is branches, propositions or listed.
	Order  string   `json:"order"`
	Ring   []Place  `json:"ring"`
	Table  []string `json:"table"`
	Unused []string `json:"unused_propositions"`
	// Faults are properties that no event can matter to; Warnings are lesser doubts.
	Faults   []string `json:"faults"`
	Warnings []string `json:"warnings"`
}

// Property is one rule and its answers.
type Property struct {
	Name    string `json:"name"`
	Formula string `json:"formula"`
	Scope   string `json:"scope"`
	// Per is the name of its key, if it has one.
	Per string `json:"per"`
	// Meaning is the rule in English, and Terms how its instances are fed and kept.
	Meaning string `json:"meaning"`
	Terms   string `json:"terms"`
	Answers
}

// Export is all that leaves a process's monitor.
type Export struct {
	Process      string   `json:"process"`
	Keys         []string `json:"keys"`
	Propositions []string `json:"propositions"`
	Values       []string `json:"values"`
}

// Place is a process in the ring, with its score under each strategy.
type Place struct {
	Process      string `json:"process"`
	Branches     int    `json:"branches"`
	Propositions int    `json:"propositions"`
}

// Spec gives each property of the plan the timeout. It refuses a property that
// could not be monitored, as run and replay do.
func Spec(ctx context.Context, plan *topology.Plan, timeout time.Duration) (Report, error) {
	monitors := make([]*monitor.Monitor, len(plan.Properties))
	for i, p := range plan.Properties {
		var err error
		if monitors[i], err = monitor.New(p.Followed, monitor.Options{Repeat: p.Repeat}); err != nil {
			return Report{}, fmt.Errorf("%v: %s: %w", p.Position, plain.Text(p.Name), err)
		}
	}
	report := examine(plan, func(f *ltl.Formula) Answers { return Formula(ctx, f, timeout) })
	for i := range plan.Properties {
		p, reported := &plan.Properties[i], &report.Properties[i]
		reported.Meaning, reported.Terms = plain.Rule(plan, p), terms(plan, p)
		for _, reason := range costs(p, monitors[i], reported.Answers) {
			report.Costs = append(report.Costs, plain.Text(p.Name+": "+reason))
		}
	}
	for i, process := range plan.Processes {
		e := plan.Exports(i)
		report.Exports = append(report.Exports, Export{process.Name, listed(e.Keys), listed(e.Propositions), listed(e.Values)})
	}
	report.Order = cmp.Or(plan.Order, "listed")
	report.Ring, report.Groups = places(plan), groups(plan)
	for index := range plan.Table().Len() {
		report.Table = append(report.Table, plan.Table().Entry(index).String())
	}
	return report, nil
}

// listed is never nil, so that JSON has [] and not null.
func listed(names []string) []string { return append([]string{}, names...) }

// Warnings lists the faults and doubts that a moment's work finds in a plan, one line each.
func Warnings(plan *topology.Plan) []string { return WarningsFor(plan, nil) }

// WarningsFor leaves out the properties that mention none of some processes. With nil it is Warnings.
func WarningsFor(plan *topology.Plan, processes []int) []string {
	narrowed := *plan
	narrowed.Properties = slices.DeleteFunc(slices.Clone(plan.Properties), func(p topology.Property) bool {
		return processes != nil && !slices.ContainsFunc(p.Processes, func(process int) bool { return slices.Contains(processes, process) })
	})
	report := examine(&narrowed, quickly)
	return append(report.Faults, report.Warnings...)
}

func quickly(f *ltl.Formula) (a Answers) {
	// A question left open is no cause for a warning.
	_ = a.fill(f, tableau.Budget{Steps: quickSteps})
	return a
}

func examine(plan *topology.Plan, answer func(*ltl.Formula) Answers) Report {
	report := Report{Costs: []string{}, Unused: []string{}, Faults: []string{}, Warnings: []string{}}
	for _, p := range plan.Properties {
		answers, scope := answer(p.Formula), "key"
		if p.Global {
			scope = "global"
		}
		report.Properties = append(report.Properties, Property{Name: p.Name, Formula: p.Formula.Text(plan.Epoch), Scope: scope, Per: p.Per, Answers: answers})
		subject := plain.Text(fmt.Sprintf("%v: %s ", p.Position, p.Name))
		if fault := answers.Fault(p.Formula, plan.Epoch); fault != "" {
			report.Faults = append(report.Faults, subject+fault)
		}
		if answers.Stopped != "" {
			report.Warnings = append(report.Warnings, subject+"was not fully checked within "+answers.Stopped)
		}
		for _, slip := range slips(plan, &p) {
			report.Warnings = append(report.Warnings, subject+plain.Text(slip))
		}
		if reason := cmp.Or(keepsKeys(p.Formula, true, false), keepsMeasures(&p)); reason != "" && !p.Global && p.RetireAfter == 0 {
			report.Warnings = append(report.Warnings, subject+"has state that can only grow: "+reason+"; set retire_after")
		}
	}
	for _, process := range plan.Processes {
		for i, proposition := range process.Propositions {
			if word := plan.Words[process.FirstWord+i/64]; (word.Keyed|word.Global)>>(i%64)&1 == 0 {
				report.Unused = append(report.Unused, proposition.Name)
				report.Warnings = append(report.Warnings,
					plain.Text(fmt.Sprintf("%v: no property uses the proposition %s", proposition.Condition.Position, proposition.Name)))
			}
		}
	}
	return report
}

// keepsKeys says why an instance of f, in the ordinary course of events, leaves
// its starting state for good; or it is empty. Only a rule G(...) ever returns to it.
func keepsKeys(f *ltl.Formula, positive, inRule bool) string {
	if f == nil {
		return ""
	}
	forEver := f.Bound == nil && (f.Op == ltl.Always && positive || f.Op == ltl.Eventually && !positive)
	switch {
	case f.Op == ltl.Not:
		return keepsKeys(f.Left, !positive, inRule)
	case !inRule && forEver:
		return keepsKeys(f.Left, positive, f.Left.Op != f.Op || f.Left.Bound != nil)
	case !inRule && (f.Op != ltl.And || !positive) && (f.Op != ltl.Or || positive):
		return "it is not of the form G(...), so every key is kept with its verdict"
	case forEver:
		return fmt.Sprintf("a key that starts the inner %v is watched for ever", f.Op)
	case f.Bound == nil && (f.Op == ltl.Once || f.Op == ltl.Historically):
		return fmt.Sprintf("%v without a bound remembers a key for ever", f.Op)
	}
	reason := keepsKeys(f.Left, positive != (f.Op == ltl.Implies), inRule)
	if reason == "" {
		reason = keepsKeys(f.Right, positive, inRule)
	}
	return reason
}

func keepsMeasures(p *topology.Property) string {
	for _, m := range p.Measures {
		if m.Window == condition.NoWindow {
			return m.Text + " without a window remembers a key for ever"
		}
	}
	return ""
}

func places(plan *topology.Plan) []Place {
	formulas := make([]*ltl.Formula, len(plan.Properties))
	for i, p := range plan.Properties {
		formulas[i] = p.OverPropositions()
	}
	atoms := make([][]string, len(plan.Processes))
	for _, word := range plan.Words {
		atoms[word.Process] = append(atoms[word.Process], word.Propositions...)
	}
	_, branches := order.ByBranches(formulas, atoms)
	_, propositions := order.ByPropositions(formulas, atoms)
	ring := make([]Place, len(plan.Ring))
	for i, process := range plan.Ring {
		ring[i] = Place{plan.Processes[process].Name, branches[process], propositions[process]}
	}
	return ring
}
