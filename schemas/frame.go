package schemas

import (
	_ "embed"

	"github.com/linkedin/goavro/v2"
)

// FrameSchema is the Avro schema of version 1 of the records on a ring topic.
//
//go:embed frame.avsc
var FrameSchema string

// FrameSchemaV2 is the schema of version 2, which adds fields at the end.
//
//go:embed frame.v2.avsc
var FrameSchemaV2 string

var frameCodec = newStampedCodec("frame", FrameSchema, FrameSchemaV2)

// Frame carries what process Origin made true in the epochs [From, To).
// The schemas explain the fields.
type Frame struct {
	Origin      int
	From, To    int64
	Writer      int32
	Part, Parts int
	Positions   []byte
	Pairs       []byte

	// Sequence is zero in a frame of version 1, which has none of the fields from here on.
	Sequence int64
	Revision int
	Reader   int
	Route    []byte
	Witness  bool
	Floor    int64
	Since    *int64
	Marks    []byte
}

// Encode stamps the frame with its format version and the spec's fingerprint.
func (f Frame) Encode(fingerprint uint64) ([]byte, error) {
	version, fields := 1, map[string]any{
		"origin": f.Origin, "from": f.From, "span": f.To - f.From, "writer": f.Writer,
		"part": f.Part, "parts": f.Parts, "positions": f.Positions, "pairs": f.Pairs,
		"revision": f.Revision, "reader": f.Reader, "sequence": f.Sequence, "route": f.Route, "witness": f.Witness,
		"reach": f.To - f.Floor, "since": nil, "marks": f.Marks,
	}
	if f.Since != nil {
		fields["since"] = goavro.Union("long", *f.Since)
	}
	if f.Sequence != 0 {
		version = 2
	}
	return frameCodec.encode(version, fingerprint, len(f.Positions)+len(f.Pairs)+len(f.Marks), fields)
}

// DecodeFrame refuses a frame of another spec or a newer format. The result shares memory with data.
func DecodeFrame(fingerprint uint64, data []byte) (Frame, error) {
	frame, found, err := DecodeAnyFrame(data)
	if err == nil {
		err = CheckFrameSpec(found, fingerprint)
	}
	if err != nil {
		return Frame{}, err
	}
	return frame, nil
}

// DecodeAnyFrame is DecodeFrame for a topic that holds frames of several
// revisions. It also gives the frame's fingerprint, for CheckFrameSpec.
func DecodeAnyFrame(data []byte) (frame Frame, fingerprint uint64, err error) {
	f, err := frameCodec.decodeAny(data)
	if err != nil {
		return Frame{}, 0, err
	}
	frame = Frame{
		Origin: f.int("origin"), From: f.long("from"), To: f.long("from") + f.long("span"),
		Writer: int32(f.int("writer")), Part: f.int("part"), Parts: f.int("parts"),
		Positions: f.bytes("positions"), Pairs: f.bytes("pairs"),
	}
	if f.int("version") > 1 {
		frame.Sequence, frame.Revision, frame.Floor = f.long("sequence"), f.int("revision"), frame.To-f.long("reach")
		frame.Reader, frame.Route, frame.Witness, frame.Marks = f.int("reader"), f.bytes("route"), f["witness"].(bool), f.bytes("marks")
	}
	if since, ok := f["since"].(map[string]any); ok {
		frame.Since = new(stampedFields(since).long("long"))
	}
	return frame, uint64(f.long("fingerprint")), nil
}

// CheckFrameSpec gives ErrOtherSpec unless a frame has the wanted fingerprint.
func CheckFrameSpec(found, wanted uint64) error { return frameCodec.checkSpec(found, wanted) }
