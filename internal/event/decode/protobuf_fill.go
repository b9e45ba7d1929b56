package decode

import (
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"ringwatch/internal/event/field"
)

const typeNameMember = field.TypeName

// maxPlannedNumber keeps a plan's table small. Fields with greater numbers are rare.
const maxPlannedNumber = 2047

// protobufPlan fills fields straight from a message's bytes. It takes what
// serializers write, and leaves to the library whatever else the format allows, and all errors.
type protobufPlan struct {
	descriptor protoreflect.MessageDescriptor
	// path is nil for a message that is only checked.
	path *field.Path

	// The rest is made when first needed, as messages may be recursive.
	expanded, usable bool
	byNumber         []*plannedField
	wanted           []*plannedField
	// passes marks the tags of one byte whose field needs only to be stepped over: a number or bytes that nothing reads.
	passes [0x80]bool
	// short has, by such a tag, the fields that suit takesShort.
	short [0x80]*plannedField
	// outline stands for the message. It has the fields' names, for suggesting one.
	outline  any
	typeName *field.Path
}

type plannedField struct {
	descriptor protoreflect.FieldDescriptor
	kind       protoreflect.Kind
	wire       protowire.Type
	isList     bool
	// oneof has the bit of the field's oneof, if it is in one.
	oneof uint64
	// path is nil if no expression mentions the field.
	path *field.Path
	// unset is the value where the field is not on the wire, and zeroIsUnset says that a zero there counts as that.
	unset       field.Value
	zeroIsUnset bool
	// whole marks a field that the library decodes: a list of numbers, a map, or a message that is read as one value.
	whole       bool
	isTimestamp bool
	enum        map[int32]string
	message     *protobufPlan
	// list is set for a mentioned list of messages or texts.
	list *protobufList
}

func (r *protobufReader) expand(p *protobufPlan) {
	d := p.descriptor
	p.expanded, p.usable = true, d.RequiredNumbers().Len() == 0 && d.Oneofs().Len() <= 64
	empty, names := dynamicpb.NewMessage(d), map[string]any{}
	for i := range d.Fields().Len() {
		f := planField(d.Fields().Get(i))
		number := int(f.descriptor.Number())
		if number > maxPlannedNumber || f.kind == protoreflect.GroupKind {
			p.usable = false
			return
		}
		p.byNumber = append(p.byNumber, make([]*plannedField, max(0, number+1-len(p.byNumber)))...)
		p.byNumber[number], names[string(f.descriptor.Name())] = f, nil
		if p.path != nil {
			p.usable = p.want(f) && p.usable
		}
		if tag := number<<3 | int(f.wire); tag < len(p.passes) {
			p.passes[tag] = f.path == nil && f.message == nil && f.oneof == 0 && f.wire != protowire.Fixed32Type
			isText := f.kind == protoreflect.StringKind && !f.isList && f.path != nil && len(f.path.Children) == 0
			if f.oneof == 0 && !f.whole && (isText || f.message != nil && (f.path == nil || f.list != nil)) {
				p.short[tag] = f
			}
		}
		if f.path != nil {
			f.unset = field.Of(r.member(empty, f.descriptor, 0))
		}
		if f.list != nil {
			f.list.start = protobufReader{schema: r.schema, budget: MaxValues, typeNames: r.typeNames}
		}
	}
	if p.path != nil {
		p.outline, p.typeName = names, p.path.Child(field.TypeName)
		p.usable = p.usable && !p.path.Used && !standsForAValue(d)
	}
}

// standsForAValue covers the messages that wellKnown converts.
func standsForAValue(d protoreflect.MessageDescriptor) bool {
	return d.FullName().Parent() == "google.protobuf" || d.FullName().Parent() == "confluent.type"
}

func planField(d protoreflect.FieldDescriptor) *plannedField {
	f := &plannedField{descriptor: d, kind: d.Kind(), wire: wireType(d.Kind()), isList: d.IsList(), zeroIsUnset: !d.HasPresence()}
	if oneof := d.ContainingOneof(); oneof != nil {
		f.oneof = 1 << oneof.Index()
	}
	if d.Message() != nil {
		f.message = &protobufPlan{descriptor: d.Message()}
	}
	return f
}

