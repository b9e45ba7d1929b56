package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

var shopProcesses = []string{"orders", "payments", "shipping"}

var processOf = map[string]string{"placed": "orders", "pinged": "orders", "paid": "payments", "shipped": "shipping"}

// system is one deployment of a spec, with monitors as OS processes.
type system struct {
	t          testing.TB
	brokers    []string
	name, spec string
	client     *stream.Client
	peer       *kafkatest.Peer
	// timing are flags that make monitors quicker than by default.
	timing []string
	// running monitors must not exit by themselves.
	running map[*kafkatest.Process]bool
}

func newSystem(t testing.TB, brokers []string, settings ...string) *system {
	name := kafkatest.Name()
	return &system{
		t: t, brokers: brokers, name: name, spec: shopSpec(t, name, settings...),
		timing: []string{"--checkpoint-every=500ms"},
		client: kafkatest.Dial(t, brokers), peer: kafkatest.NewPeer(t, brokers), running: map[*kafkatest.Process]bool{},
	}
}

func (s *system) topic(process string) string { return s.name + "-" + process }

// createTopics makes the event topics; settings are as for Peer.CreateTopic.
func (s *system) createTopics(partitions int, settings ...string) {
	for _, process := range shopProcesses {
		s.peer.CreateTopic(s.topic(process), partitions, settings...)
	}
}

// event is a record for partition 0 of the process that has that kind of event.
func (s *system) event(kind, order string, at time.Time) *kgo.Record {
	return &kgo.Record{
		Topic: s.topic(processOf[kind]), Key: []byte(order),
		Value: fmt.Appendf(nil, `{"type":%q,"order":%q,"at":%d}`, kind, order, at.UnixMilli()),
	}
}

// tick is an event that only moves a partition's time.
func (s *system) tick(process string, partition int32, at time.Time) *kgo.Record {
	tick := s.event("tick", "tick", at)
	tick.Topic, tick.Partition = s.topic(process), partition
	return tick
}

func (s *system) tickAll(at time.Time) {
	for _, process := range shopProcesses {
		s.peer.Send(s.tick(process, 0, at))
	}
}

func (s *system) runArgs(flags ...string) []string {
	return slices.Concat([]string{"run", s.spec, brokersFlag(s.brokers)}, s.timing, flags)
}

func (s *system) run(flags ...string) *kafkatest.Process {
	p := kafkatest.Start(s.t, s.runArgs(flags...)...)
	s.running[p] = true
	return p
}

func (s *system) kill(p *kafkatest.Process) {
	s.t.Helper()
	s.checkAlive()
	delete(s.running, p)
	p.Kill()
}

func (s *system) stop(p *kafkatest.Process) {
	s.t.Helper()
	delete(s.running, p)
	if status := p.Stop(); status != 0 {
		s.t.Fatalf("a monitor answered SIGTERM with exit status %d:\n%s", status, p.LogTail())
	}
}

func (s *system) stopAll() {
	s.t.Helper()
	for p := range s.running {
		s.stop(p)
	}
}

func (s *system) checkAlive() {
	s.t.Helper()
	for p := range s.running {
		if p.Exited() {
			s.t.Fatalf("a monitor exited by itself:\n%s", p.LogTail())
		}
	}
}

func (s *system) eventually(condition func() error) {
	s.t.Helper()
	kafkatest.Eventually(s.t, func() error {
		s.t.Helper()
		s.checkAlive()
		return condition()
	})
}

// values reads one of the spec's own topics, which may not exist yet.
func (s *system) values(suffix string) (values [][]byte) {
	s.t.Helper()
	if _, err := s.client.Partitions(patient(s.t), s.name+suffix); err != nil {
		return nil
	}
	for _, records := range readTopic(s.t, s.client, s.name+suffix) {
		for _, r := range records {
			values = append(values, r.Value)
		}
	}
	return values
}

// verdicts are those on the topic, repeats and partial ones included.
func (s *system) verdicts() (verdicts []schemas.Verdict) {
	s.t.Helper()
	for _, value := range s.values(".verdicts") {
		verdict, err := schemas.DecodeVerdict(value)
		check(s.t, err)
		verdicts = append(verdicts, verdict)
	}
	return verdicts
}

type place struct {
	topic     string
	partition int
	offset    int64
}

func (s *system) rejects() map[place]schemas.Reject {
	s.t.Helper()
	rejects := map[place]schemas.Reject{}
	for _, value := range s.values(".rejects") {
		var reject schemas.Reject
		check(s.t, json.Unmarshal(value, &reject))
		rejects[place{reject.Topic, reject.Partition, reject.Offset}] = reject
	}
	return rejects
}

// describe is "PROPERTY KEY OUTCOME".
func describe(v schemas.Verdict) string {
	key := "-"
	if v.Key != nil {
		key = *v.Key
	}
	return fmt.Sprint(v.Property, " ", key, " ", v.Verdict)
}

func (s *system) await(description string) (found schemas.Verdict) {
	s.t.Helper()
	s.eventually(func() error {
		for _, found = range s.verdicts() {
			if describe(found) == description {
				return nil
			}
		}
		return fmt.Errorf("no verdict %q", description)
	})
	return found
}

