package faultsim

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var (
	ctx   = context.Background()
	quiet = slog.New(slog.DiscardHandler)
)

// role is a job that the group gives to one instance at a time: a shard, or
// with several shards also the reading of an event partition.
type role struct {
	process, index int
	reads          bool
	owner          *actor
	// committed is what the group has stored for a reading role.
	committed *revision.Progress
}

// actor is one holder of a role. One that has lost the role and not noticed is a zombie.
type actor struct {
	*role
	link        link
	frozenUntil time.Time
	busy, dead  bool

	// history and own are the revisions and the monitor's own file, as they were at lookedAt.
	history  revision.History
	own      *topology.Plan
	lookedAt time.Time
	// partials counts the partial verdicts that the shard has been shown.
	partials int

	shard   *shard.Shard
	crew    *revision.Readers
	readers map[int]*reader
}

// reader reads events under one revision.
type reader struct {
	intake   *intake.Intake
	spreader *intake.Spreader
	next     map[int]int64
	polledAt time.Time
	// starvedUntil is when its fetches bring records again, as after a quota.
	starvedUntil time.Time
	// fetched has been observed and not yet handed on.
	fetched []watermark.Batch
}

func (a *actor) name() string { return processName(a.process) }

func (a *actor) step() error {
	w := a.link.world
	if a.history == nil || !w.fault(0.7) {
		a.history, a.own, a.lookedAt = w.history, w.files[a.process], w.now
	}
	if a.reads {
		return a.repartition()
	}
	if a.shard == nil {
		return a.open()
	}
	if err := a.update(); err != nil {
		return err
	}
	if !w.fault(0.25) {
		batch, err := a.link.Fetch(ctx, "sim.ring."+a.name(), a.index, a.shard.RingOffset(), 0)
		if err == nil {
			err = a.shard.TakeRing(batch)
		}
		if err != nil {
			return err
		}
	}
	if a.shard.WantsEvents() {
		if err := a.takeEvents(); err != nil {
			return err
		}
	}
	for steps := 0; steps == 0 || a.shard.Busy() && steps < 4 && !w.fault(0.3); steps++ {
		if err := a.shard.Step(ctx, w.now); err != nil {
			return err
		}
	}
	// The fence is a moment earlier than the write, so a zombie sometimes gets through.
	if a.shard.CheckpointDue(w.now, w.checkpointEvery) && (a.owner == a || w.fault(0.3)) {
		return a.shard.Checkpoint(ctx, w.now)
	}
	return nil
}

func (a *actor) update() error {
	w := a.link.world
	if len(a.history) > len(a.shard.History) {
		if err := a.shard.Revise(ctx, a.history, w.now); err != nil {
			return err
		}
	}
	a.shard.Allow(w.plan.EpochOf(a.lookedAt.Add(revision.Lease).UnixNano()) + 1)
	for ; a.partials < len(w.partials); a.partials++ {
		a.shard.Track(w.partials[a.partials])
	}
	return nil
}

func (a *actor) open() (err error) {
	w := a.link.world
	w.writers++
	a.shard, err = shard.Open(ctx, shard.Config{
		History: a.history, Process: a.name(), Index: a.index, Log: a.link, Logger: quiet, Counters: &w.counters, Writer: w.writers,
		Published: func(id string) bool { return w.published[id] > 0 && !w.fault(0.1) },
		EncodeVerdict: func(v schemas.Verdict) ([]byte, error) {
			w.verdicts[v.ID] = v
			return nil, nil
		},
		PauseAt: w.pauseAt, RecordBytes: w.recordBytes, ReviseMemory: w.reviseMemory,
	}, w.now)
	if errors.Is(err, shard.ErrUnknownRevision) {
		return nil
	}
	return err
}

