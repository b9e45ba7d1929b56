package flow

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"ringwatch/internal/discover/shape"
)

// Form is a kind of rule.
type Form int

// The forms, in the order in which they are wanted.
const (
	// Follows is "after Trigger expect Goals within Span".
	Follows Form = iota
	// Precedes is "Trigger only after Goals".
	Precedes
	// AtMost is "at most Limit Trigger".
	AtMost
)

// Rule is a proposal, with what speaks for it.
type Rule struct {
	Form    Form
	Trigger *shape.Type
	Goals   []*shape.Type
	Span    time.Duration
	Limit   int
	// A rule that the log's start would break needs a guard. It then holds only for keys
	// that had Opener, or else only for triggers from the time Since.
	Opener *shape.Type
	Since  time.Time
	// Kept and Broken count keys. CutOff ones are too near the log's start or end to tell.
	Kept, Broken, CutOff int
	// Breakers are the first few keys that break it.
	Breakers []string
	// Median, P99 and Longest are of the delays, one for each key.
	Median, P99, Longest time.Duration
	// Slow counts the keys whose delay is over twenty times the median, but within the deadline.
	Slow int
}

// Flow is the rules that a log supports.
type Flow struct {
	Rules []*Rule
	// LeftOut counts the rules beyond the limit.
	LeftOut int
	// Thin says that the rules rest on very few keys, and Outlined that only one of each run of a service's steps was looked at.
	Thin, Outlined bool
	Epoch          time.Duration
	// Retire is well above the life of any key.
	Retire time.Duration
	// Waits has the links whose ties can come after the events that need them.
	Waits map[*shape.Key]time.Duration
	// Keys counts those looked at, which are one in OneIn. Crowded ones had too many events.
	Keys, OneIn int
	Crowded     []string
	// Keyless counts each service's events that have no key.
	Keyless map[*shape.Service]int
	// First and Last are the times of all the events.
	First, Last int64
	// Complete is Last, or the end of a log that ends so much earlier that rules would break.
	Complete int64

	keys       []*shape.Key
	types      []*shape.Type
	traces     []trace
	resolution int64
	// holders has the traces with each kind, and place its rank in the usual order.
	holders [][]trace
	place   []int
	// life is how long nearly all keys last.
	life int64
	// support is the least number of keys behind a rule.
	support int
}

// Find proposes at most limit rules.
func Find(ctx context.Context, s *shape.Shape, limit int) (*Flow, error) {
	f := &Flow{keys: s.Keys, Waits: map[*shape.Key]time.Duration{}, First: math.MaxInt64, Last: math.MinInt64}
	if err := f.collect(ctx, s); err != nil || len(f.traces) == 0 {
		return f, err
	}
	for _, service := range s.Services {
		f.First, f.Last = min(f.First, service.First), max(f.Last, service.Last)
	}
	f.Complete = f.Last
	f.survey()
	for _, f.support = range []int{10, 2} {
		if f.Thin = f.support < 10; f.propose(limit) {
			break
		}
	}
	if len(f.Rules) == 0 {
		f.Thin, f.Rules = f.Keys < 10, f.limits(limit)
	}
	return f, ctx.Err()
}

func (f *Flow) survey() {
	f.holders, f.place = make([][]trace, len(f.types)), make([]int, len(f.types))
	offsets, lives := make([][]int64, len(f.types)), make([]int64, len(f.traces))
	for i, t := range f.traces {
		var seen kinds
		for _, e := range t.events {
			if !seen.has(e.kind) {
				seen.add(e.kind)
				f.holders[e.kind], offsets[e.kind] = append(f.holders[e.kind], t), append(offsets[e.kind], e.at-t.events[0].at)
			}
			lives[i] = e.at - t.events[0].at
		}
	}
	slices.Sort(lives)
	f.life = lives[len(lives)*99/100]
	f.Retire = max(memoryFor(f.Keys*f.OneIn, f.Last-f.First), roundUp(10*min(lives[len(lives)-1], 1e17)), time.Duration(f.resolution))
	usual, order := make([]int64, len(f.types)), make([]int, len(f.types))
	for k, all := range offsets {
		if order[k] = k; len(all) > 0 {
			slices.Sort(all)
			usual[k] = all[len(all)/2]
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(usual[a], usual[b]) })
	for place, k := range order {
		f.place[k] = place
	}
}

// outline stands for the steps of one service that come in the same traces by the first of them.
func (f *Flow) outline() (among kinds) {
	together := func(a, b []trace) bool {
		if 20*max(len(a)-len(b), len(b)-len(a)) > len(a) {
			return false
		}
		a, b = a[:min(len(a), 200)], b[:min(len(b), 250)]
		shared := 0
		for _, t := range a {
			if slices.ContainsFunc(b, func(u trace) bool { return u.key == t.key }) {
				shared++
			}
		}
		return 10*shared >= 9*len(a)
	}
	for k, t := range f.types {
		isFirst := true
		for other, u := range f.types {
			isFirst = isFirst && (u.Service != t.Service || f.place[other] >= f.place[k] || !together(f.holders[k], f.holders[other]))
		}
		if isFirst {
			among.add(kind(k))
		}
	}
	return among
}

