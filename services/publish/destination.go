package publish

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/topology"
)

// destinations are the topics that are written to. The converters share them, since a dump can name more.
type destinations struct {
	plan *topology.Plan
	// clients and usual have an entry for each process. usual is nil for a pattern that no topic matches yet.
	clients []*stream.Client
	usual   []*outbox

	mutex sync.Mutex
	all   []*outbox
}

// newDestinations gives each process the first of its topics that no other reads, or else its first.
func newDestinations(ctx context.Context, plan *topology.Plan, home *stream.Client) (*destinations, error) {
	d := &destinations{plan: plan}
	for p := range plan.Processes {
		client, names, err := home.EventTopics(ctx, plan, p)
		if err != nil {
			return nil, err
		}
		d.clients, d.usual = append(d.clients, client), append(d.usual, nil)
		for _, name := range names {
			topic := d.named(p, name)
			isOwn := !slices.Contains(topic.readers[:p], true) && !slices.Contains(topic.readers[p+1:], true)
			if d.usual[p] == nil || (isOwn && !d.usual[p].isOwn) {
				d.usual[p], topic.isOwn = topic, isOwn
			}
		}
	}
	return d, nil
}

// named finds or adds a topic on a process's cluster.
func (d *destinations) named(process int, name string) *outbox {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	client := d.clients[process]
	if i := slices.IndexFunc(d.all, func(o *outbox) bool { return o.client == client && o.Name == name }); i >= 0 {
		return d.all[i]
	}
	topic := &outbox{Topic: Topic{Name: name}, client: client, number: len(d.all)}
	for p, other := range d.plan.Processes {
		topic.readers = append(topic.readers, other.Cluster == d.plan.Processes[process].Cluster && d.plan.ReadsTopic(p, name))
	}
	d.all = append(d.all, topic)
	return topic
}

// choose appends a topic for each of a reading's events. A record from a dump goes back to its topic if its process reads that.
func (d *destinations) choose(topics []*outbox, reading *replay.Reading) ([]*outbox, error) {
	dumped := reading.Topic()
	for _, event := range reading.Events {
		topic, process := d.usual[event.Process], &d.plan.Processes[event.Process]
		if dumped != "" && d.plan.ReadsTopic(event.Process, dumped) {
			topic = d.named(event.Process, dumped)
		}
		if topic == nil {
			return nil, fmt.Errorf("%s: no topic matches %s, so there is nowhere to publish for process %s; create one", reading.Place(), process.TopicText(), process.Name)
		}
		topics = append(topics, topic)
	}
	// A process that reads another's topic too would get the record twice.
	for i, event := range reading.Events {
		for _, other := range topics {
			if other != topics[i] && other.readers[event.Process] {
				topics[i] = other
				break
			}
		}
	}
	return topics, nil
}
