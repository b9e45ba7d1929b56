// Package explain finds the events behind a verdict, and tells why it came.
package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/tail"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Query chooses verdicts. Its zero fields choose all.
type Query struct {
	// ID is a verdict's id, or the start of it.
	ID       string
	Key      *string
	Property string
	// Pending adds open instances, which an ID or a Key finds anyway.
	Pending bool
	// Limit is how many verdicts, the latest, are explained.
	Limit int
}

// Input is where the events are.
type Input struct {
	Sources []replay.Source
	Options replay.Options
	// Client, if the sources are topics, adds the verdicts that the monitors published.
	Client *stream.Client
	// Log may be nil.
	Log *slog.Logger
}

// Result is the stories of the chosen verdicts, oldest first.
type Result struct {
	Stories []Story
	// Earlier says that there are verdicts beyond the query's limit.
	Earlier bool
}

// Run reads the events once to find the verdicts, and again to gather what led to them.
func Run(ctx context.Context, plan *topology.Plan, input Input, query Query) (Result, error) {
	input.Log = cmp.Or(input.Log, slog.New(slog.DiscardHandler))
	rules := readRevisions(ctx, plan, &input)
	plan = rules.plan
	if query.Property != "" {
		if err := rules.checkProperty(query.Property); err != nil {
			return Result{}, err
		}
	}
	input.Options.Pending = query.Pending || query.ID != "" || query.Key != nil
	// A story says which unreadable events could bear on it.
	input.Options.SkipBad = true
	events, err := newRereader(plan, input)
	if err != nil {
		return Result{}, err
	}
	defer events.close()
	chosen := selection{plan: plan, rules: rules, query: query}
	if input.Client != nil {
		if err := readUpdates(ctx, plan, input, events.updates); err != nil {
			return Result{}, err
		}
		if err := chosen.readTopic(ctx, input); err != nil {
			return Result{}, err
		}
	}
	// A monitor's time goes on with the wall clock, where a replay's ends at the last event.
	published := slices.Clone(chosen.verdicts)
	summary, err := events.replay(ctx, nil, chosen.offerReplayed)
	if err != nil {
		return Result{}, err
	}
	if last := len(published) - 1; last >= 0 && published[last].Epoch > summary.Last && events.Options.Until == nil {
		events.Options.Until = new(published[last].Epoch * max(1, int64(plan.Epoch)))
		chosen.verdicts = published
		if summary, err = events.replay(ctx, nil, chosen.offerReplayed); err != nil {
			return Result{}, err
		}
	}
	switch {
	case len(chosen.verdicts) == 0:
		return chosen.explainNothing(ctx, events, summary)
	case query.ID != "" && len(chosen.verdicts) > 1:
		return Result{}, fmt.Errorf("more than one verdict's id begins with %s; give more of it", query.ID)
	}
	stories, err := rules.gather(ctx, events, chosen.verdicts, summary.First)
	if err != nil {
		return Result{}, err
	}
	if query.ID == "" && !query.Pending {
		if stories = slices.DeleteFunc(stories, func(s Story) bool { return s.dormant }); len(stories) == 0 {
			return chosen.explainNothing(ctx, events, summary)
		}
	}
	return Result{stories, chosen.dropped}, nil
}

// selection keeps the latest verdicts that match a query, by epoch.
type selection struct {
	plan     *topology.Plan
	rules    *revisions
	query    Query
	verdicts []schemas.Verdict
	dropped  bool
}

func (s *selection) offerReplayed(v schemas.Verdict) error {
	if s.rules.isPremature(v) {
		return nil
	}
	return s.offer(v)
}