func (f *Flow) crosses(w *wait) bool {
	return slices.ContainsFunc(w.goals, func(k kind) bool { return f.types[k].Service != f.types[w.trigger].Service })
}

// needsItsTie says that the trigger counts for a key only once a goal has tied it there, so it cannot come first.
func (f *Flow) needsItsTie(w *wait) bool {
	trigger := f.types[w.trigger]
	link := slices.IndexFunc(f.keys, func(k *shape.Key) bool { return k.On(trigger) })
	return link > 0 && f.Waits[f.keys[link]] == 0 && slices.ContainsFunc(w.goals, func(goal kind) bool {
		return f.keys[link].On(f.types[goal]) && f.keys[link].To.On(f.types[goal])
	})
}

// handovers are the waits from one service to another in which the goal is the very next event, or the two
// never come apart.
func (f *Flow) handovers() (follows, precedes []*wait) {
	for _, w := range f.waits(ahead, f.outline()) {
		isNext := 0
		for _, d := range w.delays {
			if d.between <= 1 {
				isNext++
			}
		}
		reverse := &wait{direction: back, trigger: w.goals[0], goals: []kind{w.trigger}}
		reverse.goalSet.add(w.trigger)
		isMutual := f.measure(reverse, f.holders[reverse.trigger])
		if !f.crosses(w) || !isMutual && 10*isNext < 9*len(w.delays) {
			continue
		}
		// An answer that needs its own call says nothing new.
		if follows = append(follows, w); isMutual && 2*isNext < len(w.delays) {
			precedes = append(precedes, reverse)
		}
	}
	return follows, precedes
}

// propose says whether it found any rule about order.
func (f *Flow) propose(limit int) bool {
	all := kinds{math.MaxUint64, math.MaxUint64}
	follows := f.waits(ahead, all)
	var precedes []*wait
	// Traces of calls have more steps than anyone wants rules for. What matters there is what passes between services.
	if f.Outlined = len(follows) > max(limit, 30) && slices.ContainsFunc(follows, f.crosses); f.Outlined {
		follows, precedes = f.handovers()
	} else {
		precedes = f.waits(back, all)
	}
	shortest := time.Duration(math.MaxInt64)
	for _, w := range follows {
		shortest = min(shortest, w.deadline)
	}
	f.Epoch = epochFor(shortest, f.resolution)
	for link, span := range f.Waits {
		f.Waits[link] = max(span, f.Epoch)
	}
	var inFlow kinds
	for _, w := range slices.Concat(follows, slices.DeleteFunc(precedes, f.needsItsTie)) {
		f.Rules = append(f.Rules, f.ruleOf(w))
		if w.direction == back && f.Outlined || w.direction == ahead && !f.Outlined {
			inFlow.add(w.trigger)
			inFlow[0], inFlow[1] = inFlow[0]|w.goalSet[0], inFlow[1]|w.goalSet[1]
		}
	}
	for k := range kind(len(f.types)) {
		// Repeats in more than one key of 300 are more likely retries than faults.
		if rule := f.atMost(k, 1); inFlow.has(k) && rule.Kept >= f.support && 300*rule.Broken <= rule.Kept {
			f.Rules = append(f.Rules, rule)
		}
	}
	f.choose(limit, inFlow)
	return len(f.Rules) > 0
}

// choose keeps the rules that tell most, and puts them in the order of the flow.
func (f *Flow) choose(limit int, inFlow kinds) {
	kindOf := func(t *shape.Type) kind { return kind(slices.Index(f.types, t)) }
	// A deadline comes first, then what some key breaks, then the order of the steps that have deadlines.
	rank := func(r *Rule) int {
		switch {
		case r.Form == Follows:
			return 0
		case r.Broken > 0:
			return 1
		case !inFlow.has(kindOf(r.Trigger)):
			return 4
		}
		return 1 + int(r.Form)
	}
	slices.SortStableFunc(f.Rules, func(a, b *Rule) int { return cmp.Or(rank(a)-rank(b), b.Kept-a.Kept) })
	f.LeftOut = max(0, len(f.Rules)-limit)
	f.Rules = f.Rules[:len(f.Rules)-f.LeftOut]
	slices.SortStableFunc(f.Rules, func(a, b *Rule) int {
		return cmp.Or(int(a.Form-b.Form), f.place[kindOf(a.Trigger)]-f.place[kindOf(b.Trigger)])
	})
}

func (r *Rule) blame(key string) {
	r.Broken++
	r.Breakers = append(r.Breakers, key)
	slices.Sort(r.Breakers)
	r.Breakers = r.Breakers[:min(len(r.Breakers), 3)]
}

