package schemas

import _ "embed"

// FrameSchema is the Avro schema of the records on a ring topic.
//
//go:embed frame.avsc
var FrameSchema string

var frameCodec = newStampedCodec("frame", FrameSchema)

// Frame carries all that process Origin made true in the epochs [From, To).
type Frame struct {
	Origin      int
	From, To    int64
	Writer      int32
	Part, Parts int
	Positions   []byte
	Pairs       []byte
}

// Encode stamps the frame with its format version and the spec's fingerprint.
func (f Frame) Encode(fingerprint uint64) ([]byte, error) {
	return frameCodec.encode(1, fingerprint, len(f.Positions)+len(f.Pairs), map[string]any{
		"origin": f.Origin, "from": f.From, "span": f.To - f.From, "writer": f.Writer,
		"part": f.Part, "parts": f.Parts, "positions": f.Positions, "pairs": f.Pairs,
	})
}

// DecodeFrame refuses a frame of another spec or a newer format. The result shares memory with data.
func DecodeFrame(fingerprint uint64, data []byte) (Frame, error) {
	f, err := frameCodec.decode(fingerprint, data)
	if err != nil {
		return Frame{}, err
	}
	return Frame{
		Origin: f.int("origin"), From: f.long("from"), To: f.long("from") + f.long("span"),
		Writer: int32(f.int("writer")), Part: f.int("part"), Parts: f.int("parts"),
		Positions: f.bytes("positions"), Pairs: f.bytes("pairs"),
	}, nil
}
