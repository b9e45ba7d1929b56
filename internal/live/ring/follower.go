package ring

import (
	"errors"
	"fmt"
	"slices"

	"ringwatch/schemas"
)

// maxAssemblies bounds the half-written entries kept for one stream; each
// comes from a writer that died or was superseded.
const maxAssemblies = 16

// ErrGap marks a frame that does not follow the last: those between were lost.
var ErrGap = errors.New("frames are missing")

// Follower picks the entries of one stream out of its frames.
type Follower struct {
	// Sequence is the number of the last entry that it gave.
	Sequence int64
	// assemblies are of the next entry, in order of arrival.
	assemblies []*assembly
}

// assembly is one writer's entry, of which only some parts have arrived.
type assembly struct {
	first  schemas.Frame
	offset int64
	parts  map[int]schemas.Frame
}

// Take takes the stream's next frame, found at offset. If that completes the next
// entry, it returns its frames and the offset of the earliest.
func (f *Follower) Take(frame schemas.Frame, offset int64) (parts []schemas.Frame, first int64, err error) {
	if frame.Sequence <= f.Sequence {
		return nil, 0, nil
	}
	if frame.Sequence > f.Sequence+1 {
		return nil, 0, fmt.Errorf("%w: this one is of entry %d, and entry %d was never read", ErrGap, frame.Sequence, f.Sequence+1)
	}
	if parts, first, err = f.assemble(frame, offset); parts != nil {
		f.Sequence, f.assemblies = frame.Sequence, nil
	}
	return parts, first, err
}

// Unfinished gives the offset of the earliest frame that still waits for its other parts.
func (f *Follower) Unfinished() (offset int64, ok bool) {
	if len(f.assemblies) == 0 {
		return 0, false
	}
	return f.assemblies[0].offset, true
}

func (f *Follower) assemble(frame schemas.Frame, offset int64) ([]schemas.Frame, int64, error) {
	if err := checkPart(frame); err != nil {
		return nil, 0, err
	}
	if frame.Parts == 1 {
		return []schemas.Frame{frame}, offset, nil
	}
	i := slices.IndexFunc(f.assemblies, func(a *assembly) bool {
		return a.first.Writer == frame.Writer && a.first.From == frame.From && a.first.To == frame.To && a.first.Parts == frame.Parts
	})
	if i < 0 {
		if len(f.assemblies) == maxAssemblies {
			f.assemblies = slices.Delete(f.assemblies, 0, 1)
		}
		i = len(f.assemblies)
		f.assemblies = append(f.assemblies, &assembly{first: frame, offset: offset, parts: map[int]schemas.Frame{}})
	}
	a := f.assemblies[i]
	if a.parts[frame.Part] = frame; len(a.parts) < frame.Parts {
		return nil, 0, nil
	}
	parts := make([]schemas.Frame, frame.Parts)
	for number, part := range a.parts {
		parts[number] = part
	}
	return parts, a.offset, nil
}

// Version1 follows one origin's frames of format version 1. They have no
// numbers: the first to cover an epoch is final, and a rival's may overlap it.
type Version1 struct {
	// Frontier is where the last range that it gave ends.
	Frontier int64
	follower Follower
}

// Take returns the frames of a range that moves the frontier, once all are there.
// Only their facts from the frontier before the call on count.
func (v *Version1) Take(frame schemas.Frame) ([]schemas.Frame, error) {
	if frame.To <= v.Frontier {
		return nil, nil
	}
	if frame.From > v.Frontier {
		return nil, fmt.Errorf("%w: this one starts at epoch %d, and those before it were never read", ErrGap, frame.From)
	}
	parts, _, err := v.follower.assemble(frame, 0)
	if parts != nil {
		v.Frontier = frame.To
		v.follower.assemblies = slices.DeleteFunc(v.follower.assemblies, func(a *assembly) bool { return a.first.To <= frame.To })
	}
	return parts, err
}
