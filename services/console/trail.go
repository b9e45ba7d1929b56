package console

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"io"
	"os"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// maxTrail is how many of a key's events a timeline shows beside the evidence.
	maxTrail = 12
	// spoolBytes of a replay's events stay in memory, and the rest goes to a file.
	spoolBytes   = 8 << 20
	spooledBytes = 20
	// maxSpooledLabels bounds the combinations of propositions that have a name.
	maxSpooledLabels = 1 << 16
	unnamedEvent     = "other event"
)

// sighting is one of a key's events.
type sighting struct {
	process, label string
	epoch          int64
}

func sightingOf(plan *topology.Plan, e replay.Event) sighting {
	process := &plan.Processes[e.Process]
	return sighting{process.Name, cmp.Or(strings.Join(process.Names(e.Bits), ", "), unnamedEvent), plan.EpochOf(e.Time)}
}

// keyOf is the key that a verdict's events have. It is false for a global verdict, or a rule that is gone.
func keyOf(plan *topology.Plan, v schemas.Verdict) (fact.Key, bool) {
	index, err := plan.PropertyIndex(v.Property)
	if err != nil || v.Key == nil {
		return fact.Key{}, false
	}
	return fact.Key{Space: plan.Properties[index].Space, Text: *v.Key}, true
}

// spelled is a key as a verdict's record has it.
func spelled(key fact.Key) fact.Key {
	return fact.Key{Space: key.Space, Text: schemas.KeyText(key.Text)}
}

// trail is a key's events nearest to one of its verdicts.
type trail struct {
	around  int64
	nearest []sighting
	omitted int
}

func (t *trail) add(s sighting) {
	distance := func(s sighting) uint64 { return uint64(max(s.epoch, t.around) - min(s.epoch, t.around)) }
	at, _ := slices.BinarySearchFunc(t.nearest, s, func(a, b sighting) int {
		return cmp.Or(cmp.Compare(distance(a), distance(b)), cmp.Compare(a.epoch, b.epoch), cmp.Compare(a.process, b.process), cmp.Compare(a.label, b.label))
	})
	if t.nearest = slices.Insert(t.nearest, at, s); len(t.nearest) > maxTrail {
		t.nearest, t.omitted = t.nearest[:maxTrail], t.omitted+1
	}
}

// spool keeps a few bytes of each event of a replay, since only its end shows which keys matter.
type spool struct {
	seed maphash.Seed
	// labels are sightings without an epoch, and numbers their indexes.
	labels  []sighting
	numbers map[sighting]uint32
	buffer  []byte
	file    *os.File
	err     error
}

func newSpool() *spool { return &spool{seed: maphash.MakeSeed(), numbers: map[sighting]uint32{}} }

func (s *spool) add(key fact.Key, seen sighting) {
	label := sighting{process: seen.process, label: seen.label}
	if _, known := s.numbers[label]; !known && len(s.labels) >= maxSpooledLabels {
		label.label = unnamedEvent
	}
	if _, known := s.numbers[label]; !known {
		s.numbers[label], s.labels = uint32(len(s.labels)), append(s.labels, label)
	}
	s.buffer = binary.LittleEndian.AppendUint64(s.buffer, s.hash(key))
	s.buffer = binary.LittleEndian.AppendUint64(s.buffer, uint64(seen.epoch))
	s.buffer = binary.LittleEndian.AppendUint32(s.buffer, s.numbers[label])
	if len(s.buffer) < spoolBytes {
		return
	}
	if s.file == nil && s.err == nil {
		s.file, s.err = os.CreateTemp("", "ringwatch-report-")
	}
	if s.err == nil {
		_, s.err = s.file.Write(s.buffer)
	}
	s.buffer = s.buffer[:0]
}

func (s *spool) hash(key fact.Key) uint64 { return maphash.Comparable(s.seed, spelled(key)) }

// fill gives each trail, listed by the hash of its key, that key's events.
func (s *spool) fill(trails map[uint64][]*trail) error {
	if s.err != nil {
		return s.err
	}
	var all io.Reader = bytes.NewReader(s.buffer)
	if s.file != nil {
		all = io.MultiReader(bufio.NewReader(io.NewSectionReader(s.file, 0, 1<<62)), all)
	}
	for event := make([]byte, spooledBytes); ; {
		if _, err := io.ReadFull(all, event); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for _, t := range trails[binary.LittleEndian.Uint64(event)] {
			seen := s.labels[binary.LittleEndian.Uint32(event[16:])]
			seen.epoch = int64(binary.LittleEndian.Uint64(event[8:]))
			t.add(seen)
		}
	}
}

func (s *spool) close() {
	if s.file != nil {
		_, _ = s.file.Close(), os.Remove(s.file.Name())
	}
}
