package explain

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/replay"
	"ringwatch/schemas"
)

// A timeline has the events that the evidence cites, the last ones before the
// verdict, and the first ones after it.
const (
	maxCited  = 64
	maxBefore = 20
	maxAfter  = 5
	// maxContent is characters of an event: a screenful.
	maxContent = 1000
	// maxMarks bounds the pairs of proposition and epoch kept for all stories,
	// to some tens of megabytes. A longer life is told from its evidence alone.
	maxMarks = 1 << 20
)

// Event is a source event in a timeline.
type Event struct {
	Epoch int64 `json:"epoch"`
	// Time is nil where epochs are steps.
	Time    *time.Time `json:"time"`
	Process string     `json:"process"`
	// Propositions are those of the rule that the event made true.
	Propositions []string `json:"propositions"`
	// Cited says that the verdict rests on it.
	Cited   bool   `json:"cited"`
	Place   string `json:"place"`
	Content string `json:"content"`

	at int64
}

func compareEvents(a, b Event) int {
	return cmp.Or(cmp.Compare(a.at, b.at), strings.Compare(a.Process, b.Process),
		cmp.Compare(len(a.Place), len(b.Place)), strings.Compare(a.Place, b.Place))
}

// mark says that a proposition was true in an epoch.
type mark struct {
	name  string
	epoch int64
}

// gatherer collects what one verdict's story needs. A verdict with no outcome
// stands for a key that has none.
type gatherer struct {
	verdict schemas.Verdict
	update  *schemas.Update
	// atoms are the rule's propositions, or nil for all.
	atoms []string
	// marks is the instance's life up to the verdict, or nil if that is too long.
	marks                map[mark]bool
	cited, before, after []Event
	seen                 int
	// previous is the epoch of the verdict before this one for its rule and key.
	previous   *int64
	reproduced bool
	doubts     doubts
}

func gather(ctx context.Context, events *rereader, verdicts []schemas.Verdict, firstEpoch int64) (stories []Story, err error) {
	plan := events.plan
	gatherers := make([]*gatherer, len(verdicts))
	var global []*gatherer
	byKey := map[string][]*gatherer{}
	for i, v := range verdicts {
		gatherers[i] = &gatherer{verdict: v, update: events.updates.Of(&v), marks: map[mark]bool{}}
		if v.Key == nil {
			global = append(global, gatherers[i])
		} else {
			byKey[schemas.KeyText(*v.Key)] = append(byKey[schemas.KeyText(*v.Key)], gatherers[i])
		}
		if index, err := plan.PropertyIndex(v.Property); err == nil {
			gatherers[i].atoms = append([]string{}, plan.Properties[index].Formula.Atoms()...)
		}
	}
	concerned := func(key string) []*gatherer { return slices.Concat(global, byKey[schemas.KeyText(key)]) }
	onEvent := func(e replay.Event) {
		var event *Event
		for _, g := range concerned(string(e.Key)) {
			if g.verdict.Key != nil && !e.HasKey {
				continue
			}
			if event == nil {
				process := &plan.Processes[e.Process]
				event = &Event{
					at: e.Time, Epoch: plan.EpochOf(e.Time), Process: process.Name, Propositions: process.Names(e.Bits),
					Place: events.rename.Replace(e.Place),
				}
				if plan.Epoch != 0 {
					event.Time = new(time.Unix(0, e.Time).UTC())
				}
				if len(event.Propositions) > 0 {
					event.Content = e.Show(ctx, maxContent)
				}
			}
			g.addEvent(*event, maxMarks/len(gatherers))
		}
	}
	events.Options.OnSkip = func(skipped replay.Skipped) {
		for _, g := range gatherers {
			g.doubts.add(plan, &g.verdict, skipped)
		}
	}
	_, err = events.replay(ctx, onEvent, func(v schemas.Verdict) error {
		listeners := global
		if v.Key != nil {
			listeners = byKey[schemas.KeyText(*v.Key)]
		}
		for _, g := range listeners {
			g.addVerdict(v)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, g := range gatherers {
		story := g.story(plan, firstEpoch)
		story.Note = strings.TrimSpace(story.Note + " " + events.rename.Replace(g.doubts.note()))
		stories = append(stories, story)
	}
	return stories, nil
}

func (g *gatherer) addEvent(e Event, markLimit int) {
	e.Propositions = slices.DeleteFunc(slices.Clone(e.Propositions),
		func(name string) bool { return g.atoms != nil && !slices.Contains(g.atoms, name) })
	if len(e.Propositions) == 0 {
		return
	}
	g.seen++
	for _, name := range e.Propositions {
		if len(g.marks) >= markLimit {
			g.marks = nil
		}
		if g.marks != nil && e.Epoch <= g.verdict.Epoch {
			g.marks[mark{name, e.Epoch}] = true
		}
	}
	e.Cited = slices.ContainsFunc(g.verdict.Evidence, func(evidence schemas.Evidence) bool {
		return evidence.Epoch == e.Epoch && slices.Contains(e.Propositions, evidence.Proposition)
	})
	switch {
	case e.Cited:
		g.cited = insert(g.cited, e)
		g.cited = g.cited[:min(len(g.cited), maxCited)]
	case e.Epoch > g.verdict.Epoch:
		g.after = insert(g.after, e)
		g.after = g.after[:min(len(g.after), maxAfter)]
	default:
		g.before = insert(g.before, e)
		g.before = slices.Delete(g.before, 0, max(0, len(g.before)-maxBefore))
	}
}

func insert(sorted []Event, e Event) []Event {
	at, _ := slices.BinarySearchFunc(sorted, e, compareEvents)
	return slices.Insert(sorted, at, e)
}

// addVerdict sees the replay's verdicts for its key, in the order of their epochs.
func (g *gatherer) addVerdict(v schemas.Verdict) {
	switch {
	case v.Property != g.verdict.Property:
	case v.Epoch == g.verdict.Epoch && v.Verdict == g.verdict.Verdict:
		g.reproduced = true
	case v.Epoch < g.verdict.Epoch:
		g.previous = &v.Epoch
	}
}
