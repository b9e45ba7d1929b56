//go:build unix

package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
)

const (
	liveSettings    = "lateness: 1s\nidle_after: 1s\npartial_after: 2s"
	eventPartitions = 4
	// frozenFor is longer than idle_after and the session timeout.
	frozenFor = 5 * time.Second
)

// pick gives the figure for the short form of a test, or for -heavy.
func pick(short, long int) int {
	if *heavy {
		return long
	}
	return short
}

// startLoad runs a shop by the wall clock. Events land in any partition, a
// little out of order. The function returned ends the load and flushes it.
func (s *system) startLoad() (finish func()) {
	s.createTopics(eventPartitions)
	ctx, cancel := context.WithCancel(s.t.Context())
	random := rand.New(rand.NewPCG(5, 9))
	const beat, horizon = 50 * time.Millisecond, 100
	var due [horizon][]func(time.Time) *kgo.Record
	var load sync.WaitGroup
	load.Go(func() {
		ticker := time.NewTicker(beat)
		defer ticker.Stop()
		for now, orders := 0, 0; ctx.Err() == nil; now++ {
			<-ticker.C
			plan := func(kind, order string, beats int) {
				slot := &due[(now+beats)%horizon]
				*slot = append(*slot, func(at time.Time) *kgo.Record { return s.event(kind, order, at) })
			}
			// Lulls let partitions go idle, and break the global rule.
			for i := 0; i < pick(5, 50) && now%200 < 150; i++ {
				order := fmt.Sprint("order-", orders)
				orders++
				plan("placed", order, 0)
				// Some delays are just beyond a deadline, and some steps never come.
				paidAfter := random.IntN(22)
				if random.IntN(50) > 0 {
					plan("paid", order, paidAfter)
				}
				if random.IntN(50) > 0 {
					plan("shipped", order, paidAfter+random.IntN(43))
				}
			}
			for _, event := range due[now%horizon] {
				record := event(time.Now().Add(-time.Duration(random.IntN(100)) * time.Millisecond))
				record.Partition = random.Int32N(eventPartitions)
				// What the broker never got is in neither the verdicts nor the replay.
				s.peer.Produce(s.t.Context(), record, nil)
			}
			due[now%horizon] = nil
		}
	})
	s.t.Cleanup(load.Wait)
	return func() {
		cancel()
		load.Wait()
		check(s.t, s.peer.Flush(patient(s.t)))
	}
}

// awaitWork returns once a process's monitors have committed new offsets, so
// that the next fault hits a monitor at work, not one that is still joining.
func (s *system) awaitWork(process string) {
	s.t.Helper()
	committed := func() (sum int64) {
		offsets, err := s.client.Committed(patient(s.t), s.name+".monitor."+process, s.topic(process))
		check(s.t, err)
		for _, offset := range offsets {
			sum += offset
		}
		return sum
	}
	before := committed()
	s.eventually(func() error {
		if committed() <= before {
			return errors.New("the monitors of " + process + " commit nothing")
		}
		return nil
	})
}

// fleet is the monitors of a system under faults.
type fleet struct {
	*system
	random    *rand.Rand
	instances map[string][]*kafkatest.Process
}

func newFleet(s *system) *fleet {
	seed := rand.Uint64()
	s.t.Logf("faults from seed %d", seed)
	return &fleet{s, rand.New(rand.NewPCG(seed, 0)), map[string][]*kafkatest.Process{}}
}

// scale starts instances, or ends the oldest by SIGTERM, until each process has n at work.
func (f *fleet) scale(n int) {
	f.t.Helper()
	for _, process := range shopProcesses {
		for len(f.instances[process]) < n {
			f.instances[process] = append(f.instances[process], f.run("--process", process))
		}
		for ; len(f.instances[process]) > n; f.instances[process] = f.instances[process][1:] {
			f.stop(f.instances[process][0])
		}
	}
	for _, process := range shopProcesses {
		f.awaitWork(process)
	}
}

// victim is a random instance, at a random point between checkpoints.
func (f *fleet) victim() (process string, slot **kafkatest.Process) {
	f.t.Helper()
	process = shopProcesses[f.random.IntN(len(shopProcesses))]
	f.awaitWork(process)
	time.Sleep(time.Duration(f.random.IntN(500)) * time.Millisecond)
	return process, &f.instances[process][f.random.IntN(len(f.instances[process]))]
}

// crash kills instances by kill -9, and starts each again.
func (f *fleet) crash(times int) {
	f.t.Helper()
	for range times {
		process, slot := f.victim()
		f.kill(*slot)
		*slot = f.run("--process", process)
	}
}

func (f *fleet) freeze() {
	f.t.Helper()
	_, slot := f.victim()
	(*slot).Signal(syscall.SIGSTOP)
	time.Sleep(frozenFor)
	(*slot).Signal(syscall.SIGCONT)
}

func TestCrashesLoseNoVerdictAndInventNone(t *testing.T) {
	t.Parallel()
	survive := func(t *testing.T, brokers []string, restartBroker func()) {
		f := newFleet(newSystem(t, brokers, liveSettings))
		finish := f.startLoad()
		f.scale(1)
		f.crash(pick(2, 25))
		f.freeze()
		f.scale(1)
		restartBroker()
		f.crash(pick(2, 25))
		f.scale(1)
		finish()
		f.wantReplay()
	}
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		address, data := kafkatest.FreeAddress(), t.TempDir()
		broker := startBroker(t, address, data)
		survive(t, []string{address}, func() {
			broker.Stop()
			time.Sleep(2 * time.Second)
			startBroker(t, address, data)
		})
	})
	t.Run("kafka", func(t *testing.T) {
		t.Parallel()
		cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{})
		survive(t, cluster.Brokers(), func() {
			cluster.Kill(0)
			check(t, cluster.Start(0))
		})
	})
}

// rescale takes eight shards from one instance a process to three and back.
// meanwhile runs while there are three.
func rescale(t *testing.T, brokers []string, meanwhile func(*fleet)) {
	f := newFleet(newSystem(t, brokers, liveSettings, "shards: 8"))
	finish := f.startLoad()
	f.scale(1)
	for range pick(1, 3) {
		f.scale(3)
		f.crash(pick(1, 4))
		meanwhile(f)
		f.scale(1)
		f.crash(pick(1, 2))
	}
	f.scale(1)
	finish()
	f.wantReplay()
}

// The frozen instance wakes as a former owner of shards that have moved.
func TestRescalingKeepsTheVerdicts(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) { rescale(t, brokers, (*fleet).freeze) })
}

func TestLosingALeaderKeepsTheVerdicts(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{Nodes: 3})
	lost := -1
	rescale(t, cluster.Brokers(), func(f *fleet) {
		ring := f.name + ".ring.payments"
		if lost >= 0 {
			check(t, cluster.Start(lost))
		}
		f.eventually(func() error {
			for _, partition := range f.peer.Describe(ring) {
				if len(partition.ISR) < 3 {
					return fmt.Errorf("only %v are in sync", partition.ISR)
				}
			}
			return nil
		})
		lost = int(f.peer.Describe(ring)[0].Leader)
		cluster.Kill(lost)
		f.scale(3)
	})
}
