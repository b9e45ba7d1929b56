package schemas

import (
	_ "embed"
	"fmt"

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
//
// It follows the schemas by hand, as a restart reads every frame of its history.
func DecodeAnyFrame(data []byte) (frame Frame, fingerprint uint64, err error) {
	if _, err := frameCodec.versionOf(data); err != nil {
		return Frame{}, 0, err
	}
	r := avroReader{rest: data}
	version, fingerprint := r.int(), uint64(r.long())
	frame.Origin, frame.From = r.int(), r.long()
	frame.To, frame.Writer, frame.Part, frame.Parts = frame.From+r.long(), int32(r.int()), r.int(), r.int()
	frame.Positions, frame.Pairs = r.bytes(), r.bytes()
	if version > 1 {
		frame.Revision, frame.Reader, frame.Sequence = r.int(), r.int(), r.long()
		frame.Route, frame.Witness, frame.Floor = r.bytes(), r.boolean(), frame.To-r.long()
		if r.flag() {
			frame.Since = new(r.long())
		}
		frame.Marks = r.bytes()
	}
	switch {
	case r.err != nil:
		return Frame{}, 0, fmt.Errorf("not a frame: %w", r.err)
	case len(r.rest) > 0:
		return Frame{}, 0, fmt.Errorf("not a frame: %d bytes follow its end", len(r.rest))
	}
	return frame, fingerprint, nil
}

// CheckFrameSpec gives ErrOtherSpec unless a frame has the wanted fingerprint.
func CheckFrameSpec(found, wanted uint64) error { return frameCodec.checkSpec(found, wanted) }
