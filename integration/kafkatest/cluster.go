package kafkatest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const clusterID = "cmluZ3dhdGNoLXRlc3RzIQ"

// ClusterOptions shapes a Cluster. The zero value is one small broker.
type ClusterOptions struct {
	Nodes int
	// Listeners maps the name of each extra listener to its security protocol.
	Listeners map[string]string
	// Settings override the broker's properties.
	Settings map[string]string
	// FormatFlags go to kafka-storage format, as --add-scram does.
	FormatFlags []string
	// JavaFlags replace those that trade peak speed for a quick start.
	JavaFlags []string
}

// Cluster is Apache Kafka in KRaft mode on loopback, a JVM for each node. Every
// node is both broker and controller, and holds a replica of every topic.
type Cluster struct {
	options ClusterOptions
	jars    string
	dir     string
	nodes   []*node
}

type node struct {
	// addresses are by listener name.
	addresses  map[string]string
	properties string
	jvm        *Process
}

// StartCluster returns once every node answers. Its error wraps ErrUnavailable
// where Java or the jars are missing.
func StartCluster(options ClusterOptions) (_ *Cluster, err error) {
	c := &Cluster{options: options}
	if c.jars, err = classpath(); err != nil {
		return nil, err
	}
	parent, err := scratch()
	if err != nil {
		return nil, err
	}
	if c.dir, err = os.MkdirTemp(parent, "kafka-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	protocols := map[string]string{"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
	maps.Copy(protocols, options.Listeners)
	for range cmp.Or(options.Nodes, 1) {
		n := &node{addresses: map[string]string{}}
		for name := range protocols {
			n.addresses[name] = FreeAddress()
		}
		c.nodes = append(c.nodes, n)
	}
	for id := range c.nodes {
		if err := c.format(id, protocols); err != nil {
			return nil, err
		}
	}
	for id := range c.nodes {
		if err := c.launch(id); err != nil {
			return nil, err
		}
	}
	for id := range c.nodes {
		if err := c.await(id); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Brokers are the plaintext addresses, by node id.
func (c *Cluster) Brokers() []string { return c.Listener("PLAINTEXT") }

// Listener gives the addresses of one of ClusterOptions.Listeners.
func (c *Cluster) Listener(name string) []string {
	var addresses []string
	for _, n := range c.nodes {
		addresses = append(addresses, n.addresses[name])
	}
	return addresses
}

// PID is the process id of a node.
func (c *Cluster) PID(id int) int { return c.nodes[id].jvm.PID() }

// Kill ends a node as a power cut would.
func (c *Cluster) Kill(id int) { c.nodes[id].jvm.Kill() }

// Stop shuts a node down in good order.
func (c *Cluster) Stop(id int) { c.nodes[id].jvm.Stop() }

// Start brings back a node that was stopped or killed, and waits for it.
func (c *Cluster) Start(id int) error {
	if err := c.launch(id); err != nil {
		return err
	}
	return c.await(id)
}

// Tool is one of Kafka's command-line tools, by its class name.
func (c *Cluster) Tool(class string, args ...string) *exec.Cmd { return c.java(nil, class, args...) }

// Close kills the nodes and deletes their data.
func (c *Cluster) Close() {
	for _, n := range c.nodes {
		if n.jvm != nil {
			n.jvm.Kill()
		}
	}
	_ = os.RemoveAll(c.dir)
}

// brokerSettings make a small broker that reacts quickly.
func brokerSettings(nodes int) map[string]string {
	replicas, inSync := strconv.Itoa(nodes), strconv.Itoa(nodes/2+1)
	return map[string]string{
		"process.roles":                            "broker,controller",
		"controller.listener.names":                "CONTROLLER",
		"inter.broker.listener.name":               "PLAINTEXT",
		"default.replication.factor":               replicas,
		"min.insync.replicas":                      inSync,
		"offsets.topic.replication.factor":         replicas,
		"offsets.topic.num.partitions":             "3",
		"transaction.state.log.replication.factor": replicas,
		"transaction.state.log.min.isr":            inSync,
		"transaction.state.log.num.partitions":     "1",
		"group.initial.rebalance.delay.ms":         "0",
		"group.min.session.timeout.ms":             "100",
		"broker.heartbeat.interval.ms":             "500",
		"broker.session.timeout.ms":                "4000",
		"log.cleaner.backoff.ms":                   "200",
		"log.cleaner.dedupe.buffer.size":           "2097152",
		"log.index.size.max.bytes":                 "1048576",
		"log.retention.ms":                         "-1",
	}
}

func (c *Cluster) format(id int, protocols map[string]string) error {
	n := c.nodes[id]
	var voters, listeners, security []string
	for i, other := range c.nodes {
		voters = append(voters, fmt.Sprintf("%d@%s", i, other.addresses["CONTROLLER"]))
	}
	for name, protocol := range protocols {
		listeners = append(listeners, name+"://"+n.addresses[name])
		security = append(security, name+":"+protocol)
	}
	settings := brokerSettings(len(c.nodes))
	settings["node.id"] = strconv.Itoa(id)
	settings["log.dirs"] = filepath.Join(c.dir, strconv.Itoa(id))
	settings["controller.quorum.voters"] = strings.Join(voters, ",")
	settings["listeners"] = strings.Join(listeners, ",")
	settings["listener.security.protocol.map"] = strings.Join(security, ",")
	maps.Copy(settings, c.options.Settings)
	var text strings.Builder
	for name, value := range settings {
		fmt.Fprintf(&text, "%s=%s\n", name, value)
	}
	n.properties = settings["log.dirs"] + ".properties"
	if err := os.WriteFile(n.properties, []byte(text.String()), 0o600); err != nil {
		return err
	}
	args := append([]string{"format", "--cluster-id", clusterID, "--config", n.properties}, c.options.FormatFlags...)
	if output, err := c.Tool("kafka.tools.StorageTool", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("formatting Kafka's storage: %w\n%s", err, output)
	}
	return nil
}

func (c *Cluster) java(flags []string, class string, args ...string) *exec.Cmd {
	if flags == nil {
		flags = []string{"-Xms128m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"}
	}
	cmd := exec.Command("java", "-XX:-UsePerfData", "-Djava.io.tmpdir="+c.dir, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
	cmd.Args = append(append(append(cmd.Args, flags...), class), args...)
	cmd.Env = append(os.Environ(), "CLASSPATH="+c.jars)
	cmd.Dir = c.dir
	return cmd
}

func (c *Cluster) launch(id int) (err error) {
	c.nodes[id].jvm, err = Spawn(c.java(c.options.JavaFlags, "kafka.Kafka", c.nodes[id].properties))
	return err
}

func (c *Cluster) await(id int) error {
	n := c.nodes[id]
	for deadline := time.Now().Add(Patience); !isServing(n.addresses["PLAINTEXT"], id); time.Sleep(100 * time.Millisecond) {
		if n.jvm.Exited() || time.Now().After(deadline) {
			return fmt.Errorf("node %d of Apache Kafka did not start:\n%s", id, n.jvm.LogTail())
		}
	}
	return nil
}

// isServing says whether a broker answers and counts itself as live.
func isServing(address string, id int) bool {
	client, err := kgo.NewClient(kgo.SeedBrokers(address), kgo.RequestRetries(0))
	if err != nil {
		return false
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	reply, err := (&kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{}}).RequestWith(ctx, client)
	if err != nil {
		return false
	}
	for _, broker := range reply.Brokers {
		if int(broker.NodeID) == id {
			return true
		}
	}
	return false
}

var usedPorts sync.Map

// FreeAddress is a loopback address that nothing listens on. Its port is below
// those that the system hands out, so it stays free while a server restarts.
func FreeAddress() string {
	var err error
	for range 1000 {
		address := "127.0.0.1:" + strconv.Itoa(12000+rand.IntN(20000))
		if _, used := usedPorts.LoadOrStore(address, true); used {
			continue
		}
		var listener net.Listener
		if listener, err = net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
	panic(fmt.Sprint("no free port on loopback: ", err))
}
