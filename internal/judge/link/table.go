package link

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"unsafe"

	"ringwatch/internal/fact/wire"
	"ringwatch/topology"
)

// table holds the ties of one link.
type table struct {
	topology.Link
	nodes index
	bytes int
	// leaving has all nodes from its index left on, about in the order in which they could retire.
	leaving []departure
	left    int
	// changed lists the nodes that the next delta must have.
	changed []*node
	// ahead has the ties of the buffered facts, by `from` key, if the link waits.
	ahead map[string][]foreseen
	// tiedTo has, for each `to` key, the nodes that have been tied to it. It is
	// made when first asked for, and dropped once many of them have gone.
	tiedTo map[string][]*node
	gone   int
	packed []byte
}

// node is a `from` key with ties. In a shard that owns none of their keys, its list is empty.
type node struct {
	key string
	// tied packs the `to` keys end to end.
	tied string
	// last is the epoch in which the key was last heard.
	last            int64
	hash            uint32
	listed, removed bool
}

// departure says when a node could retire, as of its joining the queue.
type departure struct {
	due  int64
	node *node
}

// newNode copies both texts. Those of the usual lengths share the node's
// allocation, which saves the collector an object and a search a wait for memory.
func newNode(key, tied string) *node {
	var n *node
	var text []byte
	switch size := len(key) + len(tied); {
	case size <= 32:
		both := new(struct {
			node
			text [32]byte
		})
		n, text = &both.node, both.text[:0]
	case size <= 80:
		both := new(struct {
			node
			text [80]byte
		})
		n, text = &both.node, both.text[:0]
	default:
		n, text = new(node), make([]byte, 0, size)
	}
	text = append(append(text, key...), tied...)
	both := unsafe.String(unsafe.SliceData(text), len(text))
	n.key, n.tied = both[:len(key)], both[len(key):]
	return n
}

// nodeBytes is about what a node takes, with its place in the index, besides its text.
const nodeBytes = 104

type foreseen struct {
	epoch int64
	to    string
}

func (n *node) keys() iter.Seq[string] {
	return func(yield func(string) bool) {
		for r := wire.NewTextReader(n.tied); r.More() && yield(r.Text()); {
		}
	}
}

// retired says that a key has been silent for too long by the start of an epoch.
func (t *table) retired(n *node, epoch int64) bool {
	return t.RetireAfter != 0 && plus(n.last, t.RetireAfter) < epoch
}

// find is the node of a key in an epoch, or nil. What has retired never shows, whether or not it has been swept.
func (t *table) find(key string, epoch int64) *node {
	if n := t.nodes.get(key); n != nil && !t.retired(n, epoch) {
		return n
	}
	return nil
}

// set replaces any node of a key with one that has these ties. It copies both texts.
func (t *table) set(key, tied string, epoch int64) *node {
	n := newNode(key, tied)
	n.last, n.hash = epoch, hashOf(key)
	t.remove(t.nodes.search(key, n.hash))
	t.nodes.put(n)
	t.bytes += nodeBytes + len(key) + len(tied)
	if t.tiedTo != nil {
		for to := range n.keys() {
			t.index(n, to)
		}
	}
	if t.RetireAfter != 0 {
		t.enqueue(n)
	}
	return n
}

func (t *table) remove(n *node) {
	if n == nil || n.removed {
		return
	}
	t.nodes.remove(n)
	t.bytes -= nodeBytes + len(n.key) + len(n.tied)
	n.removed, n.tied = true, ""
	if t.gone++; t.gone > t.nodes.count {
		t.tiedTo = nil
	}
}

// tie adds a `to` key. It returns how many the node then has, or zero if it had that one.
func (t *table) tie(n *node, to string) (count int) {
	for tied := range n.keys() {
		if tied == to {
			return 0
		}
		count++
	}
	t.packed = wire.AppendText(t.packed[:0], to)
	n.tied += string(t.packed)
	t.bytes += len(t.packed)
	if t.tiedTo != nil {
		t.index(n, n.tied[len(n.tied)-len(to):])
	}
	return count + 1
}

