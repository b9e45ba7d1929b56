package replay

import (
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"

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
	key          [fact.UUIDLength]byte
	// fetched keeps the compiler from removing the reads of fetch.
	fetched byte
}

// groupSlot has group zero if it is free.
type groupSlot struct{ hash, group uint32 }

// member is a fact, by its place in items.
type member struct{ place, group uint32 }

// each gives visit the facts of every key, in order of epoch. They are valid only during the call.
func (g *grouper) each(from store, bucket uint8, done *progress, visit func([]fact.Fact) error) (err error) {
	count, size := from.size(bucket)
	if count == 0 {
		return nil
	}
	// The last item may be shorter than an itemStart.
	g.items = resized(g.items, spill.Slack+size+startBytes)
	start := spill.Slack + size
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
		for places := g.places[g.ends[n-1]:g.ends[n]]; len(places) > 0; places = places[len(g.facts):] {
			g.takeKey(places)
			if err := visit(g.facts); err != nil {
				return err
			}
		}
	}
	done.add(int64(count))
	return nil
}

// takeKey sets g.facts to those of one key in a group, and puts their places first. Few keys share a hash.
func (g *grouper) takeKey(places []uint32) {
	items, count := g.items, 1
	first := startAt(items, int(places[0]))
	for i := 1; i < len(places); i++ {
		other := startAt(items, int(places[i]))
		if first.head&other.head&packedUUID != 0 && first.id == other.id ||
			(first.head|other.head)&packedUUID == 0 && textKeyAt(items[places[0]:]) == textKeyAt(items[places[i]:]) {
			places[i], places[count] = places[count], places[i]
			count++
		}
	}
	sortByEpoch(items, places[:count])
	key, facts := spelledKey(items[places[0]:], &g.key), resized(g.facts, count)
	for i := range facts {
		if start := startAt(items, int(places[i])); start.isUsual() {
			setFact(&facts[i], start.epoch, start.head, key)
		} else {
			getFact(&facts[i], start.epoch, items[places[i]+epochBytes:])
			facts[i].Key = key
		}
	}
	g.facts = facts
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
		var hash uint32
		start, size := startAt(items, place), startBytes
		if start.head&packedUUID != 0 {
			hash = uint32(hashUUID(start.id))
		} else {
			hash = uint32(maphash.String(keySeed, textKeyAt(items[place:])))
		}
		if !start.isUsual() {
			size = epochBytes + sizeOf(start.head)
		}
		i := hash & mask
		for slots[i].group != 0 && slots[i].hash != hash {
			i = (i + 1) & mask
		}
		if slots[i].group == 0 {
			slots[i], sizes = groupSlot{hash, uint32(len(sizes))}, append(sizes, 0)
		}
		members[m] = member{uint32(place), slots[i].group}
		sizes[slots[i].group]++
		place += size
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
		sum += g.items[place] + g.items[int(place)+startBytes-1]
	}
	g.fetched = sum
	return to
}

func sortByEpoch(items []byte, places []uint32) {
	epochOf := func(place uint32) int64 { return startAt(items, int(place)).epoch }
	// Most keys have a few facts, and then the library's calls would cost more than the sorting.
	const few = 12
	if len(places) > few {
		slices.SortFunc(places, func(a, b uint32) int { return cmp.Compare(epochOf(a), epochOf(b)) })
		return
	}
	for next := 1; next < len(places); next++ {
		place, i := places[next], next
		for epoch := epochOf(place); i > 0 && epochOf(places[i-1]) > epoch; i-- {
			places[i] = places[i-1]
		}
		places[i] = place
	}
}
