// Package stream does all of ringwatch's Kafka I/O.
//
// kafka-go supplies the connections, TLS, SASL, the partitioner and the
// consumer group. Its Reader is not used, because it returns aborted records
// and skips deleted ones in silence, nor its Writer, which goes on after a
// failed batch. Requests and record batches are coded by franz-go instead.
//
// Once Dial has succeeded, every call waits out an outage until its context
// ends, and returns only errors that waiting cannot mend.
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
	"time"

	"github.com/segmentio/kafka-go"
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
}

// Client is a pool of connections to one cluster, safe for concurrent use.
// Each request has a connection to itself, so a long poll delays nothing else.
type Client struct {
	config Config
	log    *slog.Logger
	outage outageLog

	mu         sync.Mutex
	closed     bool
	transports map[string]*kafka.Transport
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
		config:     config,
		log:        config.Log,
		transports: map[string]*kafka.Transport{},
		topics:     map[string]*topicState{},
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
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, transport := range c.transports {
		transport.CloseIdleConnections()
	}
}

// transport returns the connection pool of one broker.
func (c *Client) transport(address string) (*kafka.Transport, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, permanent(errors.New("the Kafka client is closed"))
	}
	transport := c.transports[address]
	if transport == nil {
		transport = &kafka.Transport{
			Dial:        (&net.Dialer{}).DialContext,
			DialTimeout: dialTimeout,
			ClientID:    clientID,
			TLS:         c.config.TLS,
			SASL:        c.config.SASL,
			// The transport would poll every topic of the cluster. We route
			// requests ourselves, from the few topics that we use.
			MetadataTopics: []string{},
			MetadataTTL:    10 * time.Minute,
		}
		c.transports[address] = transport
	}
	return transport, nil
}
