package topology

import (
	"fmt"
	"regexp"
	"strings"

	"ringwatch/internal/text/yamlfile"
)

// maxTopicBytes is Kafka's limit on a topic's name.
const maxTopicBytes = 249

var notInTopicName = regexp.MustCompile(`[^A-Za-z0-9._-]`)

// topicPart reads a field that becomes a topic's name, or a part of one.
func topicPart(node *yamlfile.Node) string {
	if node == nil {
		return ""
	}
	if fault := topicFault(node.Text()); fault != "" {
		node.Fail("%s %s", node.Name, fault)
	}
	return node.Text()
}

// topicFault says why Kafka would refuse a topic's name, or is empty.
func topicFault(name string) string {
	switch illegal := notInTopicName.FindString(name); {
	case name == "":
		return "is empty"
	case len(name) > maxTopicBytes:
		return fmt.Sprintf("is longer than the %d characters that Kafka allows in a topic's name", maxTopicBytes)
	case illegal != "":
		return fmt.Sprintf("%q has %q, which Kafka does not allow in a topic's name; use A-Z, a-z, 0-9, '.', '_' and '-'", name, illegal)
	case name == "." || name == "..":
		return fmt.Sprintf("%q is not allowed as a topic's name", name)
	}
	return ""
}

// checkTopics makes sure that Kafka can create every topic, and that none has two uses.
func (l *loader) checkTopics() {
	p := l.plan
	// Kafka refuses two topics that differ only in '.' against '_'.
	asKafkaSees := func(topic string) string { return strings.ReplaceAll(topic, ".", "_") }
	own := map[string]string{}
	for _, topic := range []string{p.VerdictTopic(), p.RejectTopic(), p.StateTopic()} {
		own[asKafkaSees(topic)] = topic
	}
	for i, process := range p.Processes {
		for _, topic := range []string{p.RingTopic(i), p.ObservedTopic(i)} {
			if other, taken := own[asKafkaSees(topic)]; taken {
				l.doc.Fail(yamlfile.Position(process.Position),
					"Kafka cannot tell the topics %s and %s apart; rename one of the two processes", topic, other)
			}
			if len(topic) > maxTopicBytes {
				l.doc.Fail(yamlfile.Position(process.Position),
					"the spec's name and this process's make a topic name of %d characters; Kafka allows %d", len(topic), maxTopicBytes)
			}
			own[asKafkaSees(topic)] = topic
		}
	}
	for _, listed := range l.topics {
		if topic, taken := own[asKafkaSees(listed.Text())]; taken {
			listed.Fail("topic %s collides with ringwatch's own topic %s; change the spec's name", listed.Text(), topic)
		}
	}
}
