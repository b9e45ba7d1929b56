package judge

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	goldenPath   = "testdata/snapshot-v2.bin"
	version1Path = "testdata/snapshot-v1.bin"
	goldenEvents = "a:k1@1 b:k1@2 a:k2@3 c:k3@4 a:k4@11 a:k4@13 b:k2@12 c:k5@14 c:k6@22 a:k1@23"
)

// goldenPlan has each engine, and each thing that an instance can be.
func goldenPlan(t testing.TB, first string) *topology.Plan {
	plan := planOf(t, first, "G((a -> X(!a W b)) & (c -> Y a)); repeat: true", "G(a -> F[0,30] b | F[2,40] c)",
		"!c W b; retire_after: 50", "G(!c & !b)", "G(a -> F[5,30] b & !O[1,9] c); scope: global")
	plan.Fingerprint = 1
	return plan
}

const goldenRule = "G(a -> F[0,30] b)"

// goldenJudge is stopped after a full snapshot and a delta.
func goldenJudge(t testing.TB) (*Judge, []byte) {
	j, events := newJudge(t, goldenPlan(t, goldenRule)), eventsOf(t, goldenEvents)
	var saved bytes.Buffer
	feed(t, j, events, 10, 10, 10)
	must(t, j.Snapshot(true, &saved))
	feed(t, j, events, 20, 20, 25)
	partialsOf(j)
	must(t, j.Snapshot(false, &saved))
	return j, saved.Bytes()
}

func TestGoldenSnapshot(t *testing.T) {
	_, saved := goldenJudge(t)
	if *update {
		must(t, os.WriteFile(goldenPath, saved, 0o644))
	}
	golden, err := os.ReadFile(goldenPath)
	must(t, err)
	if !bytes.Equal(saved, golden) {
		t.Error("the format has changed: raise snapshotVersion, and add a golden file with -update")
	}
}

func TestEveryVersionOpens(t *testing.T) {
	events := eventsOf(t, goldenEvents+" b:k4@35")
	for _, path := range []string{version1Path, goldenPath} {
		golden, err := os.ReadFile(path)
		must(t, err)
		for _, properties := range [][]int{nil, {0, 2}} {
			j, _ := goldenJudge(t)
			restored, err := New(goldenPlan(t, "always (a => <>[0, 30] b); description: Respelled.; labels: {team: x}"), Options{Properties: properties})
			must(t, err)
			must(t, restored.Restore(bytes.NewReader(golden)))
			want := slices.DeleteFunc(feed(t, j, events, 99, 99, 99), func(v schemas.Verdict) bool {
				return properties != nil && v.Property != "p0" && v.Property != "p2"
			})
			got, ended := feedWaits(t, restored, events, 99)
			if got.String() != want.String() || len(want) < 2 || ended != "k1 missed 30, k4 met 24" {
				t.Errorf("%s with %v:\n got %s\nwant %s\nwaits %s", path, properties, got, want, ended)
			}
		}
	}
}

func TestPropertiesAreStoredByName(t *testing.T) {
	plan, events := planOf(t, "G !c", "G(a -> F[0,9] b)"), eventsOf(t, "a@1 c@2")
	j := newJudge(t, plan)
	feed(t, j, events, 5, 5, 5)
	var saved bytes.Buffer
	must(t, j.Snapshot(true, &saved))
	for rule, want := range map[string]string{"p1: G(a -> F[0,9] b)": "", "p1: G(a -> F[0,8] b)": "p1 is another rule", "p2: G(a -> F[0,9] b)": "without the property p2"} {
		name, formula, _ := strings.Cut(rule, ": ")
		other := planOf(t, formula)
		other.Properties[0].Name = name
		restored := newJudge(t, other)
		if err := restored.Restore(bytes.NewReader(saved.Bytes())); want != "" {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %s", rule, err, want)
			}
		} else if got := feed(t, restored, events, 99, 99, 99).String(); got != "p1 k violated@10 a@1" {
			t.Errorf("%s: got %s", rule, got)
		}
	}
}

