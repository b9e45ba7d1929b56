package revision

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// recordVersion is the format version of a Record.
const recordVersion = 1

// Record is a revision as the specs topic holds it, in JSON. The first record
// with the next number is that revision, and any other with it is ignored.
type Record struct {
	Version  int `json:"version"`
	Revision int `json:"revision"`
	// ID tells a writer whether its record came first.
	ID        string    `json:"id"`
	AppliedAt time.Time `json:"applied_at"`
	Spec      string    `json:"spec"`
	Since     int64     `json:"since"`
	CutOver   int64     `json:"cut_over"`
	// Ring and Rings are the orders of all processes and of each group. A search
	// chose them, and another release's might choose otherwise.
	Ring   []int              `json:"ring"`
	Rings  [][]int            `json:"rings"`
	Starts map[string][]int64 `json:"starts,omitempty"`
}

// Record is what to store of a revision.
func (r *Revision) Record(id string) Record {
	record := Record{
		Version: recordVersion, Revision: r.Number, ID: id, AppliedAt: r.AppliedAt.UTC(), Spec: r.Plan.Text(),
		Since: r.Since, CutOver: r.CutOver, Ring: r.Plan.Ring, Starts: r.Starts,
	}
	for _, group := range r.Groups {
		record.Rings = append(record.Rings, group.Ring)
	}
	return record
}

// Take is the history after a record of the specs topic, which is h itself if
// that is not the next revision. Schema files are looked for beside the file of the caller's own plan.
func (h History) Take(value []byte, own *topology.Plan) (History, error) {
	var record Record
	err := json.Unmarshal(value, &record)
	switch {
	case record.Version > recordVersion:
		return nil, fmt.Errorf("revision %w: its format is version %d, and this release reads up to %d", schemas.ErrNewerFormat, record.Version, recordVersion)
	case err != nil:
		return nil, fmt.Errorf("not a revision: %w", err)
	case record.Revision != len(h)+1:
		return h, nil
	}
	plan := own
	if record.Spec != own.Text() {
		plan, err = topology.Parse(own.File(), []byte(record.Spec))
	}
	if err == nil {
		plan, err = plan.InOrder(record.Ring)
	}
	if err == nil && len(h) > 0 {
		err = h.Admits(plan)
	}
	if err != nil {
		return nil, fmt.Errorf("revision %d cannot be run by this release: %w", record.Revision, err)
	}
	h = h.With(plan, record.Since, record.CutOver)
	r := h.Latest()
	r.ID, r.AppliedAt, r.Starts = record.ID, record.AppliedAt, record.Starts
	if !slices.EqualFunc(r.Groups, record.Rings, func(group topology.Group, ring []int) bool {
		return slices.Equal(slices.Sorted(slices.Values(group.Ring)), slices.Sorted(slices.Values(ring)))
	}) {
		return nil, fmt.Errorf("revision %d is damaged: its rings are not those of its rules", record.Revision)
	}
	for i, ring := range record.Rings {
		r.Groups[i].Ring = ring
	}
	return h, nil
}

// Admits says why a plan cannot be the next revision.
func (h History) Admits(plan *topology.Plan) error {
	first := h[0].Plan
	for _, setting := range []struct {
		name string
		same bool
	}{{"name", plan.Name == first.Name}, {"epoch", plan.Epoch == first.Epoch}, {"shards", plan.Shards == first.Shards}} {
		if !setting.same {
			return fmt.Errorf("`%s` cannot change while a spec runs; roll that out under a new `name`", setting.name)
		}
	}
	for _, process := range plan.Processes {
		if earlier := h.LatestWith(process.Name); earlier != nil && earlier.Process(process.Name).Cluster != process.Cluster {
			return fmt.Errorf("%s: process %s cannot move to another cluster; give it a new name there", process.Position, process.Name)
		}
	}
	return nil
}

// Process is the revision's process of a name, or nil.
func (r *Revision) Process(name string) *topology.Process {
	index, err := r.Plan.ProcessIndex(name)
	if err != nil {
		return nil
	}
	return &r.Plan.Processes[index]
}

// Agrees says whether a monitor's own file says of its process what the revision does.
func (r *Revision) Agrees(own *topology.Plan, process string) bool {
	theirs, err := r.Plan.ProcessIndex(process)
	if err != nil {
		return true
	}
	ours, err := own.ProcessIndex(process)
	return err == nil && own.ProcessFingerprint(ours) == r.Plan.ProcessFingerprint(theirs)
}

// Find gives the latest revision that means what a plan does, or nil.
func (h History) Find(plan *topology.Plan) *Revision {
	for _, r := range slices.Backward(h) {
		if plan.Fingerprint == r.Plan.Fingerprint {
			return r
		}
		// The order may have been searched for by another release.
		if ordered, err := plan.InOrder(r.Plan.Ring); err == nil && plan.Order != "" && ordered.Fingerprint == r.Plan.Fingerprint {
			return r
		}
	}
	return nil
}

// Tuned is the history as a monitor with its own file sees it. Where that file is
// the latest revision but for edits that change no meaning and were never applied,
// such as `lateness` or a label, they count.
func (h History) Tuned(own *topology.Plan) History {
	if h.Find(own) != h.Latest() || slices.ContainsFunc(h, func(r *Revision) bool { return r.Plan.Text() == own.Text() && r != h.Latest() }) {
		return h
	}
	plan, err := own.InOrder(h.Latest().Plan.Ring)
	if err != nil {
		return h
	}
	tuned := *h.Latest()
	tuned.Plan = plan
	return append(slices.Clone(h[:len(h)-1]), &tuned)
}
