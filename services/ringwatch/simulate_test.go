package main

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/ltl/ltltest"
)

func TestSimulateGivesTheKnownVerdictsAndEpochs(t *testing.T) {
	for _, file := range []string{"ltl3.jsonl", "timed.jsonl", "progression.jsonl"} {
		t.Run(file, func(t *testing.T) {
			for i, c := range ltltest.ReadCases(t, testenv.Shared(t, "cases/"+file)) {
				args := []string{"simulate", "--json", "--formula", c.Formula, "--order", []string{"branches", "propositions"}[i%2], "-"}
				for name, propositions := range c.Processes {
					args = append(args, "--process", name+"="+strings.Join(propositions, ","))
				}
				var trace, stdout, stderr bytes.Buffer
				for _, names := range c.Trace {
					if err := json.NewEncoder(&trace).Encode(names); err != nil {
						t.Fatal(err)
					}
				}
				status := execute(t.Context(), args, &trace, &stdout, &stderr)
				got := ltltest.Case{Epoch: -1}
				err := json.Unmarshal(stdout.Bytes(), &got)
				if err != nil || got.Verdict != c.Verdict || got.Epoch != c.Epoch || (status == 1) != (c.Verdict == ltltest.Violated) {
					t.Errorf("line %d: %s: status %d, %s%s; want %s in epoch %d", i+1, c.Formula, status, &stdout, &stderr, c.Verdict, c.Epoch)
				}
			}
		})
	}
}
