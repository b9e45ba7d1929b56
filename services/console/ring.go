package console

import (
	"context"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/status"
	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

const (
	// ringEvery is how often monitors write their status.
	ringEvery = 2 * time.Second
	// lagSlack is what a monitor may trail by, beyond the waits that its spec asks for.
	lagSlack = 10 * time.Second
)

// health colours a monitor.
type health string

const (
	unknown health = "unknown"
	healthy health = "ok"
	behind  health = "behind"
	// rejecting is current, but has lately not been able to judge some events.
	rejecting health = "rejecting"
	stalled   health = "stalled"
)

// monitors is what their status records last said.
type monitors struct {
	ring ringView
	// waits are by property. judged is the latest epoch judged, or nil.
	waits  map[string]waits.Histogram
	judged *period
}

// ringView is the monitors, in the spec's order, and the groups that they form.
type ringView struct {
	Monitors []monitorView `json:"monitors"`
	Groups   []groupView   `json:"groups"`
	// Notes say who holds time back, and who rejects events.
	Notes []note `json:"notes"`
	// Inputs are by process.
	Inputs map[string]inputState `json:"inputs,omitempty"`
}

// groupView is one small ring: its members in the order in which frames travel, and its rules.
type groupView struct {
	Members    []string `json:"members"`
	Properties []string `json:"properties"`
}

func groupViews(plan *topology.Plan) (views []groupView) {
	for _, group := range plan.Groups() {
		var view groupView
		for _, process := range group.Ring {
			view.Members = append(view.Members, plan.Processes[process].Name)
		}
		for _, property := range group.Properties {
			view.Properties = append(view.Properties, plan.Properties[property].Name)
		}
		views = append(views, view)
	}
	return views
}

// monitorView is one process: the lag of its slowest shard, and the counts of all.
type monitorView struct {
	Process string `json:"process"`
	State   health `json:"state"`
	// Lag fits in the monitor's circle.
	Lag       string `json:"lag"`
	Detail    string `json:"detail"`
	Instances int    `json:"instances"`
	Rejects   int64  `json:"rejects"`
}

type note struct {
	Text  string `json:"text"`
	Fault bool   `json:"fault"`
}

// bareRing is the ring with nothing known of its monitors.
func bareRing(plan *topology.Plan) ringView {
	var ring ringView
	for _, process := range plan.Ring {
		ring.Monitors = append(ring.Monitors, monitorView{Process: plan.Processes[process].Name, State: unknown})
	}
	return ring
}

// readRing never leaves old figures standing: without an answer the monitors turn grey.
func (c *console) readRing(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, silentAfter)
	defer cancel()
	history := c.rules.Refresh(ctx)
	plan := history.Latest().Plan
	c.store.setPlan(plan)
	report, err := status.ReadOf(ctx, c.Client, history)
	c.witness.Learn(ctx, plan, report)
	now := monitors{ring: c.unknownRing(plan)}
	switch {
	case err == nil:
		now = monitors{ring: liveRing(plan, report), waits: report.Waits}
		c.addInputs(&now.ring, report)
		for _, m := range report.Monitors {
			if m.Judged != nil && (now.judged == nil || *m.Judged > now.judged.last) {
				now.judged = &period{*m.Judged, *m.Judged}
			}
		}
	case ctx.Err() != nil:
		now.ring.Notes = []note{{Text: "Kafka did not say how the monitors are doing."}}
	default:
		now.ring.Notes = []note{{Text: fmt.Sprintf("Cannot read the monitors' status: %v.", err)}}
	}
	c.monitors.Store(&now)
}

// unknownRing is bareRing with the groups, which take work to find.
func (c *console) unknownRing(plan *topology.Plan) ringView {
	if c.bare.plan != plan {
		c.bare.plan, c.bare.ring = plan, bareRing(plan)
		c.bare.ring.Groups = groupViews(plan)
	}
	return c.bare.ring
}

func liveRing(plan *topology.Plan, report status.Report) ringView {
	ring := bareRing(plan)
	for i := range ring.Monitors {
		view := &ring.Monitors[i]
		view.fill(plan, slices.DeleteFunc(slices.Clone(report.Monitors), func(m status.Monitor) bool { return m.Process != view.Process }))
		if slices.ContainsFunc(report.Holds, func(h status.Hold) bool { return h.Fault && h.Process == view.Process }) {
			view.State = stalled
		}
	}
	for _, group := range report.Groups {
		ring.Groups = append(ring.Groups, groupView{group.Ring, group.Properties})
	}
	// In a healthy ring the wait moves from process to process, and is no news.
	if !slices.ContainsFunc(ring.Monitors, func(m monitorView) bool { return m.State != healthy }) {
		return ring
	}
	for _, hold := range report.Holds {
		lead := "Waiting for"
		if hold.Fault {
			lead = "Held back by"
		}
		ring.Notes = append(ring.Notes, note{fmt.Sprintf("%s %s: %s.", lead, hold.Process, hold.Why), hold.Fault})
	}
	return ring
}

func (view *monitorView) fill(plan *topology.Plan, shards []status.Monitor) {
	view.State, view.Lag = healthy, "up"
	var lags []float64
	running, down := 0, false
	rejects := map[string]int64{}
	for _, m := range shards {
		view.Instances += m.Instances
		// The shards of one host share its count.
		rejects[m.Host] = max(rejects[m.Host], m.Rejects)
		if m.LagSeconds != nil {
			lags = append(lags, *m.LagSeconds)
		}
		if m.State == status.Running {
			running++
		} else if !m.AtWork() {
			down = true
		}
	}
	for _, count := range rejects {
		view.Rejects += count
	}
	view.Detail = fmt.Sprintf("%d of %s running", running, plain.Count(len(shards), "shard"))
	if len(shards) == 1 {
		view.Detail = string(shards[0].State)
	}
	if len(lags) > 0 {
		lag := slices.Max(lags)
		view.Lag = shortLag(lag)
		view.Detail += ", " + view.Lag + " behind the clock"
		if lag > (max(plan.IdleAfter, time.Duration(plan.Lateness)) + plan.Epoch + lagSlack).Seconds() {
			view.State = behind
		}
	}
	if down {
		view.State, view.Lag = stalled, "down"
	}
}

// shortLag has at most four characters, up to a thousand years.
func shortLag(seconds float64) string {
	const minute, hour, day, year = 60, 3600, 86400, 365 * 86400
	switch {
	case seconds < 9.95:
		return fmt.Sprintf("%.1fs", max(0, seconds))
	case seconds < 2*minute:
		return fmt.Sprintf("%.0fs", seconds)
	case seconds < 2*hour:
		return fmt.Sprintf("%.0fm", seconds/minute)
	case seconds < 2*day:
		return fmt.Sprintf("%.0fh", seconds/hour)
	case seconds < 2*year:
		return fmt.Sprintf("%.0fd", seconds/day)
	}
	return fmt.Sprintf("%.0fy", seconds/year)
}
