package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
)

// requestTimeout is how long a broker may take, beyond any long poll, before the request is tried again.
const requestTimeout = 15 * time.Second

// broker is the connections to one address.
type broker struct {
	address string
	// versions is what it advertises. It is nil until asked, and after a failure, which may have been an upgrade.
	versions atomic.Pointer[map[protocol.ApiKey]span]
	// A broker stops reading a connection that is over a quota. So each kind
	// of quota has connections of its own, and none holds up a heartbeat.
	writes, reads, topicChanges, others lane
}

// span is a range of versions of one request.
type span struct{ oldest, newest int16 }

// lane is a pool of connections that are throttled together.
type lane struct {
	transport kafka.Transport
	// quota is the broker's name for what limits this lane.
	quota string

	mu             sync.Mutex
	throttledUntil time.Time
}

func (b *broker) lanes() []*lane { return []*lane{&b.writes, &b.reads, &b.topicChanges, &b.others} }

func (b *broker) laneFor(key protocol.ApiKey) *lane {
	switch key {
	case protocol.Produce:
		return &b.writes
	case protocol.Fetch:
		return &b.reads
	case protocol.CreateTopics, protocol.DeleteTopics:
		return &b.topicChanges
	}
	return &b.others
}

func (b *broker) dropConnections() {
	b.versions.Store(nil)
	for _, l := range b.lanes() {
		l.transport.CloseIdleConnections()
	}
}

func (c *Client) broker(address string) (*broker, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, permanent(errors.New("the Kafka client is closed"))
	}
	if b := c.brokers[address]; b != nil {
		return b, nil
	}
	b := &broker{address: address}
	b.writes.quota, b.reads.quota = "producer_byte_rate", "consumer_byte_rate"
	b.topicChanges.quota, b.others.quota = "controller_mutation_rate", "request_percentage"
	for _, l := range b.lanes() {
		l.transport = kafka.Transport{
			Dial: (&net.Dialer{}).DialContext, DialTimeout: dialTimeout,
			ClientID: clientID, TLS: c.config.TLS, SASL: c.config.SASL,
			// We route requests ourselves, from the few topics that we use.
			MetadataTopics: []string{}, MetadataTTL: 10 * time.Minute,
		}
	}
	c.brokers[address] = b
	return b, nil
}

// send does one exchange with one broker, once its quota allows. wait is how long the broker may hold the request.
func (c *Client) send(ctx context.Context, address string, e *exchange, wait time.Duration) error {
	b, err := c.broker(address)
	if err != nil {
		return err
	}
	if e.key != protocol.ApiVersions {
		if e.version, err = c.agreeOnVersion(ctx, b, e); err != nil {
			return err
		}
	}
	l := b.laneFor(e.key)
	for pause := l.pause(); pause > 0; pause = l.pause() {
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
	e.throttled = func(pause time.Duration) { c.throttle(b, l, pause) }
	limited, cancel := context.WithTimeout(ctx, wait+requestTimeout)
	defer cancel()
	if _, err := l.transport.RoundTrip(limited, kafka.TCP(address), e); err != nil {
		if ctx.Err() == nil {
			// The broker's other idle connections are probably dead too.
			b.dropConnections()
		}
		return unreachableError{connectionError(address, err)}
	}
	return nil
}

// agreeOnVersion refuses what the broker does not advertise, since it would answer that by hanging up.
func (c *Client) agreeOnVersion(ctx context.Context, b *broker, e *exchange) (int16, error) {
	versions := b.versions.Load()
	if versions == nil {
		reply, err := ask(ctx, c, b.address, (*kafka.Client).ApiVersions, &kafka.ApiVersionsRequest{})
		if err != nil {
			return 0, err
		}
		if reply.Error != nil {
			return 0, fmt.Errorf("broker %s: %w", b.address, reply.Error)
		}
		versions = &map[protocol.ApiKey]span{}
		for _, api := range reply.ApiKeys {
			(*versions)[protocol.ApiKey(api.ApiKey)] = span{int16(api.MinVersion), int16(api.MaxVersion)}
		}
		b.versions.Store(versions)
	}
	theirs, offered := (*versions)[e.key]
	version := min(e.versions.newest, theirs.newest)
	if !offered || version < max(e.versions.oldest, theirs.oldest) {
		return 0, permanent(fmt.Errorf("%w: broker %s offers no %s request of version %d to %d",
			ErrUnsupported, b.address, e.key, e.versions.oldest, e.versions.newest))
	}
	return version, nil
}

func (l *lane) pause() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Until(l.throttledUntil)
}

// Throttling is the last time that a broker told us to slow down. It is zero if none has.
type Throttling struct {
	// Quota is the likely cause, by the broker's name for it.
	Quota string
	Until time.Time
}

// Throttling says whether a quota holds, or has held, this client back.
func (c *Client) Throttling() Throttling {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.throttling
}

func (c *Client) throttle(b *broker, l *lane, pause time.Duration) {
	until := time.Now().Add(pause)
	l.mu.Lock()
	if until.After(l.throttledUntil) {
		l.throttledUntil = until
	}
	l.mu.Unlock()
	if l == &b.writes {
		c.bytesAreScarce.Store(true)
	}
	c.mu.Lock()
	if until.After(c.throttling.Until) {
		c.throttling = Throttling{l.quota, until}
	}
	c.mu.Unlock()
	if !c.quotaLog.due() {
		return
	}
	advice := "To go faster, raise its quota"
	if l == &b.reads {
		advice += ". A record batch of more than ten seconds' quota is never delivered"
	}
	c.log.Warn("Kafka throttles this client; waiting as told. "+advice, "broker", b.address, "quota", l.quota, "pause", pause)
}