// create gives a key a node with its first tie, or with none.
func (t *table) create(key, to string, hasTie bool, epoch int64) *node {
	if t.packed = t.packed[:0]; hasTie {
		t.packed = wire.AppendText(t.packed, to)
	}
	return t.set(key, unsafe.String(unsafe.SliceData(t.packed), len(t.packed)), epoch)
}

func (t *table) index(n *node, to string) {
	to = strings.Clone(to)
	t.tiedTo[to] = append(t.tiedTo[to], n)
}

func (t *table) nodesTiedTo(to string) []*node {
	if t.tiedTo == nil {
		t.tiedTo, t.gone = map[string][]*node{}, 0
		for n := range t.nodes.all() {
			for to := range n.keys() {
				t.index(n, to)
			}
		}
	}
	return t.tiedTo[to]
}

func (t *table) hear(n *node, epoch int64, tracking bool) {
	n.last = epoch
	t.list(n, tracking)
}

func (t *table) list(n *node, tracking bool) {
	if tracking && !n.listed {
		n.listed, t.changed = true, append(t.changed, n)
	}
}

// sweep frees the nodes that have retired by an epoch. One that was heard again may stay up to twice as long.
func (t *table) sweep(epoch int64) {
	for warmed := t.left; t.left < len(t.leaving) && t.leaving[t.left].due < epoch; t.left++ {
		if t.left == warmed {
			warmed += t.warmLeaving(epoch)
		}
		n := t.leaving[t.left].node
		t.leaving[t.left].node = nil
		if t.retired(n, epoch) {
			t.remove(n)
		} else if !n.removed {
			t.enqueue(n)
		}
	}
	if t.left > len(t.leaving)/4 {
		t.leaving, t.left = slices.Delete(t.leaving, 0, t.left), 0
	}
}

// warmLeaving fetches the next few nodes that are due before an epoch, and their slots, and counts them.
func (t *table) warmLeaving(epoch int64) (count int) {
	var hashes [warmBatch]uint32
	for next := t.leaving[t.left:]; count < min(len(next), warmBatch) && next[count].due < epoch; count++ {
		hashes[count] = next[count].node.hash
	}
	for _, hash := range hashes[:count] {
		t.nodes.warmed += t.nodes.slots[hash&t.nodes.mask()].hash
	}
	return count
}

func (t *table) enqueue(n *node) {
	t.leaving = append(t.leaving, departure{plus(n.last, t.RetireAfter), n})
}

// requeue restores the order of the queue, after nodes came in any.
func (t *table) requeue() {
	if t.RetireAfter == 0 {
		return
	}
	t.leaving, t.left = nil, 0
	for _, n := range slices.SortedFunc(t.nodes.all(), func(a, b *node) int { return cmp.Compare(a.last, b.last) }) {
		t.enqueue(n)
	}
}

// foresee notes the ties of a buffered fact, whose memory they share.
func (t *table) foresee(from, to []Key, epoch int64) {
	if t.ahead == nil {
		t.ahead = map[string][]foreseen{}
	}
	for _, start := range from {
		for _, end := range to {
			t.ahead[start.Text] = append(t.ahead[start.Text], foreseen{epoch, end.Text})
		}
	}
}

// forget drops what was foreseen for a key up to an epoch.
func (t *table) forget(key string, epoch int64) {
	if len(t.ahead) == 0 {
		return
	}
	ties, known := t.ahead[key]
	if !known {
		return
	}
	if ties = slices.DeleteFunc(ties, func(tie foreseen) bool { return tie.epoch <= epoch }); len(ties) > 0 {
		t.ahead[key] = ties
	} else {
		delete(t.ahead, key)
	}
}

// appendTied adds the keys that an event of an epoch reaches from a key, whose node may be nil.
func (t *table) appendTied(dst []Key, n *node, key string, epoch int64) []Key {
	if n != nil {
		for to := range n.keys() {
			dst = append(dst, Key{Space: t.To, Text: to})
		}
	}
	for _, tie := range t.ahead[key] {
		if tie.epoch <= plus(epoch, t.Wait) {
			dst = append(dst, Key{Space: t.To, Text: tie.to})
		}
	}
	return dst
}
