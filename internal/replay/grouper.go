package replay

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
)

// grouper brings together the facts of a bucket that have one key. A group is those
// of one hash. It uses its memory again for each bucket.
type grouper struct {
	items []byte
	// slots is a hash table with linear probing.
	slots []groupSlot
	// members are in the order of items, and places has the same ordered by group. Group n ends at ends[n].
	members      []member
	places, ends []uint32
	facts        []fact.Fact
	// fetched keeps the compiler from removing the reads of fetch.
	fetched byte
}

// groupSlot has group zero if it is free.
type groupSlot struct{ hash, group uint32 }

// member is a fact, by its place in items.
type member struct{ place, group uint32 }

// each gives visit the facts of every key, in order of epoch. They are valid only during the call.
func (g *grouper) each(from store, bucket uint8, done *progress, visit func([]fact.Fact) error) (err error) {
	count, bytes := from.size(bucket)
	if count == 0 {
		return nil
	}
	g.items = resized(g.items, spill.Slack+bytes)
	start := len(g.items)
	for _, buckets := range from {
		if start, err = buckets.Load(g.items[:start], bucket); err != nil {
			return err
		}
	}
	g.findGroups(start, count)
	g.orderByGroup()
	fetched := 0
	for n := 1; n < len(g.ends); n++ {
		if int(g.ends[n]) > fetched {
			fetched = g.fetch(fetched)
		}
		places := g.places[g.ends[n-1]:g.ends[n]]
		g.sortByEpoch(places)
		g.facts = resized(g.facts, len(places))
		for i, place := range places {
			getFact(&g.facts[i], g.epochAt(place), g.items[place+prefixBytes:])
		}
		for facts := g.facts; len(facts) > 0; {
			count := separateKey(facts)
			if err := visit(facts[:count]); err != nil {
				return err
			}
			facts = facts[count:]
		}
	}
	done.add(int64(count))
	return nil
}

// separateKey puts the facts of one key first and counts them. Few keys share a hash.
func separateKey(facts []fact.Fact) (count int) {
	for count = 1; count < len(facts) && facts[count].Key == facts[0].Key; {
		count++
	}
	byKey := func(a, b fact.Fact) int { return strings.Compare(a.Key, b.Key) }
	if count < len(facts) && !slices.IsSortedFunc(facts, byKey) {
		slices.SortStableFunc(facts, byKey)
		return separateKey(facts)
	}
	return count
}

// resized has any content.
func resized[T any](list []T, length int) []T {
	if length > cap(list) {
		return slices.Grow(list[:0], length)[:length]
	}
	return list[:length]
}

// findGroups lists the members, and leaves the size of each group in ends.
func (g *grouper) findGroups(place, count int) {
	slots, members := resized(g.slots, 1<<bits.Len(uint(count+count/4))), resized(g.members, count)
	clear(slots)
	items, sizes, mask := g.items, append(g.ends[:0], 0), uint32(len(slots)-1)
	for m := range members {
		_, hash := prefixOf(items[place:])
		i := hash & mask
		for slots[i].group != 0 && slots[i].hash != hash {
			i = (i + 1) & mask
		}
		if slots[i].group == 0 {
			slots[i], sizes = groupSlot{hash, uint32(len(sizes))}, append(sizes, 0)
		}
		members[m] = member{uint32(place), slots[i].group}
		sizes[slots[i].group]++
		place += prefixBytes + sizeAt(items[place+prefixBytes:])
	}
	g.slots, g.members, g.ends = slots, members, sizes
}

// orderByGroup is a counting sort.
func (g *grouper) orderByGroup() {
	places, next := resized(g.places, len(g.members)), g.ends
	var start uint32
	for n, size := range next {
		next[n], start = start, start+size
	}
	for _, m := range g.members {
		places[next[m.group]] = m.place
		next[m.group]++
	}
	g.places = places
}

// fetch reads some facts into the cache, from one of places on, so that the waits for memory overlap.
func (g *grouper) fetch(from int) (to int) {
	const atOnce = 64
	to = min(from+atOnce, len(g.places))
	var sum byte
	for _, place := range g.places[from:to] {
		sum += g.items[place] + g.items[min(int(place)+63, len(g.items)-1)]
	}
	g.fetched = sum
	return to
}

func (g *grouper) epochAt(place uint32) int64 {
	epoch, _ := prefixOf(g.items[place:])
	return epoch
}

func (g *grouper) sortByEpoch(places []uint32) {
	// Most keys have a few facts, and then the library's calls would cost more than the sorting.
	const few = 12
	if len(places) > few {
		slices.SortFunc(places, func(a, b uint32) int { return cmp.Compare(g.epochAt(a), g.epochAt(b)) })
		return
	}
	for next := 1; next < len(places); next++ {
		place, i := places[next], next
		for epoch := g.epochAt(place); i > 0 && g.epochAt(places[i-1]) > epoch; i-- {
			places[i] = places[i-1]
		}
		places[i] = place
	}
}