// inEpochs is a trace as a judge sees it.
func (f *Flow) inEpochs(t trace, buffer []event) trace {
	for _, e := range t.events {
		buffer = append(buffer, event{floor(e.at, int64(f.Epoch)), e.key, e.kind})
	}
	return trace{t.key, buffer}
}

// ruleOf guards a wait against the log's start, and counts the keys as a replay would.
func (f *Flow) ruleOf(w *wait) *Rule {
	at := func(percent int) time.Duration { return time.Duration(w.delays[(len(w.delays)*percent-1)/100].length) }
	r := &Rule{Trigger: f.types[w.trigger], Span: w.deadline, Median: at(50), P99: at(99), Longest: at(100)}
	for _, goal := range w.goals {
		r.Goals = append(r.Goals, f.types[goal])
	}
	for _, d := range w.delays {
		if d.length/20 > max(int64(r.Median), f.resolution) && d.length <= int64(r.Span) {
			r.Slow++
		}
	}
	if w.direction == back {
		r.Form, r.Span = Precedes, 0
	}
	from, to := f.view(w)
	if slices.ContainsFunc(f.holders[w.trigger], func(t trace) bool { o := w.follow(t); return o.isOpen && o.open < from }) {
		if r.Opener = f.openerOf(w); r.Opener == nil {
			r.Since = time.Unix(0, from).Add(time.Second - 1).Truncate(time.Second).UTC()
		}
	}
	var seen trace
	var beyondLog []string
	for _, t := range f.holders[w.trigger] {
		seen = f.inEpochs(t, seen.events[:0])
		seen.events = slices.DeleteFunc(seen.events, func(e event) bool { return e.kind == w.trigger && time.Unix(0, e.at).Before(r.Since) })
		switch o := w.follow(seen); {
		case !o.isOpen && !o.answered, r.Opener != nil && !slices.ContainsFunc(t.events, func(e event) bool { return f.types[e.kind] == r.Opener }):
			r.CutOff++
		case r.Form == Follows && o.worst.length > int64(r.Span), o.isOpen && o.open <= to:
			r.blame(t.key)
		case o.isOpen && o.open+int64(r.Span) <= f.Last:
			beyondLog = append(beyondLog, t.key)
		case o.isOpen:
			r.CutOff++
		default:
			r.Kept++
		}
	}
	// A goal's log that ends early leaves many keys waiting. One that has only run dry does not.
	if len(beyondLog) > 2 {
		r.CutOff, f.Complete = r.CutOff+len(beyondLog), min(f.Complete, to+int64(r.Span))
		return r
	}
	for _, key := range beyondLog {
		r.blame(key)
	}
	return r
}

// openerOf is a type that keys begin with, and that comes before the goals of a wait that looks back. It may be nil.
func (f *Flow) openerOf(w *wait) *shape.Type {
	begins := make([]int, len(f.types))
	for _, t := range f.holders[w.trigger] {
		begins[t.events[0].kind]++
	}
	opener := kind(slices.Index(begins, slices.Max(begins)))
	if w.direction == ahead || opener == w.trigger || w.goalSet.has(opener) {
		return nil
	}
	// The opener's log must not reach further back than those of the goals.
	from, _ := f.view(&wait{direction: back, goals: w.goals})
	for _, t := range f.holders[w.trigger] {
		first := slices.IndexFunc(t.events, func(e event) bool { return e.kind == opener })
		if first >= 0 && (t.events[first].at < from && w.follow(t).isOpen ||
			slices.ContainsFunc(t.events[:first], func(e event) bool { return w.goalSet.has(e.kind) && e.at < t.events[first].at })) {
			return nil
		}
	}
	return f.types[opener]
}

func (t trace) count(k kind) (count int) {
	for _, e := range t.events {
		if e.kind == k {
			count++
		}
	}
	return count
}

func (f *Flow) atMost(k kind, limit int) *Rule {
	r := &Rule{Form: AtMost, Trigger: f.types[k], Limit: limit}
	for _, t := range f.holders[k] {
		if t.count(k) > limit {
			r.blame(t.key)
		} else {
			r.Kept++
		}
	}
	return r
}

// limits is all that can be said of events that keep no order: how many of them one key has.
func (f *Flow) limits(most int) (rules []*Rule) {
	for k := range kind(len(f.types)) {
		var counts []int
		for _, t := range f.holders[k] {
			counts = append(counts, t.count(k))
		}
		if len(counts) == 0 || len(rules) == min(most, 5) {
			continue
		}
		slices.Sort(counts)
		limit := 1
		for step := 0; limit < counts[(len(counts)*999-1)/1000]; step++ {
			limit = limit * []int{4, 5, 4}[step%3] / 2
		}
		rules = append(rules, f.atMost(k, limit))
	}
	return rules
}
