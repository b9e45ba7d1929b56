package topology

import (
	"regexp"
	"slices"
	"strings"

	"ringwatch/internal/text/yamlfile"
)

// MaxEventTopics is the most that one process may list, or its pattern match. Each has its own fetches.
const MaxEventTopics = 256

// EventTopics says where a process's events are.
type EventTopics struct {
	// Topics are those listed, in the spec's order. With a TopicPattern there are none.
	Topics []string
	// TopicPattern must match a topic's whole name.
	TopicPattern string
	// Cluster names an entry of the clusters file. It is empty for the cluster of ringwatch's own topics.
	Cluster string

	pattern *regexp.Regexp
}

// TopicText is the topic, the sorted list or the pattern, for a message or a fingerprint.
func (e EventTopics) TopicText() string {
	text := strings.Join(slices.Sorted(slices.Values(e.Topics)), ", ")
	if e.TopicPattern != "" {
		text = "/" + e.TopicPattern + "/"
	}
	if e.Cluster != "" {
		text += " on cluster " + e.Cluster
	}
	return text
}

// ReadsTopic says whether a topic on a process's cluster holds its events. A
// pattern never matches the plan's own topics, or Kafka's.
func (p *Plan) ReadsTopic(process int, topic string) bool {
	e := &p.Processes[process].EventTopics
	if e.pattern == nil {
		return slices.Contains(e.Topics, topic)
	}
	return e.pattern.MatchString(topic) && !strings.HasPrefix(topic, "__") && !p.ownsTopic(topic)
}

func (p *Plan) ownsTopic(topic string) bool {
	return strings.HasPrefix(topic, p.Name+".ring.") || strings.HasPrefix(topic, p.StateTopic()+".") || strings.HasPrefix(topic, p.Name+".observed.") ||
		slices.Contains([]string{p.VerdictTopic(), p.RejectTopic(), p.StateTopic(), p.UpdateTopic(), p.SpecTopic()}, topic)
}

// readEventTopics reads topic, topic_pattern and cluster.
func (l *loader) readEventTopics(process *Process, fields yamlfile.Fields) {
	e, pattern := &process.EventTopics, fields.Get("topic_pattern")
	e.Cluster = topicPart(fields.Get("cluster"))
	if pattern != nil {
		if fields.Get("topic") != nil {
			pattern.FailKey("give topic or topic_pattern, not both")
		}
		e.readPattern(pattern)
		return
	}
	topic := fields.Need("topic", process.Name+".events")
	items := []*yamlfile.Node{topic}
	if topic.IsList() {
		if items = topic.List(); len(items) == 0 || len(items) > MaxEventTopics {
			topic.Fail("topic must list from 1 to %d topics", MaxEventTopics)
			return
		}
	}
	for _, item := range items {
		name := topicPart(item)
		if slices.Contains(e.Topics, name) {
			item.Fail("topic %s is listed twice", name)
		}
		if e.Topics = append(e.Topics, name); e.Cluster == "" && item != nil {
			l.topics = append(l.topics, item)
		}
	}
	process.Topic = e.Topics[0]
}

func (e *EventTopics) readPattern(node *yamlfile.Node) {
	e.TopicPattern = node.Filled()
	// It is compiled alone first, since brackets around it could hide a mistake.
	_, err := regexp.Compile(e.TopicPattern)
	if err == nil {
		e.pattern, err = regexp.Compile(`^(?:` + e.TopicPattern + `)$`)
	}
	if err != nil {
		node.Fail("topic_pattern is not a regular expression such as orders\\..*: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: "))
	}
}
