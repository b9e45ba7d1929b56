package discover

import (
	"cmp"
	"flag"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var (
	worlds = flag.Uint64("worlds", 16, "how many shapes of log to generate")
	orders = flag.Int("orders", 2500, "how many orders each has")
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func propose(t *testing.T, request Request) string {
	t.Helper()
	request.Name, request.MaxRules = "found", cmp.Or(request.MaxRules, DefaultMaxRules)
	result, err := Run(t.Context(), request)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(result.Warnings, "\n", result.Spec)
		}
	})
	check(t, err)
	return result.Spec
}

var keptBy = regexp.MustCompile(`(?m)^  (\S+):\n    # Kept by ([\d,]+) of ([\d,]+) keys`)

// violations replays a spec, and checks that each rule is broken by as many keys as its comment says.
func violations(t *testing.T, spec string, inputs ...string) map[string][]string {
	t.Helper()
	plan, err := topology.Parse("found.yaml", []byte(spec))
	check(t, err)
	sources, err := replay.Files(plan, inputs)
	check(t, err)
	rules, counts := map[string][]string{}, map[string]int{}
	_, err = replay.Run(t.Context(), plan, sources, replay.Options{}, func(v schemas.Verdict) error {
		if v.Verdict == schemas.Violated {
			rules[*v.Key] = append(rules[*v.Key], v.Property)
			counts[v.Property]++
		}
		return nil
	})
	check(t, err)
	claims := keptBy.FindAllStringSubmatch(spec, -1)
	if len(claims) != len(plan.Properties) {
		t.Errorf("%d of %d rules give their support", len(claims), len(plan.Properties))
	}
	for _, claim := range claims {
		kept, _ := strconv.Atoi(strings.ReplaceAll(claim[2], ",", ""))
		all, _ := strconv.Atoi(strings.ReplaceAll(claim[3], ",", ""))
		if counts[claim[1]] != all-kept && !strings.Contains(spec, "# The counts are of a sample") {
			t.Errorf("%s: the comment has %d keys that break it, and a replay %d", claim[1], all-kept, counts[claim[1]])
		}
	}
	return rules
}

func TestTheUneditedSpecFindsLostStepsAndBlamesFewOthers(t *testing.T) {
	for seed := range *worlds {
		w := randomWorld(seed)
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			inputs, known := w.write(t)
			found, blamed := map[int]bool{}, 0
			for key := range violations(t, propose(t, Request{Inputs: inputs}), inputs...) {
				switch order, isOrder := known.orders[key]; {
				case isOrder && known.lost[order]:
					found[order] = true
				case !isOrder || !known.spoiled[order]:
					blamed++
				}
			}
			t.Logf("%+v: found %d of %d, blamed %d", w, len(found), len(known.lost), blamed)
			if len(known.lost) < 5 || 100*len(found) < 95*len(known.lost) || 100*blamed > w.orders*8/10 {
				t.Fail()
			}
		})
	}
}
