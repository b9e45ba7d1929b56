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
	seeds = flag.Uint64("seeds", 1000, "how many seeds to simulate")
	first = flag.Uint64("first", 1, "the first seed")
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
		return nil, fmt.Errorf("%w\n%s", err, w.spec)
	}
	return w, nil
}

func TestSeeds(t *testing.T) {
	// The live heap is tiny, so the collector would otherwise run all the time.
	defer debug.SetGCPercent(debug.SetGCPercent(600))
	var total tally
	for seed := *first; seed < *first+*seeds; seed++ {
		w, err := simulate(seed)
		if err != nil {
			t.Fatalf("seed %d failed (repeat it with -first %[1]d -seeds 1): %v", seed, err)
		}
		total.add(w.tally)
	}
	t.Logf("%d seeds: %+v", *seeds, total)
	if *seeds >= 100 && min(total.crashes, total.superseded, total.rebalances, total.late, total.finals, total.partials, total.repeats) == 0 {
		t.Errorf("some kind of fault or outcome never happened: %+v", total)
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
		{"a checkpoint forgets unjudged facts", "shard/state.go", "trail.Start(); ok {", "trail.Start(); ok && false {"},
		{"a superseded writer carries on", "shard/frames.go", "delivery.Writer != s.Writer {", "delivery.Writer != delivery.Writer+0 {"},
		{"a slow consumer counts as idle", "watermark/clock.go", "case poll.AtEnd:", "case poll.AtEnd || !poll.Blocked:"},
		{"an overlapping frame counts whole", "ring/node.go", "Facts: n.facts[first:],", "Facts: n.facts[first-first:],"},
	} {
		t.Run(bug.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join("..", "..", "internal", "live", bug.file))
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
