package fact

import (
	"encoding/binary"
	"encoding/hex"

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
	uuidLength   = 36
	// maxKeyGrowth bounds how much larger than their list the unpacked keys may be.
	maxKeyGrowth = 2 * MaxDenseBytes
)

// uuidGroups are the bytes between a UUID's dashes.
var uuidGroups = [...]int{4, 2, 2, 2, 6}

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
	form, size := hexForm, len(key)/2
	if len(key) == uuidLength && key[8] == '-' && key[13] == '-' && key[18] == '-' && key[23] == '-' {
		form, size = uuidForm, 16
	} else if len(key)%2 != 0 {
		return nil, false
	}
	packed = binary.AppendUvarint(packed, uint64(size<<formBits|form))
	for i := 0; i < len(key); i += 2 {
		if form == uuidForm && (i == 8 || i == 13 || i == 18 || i == 23) {
			i++
		}
		high, low := digitValue(key[i]), digitValue(key[i+1])
		if high|low > 15 {
			return nil, false
		}
		packed = append(packed, high<<4|low)
	}
	return packed, true
}

func digitValue(c byte) byte {
	switch {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= c && c <= 'f':
		return c - 'a' + 10
	}
	return 0xff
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
	head := r.Below(k.limit << formBits)
	size := head >> formBits
	switch head & (1<<formBits - 1) {
	case textForm:
		previous := k.bytes[k.starts[max(k.count()-1, 0)]:]
		k.bytes = append(k.bytes, previous[:r.Below(len(previous)+1)]...)
		k.bytes = append(k.bytes, r.Bytes(size)...)
	case hexForm:
		k.bytes = hex.AppendEncode(k.bytes, r.Bytes(size))
	case uuidForm:
		for _, group := range uuidGroups {
			k.bytes = append(hex.AppendEncode(k.bytes, r.Bytes(group)), '-')
		}
		k.bytes = k.bytes[:len(k.bytes)-1]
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
