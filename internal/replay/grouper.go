package replay

import (
	"cmp"
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
)

// grouper brings together the facts of a bucket that have one hash. It uses its memory again for each bucket.
type grouper struct {
	items []byte
	// slots is a hash table with linear probing, and firsts lists those in use.
	slots  []groupSlot
	firsts []uint32
	// members begins with one that stands for none.
	members, group []member
	facts          []fact.Fact
}

// groupSlot has the latest member of a group, which leads to those before it.
type groupSlot struct{ hash, latest uint32 }

type member struct {
	epoch int64
	// at is where the fact is in items.
	at, before uint32
}

// each gives visit every group in order of epoch. It may reorder the facts, which are valid only during the call.
func (g *grouper) each(from store, bucket uint8, done *progress, visit func([]fact.Fact) error) (err error) {
	count, _ := from.size(bucket)
	if count == 0 {
		return nil
	}
	g.items = g.items[:0]
	for _, buckets := range from {
		if g.items, err = buckets.AppendTo(g.items, bucket); err != nil {
			return err
		}
	}
	g.chain(count)
	for _, slot := range g.firsts {
		group := g.sorted(g.slots[slot].latest)
		g.facts = slices.Grow(g.facts[:0], len(group))[:len(group)]
		for i := range group {
			m := &group[len(group)-1-i]
			getFact(&g.facts[i], m.epoch, g.items[m.at:])
		}
		if err := visit(g.facts); err != nil {
			return err
		}
	}
	done.add(int64(count))
	return nil
}

// chain links each of so many items to the one before it with the same hash.
func (g *grouper) chain(count int) {
	size := 1 << bits.Len(uint(count+count/4))
	slots, members := slices.Grow(g.slots[:0], size)[:size], slices.Grow(g.members[:0], count+1)[:count+1]
	clear(slots)
	items, firsts, mask := g.items, g.firsts[:0], uint32(size-1)
	for next, at := 1, 0; next <= count; next++ {
		epoch, hash := prefixOf(items[at:])
		i := hash & mask
		for slots[i].latest != 0 && slots[i].hash != hash {
			i = (i + 1) & mask
		}
		if slots[i].latest == 0 {
			firsts = append(firsts, i)
		}
		at += prefixBytes
		members[next] = member{epoch, uint32(at), slots[i].latest}
		slots[i] = groupSlot{hash, uint32(next)}
		at += sizeAt(items[at:])
	}
	g.slots, g.members, g.firsts = slots, members, firsts
}

// shortGroup is the length up to which sorting by insertion is quicker.
const shortGroup = 16

// sorted lists a group from its last epoch to its first.
func (g *grouper) sorted(latest uint32) []member {
	group := g.group[:0]
	for next := latest; next != 0; next = g.members[next].before {
		group = append(group, g.members[next])
		for i := len(group) - 1; 0 < i && i < shortGroup && group[i-1].epoch < group[i].epoch; i-- {
			group[i-1], group[i] = group[i], group[i-1]
		}
	}
	if len(group) > shortGroup {
		slices.SortFunc(group, func(a, b member) int { return cmp.Compare(b.epoch, a.epoch) })
	}
	g.group = group
	return group
}
