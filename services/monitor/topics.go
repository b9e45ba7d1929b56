package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
	"ringwatch/topology"
)

const (
	// lookEvery is how soon a reader finds a new partition, and listEvery a new
	// topic for its pattern, which costs a list of the whole cluster's.
	lookEvery, listEvery = 900 * time.Millisecond, 2500 * time.Millisecond
	// rosterEvery repeats a pattern's roster, which a reader that has lost its partitions may have contradicted.
	rosterEvery = 10 * time.Second
)

// look follows the cluster's topics and partitions, if that is due.
func (r *reader) look(ctx context.Context) error {
	every := lookEvery
	if r.plan.Processes[r.process].TopicPattern != "" {
		every = listEvery
	}
	if time.Since(r.looked) < every {
		return nil
	}
	return r.lookNow(ctx)
}

func (r *reader) lookNow(ctx context.Context) error {
	found, err := r.findTopics(ctx)
	if err != nil {
		return err
	}
	first, changed := r.looked.IsZero(), r.dropDeleted(found)
	r.looked = time.Now()
	if first {
		if err := r.passOverDeleted(found); err != nil {
			return err
		}
	}
	for _, topic := range found {
		i := slices.IndexFunc(r.topics, func(t *eventTopic) bool { return t.Is(topic.Name, topic.ID) })
		if i < 0 {
			i, r.topics = len(r.topics), append(r.topics, &eventTopic{
				Topic: watermark.Topic{Name: topic.Name, ID: topic.ID}, next: map[int]int64{}, skipped: map[int]int64{},
			})
		}
		if t := r.topics[i]; topic.Partitions > t.Partitions {
			if changed = true; !first {
				r.member.log.Info("the events have new partitions", "topic", topic.Name, "partitions", topic.Partitions)
			}
			if err := r.grow(ctx, t, topic.Partitions, first); err != nil {
				return err
			}
		}
	}
	if first || changed || r.owns != nil && time.Since(r.announced) >= rosterEvery {
		return r.announce()
	}
	return nil
}

func (r *reader) findTopics(ctx context.Context) (found []watermark.Topic, err error) {
	process := &r.plan.Processes[r.process]
	var infos []stream.TopicInfo
	switch {
	case process.TopicPattern != "":
		if infos, err = r.client.Matching(ctx, r.plan, r.process); err == nil && len(infos) == 0 && r.looked.IsZero() {
			r.member.log.Warn("no topic matches; time stands still for this process until one does", "topic_pattern", process.TopicPattern)
		}
	case r.looked.IsZero():
		infos, err = r.member.awaitTopics(ctx, r.client, process.Topics)
	default:
		infos, err = describeTopics(ctx, r.client, process.Topics)
	}
	for _, info := range infos {
		topic := watermark.Topic{Name: info.Name, Partitions: info.Partitions}
		if info.ID != (stream.TopicID{}) {
			topic.ID = xxhash.Sum64(info.ID[:])
		}
		found = append(found, topic)
	}
	return found, err
}

func describeTopics(ctx context.Context, client *stream.Client, topics []string) (infos []stream.TopicInfo, err error) {
	infos = make([]stream.TopicInfo, len(topics))
	for i, topic := range topics {
		if infos[i], err = client.Describe(ctx, topic, 0); err != nil {
			return nil, err
		}
	}
	return infos, nil
}

// awaitTopics waits for event topics, which their service may not have created yet.
func (m *member) awaitTopics(ctx context.Context, client *stream.Client, topics []string) (infos []stream.TopicInfo, _ error) {
	for warned := ""; len(infos) < len(topics); {
		topic := topics[len(infos)]
		info, err := client.Describe(ctx, topic, 0)
		switch {
		case err == nil:
			infos = append(infos, info)
			continue
		case !errors.Is(err, stream.ErrNoTopic):
			return nil, err
		case warned != topic:
			m.log.Warn("the event topic does not exist; time stands still for this process until it does", "topic", topic)
			warned = topic
		}
		if err := sleep(ctx, pollWait); err != nil {
			return nil, err
		}
	}
	return infos, nil
}

// dropDeleted stops reading the topics that were made again, or that two lists
// in a row lack: a broker that has just started may not know them all.
func (r *reader) dropDeleted(found []watermark.Topic) (dropped bool) {
	for _, t := range slices.Clone(r.topics) {
		i := slices.IndexFunc(found, func(topic watermark.Topic) bool { return topic.Name == t.Name })
		if i < 0 && t.missing || i >= 0 && !t.Is(found[i].Name, found[i].ID) {
			r.drop(t)
			dropped = true
		}
		t.missing = i < 0
	}
	return dropped
}

func (r *reader) drop(t *eventTopic) {
	r.member.log.Warn("an event topic was deleted, with whatever it held that had not been read", "topic", t.Name)
	t.close()
	t.deleted = true
	r.topics = slices.DeleteFunc(r.topics, func(other *eventTopic) bool { return other == t })
}

// passOverDeleted deals with the topics that were deleted while the monitor was down.
func (r *reader) passOverDeleted(found []watermark.Topic) error {
	for _, p := range r.resume.Partitions {
		i := slices.IndexFunc(found, func(topic watermark.Topic) bool { return topic.Name == p.Topic })
		switch {
		case i >= 0 && found[i].Is(p.Topic, p.TopicID):
			continue
		case i >= 0 && p.State != watermark.Gone && !r.member.AcceptGaps:
			return intake.Advise(watermark.Remade(p.Topic))
		case p.Next < p.Settled && !r.member.AcceptGaps:
			return fmt.Errorf("topic %s was deleted with events that were read and not yet judged; %s", p.Topic, intake.GapAdvice)
		case p.Number == 0 && p.State != watermark.Gone:
			r.member.log.Warn("an event topic was deleted, with whatever it held that had not been read", "topic", p.Topic)
		}
		if p.Next >= p.Settled {
			continue
		}
		skip := watermark.Batch{
			Topic: watermark.Topic{Name: p.Topic, ID: p.TopicID, Partitions: p.Number + 1}, Partition: p.Number,
			From: p.Settled, Next: p.Settled, Frontier: p.Frontier, Latest: p.Latest, State: watermark.Gone,
			Revision: r.revision, Oldest: r.oldest,
		}
		if err := r.deliver([]watermark.Batch{skip}); err != nil {
			return err
		}
	}
	return nil
}

// announce delivers the roster, for a process that may have several topics.
func (r *reader) announce() error {
	if r.announced = time.Now(); len(r.plan.Processes[r.process].Topics) == 1 {
		return nil
	}
	roster := make([]watermark.Topic, len(r.topics))
	for i, t := range r.topics {
		roster[i] = t.Topic
	}
	return r.deliver([]watermark.Batch{{Revision: r.revision, Oldest: r.oldest, Roster: roster}})
}

// sharesByGroup says whether the consumer group can hand out a process's event
// partitions. It knows only the topics that are named, on its own cluster.
func sharesByGroup(process *topology.Process) bool {
	return process.TopicPattern == "" && process.Cluster == ""
}
