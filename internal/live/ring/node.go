// Package ring is the protocol between monitors. It does no I/O and reads no clock.
//
// A Node knows, for each process, a frontier: the epoch below which it has all
// of that process's facts. One step of a driver is:
//
//  1. Receive each frame from the predecessor.
//  2. Offer the epochs that its own process has closed.
//  3. Send what Outbox returns to the successor, in order.
//  4. Show Journal each frame that the successor's topic now holds.
//
// A node believes its own facts only in step 4. The first frame written for a
// range is final, so every copy of a monitor and every other monitor agree on
// it. Without Kafka, step 4 is to hand the frames of step 3 straight back.
package ring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
)

// ErrGap marks a frame that starts beyond the frontier: the frames between were lost.
var ErrGap = errors.New("frames are missing")

// Layout is what all nodes of a ring agree on.
type Layout struct {
	Table *infer.Table
	// Order lists the processes in the order in which frames travel.
	Order []int
	// WordOwner gives the process of each group of the table. A process's groups are adjacent.
	WordOwner []int
	// PartBytes is zero except to test splitting.
	PartBytes int
}

// Delivery is a range of one process's epochs that a node has just learnt.
type Delivery struct {
	Origin   int
	From, To int64
	// Facts ascend by epoch, and are valid until the node's next call.
	Facts  []fact.Fact
	Writer int32
	// Positions is what the origin gave Offer; it is known on the first hop only.
	Positions []int64
	// Offset is the least of those given with the range's frames.
	Offset int64
}

// Node is one monitor's place in the ring.
type Node struct {
	codec           *Codec
	self, successor int
	writer          int32
	frontiers       []int64
	// forwarded[p] is an epoch below which the successor is known to have p's facts.
	forwarded []int64
	assembler assembler
	outbox    []schemas.Frame
	facts     []fact.Fact
}

// NewNode starts with nothing known. The writer number must differ between
// any two nodes that ever stand in the same place.
func NewNode(layout Layout, self int, writer int32) *Node {
	nothing := slices.Repeat([]int64{fact.Beginning}, len(layout.Order))
	place := slices.Index(layout.Order, self)
	return &Node{
		codec: NewCodec(layout), self: self, successor: layout.Order[(place+1)%len(layout.Order)],
		writer: writer, frontiers: nothing, forwarded: slices.Clone(nothing),
	}
}

// Resume makes a new node skip what lies below frontiers, and forward only what lies above forwarded.
func (n *Node) Resume(frontiers, forwarded []int64) {
	copy(n.frontiers, frontiers)
	copy(n.forwarded, forwarded)
}

// Frontiers is the node's observation power, by process. The caller must not change it.
func (n *Node) Frontiers() []int64 { return n.frontiers }

// Offer queues frames for the node's own epochs from its frontier up to to.
// The facts ascend by epoch. The next Offer must wait for their Journal.
func (n *Node) Offer(to int64, facts []fact.Fact, positions []int64) {
	parts := splitFacts(facts, cmp.Or(n.codec.layout.PartBytes, partBytes))
	for i, part := range parts {
		frame := schemas.Frame{
			Origin: n.self, From: n.frontiers[n.self], To: to, Writer: n.writer,
			Part: i, Parts: len(parts), Pairs: n.codec.pack(n.self, to, part),
		}
		if i == 0 {
			frame.Positions = packPositions(positions)
		}
		n.outbox = append(n.outbox, frame)
	}
}

// Outbox hands over the queued frames.
func (n *Node) Outbox() []schemas.Frame {
	frames := n.outbox
	n.outbox = nil
	return frames
}

// Receive takes a frame from the predecessor, found at offset, and queues it
// for the successor unless that is its origin. It returns nil for a frame that
// teaches nothing yet.
func (n *Node) Receive(frame schemas.Frame, offset int64) (*Delivery, error) {
	if frame.Origin == n.self {
		return nil, nil
	}
	delivery, parts, err := n.accept(frame, offset)
	if delivery != nil && frame.Origin != n.successor && frame.To > n.forwarded[frame.Origin] {
		for _, part := range parts {
			part.Positions = nil
			n.outbox = append(n.outbox, part)
		}
	}
	return delivery, err
}

// Journal takes a frame that the successor's topic holds at offset, whoever wrote it.
func (n *Node) Journal(frame schemas.Frame, offset int64) (*Delivery, error) {
	if frame.Origin != n.self {
		return nil, nil
	}
	delivery, _, err := n.accept(frame, offset)
	return delivery, err
}

// Unfinished gives the offset of the earliest frame of origin that still waits for its other parts.
func (n *Node) Unfinished(origin int) (offset int64, ok bool) { return n.assembler.earliest(origin) }

func (n *Node) accept(frame schemas.Frame, offset int64) (*Delivery, []schemas.Frame, error) {
	if err := n.codec.checkHeader(frame); err != nil {
		return nil, nil, err
	}
	frontier := n.frontiers[frame.Origin]
	if frame.To <= frontier {
		return nil, nil, nil
	}
	if frame.From > frontier {
		return nil, nil, fmt.Errorf("%w: this one starts at epoch %d, and those before it were never read", ErrGap, frame.From)
	}
	parts, offset := n.assembler.add(frame, offset)
	if parts == nil {
		return nil, nil, nil
	}
	positions, err := unpackPositions(parts[0].Positions)
	if err != nil {
		return nil, nil, err
	}
	n.facts = n.facts[:0]
	for _, part := range parts {
		if n.facts, err = n.codec.unpack(n.facts, part, nil); err != nil {
			return nil, nil, err
		}
	}
	if !slices.IsSortedFunc(n.facts, byEpoch) {
		slices.SortStableFunc(n.facts, byEpoch)
	}
	// A rival writer's frame may overlap the one that came first; only its tail counts.
	first, _ := slices.BinarySearchFunc(n.facts, fact.Fact{Epoch: frontier}, byEpoch)
	n.frontiers[frame.Origin] = frame.To
	n.assembler.forget(frame.Origin, frame.To)
	return &Delivery{
		Origin: frame.Origin, From: frontier, To: frame.To, Facts: n.facts[first:],
		Writer: frame.Writer, Positions: positions, Offset: offset,
	}, parts, nil
}
