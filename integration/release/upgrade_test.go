package release

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/schemas"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more of them fit than there are cores.
	if err := flag.Set("test.parallel", "5"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestTodaysBinaryCarriesOnFromTheRelease(t *testing.T) {
	t.Parallel()
	for _, shards := range []int{1, 4} {
		for ending, kill := range map[string]bool{"stopped": false, "killed": true} {
			t.Run(fmt.Sprintf("shards=%d,%s", shards, ending), func(t *testing.T) {
				t.Parallel()
				kafkatest.Each(t, func(t *testing.T, brokers []string) {
					u := newUpgrade(t, brokers, shards, kill)
					u.runTheRelease()
					check(t, u.carryOn())
				})
			})
		}
	}
}

// If this passed, so would a binary that cannot open the release's checkpoints.
func TestTheUpgradeFailsWithoutTheCheckpoints(t *testing.T) {
	t.Parallel()
	u := newUpgrade(t, kafkatest.Embedded(t), 1, false)
	u.runTheRelease()
	u.deleteBefore(u.ends(u.name + ".state"))
	err := u.carryOn()
	if err == nil {
		t.Fatal("the loss went unnoticed")
	}
	t.Log(err)
}

type upgrade struct {
	*deployment
	shards int
	// kill says that monitors end by kill -9, well after their last checkpoint.
	kill bool
	log  [parts][]event
	// truth is the release's replay of the log, by id.
	truth map[string]schemas.Verdict
}

func newUpgrade(t *testing.T, brokers []string, shards int, kill bool) *upgrade {
	u := &upgrade{deployment: newDeployment(t, brokers, shards), shards: shards, kill: kill, log: makeLog()}
	u.truth = u.replay(Binary(t), u.log)
	return u
}

// runTheRelease leaves parts 0 to 3 judged and part 4 in flight, and deletes all that it no longer needs.
func (u *upgrade) runTheRelease() {
	t, released := u.t, Binary(u.t)
	var others, transit []string
	for _, process := range processes {
		if process != "payments" {
			others = append(others, u.eventTopic(process))
		}
		transit = append(transit, u.name+".ring."+process)
		if u.shards > 1 {
			transit = append(transit, u.name+".observed."+process)
		}
	}

	u.startMonitors(released, "200ms")
	u.startAlert(released)
	check(t, u.judge(0))
	checkpointed := u.ends(transit...)
	check(t, u.judge(1))
	// The violations from here on are left for today's alert.
	check(t, u.await(func() error { return u.hasRead(".alert.webhook", u.name+".verdicts") }))
	u.end(u.kill, "alert")
	// A monitor needs its events from the fetch that held the oldest open epoch at its last checkpoint.
	unneeded := u.ends(append(others, u.eventTopic("payments"))...)
	check(t, u.judge(2))
	if u.kill {
		u.end(false, processes...)
		u.startMonitors(released, "1h")
	} else {
		maps.Copy(unneeded, u.ends(u.eventTopic("payments")))
	}

	// The release rejects this event. It stays on its topic, and must stay rejected.
	u.send(newEvent("paid", "late", partSpan, 0))
	check(t, u.judge(3))

	// With one monitor down, the others' frames wait on its topic.
	u.end(u.kill, "payments")
	if !u.kill {
		maps.Copy(unneeded, u.ends(others...))
	}
	inbox := u.name + ".ring.payments"
	before := u.ends(inbox)[inbox]
	u.send(u.log[4]...)
	check(t, u.await(func() error {
		for shard, end := range u.ends(inbox)[inbox] {
			if end == before[shard] {
				return fmt.Errorf("%w: no frame is in flight in shard %d", errNotYet, shard)
			}
		}
		return u.eventsAreRead()
	}))
	u.end(u.kill, processes...)
	u.deleteBefore(unneeded)
	u.deleteBefore(checkpointed)
}

// carryOn has today's binary judge the rest, with a restart from what it stored itself.
func (u *upgrade) carryOn() error {
	today := kafkatest.Binary(u.t)
	inherited := len(u.verdicts())
	u.startMonitors(today, "200ms")
	u.startAlert(today)
	if err := u.judge(5); err != nil {
		return err
	}
	u.end(u.kill, processes...)
	u.send(u.log[6]...)
	u.startMonitors(today, "200ms")
	if err := u.judge(7); err != nil {
		return err
	}
	if err := u.await(u.allAreAlerted); err != nil {
		return err
	}
	u.end(false, processes...)
	if err := u.await(func() error { return u.hasRead(".alert.webhook", u.name+".verdicts") }); err != nil {
		return err
	}
	u.end(false, "alert")
	u.t.Logf("%d verdicts, %d of them from the release", len(u.truth), inherited)
	for _, err := range []error{u.hasVerdicts(time.Hour), u.allAreAlerted(), u.sameRecords(today, inherited), u.nothingIsRevised(), u.isRevisionOne()} {
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *upgrade) isRevisionOne() error {
	stored := u.values(".specs")
	for _, value := range stored {
		var record struct{ Revision int }
		if check(u.t, json.Unmarshal(value, &record)); record.Revision != 1 {
			return fmt.Errorf("the specs topic has %s", value)
		}
	}
	if len(stored) == 0 {
		return errors.New("the spec has not become revision 1")
	}
	return nil
}

// judge sends a part of the log, and waits for the verdicts that it makes final.
func (u *upgrade) judge(part int) error {
	u.send(u.log[part]...)
	closed := time.Duration(part+1)*partSpan - lateness
	if part == parts-1 {
		closed = time.Hour
	}
	if err := u.await(u.eventsAreRead); err != nil {
		return err
	}
	return u.await(func() error { return u.hasVerdicts(closed) })
}

func (u *upgrade) eventsAreRead() error {
	for _, process := range processes {
		if u.running[process] == nil {
			continue
		}
		if err := u.hasRead(".monitor."+process, u.eventTopic(process)); err != nil {
			return err
		}
	}
	return nil
}

func describe(v schemas.Verdict) string {
	text, _ := json.Marshal(v)
	return string(text)
}

// hasVerdicts wants every true verdict before a time in the log, and no false one at all.
func (u *upgrade) hasVerdicts(before time.Duration) error {
	missing := maps.Clone(u.truth)
	maps.DeleteFunc(missing, func(_ string, v schemas.Verdict) bool { return !v.Time.Before(logStart.Add(before)) })
	for _, v := range u.verdicts() {
		if _, isTrue := u.truth[v.ID]; !isTrue {
			return fmt.Errorf("a verdict is invented: %s", describe(v))
		}
		delete(missing, v.ID)
	}
	for _, v := range missing {
		return fmt.Errorf("%w: %d verdicts are missing, such as %s", errNotYet, len(missing), describe(v))
	}
	return nil
}

func (u *upgrade) allAreAlerted() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	for id, calls := range u.alerts {
		if calls > 1 || u.truth[id].Verdict != schemas.Violated {
			return fmt.Errorf("alert sent %q %d times: %s", id, calls, describe(u.truth[id]))
		}
	}
	for id, v := range u.truth {
		if v.Verdict == schemas.Violated && u.alerts[id] == 0 {
			return fmt.Errorf("%w: alert has not sent %s", errNotYet, describe(v))
		}
	}
	return nil
}

// sameRecords holds today's verdicts to today's replay, evidence included, which must survive in a checkpoint.
func (u *upgrade) sameRecords(today string, inherited int) error {
	replayed := u.replay(today, u.log)
	if !slices.Equal(slices.Sorted(maps.Keys(replayed)), slices.Sorted(maps.Keys(u.truth))) {
		return fmt.Errorf("today's replay has other ids than the release's: %d against %d", len(replayed), len(u.truth))
	}
	seen := map[string]bool{}
	for i, v := range u.verdicts() {
		if i >= inherited && seen[v.ID] && !u.kill {
			return fmt.Errorf("a verdict is repeated though nothing crashed: %s", describe(v))
		}
		seen[v.ID] = true
		if got, want := describe(v), describe(replayed[v.ID]); i >= inherited && got != want {
			return fmt.Errorf("the topic has\n%s\nand the replay\n%s", got, want)
		}
	}
	return nil
}

// nothingIsRevised wants the one late event rejected, and no verdict taken back.
func (u *upgrade) nothingIsRevised() error {
	rejected := map[string]bool{}
	for _, value := range u.values(".rejects") {
		var reject schemas.Reject
		check(u.t, json.Unmarshal(value, &reject))
		rejected[fmt.Sprint(reject.Topic, "/", reject.Partition, "@", reject.Offset)] = true
	}
	if len(rejected) != 1 {
		return fmt.Errorf("one event was late, but these are rejected: %v", rejected)
	}
	for _, value := range u.values(".updates") {
		var update struct{ Update string }
		if check(u.t, json.Unmarshal(value, &update)); update.Update != "met_late" {
			return fmt.Errorf("a verdict is revised: %s", value)
		}
	}
	return nil
}
