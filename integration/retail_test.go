package integration

import (
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

// replayOutput is what a replay with violations prints, which may be more, and take longer, than a Process allows.
func replayOutput(t testing.TB, args ...string) []schemas.Verdict {
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), kafkatest.Binary(t), append([]string{"replay", "--json"}, args...)...)
	cmd.Stderr = &log
	output, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != 1 {
		t.Fatalf("replay: %v:\n%s", err, &log)
	}
	return parseVerdicts(t, string(output))
}

func replayRetail(t testing.TB, spec string) []schemas.Verdict {
	got := replayOutput(t, spec, testenv.Shared(t, "logs/retail.csv.gz"))
	want := withEpochs(parseVerdicts(t, readShared(t, "logs/retail.expected.jsonl")))
	if len(got) != 1401 || !slices.Equal(withEpochs(got), want) {
		t.Fatalf("the replay has %d verdicts, and they are not the %d expected", len(got), len(want))
	}
	return got
}

// Half a million real invoice lines. Sums of binary floats would give one verdict too many.
func TestRetailLogByReplay(t *testing.T) {
	t.Parallel()
	replayRetail(t, testenv.Shared(t, "logs/retail.yaml"))
}

// Each line must count once, though monitors die and read it again.
func TestRetailLogOnFourShardsWithKills(t *testing.T) {
	t.Parallel()
	lines := retailLines(t)
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		s := newSystem(t, brokers)
		own := strings.NewReplacer("name: retail", "name: "+s.name+"\nshards: 4\nidle_after: never", "topic: retail.", "topic: "+s.name+"-")
		s.spec = writeFile(t, "retail.yaml", own.Replace(readShared(t, "logs/retail.yaml")))
		want := replayRetail(t, s.spec)
		const partitions, parts = 3, 4
		s.peer.CreateTopic(s.topic("invoices"), partitions)
		monitors := []*kafkatest.Process{s.run("--instance-id=0"), s.run("--instance-id=1")}
		for part := range parts {
			var records []*kgo.Record
			for i, line := range lines[part*len(lines)/parts : (part+1)*len(lines)/parts] {
				records = append(records, &kgo.Record{Topic: s.topic("invoices"), Partition: int32(i % partitions), Value: line})
			}
			before := len(s.verdicts())
			s.peer.Send(records...)
			s.eventually(func() error {
				if len(s.verdicts()) == before {
					return fmt.Errorf("part %d has brought no verdict", part)
				}
				return nil
			})
			s.kill(monitors[part%2])
			monitors[part%2] = s.run(fmt.Sprint("--instance-id=", part%2))
		}
		for partition := range int32(partitions) {
			s.peer.Send(&kgo.Record{Topic: s.topic("invoices"), Partition: partition, Value: []byte(`{"CustomerID":0,"InvoiceDate":"2012-01-01T00:00:00Z"}`)})
		}
		s.eventually(func() error {
			time.Sleep(500 * time.Millisecond)
			return sameVerdicts(s.verdicts(), want)
		})
		s.stopAll()
		check(t, sameVerdicts(s.verdicts(), want))
		values := map[string]string{}
		for _, v := range want {
			values[v.ID] = fmt.Sprint(v.Values)
		}
		for _, v := range s.verdicts() {
			if !v.Partial && fmt.Sprint(v.Values) != values[v.ID] {
				t.Fatalf("%s has the values %v, and in the replay %s", describe(v), v.Values, values[v.ID])
			}
		}
		if rejects := s.rejects(); len(rejects) > 0 {
			t.Errorf("%d events were rejected", len(rejects))
		}
	})
}

// retailLines are the rows as JSON, with their amounts as numbers.
func retailLines(t testing.TB) (lines [][]byte) {
	file, err := os.Open(testenv.Shared(t, "logs/retail.csv.gz"))
	check(t, err)
	defer func() { _ = file.Close() }()
	text, err := gzip.NewReader(file)
	check(t, err)
	rows, err := csv.NewReader(text).ReadAll()
	check(t, err)
	for _, row := range rows[1:] {
		event := map[string]any{}
		for i, name := range rows[0] {
			if name == "Quantity" || name == "UnitPrice" {
				event[name] = json.Number(row[i])
			} else if row[i] != "" {
				event[name] = row[i]
			}
		}
		line, err := json.Marshal(event)
		check(t, err)
		lines = append(lines, line)
	}
	return lines
}
