package schemas

import (
	"cmp"
	_ "embed"
	"encoding/binary"
	"math"
)

// ObservationsSchema is the Avro schema of the records on an observed topic.
//
//go:embed observations.avsc
var ObservationsSchema string

//go:embed observations.v1.avsc
var observationsSchemaV1 string

var observationsCodec = newStampedCodec("batch of observations", observationsSchemaV1, ObservationsSchema)

// Observations is one shard's share of the offsets [From, Next) of an event
// partition. ObservationsSchema explains the fields.
type Observations struct {
	Partition, Partitions int
	From, Next            int64
	Frontier              int64
	State                 int
	Packed                []byte

	// Version is the format's. Version 1 has none of the fields below, and packs offsets and facts together.
	Version          int
	Revision, Oldest int
	Roster, Offsets  []byte
	Topic            string
	TopicID          uint64
	Latest           int64
	Since            *int64
}

// Encode stamps the record with its format version and the spec's fingerprint.
// A zero Version is 2 if there is a Revision, and otherwise 1.
func (o Observations) Encode(fingerprint uint64) ([]byte, error) {
	fields := map[string]any{
		"partition": o.Partition, "partitions": o.Partitions, "from": o.From, "next": o.Next,
		"frontier": o.Frontier, "state": o.State, "packed": o.Packed,
		"revision": cmp.Or(o.Revision, 1), "oldest": cmp.Or(o.Oldest, 1), "roster": o.Roster, "offsets": o.Offsets,
		"topic": o.Topic, "topic_id": int64(o.TopicID), "latest": o.Latest, "since": nil,
	}
	if o.Since != nil {
		fields["since"] = map[string]any{"long": *o.Since}
	}
	version := 2
	if o.Version == 1 || o.Version == 0 && o.Revision == 0 {
		version = 1
	}
	return observationsCodec.encode(version, fingerprint, len(o.Packed)+len(o.Offsets)+len(o.Roster)+len(o.Topic), fields)
}

// DecodeObservations refuses a record of another spec or a newer format. The result shares memory with data.
func DecodeObservations(fingerprint uint64, data []byte) (Observations, error) {
	f, err := observationsCodec.decode(fingerprint, data)
	if err != nil {
		return Observations{}, err
	}
	o := Observations{
		Partition: f.int("partition"), Partitions: f.int("partitions"), From: f.long("from"), Next: f.long("next"),
		Frontier: f.long("frontier"), State: f.int("state"), Packed: f.bytes("packed"),
		Version: f.int("version"), Revision: 1, Oldest: 1, Latest: math.MinInt64,
	}
	if o.Version == 1 {
		return o, nil
	}
	o.Revision, o.Oldest, o.Roster, o.Offsets = f.int("revision"), f.int("oldest"), f.bytes("roster"), f.bytes("offsets")
	o.Topic, o.TopicID, o.Latest = f["topic"].(string), uint64(f.long("topic_id")), f.long("latest")
	if since, ok := f["since"].(map[string]any); ok {
		o.Since = new(since["long"].(int64))
	}
	return o, nil
}

// RevisionsOfObservations reads only a record's Revision, which says whose fingerprint it has, and its Oldest.
func RevisionsOfObservations(data []byte) (revision, oldest int, ok bool) {
	var head [4]int64 // version, fingerprint, revision, oldest
	for i := range head {
		value, size := binary.Varint(data)
		if size <= 0 {
			return 0, 0, false
		}
		head[i], data = value, data[size:]
	}
	if head[0] == 1 {
		return 1, 1, true
	}
	return int(head[2]), int(head[3]), head[0] == 2
}
