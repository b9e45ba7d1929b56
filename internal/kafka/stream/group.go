package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// DefaultSessionTimeout moves a dead member's partitions within 15 seconds.
	DefaultSessionTimeout = 10 * time.Second
	// leaveTimeout bounds Close. A member that could not leave times out instead.
	leaveTimeout = 3 * time.Second
	// quietJoin is how long joining may take before the log says why.
	quietJoin = 4 * time.Second
)

// Membership says how to join a consumer group.
type Membership struct {
	Group string
	// Topics are shared out among the members, and must exist.
	Topics []string
	// Growing are those of Topics that may gain partitions. They are looked at every second.
	Growing []string
	// SessionTimeout is zero for DefaultSessionTimeout.
	SessionTimeout time.Duration
	// InstanceID, if set, makes the member static: it takes the place of the
	// last one with that id at once, and does not wait for it to time out.
	InstanceID string
}

var instanceID = regexp.MustCompile(`^[a-zA-Z0-9._-]*$`)

// CheckInstanceID holds an id to the rule of Kafka's own tools. Empty is none.
func CheckInstanceID(id string) error {
	if len(id) > 249 || !instanceID.MatchString(id) {
		return fmt.Errorf("%.300q is not up to 249 letters, digits, dots, dashes and underscores", id)
	}
	return nil
}

// Group is one membership of a consumer group. Next is for one goroutine.
type Group struct {
	Membership
	client  *Client
	closing context.Context
	close   context.CancelFunc

	// mu is held throughout Next, and guards the rest.
	mu       sync.Mutex
	memberID string
	balancer stickyBalancer
	current  *Generation
}

// Generation is one assignment of partitions to this member.
type Generation struct {
	ID int
	// Assigned lists partitions by topic, ascending. A spare member has none.
	Assigned map[string][]int

	client                  *Client
	group, member, instance string
	done                    <-chan struct{}
	// counts are the partitions that the group's leader shared out, by topic. A released leader does not tell.
	counts map[string]int
}

// Done is closed when the partitions may move. The group waits for this
// member to call Next, but no longer than the session timeout.
func (g *Generation) Done() <-chan struct{} { return g.done }

// Join is JoinAs with no instance id, on topics that may all grow.
func (c *Client) Join(ctx context.Context, group string, topics []string, sessionTimeout time.Duration) (*Group, error) {
	return c.JoinAs(ctx, Membership{Group: group, Topics: topics, Growing: topics, SessionTimeout: sessionTimeout})
}

// JoinAs starts a membership, which lasts from the first Next until Close, whatever ctx does.
func (c *Client) JoinAs(ctx context.Context, membership Membership) (*Group, error) {
	for _, topic := range membership.Topics {
		if _, err := c.Partitions(ctx, topic); err != nil {
			return nil, err
		}
	}
	g := &Group{Membership: membership, client: c}
	g.SessionTimeout = cmp.Or(g.SessionTimeout, DefaultSessionTimeout)
	g.closing, g.close = context.WithCancel(context.Background())
	return g, nil
}

// Next gives up the current generation, once it is done, and waits for the next.
func (g *Group) Next(ctx context.Context) (*Generation, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closing.Err() != nil {
		return nil, fmt.Errorf("group %s is closed", g.Group)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.closing, cancel)()
	if g.current != nil {
		select {
		case <-g.current.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	began := time.Now()
	defer time.AfterFunc(quietJoin, func() {
		if !g.client.outage.since(began) {
			g.client.log.Info("waiting for the group's other members: one that was killed keeps its place for the session timeout",
				"group", g.Group, "session_timeout", g.SessionTimeout)
		}
	}).Stop()
	generation, err := g.join(ctx)
	if err != nil {
		return nil, err
	}
	g.balancer.begin(generation.ID, generation.Assigned)
	lasting, end := context.WithCancel(g.closing)
	generation.done, g.current = lasting.Done(), generation
	go func() {
		defer end()
		g.beat(lasting, generation)
	}()
	if len(g.Growing) > 0 && generation.counts != nil {
		go func() {
			defer end()
			g.awaitNewPartitions(lasting, generation.counts)
		}()
	}
	return generation, nil
}

// beat returns when the coordinator refuses a heartbeat, or has been out of
// reach for half a session. Joining again finds out what has become of the group.
func (g *Group) beat(ctx context.Context, generation *Generation) {
	for heard := time.Now(); sleep(ctx, min(g.SessionTimeout/10, time.Second)) == nil; {
		limited, cancel := context.WithTimeout(ctx, dialTimeout)
		err := g.client.atCoordinator(limited, g.Group, func(address string) error {
			request := &kmsg.HeartbeatRequest{Group: g.Group, Generation: int32(generation.ID), MemberID: generation.member, InstanceID: g.instance()}
			reply, err := call[*kmsg.HeartbeatResponse](limited, g.client, address, request, 0)
			if err != nil {
				return err
			}
			return kerr.ErrorForCode(reply.ErrorCode)
		})
		if cancel(); err == nil {
			heard = time.Now()
		} else if !errors.As(err, new(unreachableError)) || time.Since(heard) > g.SessionTimeout/2 {
			g.client.log.Debug("the group's generation has ended", "group", g.Group, "cause", err)
			return
		}
	}
}

// awaitNewPartitions returns when a topic no longer has the partitions that were shared out.
func (g *Group) awaitNewPartitions(ctx context.Context, counts map[string]int) {
	for sleep(ctx, countAge) == nil {
		for _, topic := range g.Growing {
			if leaders, err := g.client.leaders(ctx, topic, countAge); err == nil && len(leaders) != counts[topic] {
				return
			}
		}
	}
}

func (g *Group) instance() *string {
	if g.InstanceID == "" {
		return nil
	}
	return &g.InstanceID
}

// Close leaves the group, also as a static member, so that the others take over at once.
func (g *Group) Close() {
	g.close()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.memberID == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	// By member id alone: the instance id may be a successor's by now.
	request := &kmsg.LeaveGroupRequest{Group: g.Group, MemberID: g.memberID, Members: []kmsg.LeaveGroupRequestMember{{MemberID: g.memberID}}}
	g.memberID = ""
	err := g.client.atCoordinator(ctx, g.Group, func(address string) error {
		reply, err := call[*kmsg.LeaveGroupResponse](ctx, g.client, address, request, 0)
		if err != nil {
			return err
		}
		return kerr.ErrorForCode(reply.ErrorCode)
	})
	if err != nil && !errors.Is(err, kerr.UnknownMemberID) {
		g.client.log.Debug("could not leave the group", "group", g.Group, "error", err)
	}
}
