package console

import (
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/live/status"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
)

// rejectingFor is how long a reject keeps its monitor amber.
const rejectingFor = 5 * time.Minute

// maxRejectDetail is a few lines beside the ring; the rejects topic has the rest.
const maxRejectDetail = 200

// inputState is how a process's events are arriving.
type inputState struct {
	// Quiet is the time since its latest event, or empty if none is known.
	Quiet string `json:"quiet"`
	// Rejects has a sentence for each reason.
	Rejects []string `json:"rejects"`
}

// rejectWatch notices rising counts, which is all there is to see without Read on the rejects topic.
type rejectWatch map[rejectKind]rejectCount

type rejectKind struct {
	process string
	reason  schemas.Reason
}

type rejectCount struct {
	count  int64
	roseAt time.Time
}

func (w rejectWatch) roseAt(kind rejectKind, count int64, now time.Time) time.Time {
	last, known := w[kind]
	if known && count > last.count {
		last.roseAt = now
	}
	w[kind] = rejectCount{count, last.roseAt}
	return last.roseAt
}

// addInputs says when each process was last heard, and why it rejects events.
func (c *console) addInputs(ring *ringView, report status.Report) {
	ring.Inputs = map[string]inputState{}
	for i := range ring.Monitors {
		view := &ring.Monitors[i]
		shards := slices.DeleteFunc(slices.Clone(report.Monitors), func(m status.Monitor) bool { return m.Process != view.Process })
		var input inputState
		var last time.Time
		for _, m := range shards {
			if m.LastEventAt.After(last) {
				last, input.Quiet = m.LastEventAt, shortLag(report.At.Sub(m.LastEventAt).Seconds())
			}
		}
		for _, reason := range []schemas.Reason{schemas.Unreadable, schemas.Late, schemas.Future} {
			count, latest := countRejects(shards, reason), c.witness.Rejected(view.Process, reason)
			roseAt := c.rejecting.roseAt(rejectKind{view.Process, reason}, count, report.At)
			if count == 0 {
				continue
			}
			text := fmt.Sprintf("%s rejected %s as %s.", view.Process, plain.Count(int(count), "event"), reason)
			if latest.Detail != "" {
				text += fmt.Sprintf(" The latest: %.*s", maxRejectDetail, plain.Text(latest.Detail))
			}
			input.Rejects = append(input.Rejects, text)
			if min(report.At.Sub(roseAt), report.At.Sub(latest.Last)) < rejectingFor {
				ring.Notes = append(ring.Notes, note{Text: text})
				if view.State == healthy {
					view.State = rejecting
				}
			}
		}
		ring.Inputs[view.Process] = input
	}
}

func countRejects(shards []status.Monitor, reason schemas.Reason) (sum int64) {
	// The shards of one host share its count.
	byHost := map[string]int64{}
	for _, m := range shards {
		byHost[m.Host] = max(byHost[m.Host], m.RejectsBy[reason])
	}
	for _, count := range byHost {
		sum += count
	}
	return sum
}
