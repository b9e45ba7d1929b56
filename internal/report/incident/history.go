package incident

import (
	"math"
	"slices"

	"ringwatch/schemas"
)

// maxUnconfirmed bounds the partial incidents of one key. Further violations in
// the same outage open theirs with their final verdicts.
const maxUnconfirmed = 16

// span is the epochs that an incident covers.
type span struct {
	number int64
	// first and last are those of the evidence; with none, they are as wide as can be.
	first, last int64
	decided     int64
}

func spanOf(v *schemas.Verdict, number int64) span {
	if len(v.Evidence) == 0 {
		return span{number, math.MinInt64, v.Epoch, v.Epoch}
	}
	s := span{number, math.MaxInt64, math.MinInt64, v.Epoch}
	for _, evidence := range v.Evidence {
		s.first, s.last = min(s.first, evidence.Epoch), max(s.last, evidence.Epoch)
	}
	return s
}

// history is what is known of one property and key.
type history struct {
	// unconfirmed are the incidents that await a final verdict, by deciding epoch.
	unconfirmed []span
	// final is the number of the latest incident that has one, and finalEpoch its epoch.
	final, finalEpoch int64
	hasFinal          bool
}

func (h *history) addPartial(report span, onceOnly bool) (Relation, int64) {
	if h.hasFinal {
		// A monitor that was behind tells of nothing after the final verdict.
		if onceOnly || report.last <= h.finalEpoch {
			return Echoes, h.final
		}
		h.unconfirmed = slices.DeleteFunc(h.unconfirmed, func(s span) bool { return s.decided < h.finalEpoch })
	}
	i := h.firstDecidedFrom(report.first)
	switch {
	case onceOnly && len(h.unconfirmed) > 0:
		return Echoes, h.unconfirmed[0].number
	case i < len(h.unconfirmed) && h.unconfirmed[i].first <= report.decided:
		h.unconfirmed[i].decided = max(h.unconfirmed[i].decided, report.decided)
		return Echoes, h.unconfirmed[i].number
	case len(h.unconfirmed) == maxUnconfirmed:
		return Echoes, h.unconfirmed[maxUnconfirmed-1].number
	}
	h.unconfirmed = slices.Insert(h.unconfirmed, i, report)
	return Opens, report.number
}

func (h *history) addFinal(verdict span) (Relation, int64) {
	// Full knowledge never decides later than partial knowledge did. If it seems
	// to, late events undid the partial report, and this is another violation.
	relation, i := Opens, h.firstDecidedFrom(verdict.decided)
	if i < len(h.unconfirmed) {
		relation, verdict.number = Confirms, h.unconfirmed[i].number
		h.unconfirmed = slices.Delete(h.unconfirmed, i, i+1)
	}
	if !h.hasFinal || verdict.decided >= h.finalEpoch {
		h.final, h.finalEpoch, h.hasFinal = verdict.number, verdict.decided, true
	}
	return relation, verdict.number
}

// firstDecidedFrom is the index of the first unconfirmed incident that was not
// decided before epoch, or their count.
func (h *history) firstDecidedFrom(epoch int64) int {
	for i, s := range h.unconfirmed {
		if s.decided >= epoch {
			return i
		}
	}
	return len(h.unconfirmed)
}
