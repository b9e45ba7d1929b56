package link

import (
	"iter"
	"slices"
	"strings"

	"ringwatch/internal/fact/wire"
	"ringwatch/topology"
)

// table holds the ties of one link.
type table struct {
	topology.Link
	nodes map[string]*node
	bytes int
	// sweeps has each node, about in the order in which they could retire.
	sweeps []sweep
	// changed lists the nodes that the next delta must have.
	changed []*node
	// ahead has the ties of the buffered facts, by `from` key, if the link waits.
	ahead map[string][]foreseen
	// tiedTo has, for each `to` key, the nodes that have been tied to it. It is
	// made when first asked for, and dropped once many of them have gone.
	tiedTo map[string][]*node
	gone   int
}

// node is a `from` key with ties. In a shard that owns none of their keys, its list is empty.
type node struct {
	key string
	// tied packs the `to` keys end to end. It is replaced and never changed, so copies share it.
	tied string
	// last is the epoch in which the key was last heard.
	last            int64
	listed, removed bool
}

// nodeBytes is about what a node takes, with its place in the map and in sweeps, besides its text.
const nodeBytes = 112

type sweep struct {
	node *node
	due  int64
}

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
	if n := t.nodes[key]; n != nil && !t.retired(n, epoch) {
		return n
	}
	return nil
}

// create replaces any node of the key with one that has no ties.
func (t *table) create(key string, epoch int64) *node {
	t.remove(t.nodes[key])
	n := &node{key: strings.Clone(key), last: epoch}
	t.nodes[n.key] = n
	t.bytes += nodeBytes + len(key)
	if t.RetireAfter != 0 {
		t.sweeps = append(t.sweeps, sweep{n, plus(epoch, t.RetireAfter)})
	}
	return n
}

func (t *table) remove(n *node) {
	if n == nil || n.removed {
		return
	}
	delete(t.nodes, n.key)
	t.bytes -= nodeBytes + len(n.key) + len(n.tied)
	n.removed, n.tied = true, ""
	if t.gone++; t.gone > len(t.nodes) {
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
	var buffer [128]byte
	packed := wire.AppendText(buffer[:0], to)
	n.tied += string(packed)
	t.bytes += len(packed)
	if t.tiedTo != nil {
		t.index(n, n.tied[len(n.tied)-len(to):])
	}
	return count + 1
}

// set gives a key the ties and last epoch of another table's node, or of a stored one.
func (t *table) set(key, tied string, last int64) *node {
	n := t.create(key, last)
	n.tied = tied
	t.bytes += len(tied)
	if t.tiedTo != nil {
		for to := range n.keys() {
			t.index(n, to)
		}
	}
	return n
}

func (t *table) index(n *node, to string) {
	to = strings.Clone(to)
	t.tiedTo[to] = append(t.tiedTo[to], n)
}

func (t *table) nodesTiedTo(to string) []*node {
	if t.tiedTo == nil {
		t.tiedTo, t.gone = map[string][]*node{}, 0
		for _, n := range t.nodes {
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
	for len(t.sweeps) > 0 && t.sweeps[0].due < epoch {
		n := t.sweeps[0].node
		t.sweeps[0], t.sweeps = sweep{}, t.sweeps[1:]
		if t.retired(n, epoch) {
			t.remove(n)
		} else if !n.removed {
			t.sweeps = append(t.sweeps, sweep{n, plus(n.last, t.RetireAfter)})
		}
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
