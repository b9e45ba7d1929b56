package faultsim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/live/revision"
	"ringwatch/schemas"
)

// tally counts what the runs went through, so that a simulator that tests nothing fails.
type tally map[string]int

var mustHappen = []string{
	"crashes", "superseded", "rebalances", "outages", "revisions", "too late", "finals", "partials", "repeats",
	"retracted", "met_late", "handed over", "with data",
}

// sent is a readable event, with the shards that rejected it as too late.
type sent struct {
	*event
	process    int
	arrived    time.Time
	rejectedBy []int
}

type place struct {
	topic     string
	partition int
	offset    int64
}

// readableEvents checks the rejects topic against what was sent.
func (w *world) readableEvents() (events []sent, err error) {
	reasons, shards := map[place]schemas.Reason{}, map[place][]int{}
	for _, rec := range w.partition(w.plan.RejectTopic(), 0).records {
		var reject schemas.Reject
		if err := json.Unmarshal(rec.Value, &reject); err != nil {
			return nil, err
		}
		at := place{reject.Topic, reject.Partition, reject.Offset}
		reasons[at], shards[at] = reject.Reason, append(shards[at], *cmp.Or(reject.Shard, new(0)))
	}
	// An event is within the reach if it came less than this after it happened.
	reach := time.Duration(w.plan.ReviseWithin)*w.plan.Epoch + time.Duration(w.plan.Lateness)
	if w.reviseMemory != 0 {
		reach = time.Duration(w.plan.Lateness)
	}
	for _, process := range w.spec.processes {
		for partition, log := range w.topics[topicName(process)] {
			for _, rec := range log.records {
				e, at := rec.Decoded.(*event), place{topicName(process), partition, rec.Offset}
				got, want := reasons[at], map[eventKind]schemas.Reason{future: schemas.Future, unreadable: schemas.Unreadable}[e.kind]
				if e.kind == readable && got == schemas.Late && rec.Timestamp.Sub(e.at) > reach {
					w.tally["too late"]++
				} else if got != want && (got != "" || w.history[0].Has(processName(process))) {
					return nil, fmt.Errorf("event %v is rejected as %q, want %q", at, got, want)
				}
				if e.kind == readable {
					events = append(events, sent{e, process, rec.Timestamp, shards[at]})
				}
			}
		}
	}
	slices.SortStableFunc(events, func(a, b sent) int { return a.at.Compare(b.at) })
	return events, nil
}

// truth is what central judges make of a revision's rules, from all events. It takes one for each shard only if some shard rejected an event.
func (w *world) truth(r *revision.Revision, events []sent, horizon int64) (verdicts []schemas.Verdict, err error) {
	shards, options := 1, judge.Options{}
	if slices.ContainsFunc(events, func(e sent) bool { return e.rejectedBy != nil }) {
		shards = r.Plan.Shards
	}
	for _, rule := range r.Rules() {
		options.Properties = append(options.Properties, rule.Index)
	}
	if slices.Sort(options.Properties); r.Number > 1 {
		options.Start = &r.Since
	}
	for options.Shards = shards; options.Shard < shards && err == nil && options.Properties != nil; options.Shard++ {
		var central *judge.Judge
		if central, err = judge.New(r.Plan, options); err != nil {
			return nil, err
		}
		if r.Number > 1 {
			central.Since(r.Since)
		}
		for process := range r.Plan.Processes {
			central.Add(process, factsOf(r, process, events, options))
		}
		err = central.Advance(slices.Repeat([]int64{horizon}, len(r.Plan.Processes)), func(_ int, v schemas.Verdict) { verdicts = append(verdicts, v) })
	}
	return verdicts, err
}

