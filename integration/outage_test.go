package integration

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

// realProducers are six for each service: three of confluent-kafka and three of the Java client.
type realProducers struct {
	t         *testing.T
	processes []*kafkatest.Process
	inputs    []io.WriteCloser
}

func startRealProducers(t *testing.T, s *system, cluster *kafkatest.Cluster) *realProducers {
	args := []string{strings.Join(s.brokers, ",")}
	for _, process := range shopProcesses {
		args = append(args, s.topic(process))
	}
	p := &realProducers{t: t}
	for _, cmd := range []*exec.Cmd{
		exec.Command(testenv.Tool(t, "python3"), append([]string{"relay_producers.py"}, args...)...),
		cluster.Tool(orFail(filepath.Abs("testdata/RelayProducers.java")), args...),
	} {
		p.inputs = append(p.inputs, orFail(cmd.StdinPipe()))
		p.processes = append(p.processes, kafkatest.StartCommand(t, cmd))
	}
	for _, process := range p.processes {
		awaitText(t, process.Output, "ready")
	}
	return p
}

func (p *realProducers) send(r *kgo.Record) {
	// A producer that has died shows in flush.
	_, _ = fmt.Fprintf(p.inputs[rand.IntN(len(p.inputs))], "%s %s %s\n", r.Topic, r.Key, r.Value)
}

func (p *realProducers) flush() {
	for i, process := range p.processes {
		check(p.t, p.inputs[i].Close())
		if status := process.Wait(); status != 0 {
			p.t.Fatalf("producers ended with status %d", status)
		}
		if lost := strings.Count(process.Output(), "lost"); lost > 0 {
			p.t.Logf("the producers gave up on %d events", lost)
		}
	}
}

// falseViolations were published, whether or not they stand, and a replay does not have them.
func (s *system) falseViolations(replayed []schemas.Verdict) []schemas.Verdict {
	truths := map[string]bool{}
	for _, v := range replayed {
		truths[v.ID], truths[describe(v)] = true, true
	}
	return slices.DeleteFunc(s.verdicts(), func(v schemas.Verdict) bool {
		return v.Verdict != schemas.Violated || truths[v.ID] || v.Partial && truths[describe(v)]
	})
}

type outage struct {
	length time.Duration
	shards int
	// killed: the broker loses power. unseen: so do the monitors, which start again after it.
	killed, unseen bool
}

// endure runs a shop with the default settings through an outage, and counts the false violations.
func (o outage) endure(t *testing.T, cluster *kafkatest.Cluster) int {
	s := newSystem(t, cluster.Brokers(), fmt.Sprint("shards: ", o.shards))
	s.timing = nil
	s.createTopics(eventPartitions)
	producers := startRealProducers(t, s, cluster)
	end := s.startLoadOn(producers.send)
	monitors := s.run()
	s.eventually(func() error {
		if len(s.verdicts()) == 0 {
			return errors.New("no verdict yet")
		}
		return nil
	})

	if o.unseen {
		s.kill(monitors)
	}
	if o.killed {
		cluster.Kill(0)
	} else {
		cluster.Stop(0)
	}
	began := time.Now()
	// A broker takes some seconds to start.
	time.Sleep(o.length - 5*time.Second)
	check(t, cluster.Start(0))
	t.Logf("the broker was away for %v", time.Since(began).Round(time.Second))
	if o.unseen {
		s.run()
	}
	// The slowest producer tries again after ten seconds.
	time.Sleep(12 * time.Second)
	end()
	producers.flush()
	wrong := s.falseViolations(s.awaitReplay())
	t.Logf("%d false violations were published", len(wrong))
	for _, v := range wrong[:min(len(wrong), 3)] {
		t.Logf("  %s, %v after the outage began", describe(v), v.Time.Sub(began).Round(time.Second))
	}
	return len(wrong)
}

func TestAnOutageWithRealProducersPagesForNothing(t *testing.T) {
	t.Parallel()
	needPythonClients(t)
	// Each list has a cluster to itself.
	lists := [][]outage{{{length: 12 * time.Second, shards: 1}}}
	if *heavy {
		lists = [][]outage{
			{{60 * time.Second, 1, false, false}, {5 * time.Second, 1, true, false}, {20 * time.Second, 3, true, true}},
			{{50 * time.Second, 3, true, false}, {10 * time.Second, 3, false, false}, {30 * time.Second, 1, true, true}},
			{{40 * time.Second, 1, true, false}, {15 * time.Second, 1, false, false}, {30 * time.Second, 1, false, false}, {8 * time.Second, 3, false, false}},
		}
	}
	var noisy atomic.Int64
	t.Cleanup(func() {
		if allowed := pick(0, 1); noisy.Load() > int64(allowed) {
			t.Errorf("%d outages published false violations, want at most %d", noisy.Load(), allowed)
		}
	})
	for i, outages := range lists {
		t.Run(fmt.Sprint("cluster", i), func(t *testing.T) {
			t.Parallel()
			cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{})
			for _, o := range outages {
				t.Run(fmt.Sprintf("%v,shards=%d,killed=%t,unseen=%t", o.length, o.shards, o.killed, o.unseen), func(t *testing.T) {
					if o.endure(t, cluster) > 0 {
						noisy.Add(1)
					}
				})
			}
		})
	}
}