// adjust starts and stops readers, as a monitor's crew does.
func (a *actor) adjust(resume func(number int) intake.Resume) {
	w := a.link.world
	a.crew.Revise(a.history, func(r *revision.Revision) bool { return r.Agrees(a.own, a.name()) })
	maps.DeleteFunc(a.readers, func(number int, _ *reader) bool { return !slices.Contains(a.crew.Running(), number) })
	for _, number := range a.crew.Running() {
		if a.readers[number] != nil {
			continue
		}
		plan := a.history.Plan(number)
		process, _ := plan.ProcessIndex(a.name())
		r := &reader{next: map[int]int64{}, polledAt: w.now, intake: intake.New(intake.Config{
			Plan: plan, Process: process, Observer: observer{plan, process}, Log: a.link, Logger: quiet,
			Counters: &w.counters.Counters, Resume: resume(number), Revision: number,
		})}
		if a.reads {
			r.spreader = intake.NewSpreader(plan, process)
		}
		for partition, log := range w.topics[topicName(a.process)] {
			if r.next[partition] = r.intake.Resume.Of(watermark.Topic{Name: topicName(a.process)}, partition).Next; r.next[partition] == watermark.Unset {
				r.next[partition] = 0
				if since := a.crew.Since(number); since != fact.Beginning {
					r.next[partition] = log.offsetAt(plan.StartOf(since), w.now)
				}
			}
		}
		a.readers[number] = r
	}
}

func (a *actor) fetchEvents(r *reader, partition int) error {
	w, topic := a.link.world, topicName(a.process)
	batch, err := a.link.Fetch(ctx, topic, partition, r.next[partition], 0)
	if err != nil {
		return err
	}
	if w.fault(0.02) {
		r.starvedUntil = w.now.Add(w.upTo(5 * time.Second))
	}
	if w.now.Before(r.starvedUntil) && batch.Next > batch.From {
		batch.Records, batch.Next, batch.AtEnd = nil, batch.From, false
	}
	batch.Interrupted = r.polledAt.Before(w.brokerBack)
	observed, err := r.intake.Read(ctx, batch, watermark.Topic{Name: topic, Partitions: len(w.topics[topic])}, w.now)
	r.next[partition], r.fetched = batch.Next, append(r.fetched, observed)
	return err
}

func (a *actor) takeEvents() error {
	w := a.link.world
	if w.plan.Shards > 1 {
		offset, ok := a.shard.ObservedOffset()
		if !ok {
			return nil
		}
		batch, err := a.link.Fetch(ctx, "sim.observed."+a.name(), a.index, offset, 0)
		if err != nil {
			return err
		}
		return a.shard.TakeObserved(batch)
	}
	if a.crew == nil {
		a.crew = a.shard.NewReaders()
	}
	a.adjust(func(number int) intake.Resume { return a.shard.Resume(a.crew.Oldest(number), number) })
	for _, number := range a.crew.Running() {
		if err := a.takeFrom(a.readers[number], a.shard.Pauses(a.crew.Oldest(number), number)); err != nil {
			return err
		}
	}
	return nil
}

func (a *actor) takeFrom(r *reader, views []watermark.Partition) error {
	w := a.link.world
	for partition := range w.topics[topicName(a.process)] {
		if (partition >= len(views) || !views[partition].Paused) && !w.fault(0.3) {
			if err := a.fetchEvents(r, partition); err != nil {
				return err
			}
		}
	}
	for r.polledAt = w.now; len(r.fetched) > 0 && !w.fault(0.2); r.fetched = r.fetched[1:] {
		for _, batch := range a.crew.Stamp(nil, r.fetched[0]) {
			if err := a.shard.TakeEvents(batch); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *actor) repartition() error {
	w, partition := a.link.world, revision.Partition{Topic: topicName(a.process), Number: a.index}
	if a.crew == nil {
		stored := map[revision.Partition]revision.Progress{}
		if a.committed != nil {
			if stored[partition] = *a.committed; a.committed.Last > len(a.history) {
				return nil
			}
		}
		a.crew = revision.NewReaders(a.history, a.name(), nil, stored)
		a.crew.Owns = func(_ string, number int) bool { return number == a.index }
	}
	a.adjust(a.crew.Resume)
	for _, number := range a.crew.Running() {
		r := a.readers[number]
		if err := a.fetchEvents(r, a.index); err != nil {
			return err
		}
		for _, batch := range a.crew.Stamp(nil, r.fetched[0]) {
			if err := a.spread(r, batch); err != nil {
				return err
			}
		}
		r.fetched, r.polledAt = nil, w.now
		if a.owner == a && w.rng.IntN(4) == 0 {
			a.committed = new(a.crew.Progress(partition))
		}
	}
	return nil
}

func (a *actor) spread(r *reader, batch watermark.Batch) error {
	if err := r.spreader.Add(batch); err != nil {
		return err
	}
	messages := r.spreader.Take()
	for _, index := range slices.Sorted(maps.Keys(messages)) {
		if _, _, err := a.link.Append(ctx, "sim.observed."+a.name(), index, messages[index]); err != nil {
			return err
		}
	}
	return nil
}