// wantExactly waits for these verdicts, stops the monitors, and then wants
// each of them once, no other, and no reject.
func (s *system) wantExactly(descriptions ...string) {
	s.t.Helper()
	compare := func() error {
		surplus := map[string]int{}
		for _, v := range s.verdicts() {
			surplus[describe(v)]++
		}
		for _, description := range descriptions {
			surplus[description]--
		}
		if maps.DeleteFunc(surplus, func(_ string, n int) bool { return n == 0 }); len(surplus) > 0 {
			return fmt.Errorf("the surplus of each verdict is %.1000s", fmt.Sprint(surplus))
		}
		return nil
	}
	s.eventually(compare)
	s.stopAll()
	check(s.t, compare())
	if rejects := s.rejects(); len(rejects) > 0 {
		s.t.Errorf("rejected: %+v", rejects)
	}
}

func parseVerdicts(t testing.TB, jsonLines string) (verdicts []schemas.Verdict) {
	t.Helper()
	for line := range strings.Lines(jsonLines) {
		var verdict schemas.Verdict
		check(t, json.Unmarshal([]byte(line), &verdict))
		verdicts = append(verdicts, verdict)
	}
	return verdicts
}

// replay judges all events, from files, and counts them.
func (s *system) replay(until time.Time) (verdicts []schemas.Verdict, events int) {
	s.t.Helper()
	args := []string{"replay", s.spec, "--json", "--until", until.UTC().Format(time.RFC3339)}
	for _, process := range shopProcesses {
		var lines bytes.Buffer
		for _, records := range readTopic(s.t, s.client, s.topic(process)) {
			for _, r := range records {
				fmt.Fprintf(&lines, "%s\n", r.Value)
				events++
			}
		}
		args = append(args, process+"="+writeFile(s.t, process+".jsonl", lines.String()))
	}
	// There may be more verdicts than a Process keeps.
	var output strings.Builder
	cmd := kafkatest.Command(kafkatest.Binary(s.t), args...)
	cmd.Stdout = &output
	if status := kafkatest.StartCommand(s.t, cmd).Wait(); status != 1 {
		s.t.Fatalf("replay: exit status %d", status)
	}
	return parseVerdicts(s.t, output.String()), events
}

// latestUpdates has the update that wins for each verdict id.
func (s *system) latestUpdates() map[string]schemas.Update {
	s.t.Helper()
	latest := map[string]schemas.Update{}
	for _, value := range s.values(".updates") {
		update, err := schemas.DecodeUpdate(value)
		check(s.t, err)
		if update.Sequence > latest[update.VerdictID].Sequence {
			latest[update.VerdictID] = update
		}
	}
	return latest
}

// standing are the verdicts that were published and are not retracted.
func (s *system) standing() []schemas.Verdict {
	s.t.Helper()
	verdicts, updates := s.verdicts(), s.latestUpdates()
	return slices.DeleteFunc(verdicts, func(v schemas.Verdict) bool { return updates[v.ID].Update == schemas.Retracted })
}

// awaitReplay is the promise: once time has passed the last event, the standing
// verdicts are those of a replay of all events, which it returns. None is rejected.
func (s *system) awaitReplay() []schemas.Verdict {
	s.t.Helper()
	want, events := s.replay(time.Now().Add(time.Minute))
	s.eventually(func() error {
		err := sameVerdicts(s.standing(), want)
		if err != nil {
			time.Sleep(time.Second)
		}
		return err
	})
	s.stopAll()
	check(s.t, sameVerdicts(s.standing(), want))
	for _, reject := range s.rejects() {
		s.t.Fatalf("an event is rejected: %+v", reject)
	}
	s.t.Logf("%d events; %d standing verdicts equal the replay's, from %d records and updates of %d",
		events, len(want), len(s.verdicts()), len(s.latestUpdates()))
	return want
}

// wantReplay is awaitReplay after a load.
func (s *system) wantReplay() {
	s.t.Helper()
	if len(s.awaitReplay()) < 100 {
		s.t.Error("too little was judged for the comparison to mean anything")
	}
}

// sameVerdicts compares final verdicts by id, and wants a final one for each partial one.
func sameVerdicts(got, want []schemas.Verdict) error {
	wanted, lost, invented := map[string]bool{}, map[string]string{}, map[string]string{}
	for _, v := range want {
		wanted[v.ID], wanted[describe(v)], lost[v.ID] = true, true, fmt.Sprint(describe(v), " at ", v.Epoch)
	}
	for _, v := range got {
		if delete(lost, v.ID); !wanted[v.ID] && (!v.Partial || !wanted[describe(v)]) {
			invented[v.ID] = fmt.Sprint(describe(v), " at ", v.Epoch)
		}
	}
	if len(lost)+len(invented) == 0 {
		return nil
	}
	some := func(verdicts map[string]string) []string {
		return slices.Sorted(maps.Values(verdicts))[:min(5, len(verdicts))]
	}
	return fmt.Errorf("of %d verdicts, %d are lost (%q) and %d invented (%q)", len(want), len(lost), some(lost), len(invented), some(invented))
}

func TestTheOracleSeesLostAndInventedVerdicts(t *testing.T) {
	a, b := schemas.Verdict{ID: "a", Property: "p"}, schemas.Verdict{ID: "b", Property: "q"}
	partialA := schemas.Verdict{ID: "c", Property: "p", Partial: true}
	list := func(verdicts ...schemas.Verdict) []schemas.Verdict { return verdicts }
	check(t, sameVerdicts(list(b, partialA, a, a), list(a, b)))
	for name, err := range map[string]error{
		"lost":             sameVerdicts(list(a), list(a, b)),
		"invented":         sameVerdicts(list(a, b), list(a)),
		"only partial":     sameVerdicts(list(partialA), list(a)),
		"invented partial": sameVerdicts(list(b, partialA), list(b)),
	} {
		if err == nil {
			t.Errorf("%s went unnoticed", name)
		}
	}
}
