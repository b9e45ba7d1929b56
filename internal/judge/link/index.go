package link

import (
	"hash/maphash"
	"iter"

	"ringwatch/internal/fact"
)

var seed = maphash.MakeSeed()

func hashOf(key string) uint32 { return uint32(maphash.String(seed, key)) }

// index finds nodes by key. It is a hash table with linear probing. A Go map would
// do, but could not be warmed, and waiting for memory is most of a link's cost.
type index struct {
	slots []slot
	count int
	// warmed keeps the compiler from removing the loads of warm.
	warmed uint32
}

type slot struct {
	hash uint32
	node *node
}

func newIndex() index { return index{slots: make([]slot, 8)} }

func (x *index) mask() uint32 { return uint32(len(x.slots) - 1) }

// get is nil for a key that has no node.
func (x *index) get(key string) *node { return x.search(key, hashOf(key)) }

func (x *index) search(key string, hash uint32) *node {
	for i := hash & x.mask(); ; i = (i + 1) & x.mask() {
		if s := x.slots[i]; s.node == nil || s.hash == hash && s.node.key == key {
			return s.node
		}
	}
}

// locate is the slot of a node, or with nil the first free one.
func (x *index) locate(hash uint32, n *node) uint32 {
	i := hash & x.mask()
	for x.slots[i].node != n {
		i = (i + 1) & x.mask()
	}
	return i
}

// put adds a node whose key has none.
func (x *index) put(n *node) {
	x.slots[x.locate(n.hash, nil)] = slot{n.hash, n}
	x.count++
	if 4*x.count <= 3*len(x.slots) {
		return
	}
	old := x.slots
	x.slots = make([]slot, 2*len(old))
	for _, s := range old {
		if s.node != nil {
			x.slots[x.locate(s.hash, nil)] = s
		}
	}
}

func (x *index) remove(n *node) {
	x.count--
	// Later slots move up, so that no search stops early at the hole.
	hole, mask := x.locate(n.hash, n), x.mask()
	for next := (hole + 1) & mask; x.slots[next].node != nil; next = (next + 1) & mask {
		if (next-x.slots[next].hash)&mask >= (next-hole)&mask {
			x.slots[hole], hole = x.slots[next], next
		}
	}
	x.slots[hole] = slot{}
}

func (x *index) all() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for _, s := range x.slots {
			if s.node != nil && !yield(s.node) {
				return
			}
		}
	}
}

// warmBatch is how many keys are fetched into the cache at once.
const warmBatch = 64

// warm fetches the slots and nodes of up to warmBatch facts' keys. The loads of
// one loop do not depend on each other, so the processor overlaps them.
func (x *index) warm(facts []fact.Fact) {
	var buffer [warmBatch]uint32
	hashes := buffer[:len(facts)]
	for i := range facts {
		hashes[i] = hashOf(facts[i].Key)
	}
	for _, hash := range hashes {
		x.warmed += x.slots[hash&x.mask()].hash
	}
	var found [warmBatch]*node
	nodes := found[:0]
	for _, hash := range hashes {
		for i := hash & x.mask(); x.slots[i].node != nil; i = (i + 1) & x.mask() {
			if x.slots[i].hash == hash {
				nodes = append(nodes, x.slots[i].node)
				break
			}
		}
	}
	for _, n := range nodes {
		x.warmed += n.hash
	}
	for _, n := range nodes {
		if n.key != "" {
			x.warmed += uint32(n.key[0])
		}
	}
}
