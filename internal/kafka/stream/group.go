package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
)

const (
	// DefaultSessionTimeout moves a dead member's partitions within 15 seconds.
	DefaultSessionTimeout = 10 * time.Second
	// rebalanceTimeout is how long the group waits for a live member to rejoin.
	rebalanceTimeout = 30 * time.Second
	// rejoinPause follows a failed attempt to join.
	rejoinPause = 200 * time.Millisecond
	// leaveTimeout bounds Close. A member that could not leave times out instead.
	leaveTimeout = 3 * time.Second
)

// Group is one membership of a consumer group. Next is for one goroutine.
type Group struct {
	client   *Client
	name     string
	session  time.Duration
	member   *kafka.ConsumerGroup
	balancer *stickyBalancer
	// rejoin is closed when the caller is finished with its generation.
	rejoin  chan struct{}
	closing context.Context
	close   context.CancelFunc
	// cut ends every connection of the membership.
	cut context.CancelFunc
}

// Generation is one assignment of partitions to this member.
type Generation struct {
	ID int
	// Assigned lists partitions by topic, ascending. A spare member has none.
	Assigned map[string][]int

	client        *Client
	group, member string
	done          <-chan struct{}
}

// Done is closed when the partitions may move. The group waits for this
// member to call Next, but no longer than the session timeout.
func (g *Generation) Done() <-chan struct{} { return g.done }

// Join joins a consumer group on topics that exist. A zero sessionTimeout is
// DefaultSessionTimeout. The membership lasts until Close, whatever ctx does.
func (c *Client) Join(ctx context.Context, group string, topics []string, sessionTimeout time.Duration) (*Group, error) {
	// kafka-go would let the broker create a missing topic with the wrong shape.
	for _, topic := range topics {
		if _, err := c.Partitions(ctx, topic); err != nil {
			return nil, err
		}
	}
	if sessionTimeout == 0 {
		sessionTimeout = DefaultSessionTimeout
	}
	g := &Group{client: c, name: group, session: sessionTimeout, balancer: &stickyBalancer{}}
	connected, cut := context.WithCancel(context.Background())
	g.cut = cut
	g.closing, g.close = context.WithCancel(connected)
	c.mu.Lock()
	brokers := slices.Clone(c.known)
	c.mu.Unlock()
	var err error
	g.member, err = kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: group, Brokers: brokers, Topics: topics,
		Dialer: &kafka.Dialer{
			ClientID: clientID, Timeout: dialTimeout, TLS: c.config.TLS, SASLMechanism: c.config.SASL,
			DialFunc: dialUntil(connected),
		},
		GroupBalancers:    []kafka.GroupBalancer{g.balancer},
		SessionTimeout:    sessionTimeout,
		HeartbeatInterval: min(sessionTimeout/10, time.Second),
		RebalanceTimeout:  rebalanceTimeout,
		JoinGroupBackoff:  rejoinPause,
	})
	if err != nil {
		cut()
		return nil, fmt.Errorf("group %s: %w", group, err)
	}
	return g, nil
}

// Next gives up the current generation, once it is done, and waits for the next.
func (g *Group) Next(ctx context.Context) (*Generation, error) {
	if g.rejoin != nil {
		close(g.rejoin)
		g.rejoin = nil
	}
	var failing streak
	for {
		joined, err := g.member.Next(ctx)
		if err == nil {
			failing.end(g.client)
			return g.begin(joined), nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err = g.explain(err); isPermanent(err) {
			return nil, err
		}
		// kafka-go pauses by itself.
		failing.add(g.client, err)
	}
}

func (g *Group) begin(joined *kafka.Generation) *Generation {
	done, rejoin := make(chan struct{}), make(chan struct{})
	generation := &Generation{
		ID: int(joined.ID), Assigned: map[string][]int{},
		client: g.client, group: g.name, member: joined.MemberID, done: done,
	}
	for topic, assignments := range joined.Assignments {
		for _, assignment := range assignments {
			generation.Assigned[topic] = append(generation.Assigned[topic], assignment.ID)
		}
		slices.Sort(generation.Assigned[topic])
	}
	g.rejoin = rejoin
	counts := g.balancer.begin(generation.ID, generation.Assigned)
	joined.Start(func(ctx context.Context) {
		<-ctx.Done()
		close(done)
		select {
		case <-rejoin:
		case <-g.closing.Done():
		}
	})
	if counts != nil {
		joined.Start(func(ctx context.Context) { g.awaitNewPartitions(ctx, counts) })
	}
	return generation
}

// awaitNewPartitions runs on the member that made the assignment, and ends
// the generation when a topic no longer has the partitions it assigned.
func (g *Group) awaitNewPartitions(generation context.Context, counts map[string]int) {
	ctx, cancel := context.WithCancel(g.closing)
	defer cancel()
	defer context.AfterFunc(generation, cancel)()
	for sleep(ctx, countAge) == nil {
		for topic, count := range counts {
			if leaders, err := g.client.leaders(ctx, topic, countAge); err == nil && len(leaders) != count {
				return
			}
		}
	}
}

func (g *Group) explain(err error) error {
	var code kafka.Error
	errors.As(err, &code)
	switch {
	case errors.Is(err, kafka.ErrGroupClosed):
		return permanent(fmt.Errorf("group %s: %w", g.name, err))
	case code == kafka.InvalidSessionTimeout:
		return permanent(fmt.Errorf("group %s: the broker refuses a session timeout of %v; "+
			"keep --session-timeout between its group.min.session.timeout.ms and group.max.session.timeout.ms", g.name, g.session))
	case code == kafka.InconsistentGroupProtocol:
		return permanent(fmt.Errorf("group %s is in use by something other than ringwatch; give the spec another name", g.name))
	case code == kafka.GroupAuthorizationFailed, code == kafka.InvalidGroupId, code == kafka.GroupMaxSizeReached:
		return onGroup("Read", g.name).check(int16(code), nil)
	}
	return fmt.Errorf("joining group %s: %w", g.name, err)
}

// Close leaves the group, so that the others take over at once.
func (g *Group) Close() {
	g.close()
	defer g.cut()
	defer time.AfterFunc(leaveTimeout, g.cut).Stop()
	_ = g.member.Close() // always nil
}

// dialUntil makes connections that end with ctx, because kafka-go's group has
// no other way to abandon a request.
func dialUntil(ctx context.Context) func(context.Context, string, string) (net.Conn, error) {
	return func(_ context.Context, network, address string) (net.Conn, error) {
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		// For TLS and SASL; each request then sets a deadline of its own.
		_ = conn.SetDeadline(time.Now().Add(requestTimeout))
		return &boundConn{Conn: conn, release: context.AfterFunc(ctx, func() { _ = conn.Close() })}, nil
	}
}

type boundConn struct {
	net.Conn
	release func() bool
}

func (c *boundConn) Close() error {
	c.release()
	return c.Conn.Close()
}
