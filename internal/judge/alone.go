package judge

import (
	"slices"
	"unsafe"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/measure"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// alone is the one instance that JudgeKey needs, outside the slab, the key table and the timers.
type alone struct {
	subject
	reader *reader
	// reads has, for each word of the plan, the propositions that the property reads.
	reads []uint64
	// isAllWaits is the property's, and lengths scratch memory of meetsAllWaits.
	isAllWaits bool
	lengths    []int64
}

func newAlone(p *property) *alone {
	a := &alone{subject: subject{instance: new(instance)}, reader: newReader(p, new(inbox), anyProcess)}
	a.reads, a.isAllWaits = make([]uint64, len(p.plan.Words)), p.isAllWaits()
	for _, atom := range p.Reads {
		a.reads[atom.Word] |= 1 << atom.Bit
	}
	if p.program != nil {
		a.measures = new(measure.State)
	}
	return a
}

// Report sets where JudgeKey's findings go.
func (j *Judge) Report(out Output) { j.out = out }

// JudgeKey judges one key in all epochs below a horizon, and then forgets it. The facts
// are all of the key's, in order of epoch and below the horizon, with links already followed.
// It is for a judge of keyed properties that gets facts in no other way. Instances
// counts the keys left open. After an error the judge is of no use.
func (j *Judge) JudgeKey(facts []fact.Fact, horizon int64) error {
	key := unsafe.Slice(unsafe.StringData(facts[0].Key), len(facts[0].Key))
	for _, p := range j.properties {
		if p.alone == nil {
			p.alone = newAlone(p)
		}
		in := &p.alone.subject
		if in.key = key; p.alone.isAllWaits && p.meetsAllWaits(facts, horizon) {
			continue
		}
		due, needed, err := p.moveThrough(facts, horizon)
		if err != nil {
			return err
		}
		if needed {
			p.leave(in, due, horizon)
			p.clear(in)
		}
	}
	return nil
}

// moveThrough is to one key what judgeBelow is to all.
func (p *property) moveThrough(facts []fact.Fact, horizon int64) (due int64, needed bool, err error) {
	in, r, reads := &p.alone.subject, p.alone.reader, p.alone.reads
	for due = never; len(facts) > 0 || due < horizon; {
		epoch, letter := due, uint64(0)
		if len(facts) > 0 {
			epoch = min(due, facts[0].Epoch)
		}
		for ; len(facts) > 0 && facts[0].Epoch == epoch; facts = facts[1:] {
			if reads[facts[0].Word]&facts[0].Bits == 0 {
				continue
			}
			said := r.letterOf(&facts[0])
			if letter |= said; said != 0 && in.measures != nil {
				p.program.Add(in.measures, &facts[0])
			}
		}
		if letter == 0 && epoch < due {
			continue
		}
		if !needed {
			in.last, in.since = epoch-1, never
		}
		due, needed, err = p.move(in, epoch, letter)
		switch {
		case err != nil:
			return never, false, err
		case !needed:
			due = never
			p.clear(in)
		case in.decided && p.RetireAfter == 0 && p.mayFinalize(due) && (p.waits == nil || p.awaited == 0):
			return never, true, nil
		}
	}
	return due, needed, nil
}

// leave counts and lists an instance that is open at the horizon. It spoils the instance.
func (p *property) leave(in *subject, due, horizon int64) {
	if !in.isOpen(in.measures) {
		return
	}
	p.open++
	out := p.judge.out
	if out.Open == nil {
		return
	}
	v := p.inconclusive(string(in.key), in.instance, in.measures, horizon-1)
	// Silence goes on until it brings a verdict. A rule that proves too hard on the way has no deadline to show.
	deadline, decided := never, false
	p.judge.out = Output{Verdict: func(_ int, first schemas.Verdict) {
		if decided = true; first.Verdict == schemas.Violated {
			deadline = first.Epoch
		}
	}}
	for needed := true; needed && due != never && !decided; {
		due, needed, _ = p.move(in, due, 0)
	}
	p.judge.out = out
	out.Open(p.index, v, deadline)
}

// KeysAreApart says whether a property suits JudgeKey, and its links can be followed for
// one key at a time. From a list of keys, two ways may lead to one key.
func KeysAreApart(plan *topology.Plan, property *topology.Property) bool {
	var starts topology.SpaceSet
	for _, index := range property.Links {
		starts = starts.With(plan.Links[index].From)
	}
	for _, process := range plan.Processes {
		if slices.ContainsFunc(process.Keys, func(key topology.Key) bool { return key.Each && starts.Has(key.Space) }) {
			return false
		}
	}
	return !property.Global && len(property.Processes) > 0
}
