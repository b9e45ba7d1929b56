package faultsim

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/shard"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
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
	// committed is the group's offset of a reading role.
	committed int64
}

// actor is one holder of a role. One that has lost the role and not noticed is a zombie.
type actor struct {
	*role
	link        link
	frozenUntil time.Time
	busy, dead  bool

	shard    *shard.Shard
	intake   *intake.Intake
	spreader *intake.Spreader
	next     map[int]int64
	// fetched has been observed and not yet handed on.
	fetched []watermark.Batch
}

func (a *actor) step() error {
	if a.reads {
		return a.repartition()
	}
	w := a.link.world
	if a.shard == nil {
		return a.open()
	}
	if w.rng.IntN(4) > 0 {
		batch, err := a.link.Fetch(ctx, w.plan.RingTopic(a.process), a.index, a.shard.RingOffset(), 0)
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
	if err := a.shard.Step(ctx, w.now); err != nil {
		return err
	}
	// The fence is a moment earlier than the write, so a zombie sometimes gets through.
	if a.shard.CheckpointDue(w.now, w.checkpointEvery) && (a.owner == a || w.fault(0.3)) {
		return a.shard.Checkpoint(ctx, w.now)
	}
	return nil
}

func (a *actor) open() (err error) {
	w := a.link.world
	w.writers++
	a.shard, err = shard.Open(ctx, shard.Config{
		Plan: w.plan, Process: a.process, Index: a.index, Log: a.link, Logger: quiet, Counters: w.counters, Writer: w.writers,
		Published: func(id string) bool { return w.published[id] > 0 && !w.fault(0.1) },
		EncodeVerdict: func(v schemas.Verdict) ([]byte, error) {
			w.verdicts[v.ID] = v
			return nil, nil
		},
		PauseAt: w.pauseAt, RecordBytes: w.recordBytes,
	}, w.now)
	return err
}

func (a *actor) startIntake(resume intake.Resume) {
	w := a.link.world
	a.next = map[int]int64{}
	for _, p := range resume.Partitions {
		a.next[p.Number] = max(p.Next, 0)
	}
	a.intake = intake.New(intake.Config{
		Plan: w.plan, Process: a.process, Observer: observer{}, Log: a.link, Logger: quiet, Counters: &w.counters.Counters, Resume: resume,
	})
}

func (a *actor) fetchEvents(partition int) error {
	w := a.link.world
	topic := w.plan.Processes[a.process].Topic
	batch, err := a.link.Fetch(ctx, topic, partition, a.next[partition], 0)
	if err != nil {
		return err
	}
	observed, err := a.intake.Read(ctx, batch, watermark.Topic{Name: topic, Partitions: len(w.topics[topic])}, w.now)
	a.next[partition], a.fetched = batch.Next, append(a.fetched, observed)
	return err
}

func (a *actor) takeEvents() error {
	w := a.link.world
	if w.plan.Shards > 1 {
		batch, err := a.link.Fetch(ctx, w.plan.ObservedTopic(a.process), a.index, a.shard.ObservedOffset(), 0)
		if err != nil {
			return err
		}
		return a.shard.TakeObserved(batch)
	}
	if a.intake == nil {
		a.startIntake(a.shard.Resume())
	}
	views := a.shard.Partitions()
	for partition := range w.topics[w.plan.Processes[a.process].Topic] {
		if (partition >= len(views) || !views[partition].Paused) && !w.fault(0.3) {
			if err := a.fetchEvents(partition); err != nil {
				return err
			}
		}
	}
	for len(a.fetched) > 0 && !w.fault(0.2) {
		if err := a.shard.TakeEvents(a.fetched[0]); err != nil {
			return err
		}
		a.fetched = a.fetched[1:]
	}
	return nil
}

func (a *actor) repartition() error {
	w := a.link.world
	if a.intake == nil {
		a.startIntake(intake.ResumeAt(w.plan.Processes[a.process].Topic, map[int]int64{a.index: a.committed}))
		a.spreader = intake.NewSpreader(w.plan, a.process)
	}
	if err := a.fetchEvents(a.index); err != nil {
		return err
	}
	if err := a.spreader.Add(a.fetched[0]); err != nil {
		return err
	}
	a.fetched = nil
	messages, topic := a.spreader.Take(), w.plan.ObservedTopic(a.process)
	for _, index := range slices.Sorted(maps.Keys(messages)) {
		if _, _, err := a.link.Append(ctx, topic, index, messages[index]); err != nil {
			return err
		}
	}
	if a.owner == a && w.rng.IntN(4) == 0 {
		a.committed = a.next[a.index]
	}
	return nil
}