func factsOf(r *revision.Revision, process int, events []sent, options judge.Options) (facts []fact.Fact) {
	maker, name := observe.NewFactMaker(r.Plan, process), r.Plan.Processes[process].Name
	for _, e := range events {
		if processName(e.process) == name && !slices.Contains(e.rejectedBy, options.Shard) && r.Plan.EpochOf(e.at.UnixNano()) >= r.Since {
			facts = maker.Append(facts, observed(r, process, e.event))
		}
	}
	return slices.DeleteFunc(facts, func(f fact.Fact) bool {
		return !f.Linked() && !f.Global && fact.ShardOf(f.Key, options.Shards) != options.Shard
	})
}

func observed(r *revision.Revision, process int, e *event) *observe.Event {
	var out observe.Event
	_, _ = observer{r.Plan, process}.Observe(ctx, &record.Record{Decoded: e}, &out) // it is readable
	return &out
}

// published is a verdict on the topic, with the revision that brought its rule and its latest update.
type published struct {
	schemas.Verdict
	revision int
	update   schemas.Update
}

func (p *published) stands() bool { return p.update.Update != schemas.Retracted }

// readTopics joins verdicts and updates, as a reader would.
func (w *world) readTopics() (map[string]*published, error) {
	verdicts := map[string]*published{}
	for _, rec := range w.partition(w.plan.VerdictTopic(), 0).records {
		v := w.verdicts[string(rec.Key)]
		if verdicts[v.ID] != nil {
			if w.tally["repeats"]++; w.seed%10 == 0 {
				return nil, fmt.Errorf("repeated with no fault: %s", show(v))
			}
		}
		verdicts[v.ID] = &published{Verdict: v, revision: revision.NumberIn(rec.Headers)}
	}
	kinds := map[string]schemas.UpdateKind{}
	for _, rec := range w.partition(w.plan.UpdateTopic(), 0).records {
		u, err := schemas.DecodeUpdate(rec.Value)
		if err != nil {
			return nil, err
		}
		v, name := verdicts[u.VerdictID], fmt.Sprint(u.VerdictID, u.Sequence)
		if v == nil {
			continue
		}
		if kinds[name] = cmp.Or(kinds[name], u.Update); kinds[name] != u.Update && !v.Partial && len(w.history) == 1 {
			return nil, fmt.Errorf("update %d is both %s and %s: %s", u.Sequence, kinds[name], u.Update, show(v.Verdict))
		}
		if w.tally[string(u.Update)]++; u.Sequence > v.update.Sequence {
			v.update = u
		}
	}
	return verdicts, nil
}

// verify compares the verdicts that stand with the truth.
func (w *world) verify(horizon int64) error {
	events, err := w.readableEvents()
	if err != nil {
		return err
	}
	verdicts, err := w.readTopics()
	if err != nil {
		return err
	}
	for _, r := range w.history {
		truth, err := w.truth(r, events, horizon)
		if err != nil {
			return err
		}
		for _, rule := range r.Rules() {
			if err := w.verifyRule(rule, events, truth, verdicts, horizon); err != nil {
				return fmt.Errorf("revision %d: %w", r.Number, err)
			}
		}
	}
	return w.verifyPagedOnce(events, verdicts)
}

