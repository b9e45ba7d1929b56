package faultsim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	faultPhase = 12 * time.Second
	// settle is longer than any rule's deadline.
	settle = 4 * time.Second
	// maxHealing is far more than a healed ring needs to catch up.
	maxHealing = 5 * time.Minute
)

// faults are the chances of each, for one write or one round.
type faults struct{ crash, retry, interleave, kill, freeze, rebalance float64 }

type timer struct {
	at   time.Time
	fire func()
}

type world struct {
	seed uint64
	rng  *rand.Rand
	now  time.Time
	plan *topology.Plan
	spec string

	faults               faults
	faulty               bool
	checkpointEvery      time.Duration
	pauseAt, recordBytes int

	topics    map[string][]*partitionLog
	published map[string]int
	verdicts  map[string]schemas.Verdict
	counters  *shard.Counters
	roles     []*role
	actors    []*actor
	timers    []timer
	writers   int32
	tally     tally
	err       error
}

func newWorld(seed uint64) (*world, error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	plan, spec, err := drawPlan(rng)
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, spec)
	}
	w := &world{
		seed: seed, rng: rng, now: start, plan: plan, spec: spec, faulty: seed%10 != 0, counters: shard.NewCounters(plan),
		faults: faults{
			crash: pick(rng, 0, 0.01, 0.04), retry: pick(rng, 0, 0.1), interleave: pick(rng, 0, 0.15),
			kill: pick(rng, 0, 0.02), freeze: pick(rng, 0, 0.02), rebalance: pick(rng, 0, 0.02, 0.05),
		},
		checkpointEvery: pick(rng, 300*time.Millisecond, 2*time.Second, 5*time.Second),
		pauseAt:         pick(rng, 3, 1000), recordBytes: pick(rng, 64, 400, 0),
		topics: map[string][]*partitionLog{}, published: map[string]int{}, verdicts: map[string]schemas.Verdict{},
	}
	w.partition(plan.StateTopic(), len(plan.Processes)*plan.Shards-1)
	for process := range plan.Processes {
		partitions := 1 + rng.IntN(3)
		w.partition(plan.Processes[process].Topic, partitions-1)
		w.partition(plan.RingTopic(process), plan.Shards-1)
		for index := range plan.Shards {
			w.roles = append(w.roles, &role{process: process, index: index})
		}
		for index := 0; index < partitions && plan.Shards > 1; index++ {
			w.roles = append(w.roles, &role{process: process, index: index, reads: true})
		}
	}
	for _, r := range w.roles {
		w.assign(r, 0)
	}
	return w, nil
}

func (w *world) fault(chance float64) bool { return w.faulty && w.rng.Float64() < chance }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

func (w *world) after(d time.Duration, fire func()) {
	w.timers = append(w.timers, timer{w.now.Add(d), fire})
}

// assign gives a role to a new actor, which starts after delay. The old one is not told.
func (w *world) assign(r *role, delay time.Duration) {
	r.owner = &actor{role: r, link: link{w}, frozenUntil: w.now.Add(delay)}
	w.actors = append(w.actors, r.owner)
}

func (w *world) kill(a *actor) {
	if !a.dead && a.owner == a {
		w.assign(a.role, w.upTo(pick(w.rng, 0, 0, time.Second, 5*time.Second)))
	}
	a.dead = true
}

// interleave lets another actor run in the middle of this one's step.
func (w *world) interleave() {
	if w.fault(w.faults.interleave) {
		w.run(pick(w.rng, w.actors...))
	}
}

func (w *world) run(a *actor) {
	if a.busy || a.dead || w.now.Before(a.frozenUntil) || w.err != nil {
		return
	}
	a.busy = true
	err := a.step()
	a.busy = false
	switch {
	case errors.Is(err, errCrash):
		w.tally.crashes++
		w.kill(a)
	case errors.Is(err, shard.ErrSuperseded):
		w.tally.superseded++
		w.kill(a)
	case err != nil:
		w.err = fmt.Errorf("process %d, index %d: %w", a.process, a.index, err)
	}
}

func (w *world) round() {
	w.now = w.now.Add(w.upTo(400 * time.Millisecond))
	w.timers = slices.DeleteFunc(w.timers, func(t timer) bool {
		due := !t.at.After(w.now)
		if due {
			t.fire()
		}
		return due
	})
	w.actors = slices.DeleteFunc(w.actors, func(a *actor) bool { return a.dead })
	for _, i := range w.rng.Perm(len(w.actors)) {
		switch a := w.actors[i]; {
		case w.fault(w.faults.kill):
			w.tally.crashes++
			w.kill(a)
		case w.fault(w.faults.freeze):
			a.frozenUntil = w.now.Add(w.upTo(5 * time.Second))
		case a.owner == a && w.fault(w.faults.rebalance):
			w.tally.rebalances++
			w.assign(a.role, 0)
			w.after(w.upTo(3*time.Second), func() { a.dead = true })
		default:
			w.run(a)
		}
	}
}

// play runs a phase with faults and traffic, then a healed one until every
// shard has judged all of it. It returns the epoch that all have passed.
func (w *world) play() (horizon int64, err error) {
	for w.now.Sub(start) < faultPhase && w.err == nil {
		for range w.rng.IntN(5) {
			w.produce()
		}
		w.round()
	}
	w.faulty = false
	horizon = w.plan.EpochOf(w.now.Add(settle).UnixNano())
	for w.err == nil && (len(w.timers) > 0 || !w.passed(horizon)) {
		if w.now.Sub(start) > maxHealing {
			return 0, errors.New("the healed ring makes no progress")
		}
		w.round()
	}
	return horizon, w.err
}

func (w *world) passed(horizon int64) bool {
	if w.plan.EpochOf(w.now.UnixNano()) < horizon {
		return false
	}
	for _, r := range w.roles {
		if !r.reads && (r.owner.shard == nil || slices.Min(r.owner.shard.Status(w.now).Frontiers) < horizon) {
			return false
		}
	}
	return true
}
