package topology

import "slices"

func (l *loader) readOrder() {
	p, node := l.plan, l.spec.Get("order")
	if !node.IsList() {
		p.Order = node.Choice("branches", "propositions")
		for i := range p.Processes {
			p.Ring = append(p.Ring, i)
		}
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
