package monitor

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/status"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// specState is what the monitors know of the spec at one moment. It is never changed.
type specState struct {
	history revision.History
	// own is the last valid content of the monitor's own file.
	own *topology.Plan
	// horizon is an epoch at or after which every revision that history lacks has its cut-over.
	horizon int64
	// standstill is the id of the one that `apply` has asked for, or empty.
	standstill string
}

// specs follows the revisions of the spec, and the monitor's own file.
type specs struct {
	*host
	store revision.Store
	// stored is false where the ACLs hide the specs topic. The spec then never changes.
	stored  bool
	current atomic.Pointer[specState]
	// lastRead is the file's text or error at the last look, so that a fault is logged once.
	lastRead string
}

// loadSpecs finds the revisions, provisions their topics, and makes a spec that has none its own first.
func loadSpecs(ctx context.Context, h *host) (*specs, error) {
	s := &specs{host: h, store: revision.Store{Client: h.Client, Plan: h.Plan}, stored: true, lastRead: h.Plan.Text()}
	history, err := s.store.Current(ctx)
	if err == nil && history.Find(h.Plan) == nil {
		err = notApplied(history, h.Plan)
	}
	if err != nil {
		return nil, err
	}
	topics, err := h.Client.Ensure(ctx, history.Topics(), 0)
	if err != nil {
		return nil, err
	}
	for _, topic := range topics {
		switch {
		case topic.Denied == nil:
		case topic.Name == h.Plan.SpecTopic():
			s.withoutRevisions(topic.Denied)
		default:
			h.withoutUpdates(topic.Denied)
		}
	}
	if len(s.store.History) == 0 {
		if err := s.begin(ctx, history); err != nil {
			return nil, err
		}
	}
	if len(s.store.History) > 0 {
		if s.store.History.Find(h.Plan) == nil {
			return nil, notApplied(s.store.History, h.Plan)
		}
		history = s.store.History.Tuned(h.Plan)
	}
	s.store.History = history
	s.set(h.Plan, time.Time{})
	return s, nil
}

// begin stores the first revision, unless monitors have run another spec under this name.
func (s *specs) begin(ctx context.Context, history revision.History) error {
	// Monitors that start together need not all ask after each other.
	if err := s.store.Load(ctx); err == nil && len(s.store.History) > 0 {
		return nil
	}
	if other, err := status.RanOtherSpec(ctx, s.Client, history); err != nil {
		return err
	} else if other {
		return fmt.Errorf("the state of %s was %w; start these monitors with the spec that wrote it and then use `ringwatch apply`, "+
			"or give the changed spec a new `name`", s.Plan.Name, schemas.ErrOtherSpec)
	}
	if !s.stored {
		return nil
	}
	_, err := s.store.Add(ctx, history)
	if !revision.Unavailable(err) {
		return err
	}
	// It may be allowed to read what `apply` writes, and not to write.
	s.Log.Warn("the spec is not stored, so `apply` must first be given this very file", "error", err)
	if err := s.store.Load(ctx); revision.Unavailable(err) {
		s.withoutRevisions(err)
	}
	return nil
}

func (s *specs) withoutRevisions(cause error) {
	s.stored = false
	s.Log.Warn("rules cannot be changed while they run until this monitor may read and write the specs topic", "error", cause)
}

func notApplied(history revision.History, plan *topology.Plan) error {
	if err := history.Admits(plan); err != nil {
		return fmt.Errorf("the state of %s was %w: %w", plan.Name, schemas.ErrOtherSpec, err)
	}
	return fmt.Errorf("%s has never been applied, and the state of %s was %w. To change the running rules, run `ringwatch apply %[1]s`; "+
		"to start afresh, give it a new `name`", plan.File(), plan.Name, schemas.ErrOtherSpec)
}

// set publishes the store's history, which had every revision at a time.
func (s *specs) set(own *topology.Plan, complete time.Time) {
	state := &specState{history: s.store.History, own: own, horizon: math.MaxInt64}
	// Without the wall clock, no time says how far the epochs have come, so `apply` asks for a standstill.
	if state.standstill = s.store.Standstill(time.Now()); state.standstill != "" {
		state.horizon = math.MinInt64
	} else if plan := state.history.Latest().Plan; s.stored && plan.IdleAfter > 0 {
		if state.horizon = math.MinInt64; !complete.IsZero() {
			state.horizon = plan.EpochOf(complete.Add(revision.Lease).UnixNano()) + 1
		}
	}
	s.current.Store(state)
	s.Stats.history.Store(&state.history)
}

// follow keeps the state up to date until ctx ends, and tells revised of each new plan.
func (s *specs) follow(ctx context.Context, revised func(*topology.Plan)) error {
	if !s.stored {
		return nil
	}
	complete, err := time.Now(), s.store.Load(ctx)
	for err == nil {
		if err = s.takeUp(ctx, complete, revised); err != nil {
			break
		}
		var polled time.Time
		if polled, err = s.store.Poll(ctx); !polled.IsZero() {
			complete = polled
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (s *specs) takeUp(ctx context.Context, complete time.Time, revised func(*topology.Plan)) error {
	before, latest := s.current.Load(), s.store.History.Latest()
	if latest.Number > len(before.history) {
		if err := s.chooseEncoder(ctx, s.store.History); err != nil {
			return err
		}
		s.Log.Info("taking up a revision of the spec", "revision", latest.Number, "new_or_changed_rules", len(latest.Rules()))
		defer revised(latest.Plan)
	}
	s.set(s.reread(before.own), complete)
	return nil
}

// reread gives the plan of the watched file, or the last valid one.
func (s *specs) reread(last *topology.Plan) *topology.Plan {
	if s.Watch == "" {
		return last
	}
	text, err := yamlfile.Read(s.Watch)
	read := string(text)
	if err != nil {
		read = err.Error()
	}
	if read == s.lastRead {
		return last
	}
	s.lastRead = read
	var plan *topology.Plan
	if err == nil {
		plan, err = topology.Parse(s.Watch, text)
	}
	switch {
	case err != nil:
	case plan.Text() == last.Text():
		return last
	default:
		err = observe.Check(plan)
	}
	if err != nil {
		s.Log.Warn("the spec file has become invalid; going on with its last valid content", "error", err)
		return last
	}
	s.Log.Info("the spec file has changed; it says how this monitor's own events are read, and `apply` changes the rules", "file", s.Watch)
	return plan
}

// allows says whether a process's events may be read as a revision says.
func (h *host) allows(state *specState, r *revision.Revision, process string) bool {
	return h.TrustApplied || r.Agrees(state.own, process)
}

// readingPlan is a revision's plan, with the schema files that the monitor's own file names for a process.
func readingPlan(state *specState, r *revision.Revision, name string) (plan *topology.Plan, process int) {
	process, _ = r.Plan.ProcessIndex(name) // only revisions that have it get a reader
	if r.Plan == state.own || !r.Agrees(state.own, name) {
		return r.Plan, process
	}
	ours, _ := state.own.ProcessIndex(name)
	copied := *r.Plan
	copied.Processes = slices.Clone(copied.Processes)
	copied.Processes[process].Schema, copied.Processes[process].KeySchema = state.own.Processes[ours].Schema, state.own.Processes[ours].KeySchema
	return &copied, process
}
