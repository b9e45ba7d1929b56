package faultsim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
)

// tally counts what the runs went through, so that a simulator that tests nothing fails.
type tally struct{ crashes, superseded, rebalances, late, finals, partials, repeats int }

func (t *tally) add(other tally) {
	*t = tally{
		t.crashes + other.crashes, t.superseded + other.superseded, t.rebalances + other.rebalances, t.late + other.late,
		t.finals + other.finals, t.partials + other.partials, t.repeats + other.repeats,
	}
}

type place struct {
	topic     string
	partition int
	offset    int64
}

// acceptedFacts checks the rejects topic, and returns each process's facts from the other events.
func (w *world) acceptedFacts() ([][]fact.Fact, error) {
	rejected, lateIn := map[place]schemas.Reason{}, map[place][]int{}
	for _, rec := range w.partition(w.plan.RejectTopic(), 0).records {
		var reject schemas.Reject
		if err := json.Unmarshal(rec.Value, &reject); err != nil {
			return nil, err
		}
		at := place{reject.Topic, reject.Partition, reject.Offset}
		rejected[at], lateIn[at] = reject.Reason, append(lateIn[at], *cmp.Or(reject.Shard, new(0)))
	}
	facts := make([][]fact.Fact, len(w.plan.Processes))
	for process, p := range w.plan.Processes {
		for partition, log := range w.topics[p.Topic] {
			for _, rec := range log.records {
				e, at := rec.Decoded.(*event), place{p.Topic, partition, rec.Offset}
				want := map[eventKind]schemas.Reason{future: schemas.Future, unreadable: schemas.Unreadable}[e.kind]
				if got := rejected[at]; e.kind == tardy && got == schemas.Late {
					w.tally.late++
				} else if got != want {
					return nil, fmt.Errorf("event %v is rejected as %q, want %q", at, got, want)
				}
				if e.kind <= tardy {
					epoch := w.plan.EpochOf(e.at.UnixNano())
					for _, f := range observe.AppendFacts(nil, w.plan, process, epoch, e.key, true, []uint64{e.bits}) {
						shard := 0
						if !f.Global {
							shard = fact.ShardOf(f.Key, w.plan.Shards)
						}
						if !slices.Contains(lateIn[at], shard) {
							facts[process] = append(facts[process], f)
						}
					}
				}
			}
		}
		slices.SortStableFunc(facts[process], func(a, b fact.Fact) int { return cmp.Compare(a.Epoch, b.Epoch) })
	}
	return facts, nil
}

// verify compares the verdict topic with one central judge of the accepted events.
func (w *world) verify(horizon int64) error {
	facts, err := w.acceptedFacts()
	if err != nil {
		return err
	}
	central, err := judge.New(w.plan, judge.Options{})
	if err != nil {
		return err
	}
	for process := range facts {
		central.Add(process, facts[process])
	}
	var want []schemas.Verdict
	if err := central.Advance(slices.Repeat([]int64{horizon}, len(facts)), func(_ int, v schemas.Verdict) { want = append(want, v) }); err != nil {
		return err
	}
	for _, v := range want {
		if w.published[v.ID] == 0 {
			return fmt.Errorf("lost verdict: %s", show(v))
		}
	}
	for _, rec := range w.partition(w.plan.VerdictTopic(), 0).records {
		if err := w.verifyPublished(w.verdicts[string(rec.Key)], want); err != nil {
			return err
		}
	}
	w.tally.finals = len(want)
	return nil
}

func (w *world) verifyPublished(v schemas.Verdict, want []schemas.Verdict) error {
	if w.published[v.ID] > 1 {
		w.tally.repeats++
		if w.seed%10 == 0 {
			return fmt.Errorf("repeated with no fault: %s", show(v))
		}
	}
	if !v.Partial {
		if !slices.ContainsFunc(want, func(final schemas.Verdict) bool { return final.ID == v.ID }) {
			return fmt.Errorf("invented verdict: %s", show(v))
		}
		return nil
	}
	w.tally.partials++
	if v.Verdict != schemas.Violated || !slices.ContainsFunc(want, func(final schemas.Verdict) bool {
		return final.Verdict == schemas.Violated && final.Property == v.Property && keyOf(final) == keyOf(v) && final.Epoch <= v.Epoch
	}) {
		return fmt.Errorf("partial verdict with no final one: %s", show(v))
	}
	return nil
}

func keyOf(v schemas.Verdict) string { return *cmp.Or(v.Key, new("(global)")) }

func show(v schemas.Verdict) string {
	return fmt.Sprintf("%s %s for %s in epoch %d", v.Property, v.Verdict, keyOf(v), v.Epoch)
}
