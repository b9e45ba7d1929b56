package release

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// deployment is one spec on a broker, with a webhook. It knows ringwatch only by its commands and topics.
type deployment struct {
	t                   *testing.T
	ctx                 context.Context
	name, spec, brokers string
	client              *stream.Client
	peer                *kafkatest.Peer
	// running are the monitors by process, and "alert".
	running map[string]*kafkatest.Process

	hookURL string
	mu      sync.Mutex
	// alerts counts the webhook's calls by verdict id.
	alerts map[string]int
}

func newDeployment(t *testing.T, brokers []string, shards int) *deployment {
	ctx, cancel := context.WithTimeout(t.Context(), 3*kafkatest.Patience)
	t.Cleanup(cancel)
	d := &deployment{
		t: t, ctx: ctx, name: kafkatest.Name(), brokers: "--brokers=" + strings.Join(brokers, ","),
		client: kafkatest.Dial(t, brokers), peer: kafkatest.NewPeer(t, brokers),
		running: map[string]*kafkatest.Process{}, alerts: map[string]int{},
	}
	d.spec = d.write("spec.yaml", strings.NewReplacer("NAME", d.name, "SHARDS", fmt.Sprint(shards)).Replace(specTemplate))
	for _, process := range processes {
		d.peer.CreateTopic(d.eventTopic(process), partitions)
	}
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.alerts[r.Header.Get("Idempotency-Key")]++
	}))
	t.Cleanup(hook.Close)
	d.hookURL = hook.URL
	return d
}

func (d *deployment) eventTopic(process string) string { return d.name + "-" + process }

func (d *deployment) write(name, content string) string {
	path := filepath.Join(d.t.TempDir(), name)
	check(d.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (d *deployment) start(role, binary, command string, flags ...string) {
	args := append([]string{command, d.spec, d.brokers, "--session-timeout=3s"}, flags...)
	p, err := kafkatest.Spawn(kafkatest.Command(binary, args...))
	check(d.t, err)
	d.running[role] = p
	d.t.Cleanup(func() {
		if p.Kill(); d.t.Failed() && role != "alert" && d.running[role] == p {
			d.t.Logf("%s:\n%s", role, p.LogTail())
		}
	})
}

func (d *deployment) startMonitors(binary, checkpointEvery string) {
	for _, process := range processes {
		d.start(process, binary, "run", "--process", process, "--checkpoint-every", checkpointEvery)
	}
}

func (d *deployment) startAlert(binary string) {
	d.start("alert", binary, "alert", "--webhook", d.hookURL)
}

// end stops or kills those of the roles that are running.
func (d *deployment) end(kill bool, roles ...string) {
	d.t.Helper()
	for _, role := range roles {
		p := d.running[role]
		delete(d.running, role)
		switch {
		case p == nil:
		case p.Exited():
			d.t.Fatalf("%s exited by itself:\n%s", role, p.LogTail())
		case kill:
			p.Kill()
		case p.Stop() != 0:
			d.t.Fatalf("%s did not exit 0 on SIGTERM:\n%s", role, p.LogTail())
		}
	}
}

// errNotYet marks what waiting may cure.
var errNotYet = errors.New("not yet")

// await polls while the condition says errNotYet, and nothing has exited.
func (d *deployment) await(condition func() error) error {
	for deadline := time.Now().Add(kafkatest.Patience); ; time.Sleep(250 * time.Millisecond) {
		for role, p := range d.running {
			if p.Exited() {
				return fmt.Errorf("%s exited by itself:\n%s", role, p.LogTail())
			}
		}
		if err := condition(); !errors.Is(err, errNotYet) || time.Now().After(deadline) {
			return err
		}
	}
}

func (d *deployment) send(events ...event) {
	var records []*kgo.Record
	for _, e := range events {
		records = append(records, &kgo.Record{Topic: d.eventTopic(e.process), Partition: e.partition, Value: []byte(e.value)})
	}
	d.peer.Send(records...)
}

// offsets are by topic and partition.
type offsets map[string][]int64

func (d *deployment) ends(topics ...string) offsets {
	ends := offsets{}
	for _, topic := range topics {
		ranges, err := d.client.Offsets(d.ctx, topic)
		check(d.t, err)
		for _, r := range ranges {
			ends[topic] = append(ends[topic], r.End)
		}
	}
	return ends
}

func (d *deployment) deleteBefore(ends offsets) {
	for topic, partitions := range ends {
		for partition, offset := range partitions {
			check(d.t, d.client.Trim(d.ctx, topic, partition, offset))
		}
	}
}

// hasRead says whether a group has committed the end of a topic.
func (d *deployment) hasRead(group, topic string) error {
	committed, err := d.client.Committed(d.ctx, d.name+group, topic)
	for partition, end := range d.ends(topic)[topic] {
		if err == nil && committed[partition] < end {
			err = fmt.Errorf("%w: group %s is at %v of %s", errNotYet, group, committed, topic)
		}
	}
	return err
}

// values reads one of the spec's own topics, which may not exist.
func (d *deployment) values(suffix string) (values [][]byte) {
	if _, err := d.client.Partitions(d.ctx, d.name+suffix); errors.Is(err, stream.ErrNoTopic) {
		return nil
	}
	check(d.t, d.client.Scan(d.ctx, d.name+suffix, false, func(batch stream.Batch) error {
		for _, r := range batch.Records {
			values = append(values, r.Value)
		}
		return nil
	}))
	return values
}

func (d *deployment) verdicts() (verdicts []schemas.Verdict) {
	for _, value := range d.values(".verdicts") {
		verdict, err := schemas.DecodeVerdict(value)
		check(d.t, err)
		verdicts = append(verdicts, verdict)
	}
	return verdicts
}

// replay judges the whole log from files, and gives the verdicts by id.
func (d *deployment) replay(binary string, log [parts][]event) map[string]schemas.Verdict {
	lines := map[string][]string{}
	for _, part := range log {
		for _, e := range part {
			lines[e.process] = append(lines[e.process], e.value+"\n")
		}
	}
	args := []string{"replay", d.spec, "--json"}
	for _, process := range processes {
		args = append(args, process+"="+d.write(process+".jsonl", strings.Join(lines[process], "")))
	}
	p := kafkatest.StartCommand(d.t, kafkatest.Command(binary, args...))
	if status := p.Wait(); status != 1 {
		d.t.Fatalf("replay: exit status %d", status)
	}
	verdicts := map[string]schemas.Verdict{}
	for line := range strings.Lines(p.Output()) {
		var verdict schemas.Verdict
		check(d.t, json.Unmarshal([]byte(line), &verdict))
		verdicts[verdict.ID] = verdict
	}
	return verdicts
}
