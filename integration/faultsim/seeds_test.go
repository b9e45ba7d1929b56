package faultsim

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"strings"
	"testing"
)

var (
	seeds     = flag.Uint64("seeds", 1000, "how many seeds to simulate")
	keepGoing = flag.Bool("keep-going", false, "go on after a seed has failed")
	first     = flag.Uint64("first", 1, "the first seed")
)

func simulate(seed uint64) (*world, error) {
	w, err := newWorld(seed)
	if err != nil {
		return nil, err
	}
	horizon, err := w.play()
	if err == nil {
		err = w.verify(horizon)
	}
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, w.describe())
	}
	return w, nil
}

func (w *world) describe() string {
	text := fmt.Sprintf("%+v, pause at %d, memory %d\n", w.faults, w.pauseAt, w.reviseMemory)
	for _, r := range w.history {
		text += fmt.Sprintf("# revision %d, since %d, cut-over %d\n%s", r.Number, r.Since, r.CutOver, r.Plan.Text())
	}
	return text
}

func TestSeeds(t *testing.T) {
	// The live heap is tiny, so the collector would otherwise run all the time.
	defer debug.SetGCPercent(debug.SetGCPercent(600))
	total := tally{}
	for seed := *first; seed < *first+*seeds; seed++ {
		w, err := simulate(seed)
		if err != nil {
			if t.Errorf("seed %d failed (repeat it with -first %[1]d -seeds 1): %v", seed, err); !*keepGoing {
				return
			}
			continue
		}
		for what, count := range w.tally {
			total[what] += count
		}
	}
	t.Logf("%d seeds: %+v", *seeds, total)
	for _, what := range mustHappen {
		if *seeds >= 1000 && total[what] == 0 {
			t.Errorf("this never happened: %s", what)
		}
	}
}

func TestASeedRepeatsExactly(t *testing.T) {
	for seed := uint64(1); seed <= 10; seed++ {
		a, errA := simulate(seed)
		b, errB := simulate(seed)
		if errA != nil || errB != nil {
			t.Fatal(errA, errB)
		}
		if !reflect.DeepEqual(a.topics, b.topics) {
			t.Errorf("seed %d wrote different topics in two runs", seed)
		}
	}
}

// TestPlantedBugsAreCaught rebuilds the simulator with one line of the real code broken.
func TestPlantedBugsAreCaught(t *testing.T) {
	if testing.Short() {
		t.Skip("each bug needs a build")
	}
	for _, bug := range []struct{ name, file, sound, broken string }{
		{"a checkpoint forgets unjudged facts", "live/shard/lane.go", "trail.Start(); ok {", "trail.Start(); ok && false {"},
		{"a superseded writer carries on", "live/shard/journal.go", "a.Writer != j.layer.shard.Writer &&", "a.Writer != a.Writer+0 &&"},
		{"a slow consumer counts as idle", "live/watermark/clock.go", "case poll.AtEnd:", "case poll.AtEnd || !poll.Blocked:"},
		{"a rival's entry counts too", "live/ring/follower.go", "frame.Sequence <= f.Sequence {", "frame.Sequence < f.Sequence {"},
		{"late facts start no round", "live/shard/journal.go", "mark.Round++", "mark.Round += 0"},
		{"a key is judged again without its earlier late facts", "judge/revise/judge.go", "return j.late.find(dst, key, from, until)", "return dst"},
		{"a changed rule pages again", "live/shard/rules.go", "case reported && !isOpen &&", "case false && reported && !isOpen &&"},
	} {
		t.Run(bug.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join("..", "..", "internal", bug.file))
			if err != nil {
				t.Fatal(err)
			}
			source, err := os.ReadFile(path)
			if err != nil || !strings.Contains(string(source), bug.sound) {
				t.Fatalf("%s has no %q to break (%v)", bug.file, bug.sound, err)
			}
			broken, overlay := filepath.Join(t.TempDir(), "broken.go"), filepath.Join(t.TempDir(), "overlay.json")
			replacements, err := json.Marshal(map[string]map[string]string{"Replace": {path: broken}})
			if err != nil {
				t.Fatal(err)
			}
			for name, content := range map[string]string{
				broken: strings.Replace(string(source), bug.sound, bug.broken, 1), overlay: string(replacements),
			} {
				if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			output, _ := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-run", "TestSeeds", ".").CombinedOutput()
			_, report, caught := strings.Cut(string(output), ": seed ")
			if !caught {
				t.Fatalf("no seed failed:\n%s", output)
			}
			line, _, _ := strings.Cut(report, "\n")
			t.Log("caught by seed " + line)
		})
	}
}
