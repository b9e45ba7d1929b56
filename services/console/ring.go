package console

import "ringwatch/topology"

// ringView is the monitors in the order in which frames travel.
type ringView struct {
	Monitors []monitorView `json:"monitors"`
	// Notes say who holds time back.
	Notes []string `json:"notes"`
}

type monitorView struct {
	Process string `json:"process"`
	// State is ok, behind, stalled or unknown.
	State  string `json:"state"`
	Lag    string `json:"lag"`
	Detail string `json:"detail"`
}

// bareRing is the ring with nothing known of its monitors.
func bareRing(plan *topology.Plan) ringView {
	var ring ringView
	for _, process := range plan.Ring {
		ring.Monitors = append(ring.Monitors, monitorView{Process: plan.Processes[process].Name, State: "unknown"})
	}
	return ring
}
