package ring

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
)

// Entry is one step of a process's journal.
type Entry struct {
	Origin   int
	Sequence int64
	// The origin's frontier moves from From to To, or stands where they are equal.
	From, To int64
	// Floor is a promise: no later entry has a fact below it.
	Floor int64
	// Since is the epoch from which the origin's events are complete: fact.Beginning, unless older ones had been deleted.
	Since int64
	// Reader is the latest revision under which the origin has read its events.
	Reader int
	// Facts ascend by epoch, and lie below To. Those below From are late.
	Facts []fact.Fact
	// Marks has those of the groups for which there is anything to say.
	Marks []Mark
	// Positions says how far the events had been read. Only the journal has it.
	Positions []byte
	Writer    int32
}

// Mark is what the origin tells the other members of one group.
type Mark struct {
	Group int `json:"group"`
	// Round orders the group's late facts: all members apply those of one round
	// together, once each of them has reached it.
	Round int64 `json:"round"`
	// Wanted asks them to raise their floors, so that the origin can free memory.
	// It is fact.Beginning if the origin asks nothing.
	Wanted int64 `json:"wanted"`
}

// Split gives the late facts and those that came on time.
func (e *Entry) Split() (late, onTime []fact.Fact) {
	first, _ := slices.BinarySearchFunc(e.Facts, fact.Fact{Epoch: e.From}, fact.ByEpoch)
	return e.Facts[:first], e.Facts[first:]
}

// Mark is the entry's for a group, or one that says nothing.
func (e *Entry) Mark(group int) Mark {
	for _, mark := range e.Marks {
		if mark.Group == group {
			return mark
		}
	}
	return Mark{Group: group, Wanted: fact.Beginning}
}

// packMarks writes each as varints: group << 1 | asks, the round, and if it asks, the floor.
func packMarks(marks []Mark, groups []int) (packed []byte) {
	for _, mark := range marks {
		if !slices.Contains(groups, mark.Group) {
			continue
		}
		head, asks := uint64(mark.Group)<<1, mark.Wanted != fact.Beginning
		if asks {
			head |= 1
		}
		packed = binary.AppendUvarint(binary.AppendUvarint(packed, head), uint64(mark.Round))
		if asks {
			packed = binary.AppendVarint(packed, mark.Wanted)
		}
	}
	return packed
}

func unpackMarks(packed []byte) (marks []Mark, err error) {
	r := wire.NewReader(packed)
	for r.More() {
		head := r.Below(math.MaxInt32)
		mark := Mark{Group: head >> 1, Round: int64(r.Below(math.MaxInt)), Wanted: fact.Beginning}
		if head&1 != 0 {
			mark.Wanted = r.Int()
		}
		marks = append(marks, mark)
	}
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("damaged frame: its marks are %w", err)
	}
	return marks, nil
}
