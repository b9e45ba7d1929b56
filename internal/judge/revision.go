package judge

import (
	"slices"

	"ringwatch/internal/fact"
)

// Past appends the facts of a key in the epochs from one up to another, in any order.
// Those of other keys may be among them. A global fact's key is empty, and a Linked one has each of its keys.
type Past func(dst []fact.Fact, key string, from, until int64) []fact.Fact

// Revision is how late facts change what became of one key, from the first epoch that they bear on
// until it no longer matters.
type Revision struct {
	Property int
	Key      string
	// Causes are the indexes of late facts that bear on the key.
	Causes        []int
	Before, After Course
}

// keyCase is a key to judge again, with the facts that it had and now has beyond its own past.
type keyCase struct {
	key string
	// from and last are the first and the last epoch in which the two may differ.
	from, last    int64
	causes        []int
	before, after []fact.Fact
}

// caseList keeps cases in the order in which they were first asked for, which is the same in every judge.
type caseList struct {
	all   []*keyCase
	byKey map[string]*keyCase
}

func (l *caseList) of(key string) *keyCase {
	if l.byKey[key] == nil {
		c := &keyCase{key: key, from: never, last: fact.Beginning}
		l.all, l.byKey[key] = append(l.all, c), c
	}
	return l.byKey[key]
}

// Revise makes the judge what it would be had it been given some facts in time,
// and reports each key that it judges again. The base is a clone that is behind
// it, and not beyond any of the facts. The past must not have them yet. Those
// that some property has yet to reach must be added afterwards.
//
// The cost follows the facts of the keys concerned. A judge that is revised gives no deltas.
func (j *Judge) Revise(base *Judge, past Past, late []fact.Fact, report func(*Revision)) {
	j.tracking = false
	oldStart := j.start
	for i := range late {
		if late[i].Global {
			j.sawEvent(late[i].Epoch)
		}
	}
	for i, p := range j.properties {
		if p.halted || base.properties[i].halted {
			continue
		}
		p.lookout.notice(fact.Beginning)
		if err := p.revise(base.properties[i], past, late, oldStart, report); err != nil {
			p.stop(err)
		}
	}
}

func (p *property) revise(base *property, past Past, late []fact.Fact, oldStart int64, report func(*Revision)) error {
	cases := caseList{byKey: map[string]*keyCase{}}
	for i := range late {
		f := &late[i]
		key, letter := p.trial().readers[0].letter(f)
		movesStart := f.Global && f.Epoch < oldStart && p.needsStart()
		if (letter != 0 || movesStart) && base.position <= f.Epoch && f.Epoch < p.position {
			c := cases.of(key)
			c.from, c.last = min(c.from, f.Epoch), max(c.last, f.Epoch)
			c.causes, c.after = append(c.causes, i), append(c.after, *f)
		}
	}
	if p.links != nil {
		if err := p.reviseLinks(base, past, late, &cases); err != nil {
			return err
		}
	}
	for _, c := range cases.all {
		revision, err := p.reviseKey(base, past, c, oldStart)
		if err != nil {
			return err
		}
		report(&revision)
	}
	p.waypoints.sweep(base.position)
	return p.checkBytes()
}

func (p *property) reviseKey(base *property, past Past, c *keyCase, oldStart int64) (Revision, error) {
	if goal := p.waypoints.after(c.key, c.last); goal != nil && oldStart == p.judge.start {
		short, err := p.compare(base, past, c, oldStart, goal.position)
		// A missed deadline needs all that was heard after it.
		hasMiss := slices.ContainsFunc(short.After.Decisions, func(d Decision) bool { return d.Miss != nil })
		if err == nil && !hasMiss && p.alike(&short.end, goal) {
			p.waypoints.replace(c.key, short.from, goal.position, short.onTheWay)
			return short.Revision, nil
		}
	}
	whole, err := p.compare(base, past, c, oldStart, p.position)
	if err != nil {
		return Revision{}, err
	}
	p.waypoints.replace(c.key, whole.from, never, whole.onTheWay)
	return whole.Revision, p.install(c.key, whole.end)
}

// comparison is a revision that began at a position, with the key's new states.
type comparison struct {
	Revision
	from     int64
	onTheWay []keyState
	end      keyState
}

// compare judges a key below a limit, without and with its late facts. It changes nothing.
func (p *property) compare(base *property, past Past, c *keyCase, oldStart, limit int64) (result comparison, err error) {
	from := p.waypoints.before(c.key, c.from, base)
	result.Revision, result.from = Revision{Property: p.index, Key: c.key, Causes: c.causes}, from.position
	own := p.ownPast(past, c.key, from.position, limit)
	r := retrial{key: c.key, from: from.clone(), facts: slices.Concat(own, c.before), start: oldStart, tell: c.from, limit: limit}
	if result.Before, _, err = p.rerun(r); err != nil {
		return result, err
	}
	r.from, r.facts, r.start = from, append(own, c.after...), p.judge.start
	r.onTheWay = func(s keyState) { result.onTheWay = append(result.onTheWay, s) }
	result.After, result.end, err = p.rerun(r)
	return result, err
}

// ownPast is the facts of some epochs that the property has read for a key without any link.
func (p *property) ownPast(past Past, key string, from, until int64) []fact.Fact {
	reader := p.trial().readers[0]
	return slices.DeleteFunc(past(nil, key, from, until), func(f fact.Fact) bool {
		own, letter := reader.letter(&f)
		return letter == 0 || own != key
	})
}

// Recall gives the verdicts that stand for a key from the base's position on, and changes nothing.
func (j *Judge) Recall(base *Judge, past Past, index int, key string) []Decision {
	p, from := j.property(index), base.property(index)
	if p == nil || p.halted || from.halted {
		return nil
	}
	// The judge has been through these facts, so they bring no error.
	linked, _ := p.linkedTo(from, past, key)
	facts := append(p.ownPast(past, key, from.position, p.position), linked...)
	course, _, _ := p.rerun(retrial{key: key, from: from.stateOf(key), facts: facts, start: j.start, tell: from.position, limit: p.position})
	return course.Decisions
}
