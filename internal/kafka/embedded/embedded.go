// Package embedded runs a Kafka-protocol broker inside the process, for the
// demo, for trying things out and for tests. It has no authentication, and
// without a data folder it keeps every record in memory.
package embedded

import (
	"cmp"
	"fmt"
	"net"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
)

// minSessionTimeout is low, so that tests see a dead group member go quickly.
const minSessionTimeout = 100 * time.Millisecond

// Options configures a Broker.
type Options struct {
	// Listen is HOST:PORT; empty is a free port on loopback.
	Listen string
	// Advertise is the HOST:PORT that clients are told to use; empty is Listen.
	Advertise string
	// DataDir, if set, keeps topics and offsets across restarts.
	DataDir string
}

// Broker is a running broker. It creates a topic, with one partition, when a
// client asks it to, as producers do.
type Broker struct {
	cluster *kfake.Cluster
	address string
}

// Start returns once the broker is listening.
func Start(options Options) (*Broker, error) {
	listener, err := net.Listen("tcp", cmp.Or(options.Listen, "127.0.0.1:0"))
	if err != nil {
		return nil, err
	}
	address := cmp.Or(options.Advertise, listener.Addr().String())
	settings := []kfake.Opt{
		kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return advertising{listener, address}, nil }),
		kfake.AllowAutoTopicCreation(),
		kfake.DefaultNumPartitions(1),
		kfake.GroupMinSessionTimeout(minSessionTimeout),
		kfake.BrokerConfigs(map[string]string{
			// Retention goes by record timestamps, and would drop an old log at once.
			"log.retention.ms": "-1",
			// By default a topic that asks for compaction waits an hour for it.
			"log.cleaner.backoff.ms": "2000",
		}),
	}
	if options.DataDir != "" {
		settings = append(settings, kfake.DataDir(options.DataDir))
	}
	cluster, err := kfake.NewCluster(settings...)
	if err != nil {
		_ = listener.Close()
		return nil, fmt.Errorf("starting the broker: %w", err)
	}
	return &Broker{cluster: cluster, address: address}, nil
}

// Addr is the HOST:PORT for clients.
func (b *Broker) Addr() string { return b.address }

// Close stops the broker, and saves its state if it has a data folder.
func (b *Broker) Close() { b.cluster.Close() }

// advertising is a listener that gives another address as its own, which is
// the one that kfake tells clients.
type advertising struct {
	net.Listener
	address string
}

func (a advertising) Addr() net.Addr { return a }

func (a advertising) Network() string { return "tcp" }

func (a advertising) String() string { return a.address }
