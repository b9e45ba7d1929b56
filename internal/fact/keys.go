package fact

import (
	"encoding/binary"
	"encoding/hex"
	"slices"

	"ringwatch/internal/fact/wire"
)

// Keys are most of a packed list, so the usual kinds are packed. Each starts with
// length << 2 | form.
const (
	// textForm: then how many bytes it shares with the key before, and the other length bytes.
	textForm = 0
	// hexForm: then length bytes, which stand for twice as many lower-case digits.
	hexForm = 1
	// uuidForm: hexForm with the dashes of a UUID.
	uuidForm = 2
	formBits = 2

	// minHexDigits leaves short counters to textForm, where neighbours share their start.
	minHexDigits = 16
	uuidBytes    = 16
	// maxKeyGrowth bounds how much larger than their list the unpacked keys may be.
	maxKeyGrowth = 2 * MaxDenseBytes
)

func appendKey(packed []byte, key, previous string) []byte {
	shared := 0
	for shared < min(len(key), len(previous)) && key[shared] == previous[shared] {
		shared++
	}
	if len(key) >= minHexDigits && shared < len(key)/2 {
		if dense, ok := appendDigits(packed, key); ok {
			return dense
		}
	}
	return appendText(packed, key, shared)
}

func appendText(packed []byte, key string, shared int) []byte {
	packed = binary.AppendUvarint(packed, uint64(len(key)-shared)<<formBits|textForm)
	return append(binary.AppendUvarint(packed, uint64(shared)), key[shared:]...)
}

func appendDigits(packed []byte, key string) ([]byte, bool) {
	if id, ok := ParseUUID(key); ok {
		return id.Append(append(packed, uuidBytes<<formBits|uuidForm)), true
	}
	if len(key)%2 != 0 {
		return nil, false
	}
	packed = binary.AppendUvarint(packed, uint64(len(key)/2<<formBits|hexForm))
	for rest := key; rest != ""; rest = rest[min(len(rest), 8):] {
		digits := [8]byte{'0', '0', '0', '0', '0', '0', '0', '0'}
		count := copy(digits[:], rest)
		values := valuesOf(binary.LittleEndian.Uint64(digits[:]))
		if spell(values) != binary.LittleEndian.Uint64(digits[:]) {
			return nil, false
		}
		packed = binary.LittleEndian.AppendUint32(packed, uint32(join(values)))[:len(packed)+count/2]
	}
	return packed, true
}

// keyReader unpacks a list's keys side by side, so that they cost one allocation.
type keyReader struct {
	bytes []byte
	// Key i is bytes[starts[i]:starts[i+1]].
	starts []int
	all    string
	limit  int
}

func (k *keyReader) reset(packedSize int) {
	k.bytes, k.starts, k.limit = k.bytes[:0], append(k.starts[:0], 0), packedSize+maxKeyGrowth
}

func (k *keyReader) count() int { return len(k.starts) - 1 }

func (k *keyReader) read(r *wire.Reader) (number int) {
	head := r.Uint()
	size := int(min(head>>formBits, uint64(k.limit)))
	if size == k.limit {
		r.Fail()
	}
	switch head & (1<<formBits - 1) {
	case textForm:
		previous := k.bytes[k.starts[max(k.count()-1, 0)]:]
		k.bytes = append(k.bytes, previous[:r.Below(len(previous)+1)]...)
		k.bytes = append(k.bytes, r.Bytes(size)...)
	case hexForm:
		k.bytes = hex.AppendEncode(k.bytes, r.Bytes(size))
	case uuidForm:
		start := len(k.bytes)
		if id := r.Bytes(uuidBytes); id != nil {
			k.bytes = slices.Grow(k.bytes, UUIDLength)[:start+UUIDLength]
			ReadUUID(id).Spell((*[UUIDLength]byte)(k.bytes[start:]))
		}
	default:
		r.Fail()
	}
	if len(k.bytes) > k.limit {
		r.Fail()
	}
	k.starts = append(k.starts, len(k.bytes))
	return k.count() - 1
}

func (k *keyReader) finish() { k.all = string(k.bytes) }

// text is the key with that number, or empty for the global key's -1.
func (k *keyReader) text(number int) string {
	if number < 0 {
		return ""
	}
	return k.all[k.starts[number]:k.starts[number+1]]
}
