package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

func writeFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// ringwatch runs a command to its end, and wants that exit status.
func ringwatch(t testing.TB, status int, args ...string) *kafkatest.Process {
	t.Helper()
	p := kafkatest.Start(t, args...)
	if got := p.Wait(); got != status {
		t.Fatalf("ringwatch %s: exit status %d, want %d", strings.Join(args, " "), got, status)
	}
	return p
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func awaitText(t testing.TB, text func() string, part string) {
	t.Helper()
	kafkatest.Eventually(t, func() error {
		if !strings.Contains(text(), part) {
			return fmt.Errorf("no %q in:\n%s", part, text())
		}
		return nil
	})
}

func brokersFlag(brokers []string) string { return "--brokers=" + strings.Join(brokers, ",") }

// shopSpec is the spec of most tests here. The rule clock needs no process but
// orders, so a ping shows how far time has gone there.
func shopSpec(t testing.TB, name string, settings ...string) string {
	return writeFile(t, "shop.yaml", strings.ReplaceAll(`version: 1
name: NAME
epoch: 100ms
`+strings.Join(settings, "\n")+`
processes:
  orders:
    topic: NAME-orders
    time: event.at
    key: event.order
    propositions:
      placed: event.type == "placed"
      pinged: event.type == "pinged"
  payments:
    topic: NAME-payments
    time: event.at
    key: event.order
    propositions:
      paid: event.type == "paid"
  shipping:
    topic: NAME-shipping
    time: event.at
    key: event.order
    propositions:
      shipped: event.type == "shipped"
properties:
  paid-in-time:
    formula: G(placed -> F[0,1s] paid)
  shipped-in-time:
    formula: G(paid -> F[0,2s] shipped)
  clock:
    formula: G(pinged -> F[0,3s] placed)
  no-free-shipping:
    formula: "!shipped W paid"
  never-long-without-a-payment:
    formula: G(shipped -> O[0,300ms] paid)
    scope: global
    repeat: true
`, "NAME", name))
}

func TestProvisionCreatesVerifiesAndRefuses(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		name, operator := kafkatest.Name(), kafkatest.NewPeer(t, brokers)
		operator.CreateTopic(name+".verdicts", 3)
		table := func() string {
			output := ringwatch(t, 0, "provision", shopSpec(t, name, "shards: 2"), brokersFlag(brokers)).Output()
			return regexp.MustCompile(" +").ReplaceAllString(output, " ")
		}
		wantText(t, table(), ".ring.orders 2 created", ".observed.shipping 2 created", ".state 6 created", ".verdicts 3 verified", ".rejects 1 created")
		if again := table(); strings.Contains(again, "created") {
			t.Errorf("the second time:\n%s", again)
		}
		if got := len(operator.Describe(name + ".state")); got != 6 {
			t.Errorf("the state topic has %d partitions", got)
		}
		wantText(t, ringwatch(t, 2, "provision", shopSpec(t, name, "shards: 4"), brokersFlag(brokers)).Log(),
			".ring.orders has 2 partitions, and this spec needs 4", "a new `name`")

		name = kafkatest.Name()
		operator.CreateTopic(name+".state", 3, "cleanup.policy", "compact")
		wantText(t, ringwatch(t, 2, "provision", shopSpec(t, name), brokersFlag(brokers)).Log(), "set cleanup.policy=delete")
		if len(operator.Describe(name+".verdicts")) > 0 {
			t.Error("a refused spec got topics")
		}

		name = kafkatest.Name()
		operator.CreateTopic(name+".state", 3, "retention.ms", "60000")
		wantText(t, ringwatch(t, 0, "provision", shopSpec(t, name), brokersFlag(brokers)).Log(), "retention can delete checkpoints")
	})
}

func verdictRecord(t *testing.T, format, key string) stream.Message {
	verdict := schemas.Verdict{Property: "paid-in-time", Key: &key, Verdict: schemas.Violated, Epoch: 7}
	verdict.Identify("shop")
	encoder, err := schemas.NewVerdictEncoder(format, 0)
	check(t, err)
	value, err := encoder.Encode(verdict)
	check(t, err)
	return stream.Message{Key: []byte(verdict.ID), Value: value}
}

