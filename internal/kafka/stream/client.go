package stream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	clientID = "ringwatch"
	// dialTimeout bounds one connection attempt, TLS and SASL included.
	dialTimeout = 5 * time.Second
	// startGrace lets Dial succeed when the broker was started just before us.
	startGrace = 2 * time.Second
)

// Config says how to reach a cluster.
type Config struct {
	// Brokers are HOST:PORT addresses, of which one must answer.
	Brokers []string
	// Log hears of outages; nil discards them.
	Log *slog.Logger
	// TLS and SASL are nil where the listener has none.
	TLS  *tls.Config
	SASL sasl.Mechanism
	// Cluster, if set, says how to reach another cluster that a spec names.
	Cluster func(name string) (Config, error)
}

// Client is a pool of connections to one cluster, safe for concurrent use.
// Each request has a connection to itself, so a long poll delays nothing else.
type Client struct {
	config Config
	log    *slog.Logger
	// outage and quotaLog let the many requests that one cause stops share their log lines.
	outage   outageLog
	quotaLog sparseLog
	// bytesAreScarce is set for good once a write has been throttled.
	bytesAreScarce atomic.Bool
	// coordinators has an address by group, and limits a size of batch by topic.
	coordinators, limits sync.Map
	producers            producers
	trims                trims
	others               otherClusters

	mu         sync.Mutex
	closed     bool
	brokers    map[string]*broker
	throttling Throttling
	// known lists addresses to ask for metadata; the first answered last.
	known  []string
	topics map[string]*topicState
}

// Dial connects, or says within seconds which broker failed and why.
func Dial(ctx context.Context, config Config) (*Client, error) {
	if len(config.Brokers) == 0 {
		return nil, errors.New("no Kafka broker given")
	}
	for _, address := range config.Brokers {
		if err := checkAddress(address); err != nil {
			return nil, err
		}
	}
	c := &Client{
		config:    config,
		log:       config.Log,
		brokers:   map[string]*broker{},
		producers: producers{spare: map[topicPartition][]*numbering{}},
		trims:     trims{wanted: map[topicPartition]int64{}},
		topics:    map[string]*topicState{},
	}
	if c.log == nil {
		c.log = slog.New(slog.DiscardHandler)
	}
	for began := time.Now(); ; {
		err := c.greet(ctx)
		if err == nil {
			return c, nil
		}
		if isPermanent(err) || time.Since(began) > startGrace || sleep(ctx, 100*time.Millisecond) != nil {
			c.Close()
			return nil, errors.Join(ctx.Err(), err)
		}
	}
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	if strings.Contains(address, "@") {
		return errors.New("a broker address holds a user name or password; give HOST:PORT, and credentials by the --sasl flags")
	}
	if err != nil || host == "" || number < 1 || number > 65535 || strings.ContainsAny(host, "/, ") {
		return fmt.Errorf("broker address %q is not HOST:PORT", address)
	}
	return nil
}

// greet checks that a given broker answers, and one of those it advertises.
func (c *Client) greet(ctx context.Context) error {
	seed, reply, err := c.firstToAnswer(ctx, c.config.Brokers)
	if err != nil {
		return fmt.Errorf("cannot reach Kafka: %w%s", err, c.connectAdvice(err))
	}
	advertised := c.learnBrokers(seed, reply)
	if slices.Contains(advertised, seed) {
		return nil
	}
	if len(advertised) == 0 {
		return fmt.Errorf("broker %s answers, but its cluster has no live broker", seed)
	}
	if _, _, err := c.firstToAnswer(ctx, advertised); err != nil {
		return fmt.Errorf("broker %s answers, but the addresses it advertises do not (check its advertised.listeners): %w", seed, err)
	}
	return nil
}

func (c *Client) firstToAnswer(ctx context.Context, addresses []string) (string, *kmsg.MetadataResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	type answer struct {
		address string
		reply   *kmsg.MetadataResponse
		err     error
	}
	answers := make(chan answer, len(addresses))
	for _, address := range addresses {
		go func() {
			reply, err := call[*kmsg.MetadataResponse](ctx, c, address, metadataRequest(), 0)
			answers <- answer{address, reply, err}
		}()
	}
	var failures error
	for range addresses {
		switch a := <-answers; {
		case a.err == nil:
			return a.address, a.reply, nil
		case failures == nil:
			failures = a.err
		default:
			failures = fmt.Errorf("%w; %w", failures, a.err)
		}
	}
	return "", nil, failures
}

// Close drops the connections. Consumers and groups are closed before it.
func (c *Client) Close() {
	c.trims.finish()
	c.others.close()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, b := range c.brokers {
		b.dropConnections()
	}
}
