package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

// member is this host's place in one process's consumer group.
type member struct {
	*host
	process string
	// ringTopic and observedTopic are the process's, and group its consumer group.
	ringTopic, observedTopic, group string
	// subscribed are the event topics whose partitions the group hands out.
	subscribed []string
	log        *slog.Logger
	stats      *processStats
	// workers outlive a generation, so that a shard that stays need not be restored.
	workers map[int]*worker
}

// term is one generation of the group. Work stops when ending is done, and
// uses working for its writes, so that those under way can finish.
type term struct {
	*stream.Generation
	ending, working context.Context
	// final says whether the monitor itself is stopping.
	final func() bool
}

func (h *host) newMember(name string) *member {
	plan := h.specs.current.Load().history.LatestWith(name).Plan
	process, _ := plan.ProcessIndex(name) // that plan has it
	return &member{
		host: h, process: name, log: h.Log.With("process", name), stats: h.Stats.host(name), workers: map[int]*worker{},
		ringTopic: plan.RingTopic(process), observedTopic: plan.ObservedTopic(process), group: plan.Group(process),
	}
}

// section is the member's process in the latest revision that has it.
func (m *member) section() *topology.Process {
	return m.specs.current.Load().history.LatestWith(m.process).Process(m.process)
}

func (m *member) task(stopping, working context.Context) func() error {
	return func() error {
		err := m.run(stopping, working)
		if err == nil || (stopping.Err() != nil && errors.Is(err, context.Canceled)) {
			return nil
		}
		return fmt.Errorf("monitor of %s: %w", m.process, err)
	}
}

func (m *member) run(stopping, working context.Context) (err error) {
	if m.subscribed, err = m.groupTopics(stopping); err != nil {
		return err
	}
	topics := append([]string{m.ringTopic}, m.subscribed...)
	if m.published.loading.Wait(); stopping.Err() != nil {
		return nil
	}
	group, err := m.Client.JoinAs(stopping, stream.Membership{
		Group: m.group, Topics: topics, Growing: topics[1:], SessionTimeout: m.SessionTimeout, InstanceID: m.InstanceID,
	})
	if err != nil {
		return err
	}
	defer group.Close()
	defer m.keepOnly(nil)
	for stopping.Err() == nil {
		generation, err := group.Next(stopping)
		if err != nil {
			return err
		}
		if err := m.serve(stopping, working, generation); err != nil {
			return err
		}
	}
	m.keepOnly(nil)
	m.log.Info("stopped")
	return nil
}

func (m *member) serve(stopping, working context.Context, generation *stream.Generation) error {
	shards, share := generation.Assigned[m.ringTopic], m.share(generation.Assigned)
	m.keepOnly(shards)
	m.stats.assign(shards)
	if len(shards) == 0 && share == nil {
		m.log.Info("standing by: other instances have all the work", "generation", generation.ID)
	} else {
		m.log.Info("monitoring", "topic", m.section().TopicText(), "shards", shards, "generation", generation.ID)
	}

	tasks, failing := errgroup.WithContext(stopping)
	ending, end := context.WithCancel(failing)
	defer end()
	t := term{generation, ending, working, func() bool { return stopping.Err() != nil }}
	tasks.Go(func() error {
		select {
		case <-generation.Done():
			end()
		case <-ending.Done():
		}
		return nil
	})
	for _, index := range shards {
		if m.workers[index] == nil {
			m.workers[index] = &worker{member: m, index: index, log: m.log.With("shard", index)}
		}
		w := m.workers[index]
		tasks.Go(func() error { return w.serve(t) })
	}
	if share != nil {
		tasks.Go(func() error {
			if err := m.repartition(t, share); ending.Err() == nil || !errors.Is(err, context.Canceled) {
				return err
			}
			return nil
		})
	}
	return tasks.Wait()
}

func (m *member) keepOnly(shards []int) {
	for index, w := range m.workers {
		if !slices.Contains(shards, index) {
			w.close()
			delete(m.workers, index)
		}
	}
}

// commit stores offsets for the lag tools. It also shows that this member still
// owns its work, so it returns false, and no error, where the group has moved on.
func (t term) commit(offsets offsets) (bool, error) {
	err := t.CommitPlaces(t.working, offsets)
	if errors.Is(err, stream.ErrFenced) {
		return false, nil
	}
	return err == nil, err
}
