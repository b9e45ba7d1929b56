package ring

import (
	"cmp"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/schemas"
)

const (
	// partBytes keeps a frame well under Kafka's default limit of 1 MB a record.
	partBytes = fact.MaxDenseBytes
	// maxParts is far above what the watermark's own limit lets one range need.
	maxParts = 1 << 16
	// maxAssemblies bounds the half-written ranges kept for one origin; each
	// comes from a writer that died or was superseded.
	maxAssemblies = 16
)

func byEpoch(a, b fact.Fact) int { return cmp.Compare(a.Epoch, b.Epoch) }

// splitFacts cuts facts into at least one part, each fit for a frame.
func splitFacts(facts []fact.Fact, limit int) [][]fact.Fact {
	var parts [][]fact.Fact
	start, size := 0, 0
	for i := range facts {
		weight := facts[i].Weight()
		if size += weight; size > limit && i > start {
			parts = append(parts, facts[start:i])
			start, size = i, weight
		}
	}
	return append(parts, facts[start:])
}

// assembly is a range of which only some parts have arrived.
type assembly struct {
	first  schemas.Frame
	offset int64
	parts  map[int]schemas.Frame
}

func (a *assembly) holds(frame schemas.Frame) bool {
	return a.first.Origin == frame.Origin && a.first.Writer == frame.Writer &&
		a.first.From == frame.From && a.first.To == frame.To && a.first.Parts == frame.Parts
}

// assembler keeps assemblies in order of arrival.
type assembler []*assembly

// add returns the parts of the frame's range, and the offset of the earliest, once all are there.
func (s *assembler) add(frame schemas.Frame, offset int64) ([]schemas.Frame, int64) {
	if frame.Parts == 1 {
		return []schemas.Frame{frame}, offset
	}
	i := slices.IndexFunc(*s, func(a *assembly) bool { return a.holds(frame) })
	if i < 0 {
		s.makeRoom(frame.Origin)
		i = len(*s)
		*s = append(*s, &assembly{first: frame, offset: offset, parts: map[int]schemas.Frame{}})
	}
	a := (*s)[i]
	a.parts[frame.Part] = frame
	if len(a.parts) < frame.Parts {
		return nil, 0
	}
	parts := make([]schemas.Frame, frame.Parts)
	for number, part := range a.parts {
		parts[number] = part
	}
	return parts, a.offset
}

func (s *assembler) makeRoom(origin int) {
	kept := 0
	for i, a := range slices.Backward(*s) {
		if a.first.Origin != origin {
			continue
		}
		if kept++; kept == maxAssemblies {
			*s = slices.Delete(*s, i, i+1)
			return
		}
	}
}

func (s *assembler) forget(origin int, frontier int64) {
	*s = slices.DeleteFunc(*s, func(a *assembly) bool { return a.first.Origin == origin && a.first.To <= frontier })
}

func (s *assembler) earliest(origin int) (int64, bool) {
	for _, a := range *s {
		if a.first.Origin == origin {
			return a.offset, true
		}
	}
	return 0, false
}
