package schemas

import _ "embed"

// ObservationsSchema is the Avro schema of the records on an observed topic.
//
//go:embed observations.avsc
var ObservationsSchema string

var observationsCodec = newStampedCodec("batch of observations", ObservationsSchema)

// Observations is one shard's share of the offsets [From, Next) of an event partition.
type Observations struct {
	Partition, Partitions int
	From, Next            int64
	Frontier              int64
	State                 int
	Packed                []byte
}

// Encode stamps the record with its format version and the spec's fingerprint.
func (o Observations) Encode(fingerprint uint64) ([]byte, error) {
	return observationsCodec.encode(1, fingerprint, len(o.Packed), map[string]any{
		"partition": o.Partition, "partitions": o.Partitions, "from": o.From, "next": o.Next,
		"frontier": o.Frontier, "state": o.State, "packed": o.Packed,
	})
}

// DecodeObservations refuses a record of another spec or a newer format. The result shares memory with data.
func DecodeObservations(fingerprint uint64, data []byte) (Observations, error) {
	f, err := observationsCodec.decode(fingerprint, data)
	if err != nil {
		return Observations{}, err
	}
	return Observations{
		Partition: f.int("partition"), Partitions: f.int("partitions"), From: f.long("from"), Next: f.long("next"),
		Frontier: f.long("frontier"), State: f.int("state"), Packed: f.bytes("packed"),
	}, nil
}
