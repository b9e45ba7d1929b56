package faultsim

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	faultPhase = 10 * time.Second
	// settle is longer than any rule's deadline.
	settle = 6 * time.Second
	// maxHealing is far more than a healed ring needs to catch up.
	maxHealing = 5 * time.Minute
)

// faults are the chances of each, for one write or one round.
type faults struct{ crash, retry, interleave, kill, freeze, rebalance, outage float64 }

type timer struct {
	at   time.Time
	fire func()
}

type world struct {
	seed uint64
	rng  *rand.Rand
	now  time.Time
	// plan is the first revision's, and spec the latest.
	plan    *topology.Plan
	spec    spec
	history revision.History
	// files has each process's own file. waited says that one has lagged behind a revision.
	files  map[int]*topology.Plan
	waited bool
	// onlyDeadline says, by revision, that it changed nothing but the deadline's bound.
	onlyDeadline map[int]bool

	faults faults
	faulty bool
	// pace is the most time that a round takes.
	pace                               time.Duration
	checkpointEvery                    time.Duration
	pauseAt, recordBytes, reviseMemory int
	// brokerBack is the end of the last outage.
	brokerBack time.Time

	topics    map[string][]*partitionLog
	published map[string]int
	verdicts  map[string]schemas.Verdict
	partials  []schemas.Verdict
	counters  shard.Counters
	producers []*producer
	roles     []*role
	actors    []*actor
	timers    []timer
	writers   int32
	tally     tally
	err       error
}

func newWorld(seed uint64) (*world, error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	spec := drawSpec(rng)
	plan, err := spec.plan()
	if err != nil {
		return nil, err
	}
	w := &world{
		seed: seed, rng: rng, now: start, plan: plan, spec: spec, history: revision.First(plan), faulty: seed%10 != 0, pace: pick(rng, 400*time.Millisecond, 800*time.Millisecond, time.Second),
		faults: faults{
			crash: pick(rng, 0, 0.01, 0.04), retry: pick(rng, 0, 0.1), interleave: pick(rng, 0, 0.15),
			kill: pick(rng, 0, 0.02), freeze: pick(rng, 0, 0.02), rebalance: pick(rng, 0, 0.02, 0.05), outage: pick(rng, 0, 0.02),
		},
		checkpointEvery: pick(rng, 300*time.Millisecond, 2*time.Second, 5*time.Second),
		pauseAt:         pick(rng, 3, 1000), recordBytes: pick(rng, 64, 400, 0), reviseMemory: pick(rng, 0, 0, 0, 0, 0, 600),
		topics: map[string][]*partitionLog{}, published: map[string]int{}, verdicts: map[string]schemas.Verdict{},
		files: map[int]*topology.Plan{}, onlyDeadline: map[int]bool{}, tally: tally{},
	}
	for process := range maxProcesses {
		w.partition(topicName(process), rng.IntN(3))
		if process <= len(spec.processes) {
			w.producers = append(w.producers, &producer{topic: topicName(process)}, &producer{topic: topicName(process)})
		}
	}
	for _, process := range spec.processes {
		w.send(topicName(process), &event{at: start})
		w.deploy(process)
	}
	for range pick(rng, 0, 0, 0, 1, 2, 4) {
		w.after(w.upTo(faultPhase*2/5), w.apply)
	}
	if spec.withData {
		w.tally["with data"]++
	}
	return w, nil
}

// deploy starts a process's monitors.
func (w *world) deploy(process int) {
	w.files[process] = w.history.Latest().Plan
	for _, topic := range w.history.Topics() {
		w.partition(topic.Name, topic.Partitions-1)
	}
	var roles []*role
	for index := range w.plan.Shards {
		roles = append(roles, &role{process: process, index: index})
	}
	for index := 0; index < len(w.topics[topicName(process)]) && w.plan.Shards > 1; index++ {
		roles = append(roles, &role{process: process, index: index, reads: true})
	}
	for _, r := range roles {
		w.roles = append(w.roles, r)
		w.assign(r, 0)
	}
}

