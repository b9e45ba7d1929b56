package replay

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"time"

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
var keyEnd, zero, escapedZero = []byte{0, 0}, []byte{0}, []byte{0, 1}

// put stores a verdict at a rank.
func (l *verdictList) put(rank int64, property int, v schemas.Verdict) {
	item := binary.BigEndian.AppendUint32(l.item[:0], uint32(property))
	if v.Key != nil {
		item = append(item, bytes.ReplaceAll([]byte(*v.Key), zero, escapedZero)...)
	}
	item = appendText(appendText(append(item, keyEnd...), string(v.Verdict)), v.ID)
	item = binary.AppendUvarint(binary.AppendVarint(item, v.Epoch), uint64(len(v.Values)))
	for name, value := range v.Values {
		item = appendText(appendText(item, name), value)
	}
	for _, evidence := range v.Evidence {
		item = appendText(appendText(binary.AppendVarint(item, evidence.Epoch), evidence.Process), evidence.Proposition)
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

func (l *verdictList) decode(item []byte) schemas.Verdict {
	property := &l.plan.Properties[binary.BigEndian.Uint32(item)]
	v := schemas.Verdict{
		Property: property.Name, Severity: property.Severity, Labels: property.Labels, Evidence: []schemas.Evidence{},
	}
	if v.Labels == nil {
		v.Labels = map[string]string{}
	}
	escaped, item, _ := bytes.Cut(item[4:], keyEnd)
	if !property.Global {
		v.Key = new(string(bytes.ReplaceAll(escaped, escapedZero, zero)))
	}
	v.Verdict, v.ID = schemas.Outcome(cutText(&item)), cutText(&item)
	epoch, size := binary.Varint(item)
	v.Epoch, v.Time, item = epoch, l.timeOf(epoch), item[size:]
	count, size := binary.Uvarint(item)
	if item = item[size:]; count > 0 {
		v.Values = make(map[string]string, count)
	}
	for range count {
		name := cutText(&item)
		v.Values[name] = cutText(&item)
	}
	for len(item) > 0 {
		at, size := binary.Varint(item)
		item = item[size:]
		v.Evidence = append(v.Evidence, schemas.Evidence{Epoch: at, Time: l.timeOf(at), Process: cutText(&item), Proposition: cutText(&item)})
	}
	return v
}

func (l *verdictList) timeOf(epoch int64) *time.Time {
	if l.plan.Epoch == 0 {
		return nil
	}
	return new(l.plan.StartOf(epoch))
}

func appendText(dst []byte, text string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

func cutText(item *[]byte) string {
	length, size := binary.Uvarint(*item)
	text := (*item)[size:][:length]
	*item = (*item)[size+len(text):]
	return string(text)
}