func TestVerdictsPrintsEachIDOnce(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		name, client, operator := kafkatest.Name(), kafkatest.Dial(t, brokers), kafkatest.NewPeer(t, brokers)
		args, topic := []string{"verdicts", shopSpec(t, name), brokersFlag(brokers)}, name+".verdicts"
		wantText(t, ringwatch(t, 2, args...).Log(), "no such topic: "+topic, "ringwatch provision")
		follower := kafkatest.Start(t, append(args, "--follow")...)
		awaitText(t, follower.Log, "waiting for")

		operator.CreateTopic(topic, 2)
		wantText(t, ringwatch(t, 0, args...).Log(), "no verdicts yet")
		check(t, client.AppendAll(patient(t), topic, map[int][]stream.Message{
			0: {verdictRecord(t, "avro", "order-1"), verdictRecord(t, "avro", "order-1")},
			1: {verdictRecord(t, "json", "order-1"), verdictRecord(t, "json", "order-2\x1b[2J")},
		}))
		output := ringwatch(t, 0, append(args, "--json")...).Output()
		if strings.Count(output, `"order-1"`) != 1 || strings.Count(output, "\n") != 2 {
			t.Errorf("printed:\n%s", output)
		}

		operator.Grow(topic, 3)
		_, _, err := client.Append(patient(t), topic, 2, append(texts("junk"), verdictRecord(t, "avro", "order-3")))
		check(t, err)
		damaged := ringwatch(t, 2, args...)
		wantText(t, damaged.Output(), "order-3")
		wantText(t, damaged.Log(), "partition=2 offset=0", "skipped 1 unreadable record")

		awaitText(t, follower.Output, "order-3")
		if status := follower.Stop(); status != 0 || strings.Count(follower.Output(), "\n") != 3 || strings.Contains(follower.Output(), "\x1b") {
			t.Errorf("--follow ended with %d after printing %q", status, follower.Output())
		}
	})
}

// startBroker runs `ringwatch broker` and waits for it.
func startBroker(t *testing.T, address, data string) *kafkatest.Process {
	broker := kafkatest.Start(t, "broker", "--listen", address, "--data", data)
	awaitText(t, broker.Output, address)
	return broker
}

func TestBrokerServesKcatAndKeepsItsData(t *testing.T) {
	t.Parallel()
	address, data := kafkatest.FreeAddress(), t.TempDir()
	broker := startBroker(t, address, data)
	wantText(t, ringwatch(t, 2, "broker", "--listen", address).Log(), address, "in use")
	kcat(t, []string{address}, "one\n", "-P", "-t", "made-on-demand")
	if status := broker.Stop(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	broker = startBroker(t, address, data)
	kcat(t, []string{address}, "two\n", "-P", "-t", "made-on-demand")
	broker.Kill()
	startBroker(t, address, data)
	if got := kcat(t, []string{address}, "", "-C", "-e", "-t", "made-on-demand"); got != "one\ntwo\n" {
		t.Errorf("after SIGTERM and kill -9 the topic holds %q", got)
	}
}

func kcat(t testing.TB, brokers []string, input string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, "kcat"), append([]string{"-b", strings.Join(brokers, ",")}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	p := kafkatest.StartCommand(t, cmd)
	if status := p.Wait(); status != 0 {
		t.Fatalf("kcat: exit status %d", status)
	}
	return p.Output()
}

func TestAnUnreachableBrokerIsNamed(t *testing.T) {
	t.Parallel()
	spec, first, second := shopSpec(t, "shop"), kafkatest.FreeAddress(), kafkatest.FreeAddress()
	var commands []*kafkatest.Process
	for _, command := range []string{"provision", "verdicts", "run"} {
		commands = append(commands, kafkatest.Start(t, command, spec, brokersFlag([]string{first, second})))
	}
	for _, p := range commands {
		if status := p.Wait(); status != 2 || strings.Count(p.Log(), "ringwatch: ") != 1 {
			t.Errorf("exit status %d", status)
		}
		wantText(t, p.Log(), "cannot reach Kafka", first, second, "connection refused")
	}
}
