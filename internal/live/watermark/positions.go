package watermark

import (
	"encoding/binary"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
)

const (
	// positionsMark begins format version 2. As a varint it is -2, which no offset of version 1 is.
	positionsMark = 3
	// maxPartitions is more than a Kafka topic has in practice.
	maxPartitions = 1 << 16
)

// positions are a cut's offsets. Packed, they are positionsMark, the distance
// of since from fact.Beginning, and for each topic: how many bytes of its name
// it shares with the one before, the rest, its id, and its offsets with their count.
type positions struct {
	since  int64
	topics []topicPositions
}

type topicPositions struct {
	name    string
	id      uint64
	offsets []int64
}

// positions says how far each partition has been read. Only a cut that moves the
// frontier leaves out spent topics, so that Journalled can tell it from older ones.
func (a *Aligner) positions(moving bool) positions {
	at := positions{since: a.since}
	for _, t := range a.topics {
		if moving && t.inCut && a.spent(t) {
			continue
		}
		offsets := make([]int64, len(t.partitions))
		for i, p := range t.partitions {
			offsets[i] = p.Next
		}
		at.topics = append(at.topics, topicPositions{t.name, t.id, offsets})
	}
	return at
}

// moveTo notes the positions of a cut, and forgets the topics that it has dropped.
func (a *Aligner) moveTo(at positions, moving bool) {
	if moving || a.closed == fact.Beginning {
		a.since = at.since
	}
	named := make(map[*topic]bool, len(at.topics))
	for _, saved := range at.topics {
		t := a.expect(Topic{Name: saved.name, ID: saved.id, Partitions: len(saved.offsets)})
		t.inCut, named[t] = true, true
		for i, offset := range saved.offsets {
			t.partitions[i].cut = max(t.partitions[i].cut, offset)
		}
	}
	if moving && len(named) < len(a.topics) {
		a.topics = slices.DeleteFunc(a.topics, func(t *topic) bool { return t.inCut && !named[t] })
		a.listPartitions()
	}
}

func (at positions) pack() []byte {
	packed, previous := binary.AppendUvarint([]byte{positionsMark}, uint64(at.since-fact.Beginning)), ""
	for _, t := range at.topics {
		shared := 0
		for shared < min(len(t.name), len(previous)) && t.name[shared] == previous[shared] {
			shared++
		}
		packed = appendText(binary.AppendUvarint(packed, uint64(shared)), t.name[shared:])
		packed = binary.AppendUvarint(binary.AppendUvarint(packed, t.id), uint64(len(t.offsets)))
		for _, offset := range t.offsets {
			packed = binary.AppendVarint(packed, offset)
		}
		previous = t.name
	}
	return packed
}

func appendText(packed []byte, text string) []byte {
	return append(binary.AppendUvarint(packed, uint64(len(text))), text...)
}

// maxTopicName is Kafka's limit.
const maxTopicName = 249

func readText(r *wire.Reader) string { return string(r.Bytes(r.Below(maxTopicName + 1))) }

func unpackPositions(packed []byte) (positions, error) {
	r := wire.NewReader(packed[1:])
	at, name := positions{since: int64(r.Uint()) + fact.Beginning}, ""
	for r.More() {
		name = name[:r.Below(min(len(name), maxTopicName)+1)] + readText(&r)
		t := topicPositions{name: name, id: r.Uint()}
		t.offsets = make([]int64, r.Below(min(r.Left(), maxPartitions+1)))
		for i := range t.offsets {
			t.offsets[i] = r.Int()
		}
		at.topics = append(at.topics, t)
	}
	if err := r.Err(); err != nil {
		return positions{}, fmt.Errorf("damaged frame: its positions are %w", err)
	}
	return at, nil
}
