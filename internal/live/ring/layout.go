package ring

import "ringwatch/topology"

// LayoutOf is the ring that a plan describes.
func LayoutOf(plan *topology.Plan) Layout {
	owners := make([]int, len(plan.Words))
	for i, word := range plan.Words {
		owners[i] = word.Process
	}
	return Layout{Table: plan.Table(), Order: plan.Ring, WordOwner: owners}
}
