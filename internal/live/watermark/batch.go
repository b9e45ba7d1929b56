package watermark

import "ringwatch/internal/fact"

// Observation is a fact with the offset of its event. A plain one that is
// neither global nor has any bit set only asks whether its event is too late.
type Observation struct {
	fact.Fact
	Offset int64
}

// Topic is an event topic as a reader found it.
type Topic struct {
	// Name may be empty for the only topic of a process.
	Name string
	// ID tells a topic from an earlier one of the same name. It is zero where unknown.
	ID         uint64
	Partitions int
}

// Is says whether a name and id are this topic's. An unknown id matches any.
func (t Topic) Is(name string, id uint64) bool {
	return t.Name == name && (t.ID == id || t.ID == 0 || id == 0)
}

// Batch is what the offsets [From, Next) of one partition hold for a shard.
type Batch struct {
	// Revision is that of the plan under which it was observed. It is the
	// reading that counts for the layers from Oldest to Revision. Zero is 1.
	Revision, Oldest int
	// Roster, unless nil, is all that the batch says: these are the process's
	// topics now. A reader of several sends it first, so that none is passed over.
	Roster []Topic

	Topic      Topic
	Partition  int
	From, Next int64
	// Frontier, State and Latest are the partition's, once these observations
	// are in. Latest is its greatest event time, or fact.Beginning.
	Frontier, Latest int64
	State            State
	// Since is set where the partition's oldest events were deleted before the
	// first start. From that epoch on it has them all.
	Since        *int64
	Observations []Observation
}
