package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
)

// needPythonClients skips a test before it starts Kafka for nothing.
func needPythonClients(t *testing.T) {
	if exec.Command(testenv.Tool(t, "python3"), "-c", "import confluent_kafka, fastavro, google.protobuf").Run() != nil {
		testenv.Missing(t, "needs python3 with integration/requirements.txt installed")
	}
}

func outsideClient(t *testing.T, input string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, "python3"), append([]string{"outside_clients.py"}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	client := kafkatest.StartCommand(t, cmd)
	if status := client.Wait(); status != 0 {
		t.Fatalf("outside_clients.py %s: exit status %d", args[0], status)
	}
	return client.Output()
}

// answerWithGUIDs answers a registration as Confluent's registry does from version 8, with the
// schema's GUID beside its id. A serializer needs it to put the id in a header.
func answerWithGUIDs(registry *srfake.Registry) {
	registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		subject, registers := strings.CutSuffix(strings.TrimPrefix(r.URL.Path, "/subjects/"), "/versions")
		var schema sr.Schema
		if r.Method != http.MethodPost || !registers || json.NewDecoder(r.Body).Decode(&schema) != nil {
			return false
		}
		_, version, err := registry.RegisterSchema(subject, schema)
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return true
		}
		registered, _ := registry.GetSchema(subject, version)
		return json.NewEncoder(w).Encode(registered) == nil
	})
}

func TestPythonSerializersAndTransactionsOnApacheKafka(t *testing.T) {
	t.Parallel()
	needPythonClients(t)
	_, descriptorSet := scenarioProto(t)
	for _, c := range []struct {
		format, key string
		args        []string
	}{
		{"avro", "key", []string{"--schema", scenarioFile("event.avsc")}},
		{"protobuf", "key.id", []string{"--schema", descriptorSet}},
		{"protobuf", "key.id", []string{"--schema", descriptorSet, "--id-in-header"}},
	} {
		t.Run(c.format+strings.Join(c.args[2:], ""), func(t *testing.T) {
			t.Parallel()
			brokers := kafkatest.Apache(t)
			s := newScenario(t, kafkatest.Name(), "event", "format: "+c.format, "key_format: "+c.format, "key: "+c.key)
			registry := s.startRegistry()
			answerWithGUIDs(registry)
			kafkatest.NewPeer(t, brokers).CreateTopic(s.topic(), 1)
			outsideClient(t, scenarioLines(scenarioEvent.json),
				append([]string{"produce", brokersFlag(brokers), "--topic", s.topic(), "--registry", registry.URL()}, c.args...)...)
			s.wantLive(brokers)

			if !registry.SubjectExists(s.name + ".verdicts-value") {
				t.Error("the verdict schema is not registered")
			}
			check(t, s.compare(outsideClient(t, "", "verdicts", brokersFlag(brokers), "--topic", s.name+".verdicts", "--registry", registry.URL())))
		})
	}
}

func TestKcatEventsAndDumpsOnApacheKafka(t *testing.T) {
	t.Parallel()
	testenv.Tool(t, "kcat")
	brokers, s := kafkatest.Apache(t), newScenario(t, kafkatest.Name(), "event", `key: 'headers["via"] == "kcat" ? key : ""'`)
	kafkatest.NewPeer(t, brokers).CreateTopic(s.topic(), 1)
	keyed := scenarioLines(func(e scenarioEvent) string { return fmt.Sprint(e.OrderID, "|", e.json()) })
	kcat(t, brokers, keyed, "-P", "-t", s.topic(), "-K", "|", "-H", "via=kcat", "-z", "lz4")
	s.wantLive(brokers)
	s.wantReplayed(writeFile(t, "dump.json", kcat(t, brokers, "", "-C", "-t", s.topic(), "-J", "-e", "-q")))

	t.Run("fastavro reads verdicts without a registry", func(t *testing.T) {
		needPythonClients(t)
		check(t, s.compare(outsideClient(t, "", "verdicts", brokersFlag(brokers), "--topic", s.name+".verdicts", "--schema", "../schemas/verdict.avsc")))
	})
}
