package judge

import (
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/link"
	"ringwatch/topology"
)

func (p *property) addLinked(process int, facts []fact.Fact) {
	if p.links == nil {
		return
	}
	for i := range facts {
		if facts[i].Linked() {
			p.links.Add(process, facts[i])
		}
	}
}

// resolve moves the facts that the ties below a frontier lead to into the property's own inbox.
func (p *property) resolve(frontier int64) error {
	out := link.Output{Fact: func(_ int, f fact.Fact) { p.own.facts = append(p.own.facts, f) }}
	if report := p.judge.out.Unlinked; report != nil {
		out.Unlinked = func(process int, f fact.Fact) {
			if p.from <= f.Epoch && f.Epoch < p.end {
				report(p.index, process, f)
			}
		}
	}
	if err := p.links.Advance(frontier, out); err != nil {
		return err
	}
	return p.checkBytes()
}

func (p *property) dataBytes() int {
	if p.links == nil {
		return p.measureBytes
	}
	return p.measureBytes + p.links.Bytes()
}

// mayBeLinked says whether events of a process can reach the property through its links.
func (r *rule) mayBeLinked(process int) bool {
	spaces := r.plan.Processes[process].Spaces()
	return slices.ContainsFunc(r.Links, func(index int) bool { return spaces.Has(r.plan.Links[index].From) })
}

// web finds the keys that late facts can affect through one property's links.
//
// A late fact can change what reaches the property's keys downstream of its own.
// To judge such a key again takes all the keys upstream of it. Any tie counts that
// holds in the base or is made later, so this finds a few keys too many, never too few.
type web struct {
	*property
	base *link.Stage
	past Past
	// late lists the late Linked facts of each key.
	late map[fact.Key][]fact.Fact
	// keys are those found so far, in order; places has their indexes.
	keys   []webKey
	places map[fact.Key]int
}

type webKey struct {
	fact.Key
	// linked are the Linked facts that had the key since the base, but for the late ones.
	linked []fact.Fact
	// causes are the indexes of the late facts upstream, the first few if there are many.
	causes []int
}

// maxCauses is enough to choose one that explains an update.
const maxCauses = 8

func hasKey(f *fact.Fact, key fact.Key) (has bool) {
	link.KeysOf(f, func(other fact.Key) { has = has || other == key })
	return has
}

// include gives the index of a key.
func (w *web) include(key fact.Key) int {
	if i, known := w.places[key]; known {
		return i
	}
	linked := slices.DeleteFunc(w.past(nil, key.Text, w.base.Position(), later(w.position, w.Wait)), func(f fact.Fact) bool { return !f.Linked() || !hasKey(&f, key) })
	w.places[key], w.keys = len(w.keys), append(w.keys, webKey{Key: key, linked: linked})
	return len(w.keys) - 1
}

// tied lists the keys one link downstream or upstream of a key, in order.
func (w *web) tied(i int, downstream bool) []fact.Key {
	key := w.keys[i].Key
	var spaces topology.SpaceSet
	for _, index := range w.Links {
		switch l := w.plan.Links[index]; {
		case downstream && l.From == key.Space:
			spaces = spaces.With(l.To)
		case !downstream && l.To == key.Space:
			spaces = spaces.With(l.From)
		}
	}
	if spaces == 0 {
		return nil
	}
	var found []fact.Key
	note := func(other fact.Key) {
		if spaces.Has(other.Space) {
			found = append(found, other)
		}
	}
	w.base.Neighbours(key, note)
	for _, f := range slices.Concat(w.keys[i].linked, w.late[key]) {
		link.KeysOf(&f, note)
	}
	slices.SortFunc(found, fact.ByKey)
	return slices.Compact(found)
}

