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
	// oldest and newest end a queue of all nodes, about in the order in which they could retire.
	oldest, newest *node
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
	// due is when it could retire as of its joining the queue, in which next follows it.
	due  int64
	next *node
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

// set replaces any node of a key with one that has these ties. It copies both texts, side by side.
func (t *table) set(key, tied string, epoch int64) *node {
	t.remove(t.nodes.get(key))
	var both strings.Builder
	both.Grow(len(key) + len(tied))
	both.WriteString(key)
	both.WriteString(tied)
	n := &node{key: both.String()[:len(key)], tied: both.String()[len(key):], last: epoch, hash: hashOf(key)}
	t.nodes.put(n)
	t.bytes += nodeBytes + both.Len()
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
	for t.oldest != nil && t.oldest.due < epoch {
		var batch [warmBatch]*node
		due := batch[:0]
		for ; len(due) < warmBatch && t.oldest != nil && t.oldest.due < epoch; t.oldest = t.oldest.next {
			due = append(due, t.oldest)
			t.nodes.warmed += t.nodes.slots[t.oldest.hash&t.nodes.mask()].hash
		}
		if t.oldest == nil {
			t.newest = nil
		}
		for _, n := range due {
			n.next = nil
			if t.retired(n, epoch) {
				t.remove(n)
			} else if !n.removed {
				t.enqueue(n)
			}
		}
	}
}

func (t *table) enqueue(n *node) {
	n.due, n.next = plus(n.last, t.RetireAfter), nil
	if t.newest == nil {
		t.oldest = n
	} else {
		t.newest.next = n
	}
	t.newest = n
}

// requeue restores the order of the queue, after nodes came in any.
func (t *table) requeue() {
	if t.RetireAfter == 0 {
		return
	}
	t.oldest, t.newest = nil, nil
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
