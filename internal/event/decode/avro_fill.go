package decode

import (
	"encoding/binary"
	"encoding/json"
	"math"

	"ringwatch/internal/event/field"
)

// Datum is a record of an Avro file that has been checked but not decoded.
type Datum struct {
	Schema *AvroSchema
	Data   []byte
}

// Read decodes the datum.
func (d *Datum) Read(to *Target) (any, error) { return d.Schema.readAll(d.Data, to) }

// MarshalJSON implements json.Marshaler.
func (d *Datum) MarshalJSON() ([]byte, error) { return json.Marshal(Whole(d)) }

// Whole decodes a record's Decoded if that is a Datum.
func Whole(decoded any) any {
	if datum, ok := decoded.(*Datum); ok {
		decoded, _ = datum.Read(&Target{}) // Skip has found no fault in it
	}
	return decoded
}

// avroPlan pairs a type with the field that it fills, which is nil if none is mentioned.
type avroPlan struct {
	*avroType
	path *field.Path
	// inner has a plan for each field or branch. It is made when first needed, as types may be recursive.
	inner []avroPlan
	// outline stands for a record that is not read whole. It has the fields' names, for suggesting one.
	outline  any
	typeName *field.Path
	list     *avroList
	// isText marks a member that is wanted, as the text that it is.
	isText bool
}

// avroList reads the arrays of one plan, which skip has checked.
type avroList struct {
	array *avroType
	// typeNames is that of the Target.
	typeNames bool
	items     plans[*field.Path, avroPlan]
}

func (l *avroList) reader(encoded string) avroReader {
	return avroReader{data: field.Bytes(encoded), budget: MaxValues, typeNames: l.typeNames}
}

func (l *avroList) Decode(encoded string) any {
	r := l.reader(encoded)
	return r.read(l.array, 0)
}

func (l *avroList) EachItem(encoded string, item *field.Path, values []field.Value, visit func() bool) bool {
	r, plan, more := l.reader(encoded), l.items.of(item), true
	plan.avroType, plan.path = l.array.members[0], item
	r.blocks(func() {
		item.Clear(values)
		r.fill(plan, values, 0)
		if more = visit(); !more {
			r.fail(errShort) // which ends the blocks
		}
	})
	return r.err == nil || !more
}

func (p *avroPlan) expand() {
	p.inner = make([]avroPlan, len(p.members))
	names := map[string]any{}
	for i, member := range p.members {
		if p.inner[i] = (avroPlan{avroType: member, path: p.path}); p.kind == "record" {
			p.inner[i].path, names[p.fields[i]] = p.path.Child(p.fields[i]), nil
		}
		path := p.inner[i].path
		p.inner[i].isText = member.kind == "string" && path != nil && len(path.Children) == 0
	}
	p.outline, p.typeName = names, p.path.Child(field.TypeName)
}

// fill is read for a value of which only some fields are wanted.
func (r *avroReader) fill(p *avroPlan, values []field.Value, depth int) {
	if p.path == nil {
		r.skip(p.avroType, depth)
		return
	}
	v := &values[p.path.Index]
	switch {
	case p.kind == "record" && !p.path.Used:
		r.fillRecord(p, values, depth)
	case p.kind == "string" && len(p.path.Children) == 0:
		v.SetText(field.View(r.take(r.long())))
	case (p.kind == "long" || p.kind == "int") && p.logical == "":
		v.Kind, v.Unset, v.N, v.Text = field.KindInt, false, r.long(), ""
	case p.kind == "long" && p.logical == "timestamp-millis":
		n := r.long()
		v.SetTime(n/1e3, n%1e3*1e6)
	case p.kind == "long" && p.logical == "timestamp-micros":
		n := r.long()
		v.SetTime(n/1e6, n%1e6*1e3)
	case p.kind == "double":
		*v = field.OfDouble(math.Float64frombits(binary.LittleEndian.Uint64(r.take(8))))
	case p.kind == "enum":
		if index, ok := r.choose("enum", len(p.symbols)); ok {
			*v = field.OfText(p.symbols[index])
		}
	case p.kind == "union":
		if p.inner == nil {
			p.expand()
		}
		if index, ok := r.choose("union", len(p.members)); ok {
			r.fill(&p.inner[index], values, depth)
		}
	case p.kind == "array":
		if p.list == nil {
			p.list = &avroList{array: p.avroType, typeNames: r.typeNames}
		}
		start := r.data
		r.skip(p.avroType, depth)
		encoded := start[:len(start)-len(r.data)]
		*v = field.Value{Kind: field.KindEncoded, Text: field.View(encoded), Tree: p.list}
	default:
		p.path.Fill(r.read(p.avroType, depth), values)
	}
}

func (r *avroReader) fillRecord(p *avroPlan, values []field.Value, depth int) {
	if p.inner == nil {
		p.expand()
	}
	if values[p.path.Index].SetTree(p.outline); p.typeName != nil {
		values[p.typeName.Index] = field.OfText(p.name)
	}
	for i := range p.inner {
		switch inner, data := &p.inner[i], r.data; {
		case inner.isText && len(data) > 0 && data[0]&0x81 == 0 && int(data[0]>>1) < len(data):
			r.data = data[1+data[0]>>1:]
			values[inner.path.Index].SetText(field.View(data[1 : 1+data[0]>>1]))
		case inner.path != nil || !r.skipFlat(inner.avroType, depth+1):
			r.fill(inner, values, depth+1)
		}
		if r.err != nil && r.failedIn(p.fields[i]) {
			return
		}
	}
}

// skip checks a value as read does, without building it.
func (r *avroReader) skip(t *avroType, depth int) {
	if r.skipFlat(t, depth) || !r.enter(depth) {
		return
	}
	switch t.kind {
	case "boolean":
		r.boolean()
	case "int", "long":
		r.long()
	case "float":
		r.take(4)
	case "double":
		r.take(8)
	case "string":
		r.take(r.long())
	case "bytes":
		r.checkDecimal(t, r.take(r.long()))
	case "fixed":
		r.checkDecimal(t, r.take(int64(t.size)))
	case "enum":
		r.choose("enum", len(t.symbols))
	case "union":
		if index, ok := r.choose("union", len(t.members)); ok {
			r.budget++
			r.skip(t.members[index], depth)
		}
	case "record":
		for i, member := range t.members {
			if r.skip(member, depth+1); r.failedIn(t.fields[i]) {
				return
			}
		}
	case "array":
		r.blocks(func() {
			if !r.skipFlat(t.members[0], depth+1) {
				r.skip(t.members[0], depth+1)
			}
		})
	case "map":
		r.blocks(func() {
			r.take(r.long())
			r.skip(t.members[0], depth+1)
		})
	}
}

func (r *avroReader) checkDecimal(t *avroType, b []byte) {
	if len(b) > maxDecimalBytes {
		r.logicalBytes(t, b)
	}
}
