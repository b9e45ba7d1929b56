package replay

import (
	"context"
	"fmt"
	"slices"

	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

// Topics are the topics of all the processes. A pattern is one source, which a
// scan replaces by the topics that match it then.
func Topics(plan *topology.Plan, client *stream.Client) []Source {
	var sources []Source
	for p, process := range plan.Processes {
		if process.TopicPattern != "" {
			sources = append(sources, Source{Processes: []int{p}, Name: process.TopicText(), client: client, cluster: process.Cluster, isPattern: true})
		}
		for _, name := range process.Topics {
			sources = withTopic(sources, Source{Processes: []int{p}, Name: name, client: client, cluster: process.Cluster})
		}
	}
	return sources
}

// withTopic adds a topic, or its processes if it is there already, so that it is read once.
func withTopic(sources []Source, topic Source) []Source {
	i := slices.IndexFunc(sources, func(s Source) bool { return s.client != nil && s.cluster == topic.cluster && s.Name == topic.Name })
	if i < 0 {
		return append(sources, topic)
	}
	sources[i].Processes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(sources[i].Processes, topic.Processes))))
	return sources
}

// findTopics connects each topic to its cluster, and replaces the patterns.
func findTopics(ctx context.Context, plan *topology.Plan, sources []Source) (found []Source, err error) {
	for _, source := range sources {
		names := []string{source.Name}
		switch {
		case source.client == nil:
			found = append(found, source)
			continue
		case source.isPattern:
			source.client, names, err = source.client.EventTopics(ctx, plan, source.Processes[0])
		default:
			source.client, err = source.client.On(ctx, source.cluster)
		}
		if err != nil {
			return nil, err
		}
		if len(names) == 0 {
			return nil, fmt.Errorf("%w: none matches %s, and missing events would look like broken rules", stream.ErrNoTopic, source.Name)
		}
		for _, source.Name = range names {
			found = withTopic(found, source)
		}
	}
	return found, nil
}

// readersOf marks the processes that read a topic which a dump names. It is nil,
// for all, if the spec has no such topic or the file was given to certain processes.
func (w *worker) readersOf(topic []byte) []bool {
	if len(topic) == 0 || !w.chunk.feed.forAll {
		return nil
	}
	if string(topic) != w.topic {
		w.topic, w.readers = string(topic), make([]bool, len(w.plan.Processes))
		for p := range w.readers {
			w.readers[p] = w.plan.ReadsTopic(p, w.topic)
		}
		if !slices.Contains(w.readers, true) {
			w.readers = nil
		}
	}
	return w.readers
}
