package link

import (
	"encoding/binary"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
)

// Keys is how many `from` keys are held.
func (s *Stage) Keys() int {
	count := 0
	for i := range s.tables {
		count += s.tables[i].nodes.count
	}
	return count
}

// Bytes is about the memory of the ties.
func (s *Stage) Bytes() int {
	size := 0
	for i := range s.tables {
		size += s.tables[i].bytes
	}
	return size
}

// KeysOf yields the keys of a Linked fact.
func KeysOf(f *fact.Fact, yield func(Key)) {
	var buffer [4]Key
	route := fact.Route{Keys: buffer[:0]}
	// A damaged route is reported when its epoch is resolved.
	_, _ = route.Unpack(f)
	for _, key := range route.Keys {
		yield(key)
	}
}

// Neighbours yields the keys that are tied to one, in either direction and in no
// fixed order. It leaves out the ties of buffered facts. Its first call indexes all ties.
func (s *Stage) Neighbours(key Key, yield func(Key)) {
	for i := range s.tables {
		switch t := &s.tables[i]; key.Space {
		case t.From:
			if n := t.find(key.Text, s.position); n != nil {
				for to := range n.keys() {
					yield(Key{Space: t.To, Text: to})
				}
			}
		case t.To:
			for _, n := range t.nodesTiedTo(key.Text) {
				if !n.removed && !t.retired(n, s.position) {
					yield(Key{Space: t.From, Text: n.key})
				}
			}
		}
	}
}

// Copy gives a key the ties that it has as a `from` key in another stage of the same property and position, which may be none.
func (s *Stage) Copy(source *Stage, key Key) {
	for i := range s.tables {
		t := &s.tables[i]
		if t.From != key.Space {
			continue
		}
		switch own, n := t.nodes.get(key.Text), source.tables[i].find(key.Text, source.position); {
		case n != nil && own != nil && own.tied == n.tied:
			t.hear(own, n.last, s.tracking)
		case n != nil:
			t.list(t.set(n.key, n.tied, n.last), s.tracking)
		case own != nil:
			t.list(own, s.tracking)
			t.remove(own)
		}
	}
}

// Clone is a stage that changes apart from s, with its ties and buffered facts.
func (s *Stage) Clone() *Stage {
	clone := s.Fork()
	for i := range s.tables {
		for n := range s.tables[i].nodes.all() {
			clone.tables[i].set(n.key, n.tied, n.last)
		}
		clone.tables[i].requeue()
	}
	for process := range s.queues {
		for _, f := range s.queues[process].unread() {
			clone.Add(process, f)
		}
	}
	return clone
}

func (s *Stage) nameOf(t *table) string { return s.plan.Spaces[t.From] + ">" + s.plan.Spaces[t.To] }

// Save appends the position and the ties: all, or those that changed since the
// last Save or Load. The buffer is not stored. Links go by name, so the bytes
// load under any plan in which the property has the same fingerprint.
func (s *Stage) Save(dst []byte, full bool) []byte {
	dst = binary.AppendVarint(dst, s.position)
	for i := range s.tables {
		t := &s.tables[i]
		nodes := t.changed
		for _, n := range nodes {
			n.listed = false
		}
		if full || !s.tracking {
			nodes = slices.SortedFunc(t.nodes.all(), func(a, b *node) int { return strings.Compare(a.key, b.key) })
			nodes = slices.DeleteFunc(nodes, func(n *node) bool { return t.retired(n, s.position) })
		}
		dst = binary.AppendUvarint(wire.AppendText(dst, s.nameOf(t)), uint64(len(nodes)))
		for _, n := range nodes {
			// A node's age is at least 1, which leaves 0 for one that is gone.
			age := uint64(s.position - n.last)
			if n.removed {
				age = 0
			}
			dst = wire.AppendText(binary.AppendUvarint(wire.AppendText(dst, n.key), age), n.tied)
		}
		t.changed = nil
	}
	s.tracking = true
	return dst
}

// Load applies what Save wrote: a full one to a new stage, and then each delta.
// The facts from Position on must then be added again.
func (s *Stage) Load(r *wire.Reader) error {
	s.position, s.tracking, s.loaded = r.Int(), true, true
	for range s.tables {
		name := r.Text()
		i := slices.IndexFunc(s.tables, func(t table) bool { return s.nameOf(&t) == name })
		if i < 0 {
			r.Fail()
			break
		}
		t := &s.tables[i]
		for range r.Below(r.Left()) {
			if key, age, tied := r.Text(), r.Uint(), r.Text(); age == 0 {
				t.remove(t.nodes.get(key))
			} else {
				t.set(key, tied, s.position-int64(age))
			}
		}
	}
	return r.Err()
}