// verifyRule checks the epochs that are a rule's alone. Those in which it takes over from another are left to verifyPagedOnce.
func (w *world) verifyRule(rule revision.Rule, events []sent, truth []schemas.Verdict, verdicts map[string]*published, horizon int64) error {
	name, from, until := rule.Property().Name, rule.CutOver, horizon-rule.Property().Wait
	if _, ok := w.history.Predecessor(rule); ok {
		from += rule.Plan.ReachOf(rule.Index).Ahead + 1
	}
	if end := w.history.EndOf(rule); end != nil {
		until = min(until, end.CutOver, w.firstUnsure(end, events))
	}
	// Which events a layer with a short reach rejects is its own affair, and the rejects topic does not tell the layers apart.
	if len(w.history) > 1 && slices.ContainsFunc(events, func(e sent) bool { return e.rejectedBy != nil }) || w.neverBegan(rule) {
		return nil
	}
	truth = slices.DeleteFunc(slices.Clone(truth), func(v schemas.Verdict) bool { return v.Property != name })
	for _, v := range truth {
		if p := verdicts[v.ID]; from <= v.Epoch && v.Epoch < until && (p == nil || !p.stands()) {
			return fmt.Errorf("lost verdict: %s (%+v)", show(v), p)
		}
		w.tally["finals"]++
	}
	for _, id := range slices.Sorted(maps.Keys(verdicts)) {
		p := verdicts[id]
		if p.Property != name || p.revision != rule.Number || !p.stands() || p.Epoch >= until || p.Epoch < from {
			continue
		}
		if p.Partial {
			w.tally["partials"]++
		}
		if !slices.ContainsFunc(truth, func(v schemas.Verdict) bool {
			return v.ID == id || p.Partial && v.Verdict == schemas.Violated && keyOf(v) == keyOf(p.Verdict) && v.Epoch <= p.Epoch
		}) {
			return fmt.Errorf("false verdict: %s (partial: %t)", show(p.Verdict), p.Partial)
		}
	}
	return nil
}

// firstUnsure is the earliest epoch of an event that came after a revision, and late. The rules that ended there may not have seen it.
func (w *world) firstUnsure(end *revision.Revision, events []sent) int64 {
	for _, e := range events {
		if e.arrived.Sub(e.at) > time.Duration(w.plan.Lateness) && w.mayMiss(end) {
			return w.plan.EpochOf(e.at.UnixNano()) - 1
		}
	}
	return math.MaxInt64
}

// mayMiss is false where the old rules go on being revised: within a long reach, and if only a bound has changed.
func (w *world) mayMiss(end *revision.Revision) bool {
	return w.reviseMemory != 0 || w.plan.ReviseWithin < 100 || slices.ContainsFunc(w.history[end.Number-1:], func(r *revision.Revision) bool {
		return !w.onlyDeadline[r.Number]
	})
}

// neverBegan says whether a rule was ended before every monitor's own file let it begin.
func (w *world) neverBegan(rule revision.Rule) bool {
	return w.history.EndOf(rule) != nil && slices.ContainsFunc(rule.Processes(), func(name string) bool { return !rule.Agrees(w.history.Latest().Plan, name) })
}

// verifyPagedOnce checks that a key which opened once and never closed has one violation, whichever bounds were in force.
func (w *world) verifyPagedOnce(events []sent, verdicts map[string]*published) error {
	if len(w.history) == 1 {
		return nil
	}
	opened, unsure := map[string][]sent{}, map[string]bool{}
	for _, e := range events {
		closes := e.process == w.spec.closer && e.b
		if e.process == 0 && e.a {
			opened[e.key] = append(opened[e.key], e)
		}
		unsure[e.key] = unsure[e.key] || closes || e.process == 0 && e.a && e.arrived.Sub(e.at) > time.Duration(w.plan.Lateness)
	}
	for _, key := range slices.Sorted(maps.Keys(opened)) {
		if unsure[key] || len(opened[key]) > 1 || w.waited {
			continue
		}
		var pages []string
		for _, p := range verdicts {
			if p.Property == deadline && keyOf(p.Verdict) == key && p.stands() && !p.Partial {
				pages = append(pages, fmt.Sprint(p.revision, "@", p.Epoch))
				if p.revision > 1 && p.Evidence[0].Epoch < w.history[p.revision-1].CutOver {
					w.tally["handed over"]++
				}
			}
		}
		if len(pages) != 1 {
			return fmt.Errorf("%s opened in epoch %d and never closed, and has the pages %v", key, w.plan.EpochOf(opened[key][0].at.UnixNano()), pages)
		}
	}
	return nil
}

func keyOf(v schemas.Verdict) string { return *cmp.Or(v.Key, new("(global)")) }

func show(v schemas.Verdict) string {
	return fmt.Sprintf("%s %s for %s in epoch %d", v.Property, v.Verdict, keyOf(v), v.Epoch)
}
