package stream

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/segmentio/kafka-go"
)

// claim is what a member tells the group's leader that it had.
type claim struct {
	Generation int              `json:"generation"`
	Partitions map[string][]int `json:"partitions"`
}

// stickyBalancer spreads each topic evenly and moves as few partitions as
// that allows, since a shard that moves must load its state again.
type stickyBalancer struct{ held claim }

// balancerName carries the version of claim.
const balancerName = "ringwatch-sticky-1"

func (b *stickyBalancer) claim() []byte {
	encoded, _ := json.Marshal(b.held) // cannot fail
	return encoded
}

// begin notes this member's partitions.
func (b *stickyBalancer) begin(generation int, assigned map[string][]int) {
	b.held = claim{generation, map[string][]int{}}
	for topic, partitions := range assigned {
		b.held.Partitions[topic] = slices.Clone(partitions)
	}
}

type candidate struct {
	kafka.GroupMember
	claim claim
	load  int
}

func (b *stickyBalancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	counts := map[string]int{}
	assignments := kafka.GroupMemberAssignments{}
	candidates := make([]*candidate, len(members))
	for i, member := range members {
		candidates[i] = &candidate{GroupMember: member}
		// An unreadable claim costs only stickiness.
		_ = json.Unmarshal(member.UserData, &candidates[i].claim)
		assignments[member.ID] = map[string][]int{}
		for _, topic := range member.Topics {
			counts[topic] = 0
		}
	}
	for _, partition := range partitions {
		counts[partition.Topic]++
	}
	// Of two claims to a partition the newer wins.
	slices.SortFunc(candidates, func(a, b *candidate) int {
		return cmp.Or(b.claim.Generation-a.claim.Generation, cmp.Compare(a.ID, b.ID))
	})
	for _, topic := range slices.Sorted(maps.Keys(counts)) {
		readers := slices.DeleteFunc(slices.Clone(candidates), func(c *candidate) bool { return !slices.Contains(c.Topics, topic) })
		for i, share := range spread(topic, counts[topic], readers) {
			assignments[readers[i].ID][topic] = share
			readers[i].load += len(share)
		}
	}
	return assignments
}

// spread gives each reader count/len(readers) partitions, and some one more.
func spread(topic string, count int, readers []*candidate) [][]int {
	if len(readers) == 0 {
		return nil
	}
	shares := make([][]int, len(readers))
	taken := make([]bool, count)
	least, extras := count/len(readers), count%len(readers)
	for i, reader := range readers {
		for _, p := range reader.claim.Partitions[topic] {
			if p < 0 || p >= count || taken[p] || len(shares[i]) > least || (len(shares[i]) == least && extras == 0) {
				continue
			}
			if len(shares[i]) == least {
				extras--
			}
			shares[i], taken[p] = append(shares[i], p), true
		}
	}
	for p := range count {
		if !taken[p] {
			lightest := slices.MinFunc(sequence(len(readers)), func(i, j int) int {
				return cmp.Or(len(shares[i])-len(shares[j]), readers[i].load-readers[j].load)
			})
			shares[lightest] = append(shares[lightest], p)
		}
	}
	return shares
}
