// Package kafkatest gives tests and benchmarks real parts: the embedded
// broker, Apache Kafka, and ringwatch as OS processes. Nothing that it starts
// outlives the program that started it.
package kafkatest

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
)

// BrokersVariable names brokers to test on, comma-separated. Tests leave
// topics behind, so it must be a cluster that can be thrown away.
const BrokersVariable = "RINGWATCH_TEST_BROKERS"

// Patience is how long anything may take. Only a failure waits it out.
const Patience = 2 * time.Minute

// Each runs a test on the embedded broker and on Apache Kafka, in parallel
// subtests. The Kafka is shared, so topics and groups need a Name.
func Each(t *testing.T, test func(t *testing.T, brokers []string)) {
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		test(t, Embedded(t))
	})
	t.Run("kafka", func(t *testing.T) {
		t.Parallel()
		test(t, Apache(t))
	})
}

// Embedded starts an embedded broker for one test.
func Embedded(t testing.TB) []string {
	t.Helper()
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	return []string{broker.Addr()}
}

// Apache returns the Apache Kafka that all tests of this binary share: the
// brokers in BrokersVariable, or a container, or a JVM.
func Apache(t testing.TB) []string {
	t.Helper()
	skipIfShort(t)
	brokers, err := shared()
	need(t, err)
	return brokers
}

// NamedBrokers are those in BrokersVariable, or nil.
func NamedBrokers() []string {
	if named := os.Getenv(BrokersVariable); named != "" {
		return strings.Split(named, ",")
	}
	return nil
}

var shared = sync.OnceValues(func() ([]string, error) {
	if named := NamedBrokers(); named != nil {
		return named, nil
	}
	containerErr := errors.New("no Docker engine answers")
	if dockerAnswers() {
		var brokers []string
		if brokers, containerErr = startContainer(); containerErr == nil {
			return brokers, nil
		}
	}
	cluster, err := StartCluster(ClusterOptions{})
	if err != nil {
		return nil, fmt.Errorf("%s is not set; %w; %w", BrokersVariable, containerErr, err)
	}
	return cluster.Brokers(), nil
})

// OwnCluster starts Apache Kafka for one test, which may stop and start its nodes.
func OwnCluster(t testing.TB, options ClusterOptions) *Cluster {
	t.Helper()
	skipIfShort(t)
	cluster, err := StartCluster(options)
	need(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

func skipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out Apache Kafka")
	}
}

func need(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, ErrUnavailable) {
		testenv.Missing(t, err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Name is a new name for a topic, a group or a spec.
func Name() string { return "t" + strings.ToLower(rand.Text()[:10]) }

// Dial connects for the length of a test.
func Dial(t testing.TB, brokers []string) *stream.Client {
	t.Helper()
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: brokers})
	need(t, err)
	t.Cleanup(client.Close)
	return client
}

// Binary is the path of ringwatch, built once.
func Binary(t testing.TB) string {
	t.Helper()
	binary, err := Build()
	need(t, err)
	return binary
}

// Command is ringwatch with the given arguments, and none of the user's settings.
func Command(binary string, args ...string) *exec.Cmd {
	cmd := exec.Command(binary, args...)
	cmd.Env = []string{}
	for _, setting := range os.Environ() {
		if !strings.HasPrefix(setting, "RINGWATCH_") {
			cmd.Env = append(cmd.Env, setting)
		}
	}
	return cmd
}

// Start runs ringwatch until the test ends, and shows its log if the test fails.
func Start(t testing.TB, args ...string) *Process {
	t.Helper()
	return StartCommand(t, Command(Binary(t), args...))
}

// StartCommand is Start for any command.
func StartCommand(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p, err := Spawn(cmd)
	need(t, err)
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() && p.Log() != "" {
			t.Logf("%s:\n%s", strings.Join(cmd.Args[1:], " "), p.LogTail())
		}
	})
	return p
}

// Eventually polls until check returns nil, and fails the test after Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(100 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", Patience, err)
		}
	}
}
