package integration

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

var boutiqueProcesses = []string{"checkout", "payment", "shipping", "email"}

func readShared(t testing.TB, name string) string {
	content, err := os.ReadFile(testenv.Shared(t, name))
	check(t, err)
	return string(content)
}

// A real log, through four monitors that share nothing but the broker.
func TestBoutiqueLog(t *testing.T) {
	t.Parallel()
	for name, produce := range map[string]func(*system){"publish": produceByPublish, "kcat": produceByKcat} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kafkatest.Each(t, func(t *testing.T, brokers []string) {
				s := newSystem(t, brokers)
				own := strings.NewReplacer("name: boutique", "name: "+s.name, "topic: ", "topic: "+s.name+"-")
				s.spec = writeFile(t, "boutique.yaml", own.Replace(readShared(t, "logs/boutique.yaml")))
				produce(s)
				for _, process := range boutiqueProcesses {
					s.run("--process", process)
				}
				want := parseVerdicts(t, readShared(t, "logs/boutique.expected.jsonl"))
				var descriptions []string
				for _, v := range want {
					descriptions = append(descriptions, describe(v))
				}
				s.wantExactly(descriptions...)
				got := parseVerdicts(t, ringwatch(t, 0, "verdicts", s.spec, "--json", brokersFlag(brokers)).Output())
				if len(got) != 32 || !slices.Equal(withEpochs(got), withEpochs(want)) {
					t.Errorf("got  %q\nwant %q", withEpochs(got), withEpochs(want))
				}
			})
		})
	}
}

func withEpochs(verdicts []schemas.Verdict) (lines []string) {
	for _, v := range verdicts {
		lines = append(lines, fmt.Sprint(describe(v), " at ", v.Epoch))
	}
	slices.Sort(lines)
	return lines
}

func produceByPublish(s *system) {
	ringwatch(s.t, 0, "publish", s.spec, testenv.Shared(s.t, "logs/boutique.csv"), brokersFlag(s.brokers))
}

// produceByKcat sends each service's spans as JSON, spread over three partitions.
func produceByKcat(s *system) {
	rows, err := csv.NewReader(strings.NewReader(readShared(s.t, "logs/boutique.csv"))).ReadAll()
	check(s.t, err)
	const trace, pod, operation, start = 0, 3, 4, 5
	header, spans := rows[0], rows[1:]
	// The times all have as many digits.
	slices.SortFunc(spans, func(a, b []string) int { return cmp.Compare(a[start], b[start]) })
	for _, process := range boutiqueProcesses {
		var lines strings.Builder
		for _, span := range spans {
			if strings.HasPrefix(span[pod], process) {
				value, err := json.Marshal(map[string]any{
					header[trace]: span[trace], header[pod]: span[pod], header[operation]: span[operation], header[start]: json.Number(span[start]),
				})
				check(s.t, err)
				fmt.Fprintf(&lines, "%s|%s\n", span[trace], value)
			}
		}
		topic := s.topic(process + ".spans")
		s.peer.CreateTopic(topic, 3)
		kcat(s.t, s.brokers, lines.String(), "-P", "-t", topic, "-K", "|", "-z", "gzip")
	}
}
