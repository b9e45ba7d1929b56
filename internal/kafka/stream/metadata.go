package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// routeAge is how long leaders are trusted while no request fails.
	routeAge = 30 * time.Second
	// countAge is how stale a count of partitions may be.
	countAge = time.Second
	// missingGrace is how long a topic that we have seen or made may be unknown
	// to a broker before we believe it: metadata spreads, and brokers restart.
	missingGrace = 30 * time.Second
)

// leader is where a partition lives; address is empty during an election.
type leader struct {
	address string
	epoch   int32
}

// topicState exists for each topic that has been seen or created.
type topicState struct {
	id      TopicID
	leaders []leader
	// asked is zero once a failure has cast doubt on leaders.
	asked        time.Time
	missingSince time.Time
}

// Partitions counts a topic's partitions, as of at most a second ago.
func (c *Client) Partitions(ctx context.Context, topic string) (int, error) {
	return retry(ctx, c, func() (int, error) {
		leaders, err := c.leaders(ctx, topic, countAge)
		return len(leaders), err
	})
}

// leaders returns a topic's leaders by partition, asking at most once.
func (c *Client) leaders(ctx context.Context, topic string, maxAge time.Duration) ([]leader, error) {
	state, err := c.lookUp(ctx, topic, maxAge)
	return state.leaders, err
}

func (c *Client) lookUp(ctx context.Context, topic string, maxAge time.Duration) (topicState, error) {
	c.mu.Lock()
	if state := c.topics[topic]; state != nil && time.Since(state.asked) < maxAge {
		defer c.mu.Unlock()
		return *state, nil
	}
	c.mu.Unlock()

	asked := time.Now()
	reply, err := c.metadata(ctx, metadataRequest(topic))
	if err != nil {
		return topicState{}, err
	}
	if len(reply.Topics) != 1 {
		return topicState{}, fmt.Errorf("the broker did not describe topic %s", topic)
	}
	described := reply.Topics[0]
	if described.ErrorCode == kerr.UnknownTopicOrPartition.Code {
		return topicState{}, c.missing(topic)
	}
	if err := onTopic("Describe", topic).check(described.ErrorCode, nil); err != nil {
		return topicState{}, err
	}
	leaders := make([]leader, len(described.Partitions))
	for _, p := range described.Partitions {
		if p.Partition >= 0 && int(p.Partition) < len(leaders) {
			leaders[p.Partition] = leader{brokerAddress(reply, p.Leader), p.LeaderEpoch}
		}
	}
	if len(leaders) == 0 {
		return topicState{}, fmt.Errorf("topic %s has no partitions yet", topic)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.topics[topic] = &topicState{id: described.TopicID, leaders: leaders, asked: asked}
	return *c.topics[topic], nil
}

// leaderOf finds one partition's leader, and forgets the topic's if it has none.
func (c *Client) leaderOf(ctx context.Context, topic string, partition int) (leader, error) {
	leaders, err := c.leaders(ctx, topic, routeAge)
	if err != nil {
		return leader{}, err
	}
	return c.pick(leaders, topic, partition)
}

func (c *Client) pick(leaders []leader, topic string, partition int) (leader, error) {
	if partition >= 0 && partition < len(leaders) && leaders[partition].address != "" {
		return leaders[partition], nil
	}
	c.forget(topic)
	return leader{}, fmt.Errorf("topic %s has no leader for partition %d (it has %d partitions)", topic, partition, len(leaders))
}

// forget makes the next request for a topic look up its leaders again.
func (c *Client) forget(topic string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if state := c.topics[topic]; state != nil {
		state.asked = time.Time{}
	}
}

// expect says that a topic exists, whatever a lagging broker says next.
func (c *Client) expect(topic string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.topics[topic] = &topicState{}
}

// disown says that a topic is gone.
func (c *Client) disown(topic string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.topics, topic)
}

func (c *Client) missing(topic string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := fmt.Errorf("%w: %s", ErrNoTopic, topic)
	if state := c.topics[topic]; state != nil {
		if state.missingSince.IsZero() {
			state.asked, state.missingSince = time.Time{}, time.Now()
		}
		if time.Since(state.missingSince) < missingGrace {
			return err
		}
	}
	return permanent(err)
}

// askAny sends a request that any broker can answer, and turns to another
// broker for the next one if it fails.
func askAny[Reply any](ctx context.Context, c *Client, send func(ctx context.Context, address string) (Reply, error)) (Reply, error) {
	address := c.preferred()
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	reply, err := send(limited, address)
	if err != nil && !errors.Is(err, context.Canceled) {
		c.passOver(address)
	}
	return reply, err
}

func (c *Client) metadata(ctx context.Context, request *kmsg.MetadataRequest) (*kmsg.MetadataResponse, error) {
	return askAny(ctx, c, func(ctx context.Context, address string) (*kmsg.MetadataResponse, error) {
		reply, err := call[*kmsg.MetadataResponse](ctx, c, address, request, 0)
		if err == nil {
			c.learnBrokers(address, reply)
		}
		return reply, err
	})
}

// preferred is the broker that askAny turns to.
func (c *Client) preferred() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.known[0]
}

// passOver sends a broker to the back of the line, if it is still the preferred one.
func (c *Client) passOver(address string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known[0] == address {
		c.known = append(slices.Clone(c.known[1:]), address)
	}
}

// learnBrokers notes the brokers in a reply from one of them, and returns them.
func (c *Client) learnBrokers(from string, reply *kmsg.MetadataResponse) []string {
	var advertised []string
	for _, broker := range reply.Brokers {
		advertised = append(advertised, hostPort(broker.Host, broker.Port))
	}
	known := []string{from}
	for _, address := range slices.Concat(advertised, c.config.Brokers) {
		if !slices.Contains(known, address) {
			known = append(known, address)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known = known
	return advertised
}

func metadataRequest(topics ...string) *kmsg.MetadataRequest {
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = make([]kmsg.MetadataRequestTopic, len(topics))
	for i := range topics {
		request.Topics[i].Topic = &topics[i]
	}
	return request
}

func brokerAddress(reply *kmsg.MetadataResponse, id int32) string {
	for _, broker := range reply.Brokers {
		if broker.NodeID == id {
			return hostPort(broker.Host, broker.Port)
		}
	}
	return ""
}

func hostPort(host string, port int32) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port)))
}
