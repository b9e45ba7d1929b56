package replay

import (
	"cmp"
	"context"
	"encoding/binary"
	"strings"
	"time"

	"ringwatch/internal/fact/wire"
	"ringwatch/internal/replay/spill"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// verdictList puts verdicts in order, however many they are. An item starts
// with its property and key in a form that sorts as they do.
type verdictList struct {
	plan *topology.Plan
	// sorters has the list's own first, and then those of the lists that it took over.
	sorters []*spill.Sorter
	item    []byte
	err     error
}

func newVerdictList(plan *topology.Plan) *verdictList {
	return &verdictList{plan: plan, sorters: []*spill.Sorter{spill.NewSorter(spill.ByRankAndData)}}
}

// takeOver leaves the other list empty, and of no more use.
func (l *verdictList) takeOver(other *verdictList) {
	l.sorters, l.err = append(l.sorters, other.sorters...), cmp.Or(l.err, other.err)
	other.sorters = nil
}

func (l *verdictList) close() {
	for _, sorter := range l.sorters {
		sorter.Close()
	}
}

// A key ends in keyEnd, which sorts before any byte of a key once its zeros are escaped.
const keyEnd, zero, escapedZero = "\x00\x00", "\x00", "\x00\x01"

// put stores a verdict at a rank.
func (l *verdictList) put(rank int64, property int, v schemas.Verdict) {
	item := binary.BigEndian.AppendUint32(l.item[:0], uint32(property))
	if v.Key != nil {
		item = append(item, strings.ReplaceAll(*v.Key, zero, escapedZero)...)
	}
	item = wire.AppendText(wire.AppendText(append(item, keyEnd...), string(v.Verdict)), v.ID)
	item = binary.AppendUvarint(binary.AppendVarint(item, v.Epoch), uint64(len(v.Values)))
	for name, value := range v.Values {
		item = wire.AppendText(wire.AppendText(item, name), value)
	}
	for _, evidence := range v.Evidence {
		item = wire.AppendText(wire.AppendText(binary.AppendVarint(item, evidence.Epoch), evidence.Process), evidence.Proposition)
	}
	if l.item = item; l.err == nil {
		l.err = l.sorters[0].Add(rank, item)
	}
}

func (l *verdictList) each(ctx context.Context, emit func(v schemas.Verdict, rank int64) error) error {
	if l.err != nil {
		return l.err
	}
	return spill.Merge(l.sorters, func(rank int64, item []byte) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return emit(l.decode(item), rank)
	})
}

// decode makes few allocations: the texts of a verdict share one, and its key and times another.
func (l *verdictList) decode(stored []byte) schemas.Verdict {
	property := &l.plan.Properties[binary.BigEndian.Uint32(stored)]
	v := schemas.Verdict{Property: property.Name, Severity: property.Severity, Labels: property.Labels}
	if v.Labels == nil {
		v.Labels = map[string]string{}
	}
	const usualEvidence = 2
	parts := new(struct {
		key      string
		times    [1 + usualEvidence]time.Time
		evidence [usualEvidence]schemas.Evidence
	})
	times := parts.times[:0]
	timeOf := func(epoch int64) *time.Time {
		if l.plan.Epoch == 0 {
			return nil
		}
		times = append(times, l.plan.StartOf(epoch))
		return &times[len(times)-1]
	}
	escaped, rest, _ := strings.Cut(string(stored[4:]), keyEnd)
	if !property.Global {
		parts.key, v.Key = strings.ReplaceAll(escaped, escapedZero, zero), &parts.key
	}
	r := wire.NewTextReader(rest)
	v.Verdict, v.ID, v.Epoch = schemas.Outcome(r.Text()), r.Text(), r.Int()
	v.Time, v.Evidence = timeOf(v.Epoch), parts.evidence[:0]
	count := r.Uint()
	if count > 0 {
		v.Values = make(map[string]string, count)
	}
	for range count {
		name := r.Text()
		v.Values[name] = r.Text()
	}
	for r.More() {
		at := r.Int()
		v.Evidence = append(v.Evidence, schemas.Evidence{Epoch: at, Time: timeOf(at), Process: r.Text(), Proposition: r.Text()})
	}
	return v
}