// want ties f to the path that mentions it. It fails if two do, one by each of its names.
func (p *protobufPlan) want(f *plannedField) bool {
	d := f.descriptor
	f.path = p.path.Child(string(d.Name()))
	if other := p.path.Child(d.JSONName()); other != nil && p.descriptor.Fields().ByName(protoreflect.Name(d.JSONName())) == nil {
		if f.path != nil {
			return false
		}
		f.path = other
	}
	if f.path == nil {
		return true
	}
	p.wanted = append(p.wanted, f)
	switch {
	case f.isList && (f.message != nil || f.kind == protoreflect.StringKind):
		f.list = &protobufList{descriptor: d}
	case d.Cardinality() == protoreflect.Repeated:
		f.whole = true
	case f.message != nil && d.Message().FullName() == "google.protobuf.Timestamp":
		f.isTimestamp = true
	case f.message != nil:
		f.message.path, f.whole = f.path, f.path.Used || standsForAValue(d.Message())
	case d.Enum() != nil:
		f.enum, f.whole = map[int32]string{}, d.Enum().FullName() == "google.protobuf.NullValue"
		for i := d.Enum().Values().Len() - 1; i >= 0; i-- {
			value := d.Enum().Values().Get(i)
			f.enum[int32(value.Number())] = string(value.Name())
		}
	default:
		// Text that expressions reach into is JSON, for Path.Fill to read.
		f.whole = len(f.path.Children) > 0 && f.kind != protoreflect.StringKind
	}
	return true
}

// fill says whether it could read data. If not, it may have set some values.
func (r *protobufReader) fill(p *protobufPlan, data []byte, values []field.Value, depth int) bool {
	if !p.expanded {
		r.expand(p)
	}
	if !p.usable || depth > MaxDepth {
		return false
	}
	if p.path != nil {
		p.begin(values)
	}
	var oneofs uint64
	var wholeFields []byte
	var next wireField
	for data = p.pass(data); len(data) > 0; data = p.pass(data) {
		if f, body := p.shortAt(data); f != nil && f.takesShort(body, values, depth) {
			data = data[2+len(body):]
			continue
		}
		rest := data
		size := next.consume(data)
		if size < 0 {
			return false
		}
		if data = data[size:]; int(next.number) >= len(p.byNumber) || p.byNumber[next.number] == nil {
			continue
		}
		f := p.byNumber[next.number]
		if oneofs&f.oneof != 0 || next.wire != f.wire && (next.wire != protowire.BytesType || !f.isList) {
			return false
		}
		switch oneofs |= f.oneof; {
		case f.whole:
			wholeFields = append(wholeFields, rest[:size]...)
		case f.list != nil:
			if v := &values[f.path.Index]; v.Kind != field.KindEncoded {
				*v = field.Value{Kind: field.KindEncoded, Text: field.View(rest), Tree: f.list}
			}
			if f.message != nil && !f.message.passesAll(next.body, depth+1) && !r.fill(f.message, next.body, values, depth+1) {
				return false
			}
		case f.message != nil && f.path == nil && f.message.passesAll(next.body, depth+1):
		case f.message != nil:
			if !r.fillMessage(f, next.body, values, depth+1) {
				return false
			}
		case f.path != nil:
			if !f.setScalar(next.n, next.body, values) {
				return false
			}
		}
	}
	return wholeFields == nil || r.fillWhole(p, wholeFields, values, depth)
}

// shortAt gives the field of bytes with which data begins, if one byte each holds its tag and its length.
func (p *protobufPlan) shortAt(data []byte) (f *plannedField, body []byte) {
	if len(data) < 2 || data[0]|data[1] >= 0x80 || 2+int(data[1]) > len(data) {
		return nil, nil
	}
	return p.short[data[0]&0x7f], data[2 : 2+int(data[1])]
}

// takesShort does the usual things with a short field: it takes plain text, or passes a message whose fields nothing needs now.
func (f *plannedField) takesShort(body []byte, values []field.Value, depth int) bool {
	if f.message != nil {
		return (f.path == nil || values[f.path.Index].Kind == field.KindEncoded) && f.message.passesAll(body, depth+1)
	}
	v := &values[f.path.Index]
	v.SetText(field.View(body))
	return v.Kind == field.KindText && len(body) > 0
}

