package monitor

import "slices"

// A timeline never looks at an epoch as such. Each run of a node begins at an
// epoch that was read, or the next, less some of the bounds below the node, and
// a step only compares such beginnings, give or take a few epochs. So of the gap
// between two epochs that were read, all that matters is where it lies among a
// few critical sums of bounds. That is its region, as in Alur and Dill's timed automata.

const (
	// resultSlack is how far a wake or a fact can be from an epoch that was read plus a difference of offsets.
	resultSlack = 2
	// margin is how close to a critical gap every epoch counts. It covers the
	// comparison of two results, and that of two runs, which needs three.
	margin = 2*resultSlack + 1
	// maxDifferences allows some fifteen unrelated bounds, or five nested ones.
	maxDifferences = 256
	// maxFoldedEpoch and maxFoldedReach keep all sums here far from overflowing.
	maxFoldedEpoch = 1 << 60
	maxFoldedReach = 1 << 56
)

// regions holds sorted sets.
type regions struct {
	// offsets is, by node, how far from an epoch that was read a run can begin.
	offsets [][]int64
	// differences are those between two offsets.
	differences []int64
	// critical are the differences between two of those, since a wake is the least of several.
	critical []int64
}

// newRegions is nil if the formula has too many different bounds.
func newRegions(g *graph) *regions {
	r := &regions{offsets: make([][]int64, len(g.nodes))}
	for i, n := range g.nodes {
		if n.ahead > maxFoldedReach || n.behind > maxFoldedReach {
			return nil
		}
		offsets := append([]int64{0}, r.offsets[n.left.node()]...)
		for _, offset := range r.offsets[n.right.node()] {
			offsets = append(offsets, offset-n.low, offset-n.high)
		}
		r.offsets[i] = asSet(offsets)
		if len(r.offsets[i]) > maxDifferences {
			return nil
		}
	}
	// The root is the last node, and its offsets have all the differences of the others'.
	r.differences = differencesOf(r.offsets[len(g.nodes)-1])
	if len(r.differences) > maxDifferences {
		return nil
	}
	r.critical = differencesOf(r.differences)
	return r
}

func asSet(numbers []int64) []int64 {
	slices.Sort(numbers)
	return slices.Clone(slices.Compact(numbers))
}

func differencesOf(set []int64) []int64 {
	differences := make([]int64, 0, len(set)*len(set))
	for _, a := range set {
		for _, b := range set {
			differences = append(differences, a-b)
		}
	}
	return asSet(differences)
}

// meets says whether a set has a member from low to high.
func meets(set []int64, low, high int64) bool {
	i, _ := slices.BinarySearch(set, low)
	return i < len(set) && set[i] <= high
}

// around is the gaps that a timeline cannot tell from this one.
func (r *regions) around(gap int64) span {
	if meets(r.critical, gap-margin, gap+margin) {
		return span{gap, gap}
	}
	region := span{always, Never}
	above, _ := slices.BinarySearch(r.critical, gap)
	if above > 0 {
		region.from = r.critical[above-1] + margin + 1
	}
	if above < len(r.critical) {
		region.to = r.critical[above] - margin - 1
	}
	return region
}

// count is the number of regions that are wider than one epoch.
func (r *regions) count() int {
	count := 2
	for i, gap := range r.critical[1:] {
		if gap-r.critical[i] > 2*margin+1 {
			count++
		}
	}
	return count
}

// moment is an epoch told from a clock, which is an epoch that was read.
type moment struct {
	clock  int
	offset int64
}

// edge tells where a run of a node begins, from the first clock that fits.
func (r *regions) edge(node int, epoch int64, clocks []int64) (moment, bool) {
	for i, clock := range clocks {
		if offset := epoch - clock; meets(r.offsets[node], offset-1, offset) {
			return moment{i, offset}, true
		}
	}
	return moment{}, false
}

// result is edge for a wake or a fact. If two clocks fit, the gap between them
// is critical, so either is right in all of the region.
func (r *regions) result(epoch int64, clocks []int64) (moment, bool) {
	for i, clock := range clocks {
		if offset := epoch - clock; meets(r.differences, offset-resultSlack, offset+resultSlack) {
			return moment{i, offset}, true
		}
	}
	return moment{}, false
}
