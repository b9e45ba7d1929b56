package incident

import (
	"strings"

	"ringwatch/schemas"
)

// maxDetailBytes is several sentences. It keeps the cost of an update bounded.
const maxDetailBytes = 1000

// State is what has become of a verdict.
type State string

// The states. A verdict stands unless it is Retracted.
const (
	// Open has had no update, or was reinstated.
	Open      State = "open"
	Retracted State = "retracted"
	MetLate   State = "met_late"
)

// StateOf is the state that a verdict's latest update, or nil, leaves it in.
func StateOf(latest *schemas.Update) State {
	switch {
	case latest == nil || latest.Update == schemas.Reinstated:
		return Open
	case latest.Update == schemas.Retracted:
		return Retracted
	}
	return MetLate
}

// Updates knows the latest update of each verdict. It is for one goroutine.
type Updates struct {
	latest recent[*schemas.Update]
}

// NewUpdates remembers those of at least memory verdicts, and of at most twice as many.
func NewUpdates(memory int) *Updates {
	return &Updates{latest: recent[*schemas.Update]{limit: memory}}
}

// Add says whether the update is news: its sequence is the highest of its verdict's so far.
func (u *Updates) Add(update schemas.Update) bool {
	id := digestOf(update.VerdictID)
	if known, _ := u.latest.get(id); known != nil && known.Sequence >= update.Sequence {
		return false
	}
	if len(update.Detail) > maxDetailBytes {
		update.Detail = strings.ToValidUTF8(update.Detail[:maxDetailBytes], "") + "…"
	}
	// The verdict has these, and they can be long.
	update.VerdictID, update.Property, update.Key = "", "", nil
	u.latest.put(id, &update)
	return true
}

// Of is the latest update of a verdict, or nil.
func (u *Updates) Of(v *schemas.Verdict) *schemas.Update {
	known, _ := u.latest.get(digestOf(v.ID))
	return completed(known, v)
}

// completed puts back what Add left out.
func completed(kept *schemas.Update, v *schemas.Verdict) *schemas.Update {
	if kept == nil {
		return nil
	}
	whole := *kept
	whole.VerdictID, whole.Property, whole.Key = v.ID, v.Property, v.Key
	return &whole
}
