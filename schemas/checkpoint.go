package schemas

import _ "embed"

// ChunkSchema is the Avro schema of the checkpoint records on the state topic.
//
//go:embed checkpoint.avsc
var ChunkSchema string

var chunkCodec = newStampedCodec("checkpoint", ChunkSchema, ChunkSchema)

// Chunk is a piece of a checkpoint, small enough for one Kafka record.
type Chunk struct {
	// Version is that of the checkpoint's content; zero is 1. The schema is the same in both.
	Version        int
	Chain          int64
	Sequence, Part int
	Last           bool
	Data           []byte
}

// Encode stamps the chunk with its format version and the spec's fingerprint.
func (c Chunk) Encode(fingerprint uint64) ([]byte, error) {
	return chunkCodec.encode(max(c.Version, 1), fingerprint, len(c.Data), map[string]any{
		"chain": c.Chain, "sequence": c.Sequence, "part": c.Part, "last": c.Last, "data": c.Data,
	})
}

// DecodeChunk refuses a chunk of another spec or a newer format. The result shares memory with data.
func DecodeChunk(fingerprint uint64, data []byte) (Chunk, error) {
	f, err := chunkCodec.decode(fingerprint, data)
	if err != nil {
		return Chunk{}, err
	}
	return Chunk{
		Version: f.int("version"), Chain: f.long("chain"), Sequence: f.int("sequence"), Part: f.int("part"),
		Last: f["last"].(bool), Data: f.bytes("data"),
	}, nil
}
