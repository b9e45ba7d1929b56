package watermark

import (
	"encoding/binary"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// packerOf packs the facts of one process as they are, in any order.
func packerOf(plan *topology.Plan, process int) fact.Packer {
	packer := fact.Packer{FirstWord: plan.Processes[process].FirstWord}
	for _, word := range plan.Words {
		if word.Process == process {
			packer.Words++
		}
	}
	return packer
}

// Packer turns one process's batches into records for its observed topic.
type Packer struct {
	// RecordBytes is the size at which a batch is split, between two events.
	RecordBytes int

	packer fact.Packer
	facts  []fact.Fact
}

// DefaultRecordBytes stays under the limit of any topic seen in practice, and costs little in headers.
const DefaultRecordBytes = 128 << 10

// NewPacker packs batches that were observed under plan.
func NewPacker(plan *topology.Plan, process int) *Packer {
	return &Packer{RecordBytes: DefaultRecordBytes, packer: packerOf(plan, process)}
}

// Pack gives one record or more. Only the last moves the frontier.
func (p *Packer) Pack(b Batch) []schemas.Observations {
	revision, oldest := max(b.Revision, 1), max(b.Oldest, 1)
	if b.Roster != nil {
		return []schemas.Observations{{Revision: revision, Oldest: oldest, Roster: packRoster(b.Roster)}}
	}
	var records []schemas.Observations
	for rest, from := b.Observations, b.From; ; {
		record := schemas.Observations{
			Revision: revision, Oldest: oldest,
			Topic: b.Topic.Name, TopicID: b.Topic.ID, Partition: b.Partition, Partitions: b.Topic.Partitions,
			From: from, Next: b.Next, Frontier: b.Frontier, Latest: b.Latest, State: int(b.State), Since: b.Since,
		}
		if rest = p.fill(&record, rest); len(rest) == 0 {
			return append(records, record)
		}
		from = rest[0].Offset
		record.Next, record.Frontier, record.Latest = from, fact.Beginning, fact.Beginning
		records = append(records, record)
	}
}

// fill packs as many observations as fit, and returns the others.
func (p *Packer) fill(record *schemas.Observations, observations []Observation) []Observation {
	p.facts = p.facts[:0]
	record.Offsets = make([]byte, 0, min(len(observations), p.RecordBytes))
	offset, weight := record.From, 0
	for i := range observations {
		o := &observations[i]
		if weight >= p.RecordBytes && o.Offset != offset {
			break
		}
		record.Offsets = binary.AppendUvarint(record.Offsets, uint64(o.Offset-offset))
		p.facts, offset, weight = append(p.facts, o.Fact), o.Offset, weight+o.Weight()
	}
	record.Packed = p.packer.Pack(make([]byte, 0, weight), 0, p.facts)
	return observations[len(p.facts):]
}

// packRoster gives the count of topics, and each one's name, id and partitions.
func packRoster(roster []Topic) []byte {
	packed := binary.AppendUvarint(nil, uint64(len(roster)))
	for _, t := range roster {
		packed = binary.AppendUvarint(binary.AppendUvarint(appendText(packed, t.Name), t.ID), uint64(t.Partitions))
	}
	return packed
}

func unpackRoster(packed []byte) ([]Topic, error) {
	r := wire.NewReader(packed)
	roster, total := make([]Topic, r.Below(len(packed))), 0
	for i := range roster {
		roster[i] = Topic{Name: readText(&r), ID: r.Uint(), Partitions: r.Below(maxPartitions + 1 - total)}
		total += roster[i].Partitions
	}
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("damaged observations: their list of topics is %w", err)
	}
	return roster, nil
}

// unpackHeader reads all but the observations, and refuses numbers that no reader writes.
func unpackHeader(record schemas.Observations) (Batch, error) {
	if len(record.Roster) > 0 {
		roster, err := unpackRoster(record.Roster)
		return Batch{Roster: roster}, err
	}
	if record.Partition < 0 || record.Partition >= record.Partitions || record.Partitions > maxPartitions ||
		record.From < 0 || record.Next < record.From || record.State < 0 || record.State > int(Recovering) {
		return Batch{}, fmt.Errorf("damaged observations: partition %d of %d, offsets %d to %d, state %d",
			record.Partition, record.Partitions, record.From, record.Next, record.State)
	}
	return Batch{
		Revision: record.Revision, Oldest: record.Oldest,
		Topic: Topic{record.Topic, record.TopicID, record.Partitions}, Partition: record.Partition, From: record.From, Next: record.Next,
		Frontier: record.Frontier, Latest: record.Latest, State: State(record.State), Since: record.Since,
	}, nil
}

// unpacker reads the observations of one process's records.
type unpacker struct {
	plan         *topology.Plan
	process      int
	packer       fact.Packer
	facts        []fact.Fact
	observations []Observation
}

// use finds the process by name, since revisions may number it differently.
func (u *unpacker) use(plan *topology.Plan, name string) error {
	if u.plan == plan {
		return nil
	}
	process := slices.IndexFunc(plan.Processes, func(p topology.Process) bool { return p.Name == name })
	if process < 0 {
		return fmt.Errorf("damaged observations: their revision has no process %s", name)
	}
	u.plan, u.process, u.packer = plan, process, packerOf(plan, process)
	return nil
}

// unpack's result is valid until the next call.
func (u *unpacker) unpack(record schemas.Observations) ([]Observation, error) {
	u.observations = u.observations[:0]
	read := u.readVersion2
	if record.Version == 1 {
		read = u.readVersion1
	}
	if err := read(record); err != nil {
		return nil, fmt.Errorf("damaged observations: %w", err)
	}
	for i := range u.observations {
		o := &u.observations[i]
		if w := &u.plan.Words[o.Word]; w.Process != u.process || o.Bits>>len(w.Propositions) != 0 {
			return nil, fmt.Errorf("damaged observations: offset %d has propositions that its process lacks", o.Offset)
		}
	}
	return u.observations, nil
}

func (u *unpacker) readVersion2(record schemas.Observations) (err error) {
	if u.facts, err = u.packer.Unpack(u.facts[:0], 0, record.Packed); err != nil {
		return err
	}
	r, offset := wire.NewReader(record.Offsets), record.From
	u.observations = slices.Grow(u.observations, len(u.facts))
	for _, f := range u.facts {
		offset += int64(r.Below(int(record.Next - offset)))
		u.observations = append(u.observations, Observation{f, offset})
	}
	if r.More() || r.Err() != nil {
		return fmt.Errorf("their offsets are %w", wire.ErrDamaged)
	}
	return nil
}

// readVersion1 reads five varints and a key for each observation: the steps in
// offset and epoch, word << 1 | global, the bits, and the key's length.
func (u *unpacker) readVersion1(record schemas.Observations) error {
	r, text := wire.NewReader(record.Packed), string(record.Packed)
	for o := (Observation{Offset: record.From}); r.More(); {
		o.Offset += int64(r.Below(int(record.Next - o.Offset)))
		o.Epoch += r.Int()
		word := r.Below(2 * len(u.plan.Words))
		o.Word, o.Global, o.Bits = uint16(word>>1), word&1 == 1, r.Uint()
		size := len(r.Bytes(r.Below(len(text))))
		end := len(text) - r.Left()
		o.Key = text[end-size : end]
		u.observations = append(u.observations, o)
	}
	if err := r.Err(); err != nil {
		return fmt.Errorf("they are %w", err)
	}
	return nil
}
