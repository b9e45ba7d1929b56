package topology

import (
	"slices"

	"ringwatch/ltl"
	"ringwatch/ltl/infer"
	"ringwatch/ltl/order"
)

// Table is the truth table by whose indexes frames speak. Its groups are the
// plan's Words. It is built at the first call, which may come from any goroutine.
func (p *Plan) Table() *infer.Table {
	if p.table == nil {
		return p.newTable()
	}
	return p.table()
}

func (p *Plan) newTable() *infer.Table {
	groups := make([][]string, len(p.Words))
	for i, word := range p.Words {
		groups[i] = word.Propositions
	}
	return infer.NewTable(groups, p.formulas())
}

func (p *Plan) formulas() []*ltl.Formula {
	formulas := make([]*ltl.Formula, len(p.Properties))
	for i, property := range p.Properties {
		formulas[i] = property.OverPropositions()
	}
	return formulas
}

// rank orders all processes by what they mean to some properties, or with nil to all.
func (p *Plan) rank(properties []int) []int {
	formulas := p.formulas()
	if properties != nil {
		formulas = nil
		for _, index := range properties {
			formulas = append(formulas, p.Properties[index].OverPropositions())
		}
	}
	atoms := make([][]string, len(p.Processes))
	for _, word := range p.Words {
		atoms[word.Process] = append(atoms[word.Process], word.Propositions...)
	}
	rank := order.ByBranches
	if p.Order == "propositions" {
		rank = order.ByPropositions
	}
	ring, _ := rank(formulas, atoms)
	return ring
}

func (l *loader) readOrder() {
	p, node := l.plan, l.spec.Get("order")
	if !node.IsList() {
		p.Order = node.Choice("branches", "propositions")
		p.Ring = p.rank(nil)
		return
	}
	for _, item := range node.List() {
		index, err := p.ProcessIndex(item.Text())
		switch {
		case err != nil:
			item.Fail("order: %v", err)
		case slices.Contains(p.Ring, index):
			item.Fail("order lists %s twice", item.Text())
		default:
			p.Ring = append(p.Ring, index)
		}
	}
	for i, process := range p.Processes {
		if !slices.Contains(p.Ring, i) {
			node.Fail("order misses the process %s; it must list each one once", process.Name)
		}
	}
}
