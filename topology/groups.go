package topology

import (
	"fmt"
	"slices"

	"ringwatch/ltl/monitor"
)

// Group is the small ring of the properties that need the same processes.
// Only its monitors get the facts of those properties, and judge them.
type Group struct {
	// Properties are indexes into the plan's, ascending.
	Properties []int
	// Ring lists the members in the order in which frames travel.
	Ring []int
	// Witnesses are all other processes, where the properties begin with the
	// earliest event of any. They tell the members only when their first was.
	Witnesses []int
}

// Groups puts each property in one group. It does real work, so keep the result.
func (p *Plan) Groups() []Group {
	all := make([]int, len(p.Properties))
	for i := range all {
		all[i] = i
	}
	return p.GroupsOf(all)
}

// GroupsOf is Groups for some of the properties, given ascending.
func (p *Plan) GroupsOf(properties []int) []Group {
	var groups []Group
	numbers := map[string]int{}
	for _, index := range properties {
		group := Group{Ring: p.Properties[index].Processes}
		if len(group.Ring) == 0 {
			group.Ring = p.Ring[:1]
		}
		if p.Properties[index].needsStart() {
			group.Witnesses = slices.DeleteFunc(slices.Sorted(slices.Values(p.Ring)), func(process int) bool {
				return slices.Contains(group.Ring, process)
			})
		}
		name := fmt.Sprint(group.Ring, group.Witnesses)
		if _, ok := numbers[name]; !ok {
			numbers[name], groups = len(groups), append(groups, group)
		}
		groups[numbers[name]].Properties = append(groups[numbers[name]].Properties, index)
	}
	for i := range groups {
		groups[i].Ring = p.ringOf(groups[i].Ring, groups[i].Properties)
	}
	return groups
}

// needsStart says whether it matters in which empty epoch the property begins.
func (p *Property) needsStart() bool {
	if !p.Global {
		return false
	}
	compiled, err := monitor.New(p.Followed, monitor.Options{Repeat: p.Repeat})
	return err != nil || len(p.Processes) == 0 || len(p.Measures) > 0 || !compiled.Restful()
}

// ringOf orders some processes as the spec asks, for some properties.
func (p *Plan) ringOf(members, properties []int) []int {
	order := p.Ring
	// Two processes make the same ring either way round.
	if p.Order != "" && len(members) > 2 {
		order = p.rank(properties)
	}
	return slices.DeleteFunc(slices.Clone(order), func(process int) bool { return !slices.Contains(members, process) })
}