// passesAll is true where a message that is only checked needs no more than pass.
func (p *protobufPlan) passesAll(data []byte, depth int) bool {
	return p.usable && depth <= MaxDepth && len(p.pass(data)) == 0
}

// pass steps over the short fields that passes marks.
func (p *protobufPlan) pass(data []byte) []byte {
	i := 0
	for len(data)-i >= 2 && data[i] < 0x80 && p.passes[data[i]&0x7f] {
		end, second := i+2, int(data[i+1])
		switch wire := protowire.Type(data[i] & 7); {
		case wire == protowire.Fixed64Type:
			end = i + 9
		case second >= 0x80:
			return data[i:]
		case wire == protowire.BytesType:
			end += second
		}
		if end > len(data) {
			break
		}
		i = end
	}
	return data[i:]
}

func (p *protobufPlan) begin(values []field.Value) {
	if values[p.path.Index].SetTree(p.outline); p.typeName != nil {
		values[p.typeName.Index] = field.OfText(string(p.descriptor.FullName()))
	}
	for _, f := range p.wanted {
		values[f.path.Index] = f.unset
	}
}

func (r *protobufReader) fillMessage(f *plannedField, body []byte, values []field.Value, depth int) bool {
	// A message that comes twice is to be merged.
	if f.path != nil && values[f.path.Index].Kind != field.KindNull {
		return false
	}
	if !f.isTimestamp {
		return r.fill(f.message, body, values, depth)
	}
	seconds, body := cutVarintField(body, 1)
	nanos, body := cutVarintField(body, 2)
	values[f.path.Index].SetTime(int64(seconds), int64(int32(nanos)))
	return len(body) == 0
}

// cutVarintField gives zero and all of data, unless that begins with the field.
func cutVarintField(data []byte, number byte) (n uint64, rest []byte) {
	if len(data) > 1 && data[0] == number<<3 {
		if n, size := protowire.ConsumeVarint(data[1:]); size > 0 {
			return n, data[1+size:]
		}
	}
	return 0, data
}

func (r *protobufReader) fillWhole(p *protobufPlan, data []byte, values []field.Value, depth int) bool {
	message := r.unmarshal(p.descriptor, data, depth)
	for _, f := range p.wanted {
		if f.whole && r.err == nil {
			f.path.Fill(r.member(message, f.descriptor, depth), values)
		}
	}
	return r.err == nil
}

func (f *plannedField) setScalar(n uint64, body []byte, values []field.Value) bool {
	v := &values[f.path.Index]
	if len(f.path.Children) > 0 {
		f.path.Clear(values)
	}
	switch f.kind {
	case protoreflect.StringKind:
		if v.SetText(field.View(body)); len(f.path.Children) > 0 && v.Kind == field.KindText {
			f.path.Fill(v.Text, values)
		}
	case protoreflect.BytesKind:
		*v = field.Of(body)
	case protoreflect.BoolKind:
		*v = field.Of(n != 0)
	case protoreflect.EnumKind:
		name, known := f.enum[int32(n)]
		if n = uint64(uint32(n)); !known {
			name = strconv.Itoa(int(int32(n)))
		}
		*v = field.OfText(name)
	case protoreflect.DoubleKind:
		*v = field.OfDouble(math.Float64frombits(n))
	case protoreflect.FloatKind:
		*v = field.OfDouble(Widen(math.Float32frombits(uint32(n))))
	default:
		*v = integer(f.kind, n)
		n = uint64(v.N)
	}
	v.Unset = f.zeroIsUnset && n == 0 && len(body) == 0
	return v.Kind != field.KindBroken
}

func integer(kind protoreflect.Kind, n uint64) field.Value {
	v := field.Value{Kind: field.KindInt, N: int64(n)}
	switch kind {
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		v.N = int64(int32(n))
	case protoreflect.Uint32Kind:
		v.N = int64(uint32(n))
	case protoreflect.Sint32Kind:
		v.N = protowire.DecodeZigZag(n & math.MaxUint32)
	case protoreflect.Sint64Kind:
		v.N = protowire.DecodeZigZag(n)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		if n > math.MaxInt64 {
			v.Kind, v.Tree = field.KindTree, n
		}
	}
	return v
}