// blame marks a key, and all downstream of it, as affected by a late fact.
func (w *web) blame(key fact.Key, cause int) {
	i := w.include(key)
	if causes := w.keys[i].causes; len(causes) == maxCauses || slices.Contains(causes, cause) {
		return
	}
	w.keys[i].causes = append(w.keys[i].causes, cause)
	for _, next := range w.tied(i, true) {
		w.blame(next, cause)
	}
}

// resolveAgain takes the ties of the web's keys from the base to the property's
// position, and gives what then reaches each affected key.
func (w *web) resolveAgain(late []fact.Fact) (*link.Stage, map[string][]fact.Fact, error) {
	stage := w.base.Fork()
	for i, key := range w.keys {
		stage.Copy(w.base, key.Key)
		for _, f := range key.linked {
			// A fact with several of the keys is added for the first of them.
			first := i
			link.KeysOf(&f, func(other fact.Key) {
				if place, known := w.places[other]; known {
					first = min(first, place)
				}
			})
			if first == i {
				stage.Add(w.plan.Words[f.Word].Process, f)
			}
		}
	}
	for _, f := range late {
		stage.Add(w.plan.Words[f.Word].Process, f)
	}
	reached := map[string][]fact.Fact{}
	err := stage.Advance(later(w.position, w.Wait), link.Output{Fact: func(_ int, f fact.Fact) { reached[f.Key] = append(reached[f.Key], f) }})
	return stage, reached, err
}

func (p *property) newWeb(base *property, past Past) *web {
	return &web{property: p, base: base.links, past: past, late: map[fact.Key][]fact.Fact{}, places: map[fact.Key]int{}}
}

func (w *web) includeUpstream() {
	for i := 0; i < len(w.keys); i++ {
		for _, key := range w.tied(i, false) {
			w.include(key)
		}
	}
}

// reviseLinks puts the ties right, and completes the cases with what comes through
// links. It adds a case for each further key that late Linked facts may affect.
func (p *property) reviseLinks(base *property, past Past, late []fact.Fact, cases *caseList) error {
	w := p.newWeb(base, past)
	var linked []fact.Fact
	var causes []int
	for i, f := range late {
		// A tie counts for the events that came up to Wait before it.
		if f.Linked() && base.position <= f.Epoch && f.Epoch < later(p.position, p.Wait) {
			linked, causes = append(linked, f), append(causes, i)
			link.KeysOf(&f, func(key fact.Key) { w.late[key] = append(w.late[key], f) })
		}
	}
	for i := range linked {
		link.KeysOf(&linked[i], func(key fact.Key) { w.blame(key, causes[i]) })
	}
	for _, c := range cases.all {
		w.include(fact.Key{Space: p.Space, Text: c.key})
	}
	w.includeUpstream()
	_, before, err := w.resolveAgain(nil)
	if err != nil {
		return err
	}
	stage, after, err := w.resolveAgain(linked)
	if err != nil {
		return err
	}
	for _, key := range w.keys {
		if len(key.causes) > 0 {
			p.links.Copy(stage, key.Key)
		}
		// Late facts only ever add to what reaches a key.
		if now, then := after[key.Text], before[key.Text]; key.Space == p.Space && len(now) > len(then) {
			same := 0
			for same < len(then) && now[same].Epoch == then[same].Epoch {
				same++
			}
			c := cases.of(key.Text)
			c.from, c.last, c.causes = min(c.from, now[same].Epoch), max(c.last, now[len(now)-1].Epoch), append(c.causes, key.causes...)
		}
	}
	for _, c := range cases.all {
		c.before, c.after = append(c.before, before[c.key]...), append(c.after, after[c.key]...)
	}
	return p.checkBytes()
}

// linkedTo is what has reached a key through links since the base.
func (p *property) linkedTo(base *property, past Past, key string) ([]fact.Fact, error) {
	if p.links == nil {
		return nil, nil
	}
	w := p.newWeb(base, past)
	w.include(fact.Key{Space: p.Space, Text: key})
	w.includeUpstream()
	_, reached, err := w.resolveAgain(nil)
	return reached[key], err
}
