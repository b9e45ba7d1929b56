//go:build unix

package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/services/status"
	"ringwatch/topology"
)

// fleet is the monitors of a system under faults.
type fleet struct {
	*system
	random    *rand.Rand
	instances map[string][]*kafkatest.Process
}

func newFleet(s *system) *fleet {
	s.timing = append(s.timing, "--session-timeout=3s")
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
	time.Sleep(longAbsence)
	(*slot).Signal(syscall.SIGCONT)
}

// usurp freezes a process's only instance until a new one has its work, and
// then wakes it, so that two copies of one monitor run.
func (f *fleet) usurp() {
	f.t.Helper()
	process, slot := f.victim()
	former := *slot
	former.Signal(syscall.SIGSTOP)
	usurper := f.run("--process", process)
	f.instances[process] = append(f.instances[process], usurper)
	awaitText(f.t, usurper.Log, "msg=monitoring")
	f.awaitWork(process)
	former.Signal(syscall.SIGCONT)
	f.awaitWork(process)
}

func TestCrashesLoseNoVerdictAndInventNone(t *testing.T) {
	t.Parallel()
	survive := func(t *testing.T, brokers []string, restartBroker func()) {
		f := newFleet(newSystem(t, brokers, liveSettings))
		finish := f.startLoad()
		f.scale(1)
		f.crash(pick(1, 25))
		f.freeze()
		f.usurp()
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

// BenchmarkTakeover times how long a killed instance's shards stand still, with default settings.
func BenchmarkTakeover(b *testing.B) {
	s := newSystem(b, kafkatest.Apache(b), liveSettings, "shards: 8")
	s.timing = nil
	plan, err := topology.Load(s.spec)
	check(b, err)
	finish := s.startLoad()
	s.run("--process=orders", "--process=shipping")
	survivor := s.run("--process=payments")
	var times []float64
	for b.Loop() {
		doomed := s.run("--process=payments")
		awaitText(b, doomed.Log, "msg=monitoring")
		s.awaitWork("payments")
		s.kill(doomed)
		killed := time.Now()
		s.eventually(func() error {
			report, err := status.Read(patient(b), s.client, plan)
			for _, m := range report.Monitors {
				moved := m.State == status.Running && m.HeardAt.After(killed) && strings.HasSuffix(m.Host, fmt.Sprint("/", survivor.PID()))
				if m.Process == "payments" && !moved {
					return fmt.Errorf("shard %d is %s on %s", m.Shard, m.State, m.Host)
				}
			}
			return err
		})
		times = append(times, time.Since(killed).Seconds())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(slices.Min(times), "least-s")
	b.ReportMetric(slices.Max(times), "most-s")
	finish()
	s.wantReplay()
}