// apply stores a revision, as the command does. A team whose section it changes follows some time later.
func (w *world) apply() {
	before := w.spec
	w.spec = before.edit(w.rng)
	plan, err := w.spec.plan()
	if w.err = cmp.Or(w.err, err); err != nil {
		return
	}
	changes, cutOver := w.history.Changes(plan), plan.EpochOf(w.now.Add(revision.Notice).UnixNano())+1
	since := revision.SinceFor(changes, cutOver, func(revision.Rule) bool { return !w.waited })
	w.history = w.history.With(plan, since, cutOver)
	w.history.Latest().Starts = map[string][]int64{}
	for topic, logs := range w.topics {
		for _, log := range logs {
			w.history.Latest().Starts[topic] = append(w.history.Latest().Starts[topic], log.end())
		}
	}
	w.tally["revisions"]++
	w.onlyDeadline[len(w.history)] = w.spec.sections[0] == before.sections[0] &&
		!slices.ContainsFunc(changes, func(c revision.Change) bool { return c.Fate != revision.Kept && c.Name != deadline })
	if w.spec.sections[0] != before.sections[0] {
		w.waited = true
		w.after(w.upTo(3*time.Second), func() { w.files[0] = w.history.Latest().Plan })
	}
	if len(w.spec.processes) > len(before.processes) {
		w.deploy(len(before.processes))
	}
}

func (w *world) fault(chance float64) bool { return w.faulty && w.rng.Float64() < chance }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

func (w *world) after(d time.Duration, fire func()) {
	w.timers = append(w.timers, timer{w.now.Add(d), fire})
}

// assign gives a role to a new actor, which starts after delay. The old one is not told.
func (w *world) assign(r *role, delay time.Duration) {
	r.owner = &actor{role: r, link: link{w}, readers: map[int]*reader{}, frozenUntil: w.now.Add(delay)}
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
	if a.busy || a.dead || w.now.Before(a.frozenUntil) || w.now.Before(w.brokerBack) || w.err != nil {
		return
	}
	a.busy = true
	err := a.step()
	a.busy = false
	switch {
	case errors.Is(err, errCrash):
		w.tally["crashes"]++
		w.kill(a)
	case errors.Is(err, shard.ErrSuperseded):
		w.tally["superseded"]++
		w.kill(a)
	case err != nil:
		w.err = fmt.Errorf("process %d, index %d: %w", a.process, a.index, err)
	}
}

func (w *world) round() {
	w.now = w.now.Add(w.upTo(w.pace))
	timers := w.timers
	w.timers = nil
	for _, t := range timers {
		if t.at.After(w.now) {
			w.timers = append(w.timers, t)
		} else {
			t.fire()
		}
	}
	if w.now.After(w.brokerBack) && w.fault(w.faults.outage) {
		w.tally["outages"]++
		w.brokerBack = w.now.Add(w.upTo(4 * time.Second))
		for _, p := range w.producers {
			p.stalledUntil = w.brokerBack.Add(w.upTo(3 * time.Second))
		}
	}
	w.flush()
	w.actors = slices.DeleteFunc(w.actors, func(a *actor) bool { return a.dead })
	for _, i := range w.rng.Perm(len(w.actors)) {
		switch a := w.actors[i]; {
		case w.fault(w.faults.kill):
			w.tally["crashes"]++
			w.kill(a)
		case w.fault(w.faults.freeze):
			a.frozenUntil = w.now.Add(w.upTo(5 * time.Second))
		case a.owner == a && w.fault(w.faults.rebalance):
			w.tally["rebalances"]++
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
		for range w.rng.IntN(int(w.pace / (80 * time.Millisecond))) {
			w.happen()
		}
		w.round()
	}
	// Nothing will be restored any more, and little happens, so time may pass faster.
	w.faulty, w.checkpointEvery, w.pace = false, maxHealing, 2*time.Second
	holds := func(p *producer) bool { return len(p.held) > 0 }
	for w.err == nil && (len(w.timers) > 0 || slices.ContainsFunc(w.producers, holds)) {
		w.round()
	}
	horizon = w.plan.EpochOf(w.now.Add(settle).UnixNano())
	for w.err == nil && (w.plan.EpochOf(w.now.UnixNano()) < horizon || w.laggard(horizon) != "") {
		if w.now.Sub(start) > maxHealing {
			return 0, fmt.Errorf("the healed ring makes no progress to epoch %d: %s", horizon, w.laggard(horizon))
		}
		w.round()
	}
	return horizon, w.err
}

// laggard describes a shard that has not judged all its rules up to an epoch, if there is one.
func (w *world) laggard(horizon int64) string {
	for _, r := range w.roles {
		if r.reads {
			continue
		}
		if r.owner.shard == nil {
			return "a shard is closed"
		}
		status := r.owner.shard.Status(w.now)
		behind := func(group shard.GroupStatus) bool { return group.Judged < horizon }
		if status.Recovering || slices.ContainsFunc(status.Groups, behind) || len(status.Partitions) == 0 ||
			slices.ContainsFunc(status.Partitions, func(p shard.PartitionStatus) bool { return p.Frontier < horizon }) {
			return fmt.Sprint(processName(r.process), " shard ", r.index, " reads ", status.Reads, ", recovering: ", status.Recovering, status.Groups)
		}
	}
	return ""
}
