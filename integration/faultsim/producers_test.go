package faultsim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/topology"
)

type eventKind int

const (
	// readable events must count, unless they came beyond the reach. The others must be rejected, or be ignored.
	readable eventKind = iota
	future
	unreadable
	ignored
)

// event stands in for a decoded record, since the expressions are not under test.
type event struct {
	kind      eventKind
	at        time.Time
	key, part string
	a, b      bool
	amount    int64
}

// observer reads events as one plan's process does.
type observer struct {
	plan    *topology.Plan
	process int
}

func (o observer) Observe(_ context.Context, rec *record.Record, out *observe.Event) (bool, error) {
	e, process := rec.Decoded.(*event), &o.plan.Processes[o.process]
	if e.kind == unreadable {
		return false, errors.New("not JSON")
	}
	*out = observe.Event{Time: e.at.UnixNano(), Bits: []uint64{0}, Values: []value.Value{value.OfInt(e.amount)}}
	for i, proposition := range process.Propositions {
		if isB := proposition.Name[0] == 'b'; isB && e.b || !isB && e.a {
			out.Bits[0] |= 1 << i
		}
	}
	for _, key := range process.Keys {
		if text := map[string]string{"key": e.key, "part": e.part}[key.Name]; text != "" {
			out.Keys = append(out.Keys, fact.Key{Space: key.Space, Text: text})
		}
	}
	if out.HasKey = len(out.Keys) > 0; out.HasKey {
		out.Key = []byte(out.Keys[0].Text)
	}
	return e.kind != ignored, nil
}

func (observer) More() bool                        { return false }
func (observer) Next(*observe.Event) (bool, error) { return false, nil }

// producer is one instance of a service. It holds its events while it stalls or
// the broker is away, and may then flush them in two goes.
type producer struct {
	topic        string
	held         []*event
	stalledUntil time.Time
}

// happen gives some producer a new event.
func (w *world) happen() {
	p, keys := pick(w.rng, w.producers...), 3+int(w.now.Sub(start).Seconds())
	bits := pick(w.rng, 0, 1, 1, 2, 2, 3)
	e := &event{
		at: w.now.Add(-w.upTo(time.Duration(w.plan.Lateness))), a: bits&1 != 0, b: bits&2 != 0, amount: w.rng.Int64N(6),
		key: fmt.Sprint("k", keys-w.rng.IntN(min(keys, 8))), part: fmt.Sprint("s", w.rng.IntN(keys)),
	}
	switch w.rng.IntN(40) {
	case 0, 1, 2:
		e.at = w.now.Add(-w.upTo(3 * time.Second))
	case 3:
		p.stalledUntil = w.now.Add(w.upTo(5 * time.Second))
	case 4:
		e.kind, e.at = future, w.now.AddDate(1, 0, 0)
	case 5:
		e.kind = unreadable
	case 6, 7:
		e.kind = ignored
	case 9, 10, 11, 12, 13, 14:
		// An order that never ships.
		p, e.key, e.a, e.b = w.producers[0], fmt.Sprint("once", w.rng.Uint32()), true, false
	case 8:
		if log := pick(w.rng, w.topics[p.topic]...); !w.now.Before(log.heldUntil) {
			log.heldFrom, log.heldUntil = log.end(), w.now.Add(w.upTo(3*time.Second))
		}
	}
	// A late event does not move the start of a global rule that never mentions its process; docs/reference/guarantees.md says so.
	if e.at.Before(start) {
		e.at = start
	}
	p.held = append(p.held, e)
}

// flush lets each producer that can send what it holds.
func (w *world) flush() {
	for _, p := range w.producers {
		if w.now.Before(p.stalledUntil) || w.now.Before(w.brokerBack) {
			continue
		}
		sent := p.held
		if len(sent) > 2 && w.rng.IntN(2) == 0 {
			sent, p.stalledUntil = slices.Clone(sent), w.now.Add(w.upTo(2*time.Second))
			w.rng.Shuffle(len(sent), func(i, j int) { sent[i], sent[j] = sent[j], sent[i] })
			sent, p.held = sent[:len(sent)/2], sent[len(sent)/2:]
		} else {
			p.held = nil
		}
		for _, e := range sent {
			w.send(p.topic, e)
		}
	}
}

func (w *world) send(topic string, e *event) {
	partitions := w.topics[topic]
	// The last partition of several stays quiet in some runs.
	if w.seed%2 == 0 && len(partitions) > 1 {
		partitions = partitions[:len(partitions)-1]
	}
	log := pick(w.rng, partitions...)
	log.records = append(log.records, record.Record{Offset: log.end(), Timestamp: w.now, Decoded: e})
}
