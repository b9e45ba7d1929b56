package explain

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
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
	// Note says how an event without the rule's key reached it, or which date it set.
	Note string `json:"note,omitempty"`

	at int64
	// linked says that it lacks the rule's key, and uncounted that no tie led there.
	linked, uncounted bool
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
	// property is nil where the events of any rule will do, and reach for a global rule.
	property *topology.Property
	reach    *reach
	// steps stand for the names in marks, if the property isJudged.
	steps []step
	// promise is the first date that an open instance waits for.
	promise *mark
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
	reaches := make([]*reach, len(verdicts))
	for i, v := range verdicts {
		gatherers[i] = newGatherer(plan, v, events.updates.Of(&v))
		reaches[i] = gatherers[i].reach
	}
	if err := followLinks(ctx, events, reaches); err != nil {
		return nil, err
	}
	var global []*gatherer
	// An event may come by any key in reach; verdicts and steps come by the instance's own.
	byKey, inReach := map[string][]*gatherer{}, map[fact.Key][]*gatherer{}
	for _, g := range gatherers {
		if g.reach == nil {
			global = append(global, g)
			continue
		}
		own := schemas.KeyText(*g.verdict.Key)
		byKey[own] = append(byKey[own], g)
		for key := range g.reach.keys {
			inReach[key] = append(inReach[key], g)
		}
	}
	markLimit := maxMarks / len(gatherers)
	onEvent := func(e replay.Event) {
		keys, concerned := keysOf(e), slices.Clip(global)
		for _, key := range keys {
			for _, g := range inReach[key] {
				if !slices.Contains(concerned, g) {
					concerned = append(concerned, g)
				}
			}
		}
		if len(concerned) == 0 {
			return
		}
		entries := entriesOf(plan, e, events.rename.Replace(e.Place), e.Show(ctx, maxContent))
		for _, g := range concerned {
			g.addEntries(entries, keys, markLimit)
		}
	}
	events.Options.OnStep = func(property int, key string, epoch int64, letter uint64) {
		listeners := global
		if !plan.Properties[property].Global {
			listeners = byKey[schemas.KeyText(key)]
		}
		for _, g := range listeners {
			if g.property == &plan.Properties[property] && isJudged(g.property) {
				g.addStep(epoch, letter, markLimit)
			}
		}
	}
	defer func() { events.Options.OnStep = nil }()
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

func newGatherer(plan *topology.Plan, v schemas.Verdict, update *schemas.Update) *gatherer {
	g := &gatherer{verdict: v, update: update, marks: map[mark]bool{}}
	if index, err := plan.PropertyIndex(v.Property); err == nil {
		g.property = &plan.Properties[index]
	}
	if v.Key != nil {
		g.reach = newReach(plan, g.property, *v.Key)
	}
	return g
}

// addEntries takes those of one event, whose own time is that of the first.
func (g *gatherer) addEntries(entries []Event, keys []fact.Key, markLimit int) {
	way, concerns := route{counts: true}, true
	if g.reach != nil {
		way, concerns = g.reach.routeOf(keys, entries[0].Epoch)
	}
	if !concerns {
		return
	}
	for i, e := range entries {
		e.Propositions = slices.DeleteFunc(append([]string{}, e.Propositions...), func(name string) bool { return !g.reads(name) })
		e.linked, e.uncounted = way.linked, !way.counts
		if i == 0 || e.uncounted {
			e.Note = way.note
		}
		if i > 0 && len(e.Propositions) > 0 && !e.uncounted {
			g.addPromise(entries[0].Epoch, mark{e.Propositions[0], e.Epoch})
		}
		if len(e.Propositions) > 0 || i == 0 && way.ties {
			g.addEvent(e, markLimit)
		}
	}
}

func (g *gatherer) reads(name string) bool {
	return g.property == nil || slices.ContainsFunc(g.property.Reads, func(atom topology.Atom) bool { return atom.Name == name })
}

func (g *gatherer) addEvent(e Event, markLimit int) {
	g.seen++
	for _, name := range e.Propositions {
		if len(g.marks) >= markLimit {
			g.marks = nil
		}
		if isJudged(g.property) {
			name = heard
		}
		if g.marks != nil && e.Epoch <= g.verdict.Epoch && !e.uncounted {
			g.marks[mark{name, e.Epoch}] = true
		}
	}
	e.Cited = !e.uncounted && slices.ContainsFunc(g.verdict.Evidence, func(evidence schemas.Evidence) bool {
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