// A restored judge has lost its queued facts, so it must not take their absence for "false".
func TestRestoreWaitsForTheFactsThatWereQueued(t *testing.T) {
	plan, events := planOf(t, "G(a -> F[0,10] b)"), eventsOf(t, "a:met@1 b:met@8 a:missed@2")
	j, restored := newJudge(t, plan), newJudge(t, plan)
	feed(t, j, events, 5, 50, 50)
	var saved bytes.Buffer
	must(t, j.Snapshot(true, &saved))
	must(t, restored.Restore(&saved))
	if j.Buffered(1) == 0 || restored.Needed(1) != 5 {
		t.Fatalf("%d facts were queued, and are needed again from %d", j.Buffered(1), restored.Needed(1))
	}
	for _, step := range []struct {
		frontiers []int64
		want      string
	}{
		{[]int64{50, 5, 5}, ""},
		{[]int64{50, 8, 5}, ""},
		{[]int64{50, 50, 5}, "missed violated@12 a@2"},
	} {
		if got := append(feed(t, restored, events, step.frontiers...), partialsOf(restored)...); got.String() != step.want {
			t.Errorf("at %v: got %q, want %q", step.frontiers, got, step.want)
		}
	}
}

func TestRestoreRefusesWithTheReason(t *testing.T) {
	j, saved := goldenJudge(t)
	version1, err := os.ReadFile(version1Path)
	must(t, err)
	var delta bytes.Buffer
	must(t, j.Snapshot(false, new(bytes.Buffer)))
	must(t, j.Snapshot(false, &delta))
	for want, input := range map[string]string{
		"cut short":       string(saved[:len(saved)-1]),
		"damaged":         "",
		"version 3":       snapshotMagic + "\x06" + string(saved[5:]),
		"different spec":  snapshotMagic + "\x02\x04" + string(version1[6:]),
		"does not follow": string(saved) + delta.String(),
	} {
		if err := j.Restore(strings.NewReader(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		if j.Advance([]int64{99, 99, 99}, nil) == nil {
			t.Errorf("%s: the judge went on", want)
		}
	}
}

func TestDeltasFollowTheChanges(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,900] b)"))
	events := eventsOf(t, "b:7@2 a:new@2")
	for i := range 1000 {
		events = append(events, event{key: fmt.Sprint(i), epoch: 1}, event{key: fmt.Sprint("brief", i), epoch: 3}, event{process: 1, key: fmt.Sprint("brief", i), epoch: 4})
	}
	if feed(t, j, events, 2, 2, 2); len(j.properties[0].changes.instances) > 0 {
		t.Error("changes were listed before any snapshot")
	}
	var full, delta bytes.Buffer
	must(t, j.Snapshot(false, &full))
	feed(t, j, events, 9, 9, 9)
	must(t, j.Snapshot(false, &delta))
	if full.Len() < 10_000 || delta.Len() > 100 {
		t.Errorf("a full snapshot of %d bytes, and a delta of %d", full.Len(), delta.Len())
	}
}

// Whatever Restore accepts, the judge must be able to work with and to save again.
func FuzzRestore(f *testing.F) {
	j, saved := goldenJudge(f)
	f.Add(saved)
	version1, err := os.ReadFile(version1Path)
	must(f, err)
	f.Add(version1)
	var full bytes.Buffer
	must(f, j.Snapshot(true, &full))
	f.Add(full.Bytes())
	events := eventsOf(f, goldenEvents+" a:k2@30 a:k4@31 b:k4@32 c:k4@33 c:k3@40")
	f.Fuzz(func(t *testing.T, input []byte) {
		if j.Restore(bytes.NewReader(input)) != nil {
			return
		}
		var again bytes.Buffer
		must(t, j.Snapshot(true, &again))
		must(t, j.Restore(&again))
		pendingOf(j)
		for process := range abc {
			j.Add(process, factsOf(events, process, 0, 99))
		}
		for _, frontiers := range [][]int64{{99, 25, 99}, {99, 99, 99}} {
			if j.Advance(frontiers, func(int, schemas.Verdict) {}) == nil {
				partialsOf(j)
			}
		}
	})
}
