package revise

import (
	"fmt"
	"strings"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// cause is the event that brought an update, and a sentence about it.
type cause struct {
	epoch  int64
	detail string
}

// lateCause blames a verdict's change on the last of the key's late facts up to
// its epoch, or else on the first. Arrivals has each process's frontier when its late facts came.
func lateCause(plan *topology.Plan, r *judge.Revision, late []fact.Fact, arrivals []int64, verdict int64) cause {
	f := &late[r.Causes[0]]
	for _, i := range r.Causes {
		if other := &late[i]; other.Epoch <= verdict && other.Epoch > f.Epoch || f.Epoch > verdict && other.Epoch < f.Epoch {
			f = other
		}
	}
	process := plan.Words[f.Word].Process
	var names []string
	for _, atom := range plan.Properties[r.Property].Reads {
		if atom.Word == int(f.Word) && f.Bits>>atom.Bit&1 != 0 {
			names = append(names, atom.Name)
		}
	}
	what := subject(names, "an event of "+plan.Processes[process].Name)
	return cause{f.Epoch, fmt.Sprintf("%s at %s reached Kafka %s late", what, clock(plan, f.Epoch), length(plan, arrivals[process]-f.Epoch))}
}

func metCause(plan *topology.Plan, names []string, epoch, deadline int64) cause {
	what := subject(names, "what it waited for")
	return cause{epoch, fmt.Sprintf("%s at %s came %s after the deadline", what, clock(plan, epoch), length(plan, epoch-deadline))}
}

func subject(names []string, otherwise string) string {
	if len(names) == 0 {
		return otherwise
	}
	return strings.Join(names, " and ")
}

func clock(plan *topology.Plan, epoch int64) string {
	if plan.Epoch == 0 {
		return fmt.Sprint("step ", epoch)
	}
	return plan.StartOf(epoch).Format("15:04:05.999999999")
}

func length(plan *topology.Plan, epochs int64) string {
	switch span := time.Duration(epochs) * plan.Epoch; {
	case plan.Epoch == 0 && epochs == 1:
		return "1 step"
	case plan.Epoch == 0:
		return fmt.Sprint(epochs, " steps")
	case span >= 10*time.Second:
		return ltl.FormatDuration(span.Round(time.Second))
	default:
		return ltl.FormatDuration(span)
	}
}
