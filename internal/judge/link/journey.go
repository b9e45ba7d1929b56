package link

import (
	"cmp"
	"encoding/binary"
	"slices"
	"unsafe"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
	"ringwatch/topology"
)

// underWay begins the Data of a fact between two hops, as no Route does. The fact has the key of its next
// hop. Then come a count and the other keys that it has reached, the event's first key, and the event's Data.
const underWay = 0xff

// journey is a fact on its way through the hops. The stage has its route, and its keys in reached.
type journey struct {
	// origin is the event's own fact.
	origin       fact.Fact
	detail       string
	own, reached topology.SpaceSet
}

// travel is follow for one hop, at which the fact's key is tied to some others.
func (s *Stage) travel(hop int, f *fact.Fact, tied []string, out Output) error {
	j := &s.journey
	if err := s.resume(f); err != nil || s.route.Awaits && s.route.Target != s.property.Space {
		return err
	}
	// A fact that has the keys of several hops is given to each, and sets out from one.
	if f.Data[0] != underWay && max(s.nextHop(0), 0) != hop {
		return nil
	}
	if t := &s.tables[hop]; f.Space == t.From && s.leadsOn(t) && len(tied) > 0 {
		for _, key := range tied {
			s.reached = append(s.reached, Key{Space: t.To, Text: key})
		}
		if j.reached.Has(t.To) {
			s.dropRepeats()
		}
		if j.reached = j.reached.With(t.To); len(s.reached) > s.maxFanOut {
			return s.tooLarge(t, f.Key)
		}
	}
	if next := s.nextHop(hop + 1); next >= 0 {
		return s.sendOn(next, out)
	}
	if s.route.Awaits {
		// Its keys may have been turned.
		first := slices.MinFunc(s.route.Keys, func(a, b Key) int { return cmp.Compare(a.Space, b.Space) })
		j.origin.Space, j.origin.Key = first.Space, first.Text
		s.emit(s.plan.Words[f.Word].Process, &j.origin, j.detail, j.reached.Has(s.property.Space), out)
	}
	return nil
}

func (s *Stage) leadsOn(t *table) bool {
	return !s.journey.own.Has(t.To) && (s.route.Awaits || s.alive.Has(t.To))
}

// nextHop is the first from some number on at which the journey can reach a key or keep one alive. It is negative if there is none.
func (s *Stage) nextHop(hop int) int {
	for j := &s.journey; hop < len(s.tables); hop++ {
		if t := &s.tables[hop]; (j.own|j.reached).Has(t.From) && s.leadsOn(t) || j.reached.Has(t.From) && !s.route.Awaits {
			return hop
		}
	}
	return -1
}

// resume reads a fact into s.journey.
func (s *Stage) resume(f *fact.Fact) (err error) {
	j := &s.journey
	j.origin, j.own, j.reached, s.carried = *f, 0, 0, s.carried[:0]
	if f.Data[0] == underWay {
		r := wire.NewTextReader(f.Data[1:])
		for range r.Below(r.Left()) {
			s.carried = append(s.carried, Key{Space: uint8(r.Uint()), Text: r.Text()})
		}
		j.origin.Space, j.origin.Key = uint8(r.Uint()), r.Text()
		j.origin.Data = r.TextOf(r.Left())
	}
	j.detail, err = s.unpack(&j.origin)
	s.reached = s.reached[:0]
	for _, key := range s.route.Keys {
		s.reached, j.own = append(s.reached, key), j.own.With(key.Space)
	}
	if !j.own.Has(f.Space) {
		s.carried = append(s.carried, Key{Space: f.Space, Text: f.Key})
	}
	for _, key := range s.carried {
		s.reached, j.reached = append(s.reached, key), j.reached.With(key.Space)
	}
	return err
}

// sendOn gives the journey to a later hop.
func (s *Stage) sendOn(hop int, out Output) error {
	next, starts, others := s.journey.origin, 0, s.carried[:0]
	next.Space = s.tables[hop].From
	for i, key := range s.reached {
		if key.Space == next.Space {
			next.Key = key.Text
			starts++
		} else if i >= len(s.route.Keys) {
			others = append(others, key)
		}
	}
	origin := &s.journey.origin
	packed := binary.AppendUvarint(append(s.packed[:0], underWay), uint64(len(others)))
	s.carried = append(others, Key{Space: origin.Space, Text: origin.Key})
	for _, key := range s.carried {
		packed = wire.AppendText(binary.AppendUvarint(packed, uint64(key.Space)), key.Text)
	}
	if s.packed = append(packed, origin.Data...); starts > 1 || len(s.packed) > fact.MaxDataBytes {
		return errBranches
	}
	next.Data = unsafe.String(unsafe.SliceData(s.packed), len(s.packed))
	out.Onward(hop, next)
	return nil
}
