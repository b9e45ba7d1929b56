package decode

// flatStep says how to step over a primitive value: it is text, a varint, or so many bytes.
type flatStep int8

const stepText, stepVarint flatStep = -1, -2

var flatSteps = map[string]flatStep{"string": stepText, "int": stepVarint, "long": stepVarint, "float": 4, "double": 8}

// flatten gives a type, and all that it is made of, their steps.
func (t *avroType) flatten(seen map[*avroType]bool) {
	if seen[t] {
		return
	}
	seen[t] = true
	if step, isPrimitive := flatSteps[t.kind]; isPrimitive {
		t.steps, t.weight = []flatStep{step}, 1
	}
	var steps []flatStep
	for _, member := range t.members {
		if member.flatten(seen); member.weight == 1 {
			steps = append(steps, member.steps...)
		}
	}
	if t.kind == "record" && len(steps) == len(t.members) && len(steps) > 0 {
		t.steps, t.weight = steps, 1+int64(len(steps))
	}
}

// skipFlat is skip for a type that has steps, and the usual values. Otherwise it reads nothing.
func (r *avroReader) skipFlat(t *avroType, depth int) bool {
	if t.weight == 0 || t.weight > r.budget || depth >= MaxDepth {
		return false
	}
	data, i := r.data, 0
	for _, step := range t.steps {
		switch {
		case i >= len(data):
			return false
		case step == stepText && data[i]&0x81 == 0:
			i += 1 + int(data[i]>>1)
		case step == stepVarint:
			// Nine bytes cannot overflow.
			for last := min(i+8, len(data)-1); data[i] >= 0x80; i++ {
				if i == last {
					return false
				}
			}
			i++
		case step > 0:
			i += int(step)
		default:
			return false
		}
	}
	if i > len(data) {
		return false
	}
	r.data, r.budget = data[i:], r.budget-t.weight
	return true
}