func (s *selection) offer(v schemas.Verdict) error {
	q := s.query
	if !strings.HasPrefix(v.ID, q.ID) || q.Property != "" && v.Property != q.Property || q.Key != nil && !sameKey(v.Key, q.Key) ||
		slices.ContainsFunc(s.verdicts, func(kept schemas.Verdict) bool { return kept.ID == v.ID }) {
		return nil
	}
	at := len(s.verdicts)
	for at > 0 && isAfter(s.verdicts[at-1], v) {
		at--
	}
	// With an id, a second match is kept to be reported.
	if s.verdicts = slices.Insert(s.verdicts, at, v); len(s.verdicts) > q.Limit && (q.ID == "" || len(s.verdicts) > 2) {
		s.verdicts, s.dropped = slices.Delete(s.verdicts, 0, 1), true
	}
	return nil
}

// isAfter orders by epoch, but open instances first, so that a limit drops them before any verdict.
func isAfter(a, b schemas.Verdict) bool {
	if aOpen, bOpen := a.Verdict == schemas.Inconclusive, b.Verdict == schemas.Inconclusive; aOpen != bOpen {
		return bOpen
	}
	return a.Epoch > b.Epoch
}

// sameKey compares keys as the verdict topic spells them.
func sameKey(a, b *string) bool {
	if a == nil || b == nil {
		return a == b
	}
	return *a == *b || schemas.KeyText(*a) == schemas.KeyText(*b)
}

func readUpdates(ctx context.Context, plan *topology.Plan, input Input, latest *incident.Updates) error {
	topic := tail.Tail{
		Client: input.Client, Topic: plan.UpdateTopic(), Log: input.Log,
		Without: "a retracted verdict is not marked as such",
	}
	return topic.Poll(ctx, func(_ int, r record.Record) {
		if u, err := schemas.DecodeUpdate(r.Value); err == nil {
			latest.Add(u)
		}
	})
}

func (s *selection) readTopic(ctx context.Context, input Input) error {
	from, until := input.Options.From, input.Options.Until
	err := input.Client.Scan(ctx, s.plan.VerdictTopic(), false, func(batch stream.Batch) error {
		for _, record := range batch.Records {
			v, err := schemas.DecodeVerdict(record.Value)
			// A partial verdict is followed by its final one, so only its own id finds it.
			if err != nil || v.Partial && s.query.ID == "" ||
				from != nil && v.Epoch < s.plan.EpochOf(*from) || until != nil && v.Epoch > s.plan.EpochOf(*until) {
				continue
			}
			number := revision.NumberIn(record.Headers)
			if plan := s.rules.history.PlanOfRule(number, v.Property); plan != nil && hasRule(plan, v.Property) {
				s.rules.numbers[v.ID] = number
				_ = s.offer(v)
			}
		}
		s.rules.forgetAllBut(s.verdicts)
		return nil
	})
	if errors.Is(err, stream.ErrNoTopic) {
		return nil
	}
	return err
}

// explainNothing shows the events of a key that has no verdict, and otherwise says what was not found.
func (s *selection) explainNothing(ctx context.Context, events *rereader, summary replay.Summary) (Result, error) {
	var skipped string
	if summary.Skipped > 0 {
		// The warnings start with the skipped events.
		skipped = fmt.Sprintf(" (of %s, %s)", plain.Count(int(summary.Skipped), "unreadable event"), events.rename.Replace(summary.Warnings[0]))
	}
	switch q := s.query; {
	case q.ID != "":
		return Result{}, fmt.Errorf("no verdict has the id %s; a deadline that ran out after the last event needs --until%s", plain.Text(q.ID), skipped)
	case q.Key == nil && q.Pending:
		return Result{}, fmt.Errorf("%s has no verdict and no open instance%s", q.Property, skipped)
	case q.Key == nil:
		return Result{}, fmt.Errorf("%s has no verdict; --pending explains its open instances%s", q.Property, skipped)
	}
	stories, err := gather(ctx, events, []schemas.Verdict{{Key: s.query.Key, Property: s.query.Property, Epoch: summary.Last}}, summary.First)
	if err == nil && len(stories[0].Timeline) == 0 {
		err = fmt.Errorf("no event with the key %s made a proposition true", plain.Key(s.query.Key))
		if note := stories[0].Note; note != "" {
			err = fmt.Errorf("%w. %s", err, note)
		}
	}
	return Result{Stories: stories}, err
}
