package replay

import (
	"cmp"
	"slices"

	"ringwatch/internal/judge"
	"ringwatch/topology"
)

// method says which properties are judged in which way.
type method struct {
	inOrder []int
	// keyedInOrder says that not all of those are global.
	keyedInOrder bool
	// Of those judged key by key, the linked ones each need a pass of their own.
	unlinked, linked []int
	// starts are the kinds of key from which their links lead, and firstStarts those of a property's first link.
	starts      []uint8
	firstStarts topology.SpaceSet
}

// chooseMethod also fails for a spec that no judge would take, before any event is read.
func chooseMethod(plan *topology.Plan, options Options) (how method, err error) {
	if _, err := judge.New(plan, options.forJudge(nil)); err != nil {
		return how, err
	}
	// A limit of the user's is on what is held at one time, and OnStep tells a story.
	needsOrder := options.inOrder || options.OnStep != nil ||
		cmp.Or(options.MaxInstances, judge.DefaultMaxInstances) != judge.DefaultMaxInstances ||
		cmp.Or(options.MaxDataBytes, judge.DefaultMaxBytes) != judge.DefaultMaxBytes
	for i := range plan.Properties {
		switch property := &plan.Properties[i]; {
		case needsOrder || !judge.KeysAreApart(plan, property):
			how.inOrder, how.keyedInOrder = append(how.inOrder, i), how.keyedInOrder || !property.Global
		case len(property.Links) == 0:
			how.unlinked = append(how.unlinked, i)
		default:
			how.linked = append(how.linked, i)
			how.firstStarts = how.firstStarts.With(plan.Links[property.Links[0]].From)
			for _, index := range property.Links {
				if start := plan.Links[index].From; !slices.Contains(how.starts, start) {
					how.starts = append(how.starts, start)
				}
			}
		}
	}
	return how, nil
}

func (o Options) forJudge(properties []int) judge.Options {
	return judge.Options{Properties: properties, MaxInstances: o.MaxInstances, MaxBytes: o.MaxDataBytes, OnStep: o.OnStep}
}
