package fact

import (
	"cmp"
	"encoding/binary"
	"math"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/fact/wire"
)

// A fact's Data is a packed Route, a packed Detail, or one after the other. The
// first byte of each holds its flags, and tells the two apart.
const (
	hasOffset = 1 << iota
	hasID
	hasDelay
	hasValues

	isRoute = 0x80
)

// MaxDataBytes bounds a fact's Data. It follows from the limits on an event's keys and values.
const MaxDataBytes = 256 << 10

// Detail is what measures need to know of one event. With all fields zero it
// still says that the fact is one event, to be counted.
type Detail struct {
	// Offset is the event's time within the epoch in which it counts, in nanoseconds.
	Offset int64
	// ID is a hash of the event's id and epoch, or zero if it has no id.
	ID uint64
	// Delay is how many epochs after the fact's own its propositions are true.
	Delay int64
	// Values are in the order of their indexes.
	Values []IndexedValue
}

// IndexedValue is one of a process's values, by its index in the plan.
type IndexedValue struct {
	Index int
	value.Value
}

// Value is missing if the event lacks it.
func (d *Detail) Value(index int) value.Value {
	for i := range d.Values {
		if d.Values[i].Index == index {
			return d.Values[i].Value
		}
	}
	return value.Value{}
}

// Append packs the detail.
func (d *Detail) Append(dst []byte) []byte {
	flags := len(dst)
	dst = append(dst, 0)
	if d.Offset != 0 {
		dst[flags] |= hasOffset
		dst = binary.AppendUvarint(dst, uint64(d.Offset))
	}
	if d.ID != 0 {
		dst[flags] |= hasID
		dst = binary.LittleEndian.AppendUint64(dst, d.ID)
	}
	if d.Delay != 0 {
		dst[flags] |= hasDelay
		dst = binary.AppendUvarint(dst, uint64(d.Delay))
	}
	if len(d.Values) > 0 {
		dst[flags] |= hasValues
	}
	for _, v := range d.Values {
		dst = value.Append(binary.AppendUvarint(dst, uint64(v.Index)), v.Value)
	}
	return dst
}

// Unpack reads the Data of a fact that is not Linked, reusing d's memory. Text
// shares the memory of data. Empty data is the zero Detail.
func (d *Detail) Unpack(data string) error {
	d.Offset, d.ID, d.Delay, d.Values = 0, 0, 0, d.Values[:0]
	if data == "" {
		return nil
	}
	flags, r := data[0], wire.NewTextReader(data[1:])
	if flags&hasOffset != 0 {
		d.Offset = int64(r.Uint())
	}
	if flags&hasID != 0 {
		if id := r.Bytes(8); id != nil {
			d.ID = binary.LittleEndian.Uint64(id)
		}
	}
	if flags&hasDelay != 0 {
		d.Delay = int64(r.Uint())
	}
	for flags&hasValues != 0 && r.More() {
		d.Values = append(d.Values, IndexedValue{})
		last := &d.Values[len(d.Values)-1]
		last.Index, last.Value = r.Below(1<<16), value.Read(&r)
	}
	if flags >= hasValues<<1 || r.More() || d.Delay < 0 {
		r.Fail()
	}
	return r.Err()
}

// Key is a key with the space of its name.
type Key struct {
	Space uint8
	Text  string
}

// ByKey orders keys by space, and then by text.
func ByKey(a, b Key) int { return cmp.Or(cmp.Compare(a.Space, b.Space), cmp.Compare(a.Text, b.Text)) }

// Route is what links need to know of one event.
type Route struct {
	// Keys are the event's, sorted by space unless they have been turned. The first is the fact's own.
	Keys []Key
	// Awaits says that the fact's propositions count for the keys of the space Target
	// to which links lead from Keys. Otherwise the fact only ties its keys and keeps them alive.
	Awaits bool
	Target uint8
	// Further marks all but the first of an event's facts for one Target.
	Further bool
}

const (
	routeAwaits = 1 << iota
	routeFurther
	routeHasKeys
)

// Linked says that the fact has a Route. It goes to every shard, and is read only through links.
func (f *Fact) Linked() bool { return f.Data != "" && f.Data[0] >= isRoute }

// Turn puts the key of some space first, if there is just one. It says whether that is the first now.
func (route *Route) Turn(space uint8) bool {
	keys := route.Keys
	for at, key := range keys {
		if key.Space != space {
			continue
		}
		if at+1 < len(keys) && keys[at+1].Space == space {
			return false
		}
		for ; at > 0; at-- {
			keys[at] = keys[at-1]
		}
		keys[0] = key
		return true
	}
	return false
}

// Append packs the route, but for its first key.
func (route *Route) Append(dst []byte) []byte {
	flags := len(dst)
	dst = append(dst, isRoute)
	if route.Awaits {
		dst[flags] |= routeAwaits
		dst = binary.AppendUvarint(dst, uint64(route.Target))
	}
	if route.Further {
		dst[flags] |= routeFurther
	}
	if others := route.Keys[1:]; len(others) > 0 {
		dst[flags] |= routeHasKeys
		dst = binary.AppendUvarint(dst, uint64(len(others)))
		for _, key := range others {
			dst = wire.AppendText(binary.AppendUvarint(dst, uint64(key.Space)), key.Text)
		}
	}
	return dst
}

// Unpack reads the route of a Linked fact, reusing its memory. It returns the
// rest of the fact's Data: a packed Detail, or nothing.
func (route *Route) Unpack(f *Fact) (detail string, err error) {
	flags, r := f.Data[0], wire.NewTextReader(f.Data[1:])
	keys := append(route.Keys[:0], Key{f.Space, f.Key})
	route.Awaits, route.Further, route.Target = flags&routeAwaits != 0, flags&routeFurther != 0, 0
	// The reads are spelled out, as these forms of them need no call.
	var spaces, count uint64
	if route.Awaits {
		spaces = r.Uint()
		route.Target = uint8(spaces)
	}
	if flags&routeHasKeys != 0 {
		count = r.Uint()
	}
	for ; count > 0 && r.More(); count-- {
		space, length := r.Uint(), r.Uint()
		keys, spaces = append(keys, Key{uint8(space), r.TextOf(int(min(length, MaxDataBytes)))}), spaces|space
	}
	if route.Keys = keys; count > 0 || spaces > math.MaxUint8 {
		r.Fail()
	}
	return f.Data[len(f.Data)-r.Left():], r.Err()
}
