package shard

import (
	"math"
	"slices"

	"ringwatch/internal/fact"
)

// A lane can forget its history only as far as all its members' floors have
// risen. So a shard asks for higher floors before its budget is spent, and a
// lane that has asked judges no further while the shard is over the budget.

func (s *Shard) historyBytes() (total int) {
	for n := range s.lanes {
		total += n.judge.HistoryBytes()
	}
	return total
}

// keepBudget has the lane with the most history ask for a floor, once three quarters of the budget are used.
func (s *Shard) keepBudget() {
	var largest *lane
	total, asking := s.historyBytes(), false
	for n := range s.lanes {
		if n.leastFloor() >= n.asks {
			n.asks = fact.Beginning
		}
		if n.asks != fact.Beginning {
			asking = true
		} else if largest == nil || n.judge.HistoryBytes() > largest.judge.HistoryBytes() {
			largest = n
		}
	}
	// A member that is down never answers, so past the budget the other lanes give way.
	if largest == nil || total <= s.ReviseMemory/4*3 || asking && total <= s.ReviseMemory {
		return
	}
	if floor := largest.judge.FloorFreeing(total - s.ReviseMemory/8*5); floor > largest.leastFloor() {
		largest.asks, largest.wanted = floor, max(largest.wanted, floor)
	}
}

func (n *lane) leastFloor() int64 {
	least := int64(math.MaxInt64)
	for _, in := range n.inputs {
		if !in.witness {
			least = min(least, in.floor)
		}
	}
	return least
}

// outOfMemory says whether the lane must wait for the floor that it has asked for. One whose
// rules have all ended need not: it has little left to judge, and the others may have stopped listening.
func (n *lane) outOfMemory() bool {
	return n.asks > n.leastFloor() && n.layer.shard.historyBytes() > n.layer.shard.ReviseMemory &&
		slices.ContainsFunc(n.rules, func(r *rule) bool { return r.endedBy == nil })
}
