package revise

import (
	"bytes"
	"os"
	"testing"

	"ringwatch/internal/judge"
	"ringwatch/schemas"
)

const goldenPath = "testdata/snapshot-v2.bin"

// goldenScript stops after a full snapshot and a delta, with measures, ties, updates, watches and a partial verdict.
func goldenScript(t testing.TB) *script {
	s := dataScript(t, ", wait: 2, retire_after: 90", "G(a -> F[0,10] c); per: order", "G(b -> {sum(b.v, 60) <= sum(a.v)}); per: order", "G(due -> O b); per: order")
	s.reach = 25
	for i, events := range []string{
		"a:order=o1,v=5@1 a:order=o2,v=9@2 a:order=o3,by=70@3 b:order=o2,shipment=s2,v=4@4 b:order=o1,shipment=s1,v=1@5",
		"a:order=o4@21 b:order=o4,shipment=s4,v=3@22",
		"c:shipment=s4@25",
	} {
		s.journal(int64(20+20*i), events)
		s.read(Output{}, 0, 1, 2)
		s.lane.Track(schemas.Verdict{Property: "p2", Key: new("o9"), Epoch: 65, Partial: true})
		if i > 0 {
			must(t, s.lane.Snapshot(false, &s.saved))
		}
	}
	return s
}

func TestGoldenSnapshot(t *testing.T) {
	s := goldenScript(t)
	if *update {
		must(t, os.MkdirAll("testdata", 0o755))
		must(t, os.WriteFile(goldenPath, s.saved.Bytes(), 0o644))
	}
	golden, err := os.ReadFile(goldenPath)
	must(t, err)
	if !bytes.Equal(s.saved.Bytes(), golden) {
		t.Error("the format has changed: raise snapshotVersion, and add a golden file with -update")
	}
	s.saved = *bytes.NewBuffer(golden)
	s.restart()
	s.step(80, "c:shipment=s1@61 b:order=o2,v=6@62",
		"o1 violated@11 #1 met_late: c at step 61 came 50 steps after the deadline", "p1 o2 violated@62[sum(a.v):9 sum(b.v, 60):10]", "p2 o3 violated@70",
		"p2 o9 violated@65? #1 retracted: with the events that reached Kafka late, the rule was not broken")
}

func TestAJudgesSnapshotOfAWholePlanOpens(t *testing.T) {
	plan := planOf(t, plainSpec, "G(a -> F[0,30] b)", "G((a -> X(!a W b)) & (c -> Y a)); repeat: true", "G(a -> F[0,30] b | F[2,40] c)",
		"!c W b; retire_after: 50", "G(!c & !b)", "G(a -> F[5,30] b & !O[1,9] c); scope: global")
	plan.Fingerprint = 1
	released, err := os.ReadFile("../testdata/snapshot-v1.bin")
	must(t, err)
	s := newScript(t, plan, 100, judge.Options{Properties: []int{0}})
	s.saved.Write(released)
	s.journal(20, "a:k4@11")
	s.journals[0][0].Floor, s.journals[1][0].Floor, s.journals[2][0].Floor = 20, 20, 20
	s.restart()
	s.step(50, "", "k4 violated@41")
	s.crash()
	s.step(60, "b:k4@20", "k4 violated@41 #1 retracted: b at step 20 reached Kafka 30 steps late")
}

// Whatever Restore accepts, the lane must be able to work with and to save again.
func FuzzRestore(f *testing.F) {
	s := goldenScript(f)
	f.Add(bytes.Clone(s.saved.Bytes()))
	s.journal(80, "c:shipment=s1@61 b:order=o2,v=6@62 b:order=o1,v=1@50")
	f.Fuzz(func(t *testing.T, input []byte) {
		s.t, s.said, s.partials, s.entries, s.rounds = t, nil, nil, [3]int{}, [3]int{}
		if s.lane.Restore(bytes.NewReader(input)) != nil {
			if s.lane.Advance(never, Output{}) == nil {
				t.Error("the lane went on from half a state")
			}
			return
		}
		s.read(s.output(), 0, 1, 2)
		s.lane.Partial(s.output())
		must(t, s.lane.Snapshot(true, new(bytes.Buffer)))
	})
}
