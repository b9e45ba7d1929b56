package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// liveTimeout ends a run whose verdicts do not all come.
const liveTimeout = 5 * time.Minute

// live is Apache Kafka, for the rows that run monitors.
type live struct {
	*bench
	brokers []string
	client  *stream.Client
	program string
	// brokerPID is zero for brokers that the row did not start.
	brokerPID int
}

// onKafka gives a row a broker of its own, or those in kafkatest.BrokersVariable.
func onKafka(run func(context.Context, *live) error) func(context.Context, *bench) error {
	return func(ctx context.Context, b *bench) (err error) {
		l := &live{bench: b, brokers: kafkatest.NamedBrokers()}
		if l.program, err = b.binary(ctx); err != nil {
			return err
		}
		if l.brokers == nil {
			cluster, err := kafkatest.StartCluster(kafkatest.ClusterOptions{JavaFlags: []string{"-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20"}})
			if err != nil {
				return err
			}
			defer cluster.Close()
			l.brokers, l.brokerPID = cluster.Brokers(), cluster.PID(0)
		}
		if l.client, err = stream.Dial(ctx, stream.Config{Brokers: l.brokers}); err != nil {
			return err
		}
		defer l.client.Close()
		return run(ctx, l)
	}
}

// brokerCPU is what the broker has taken so far. It is zero outside Linux.
func (l *live) brokerCPU() time.Duration {
	const userField, systemField, clockTick = 13, 14, 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", l.brokerPID))
	fields := strings.Fields(string(stat))
	if len(fields) <= systemField {
		return 0
	}
	user, _ := strconv.Atoi(fields[userField])
	system, _ := strconv.Atoi(fields[systemField])
	return time.Duration(user+system) * clockTick
}

// deployment is a spec under a new name, with each monitor an OS process.
type deployment struct {
	*live
	plan     *topology.Plan
	monitors []*kafkatest.Process
}

var specName = regexp.MustCompile(`(?m)^name: .*$`)

// deploy starts so many instances of every process. The caller must kill them.
func (l *live) deploy(ctx context.Context, spec string, instances int) (d *deployment, err error) {
	d = &deployment{live: l}
	name := kafkatest.Name()
	path := filepath.Join(l.dir, name+".yaml")
	if err := os.WriteFile(path, []byte(specName.ReplaceAllString(spec, "name: "+name)), 0o600); err != nil {
		return nil, err
	}
	if d.plan, err = topology.Load(path); err != nil {
		return nil, err
	}
	if err := l.client.Provision(ctx, d.plan); err != nil {
		return nil, err
	}
	for _, process := range d.plan.Processes {
		for range instances {
			monitor, err := kafkatest.Spawn(kafkatest.Command(l.program, "run", path, "--process", process.Name, "--brokers", strings.Join(l.brokers, ",")))
			if err != nil {
				d.kill()
				return nil, err
			}
			d.monitors = append(d.monitors, monitor)
		}
	}
	return d, nil
}

func (d *deployment) kill() {
	for _, monitor := range d.monitors {
		monitor.Kill()
	}
}

func (d *deployment) checkAlive() error {
	for _, monitor := range d.monitors {
		if monitor.Exited() {
			return fmt.Errorf("a monitor exited: %s", monitor.LogTail())
		}
	}
	return nil
}

// awaitGroups returns when every instance has its share of the work.
func (d *deployment) awaitGroups(ctx context.Context) error {
	admin, err := kgo.NewClient(kgo.SeedBrokers(d.brokers...))
	if err != nil {
		return err
	}
	defer admin.Close()
	ctx, cancel := context.WithTimeout(ctx, liveTimeout)
	defer cancel()
	for p := 0; p < len(d.plan.Processes); {
		reply, err := (&kmsg.DescribeGroupsRequest{Groups: []string{d.plan.Group(p)}}).RequestWith(ctx, admin)
		if err == nil && reply.Groups[0].State == "Stable" && len(reply.Groups[0].Members)*len(d.plan.Processes) == len(d.monitors) {
			p++
			continue
		}
		if err := errors.Join(ctx.Err(), d.checkAlive()); err != nil {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
	return nil
}

// awaitViolations follows the verdict topic until it has as many violations as
// wanted, and fails unless they are the same. seen, if set, hears of each at once.
func (d *deployment) awaitViolations(ctx context.Context, wanted []violation, seen func(schemas.Verdict)) error {
	ctx, cancel := context.WithTimeout(ctx, liveTimeout)
	defer cancel()
	var found []violation
	complete := errors.New("complete")
	err := d.client.Scan(ctx, d.plan.VerdictTopic(), true, func(batch stream.Batch) error {
		for _, record := range batch.Records {
			verdict, err := schemas.DecodeVerdict(record.Value)
			if err != nil {
				return err
			}
			if verdict.Verdict != schemas.Violated || verdict.Partial {
				continue
			}
			if found = append(found, violation{Property: verdict.Property}); verdict.Key != nil {
				found[len(found)-1].Key = *verdict.Key
			}
			if seen != nil {
				seen(verdict)
			}
		}
		if len(found) >= len(wanted) {
			return complete
		}
		return d.checkAlive()
	})
	if errors.Is(err, complete) {
		err = nil
	}
	return errors.Join(err, sameViolations("the ring", found, wanted))
}

var peakResident = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakBytesOf is the most memory that a running process has held, or zero outside
// Linux. The figure that a process leaves at its exit includes its parent's.
func peakBytesOf(process *kafkatest.Process) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.PID()))
	match := peakResident.FindSubmatch(status)
	if match == nil {
		return 0
	}
	kibibytes, _ := strconv.ParseInt(string(match[1]), 10, 64)
	return kibibytes << 10
}

// peakBytes is that of the largest monitor.
func (d *deployment) peakBytes() (peak int64) {
	for _, monitor := range d.monitors {
		peak = max(peak, peakBytesOf(monitor))
	}
	return peak
}

// stop ends the monitors by SIGTERM, and adds up their CPU time.
func (d *deployment) stop() (cost, error) {
	total := cost{PeakBytes: d.peakBytes()}
	for _, monitor := range d.monitors {
		if status := monitor.Stop(); status != 0 {
			return total, fmt.Errorf("a monitor ended with status %d: %s", status, monitor.LogTail())
		}
		total.CPU += costOf(monitor.State()).CPU
	}
	return total, nil
}

// traffic adds up the keys, values and headers of each process's topic of one kind.
func (d *deployment) traffic(ctx context.Context, topicOf func(process int) string) (bytes int64, err error) {
	for p := range d.plan.Processes {
		err := d.client.Scan(ctx, topicOf(p), false, func(batch stream.Batch) error {
			for _, record := range batch.Records {
				bytes += int64(len(record.Key) + len(record.Value))
				for _, header := range record.Headers {
					bytes += int64(len(header.Key) + len(header.Value))
				}
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return bytes, nil
}

func percent(part, whole int64) float64 { return 100 * float64(part) / float64(whole) }
