package explain

import (
	"context"
	"fmt"
	"strings"

	"ringwatch/internal/live/revision"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// revisions knows by which rule each verdict is to be explained. With files there is only the spec's own.
type revisions struct {
	// plan is the latest revision's, or the spec's own if that was never applied.
	plan    *topology.Plan
	history revision.History
	// numbers gives, by id, the revision of each chosen verdict that the monitors published.
	numbers map[string]int
}

// readRevisions also points the input at the topics of the plan that it chooses.
func readRevisions(ctx context.Context, own *topology.Plan, input *Input) *revisions {
	r := &revisions{plan: own, numbers: map[string]int{}}
	if input.Client == nil {
		return r
	}
	r.history = revision.NewFollower(input.Client, own, input.Log).Refresh(ctx)
	if found := r.history.Find(own); found != nil && found != r.history.Latest() {
		r.plan = r.history.Latest().Plan
		input.Sources = replay.Topics(r.plan, input.Client)
	}
	return r
}

func (r *revisions) checkProperty(name string) error {
	_, err := r.plan.PropertyIndex(name)
	if err != nil && r.history != nil && r.history.CheckProperty(name) == nil {
		return nil
	}
	return err
}

func hasRule(plan *topology.Plan, name string) bool {
	_, err := plan.PropertyIndex(name)
	return err == nil
}

// planOf is the plan by which to explain a chosen verdict.
func (r *revisions) planOf(v schemas.Verdict) *topology.Plan {
	number, published := r.numbers[v.ID]
	if !published {
		return r.plan
	}
	plan := r.history.PlanOfRule(number, v.Property)
	if index, _ := plan.PropertyIndex(v.Property); sameRule(plan, index, r.plan) {
		return r.plan
	}
	return plan
}

func sameRule(plan *topology.Plan, index int, other *topology.Plan) bool {
	theirs, err := other.PropertyIndex(plan.Properties[index].Name)
	return err == nil && other.PropertyFingerprint(theirs) == plan.PropertyFingerprint(index)
}

// isPremature says that a replay gave a verdict from before its rule was in force.
func (r *revisions) isPremature(v schemas.Verdict) bool {
	if r.history == nil || v.Verdict == schemas.Inconclusive {
		return false
	}
	rule, found := r.history.RuleOf(len(r.history), v.Property)
	return found && v.Epoch < rule.CutOver && sameRule(rule.Plan, rule.Index, r.plan)
}

// gather is the package's gather, with one more reading of the topics for each earlier rule's plan.
func (r *revisions) gather(ctx context.Context, events *rereader, verdicts []schemas.Verdict, firstEpoch int64) ([]Story, error) {
	byPlan := map[*topology.Plan][]int{}
	for i, v := range verdicts {
		plan := r.planOf(v)
		byPlan[plan] = append(byPlan[plan], i)
	}
	stories := make([]Story, len(verdicts))
	for plan, indexes := range byPlan {
		var its []schemas.Verdict
		for _, i := range indexes {
			its = append(its, verdicts[i])
		}
		reading := *events
		if plan != r.plan {
			reading.plan, reading.Sources = plan, replay.Topics(plan, events.Client)
		}
		told, err := gather(ctx, &reading, its, firstEpoch)
		if err != nil {
			return nil, err
		}
		for at, story := range told {
			if plan != r.plan {
				story.Note = strings.TrimSpace(r.note(story.Verdict) + " " + story.Note)
			}
			stories[indexes[at]] = story
		}
	}
	return stories, nil
}

func (r *revisions) note(v schemas.Verdict) string {
	if by := r.history.Superseded(r.numbers[v.ID], v.Property); by > 0 {
		return fmt.Sprintf("This is the rule as it was until revision %d.", by)
	}
	return "This is the rule that the monitors run; the file's has not been applied."
}

// forgetAllBut keeps numbers as small as the choice of verdicts.
func (r *revisions) forgetAllBut(chosen []schemas.Verdict) {
	kept := map[string]int{}
	for _, v := range chosen {
		kept[v.ID] = r.numbers[v.ID]
	}
	r.numbers = kept
}
