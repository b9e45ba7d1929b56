package fact

import (
	"encoding/binary"
	"encoding/hex"
	"strings"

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

// uuidPairs are the places of the two digits of each of a UUID's bytes.
var uuidPairs = [...]uint8{0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34}

// Digits go through tables, since no processor can predict a branch on random ones.
var digitValues, digitPairs = func() (values [256]byte, pairs [256][2]byte) {
	const digits = "0123456789abcdef"
	for i := range values {
		values[i], pairs[i] = byte(strings.IndexByte(digits, byte(i))), [2]byte{digits[i>>4], digits[i&15]}
	}
	return values, pairs
}()

// notDigit is the value of any other character.
const notDigit = 0xff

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
	var seen byte
	if len(key) == uuidLength && key[8] == '-' && key[13] == '-' && key[18] == '-' && key[23] == '-' {
		var id [len(uuidPairs)]byte
		for i, at := range &uuidPairs {
			high, low := digitValues[key[at]], digitValues[key[at+1]]
			id[i], seen = high<<4|low, seen|high|low
		}
		return append(append(packed, byte(len(id)<<formBits|uuidForm)), id[:]...), seen != notDigit
	}
	if len(key)%2 != 0 {
		return nil, false
	}
	packed = binary.AppendUvarint(packed, uint64(len(key)/2<<formBits|hexForm))
	for i := 0; i < len(key) && seen != notDigit; i += 2 {
		high, low := digitValues[key[i]], digitValues[key[i+1]]
		packed, seen = append(packed, high<<4|low), seen|high|low
	}
	return packed, seen != notDigit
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
		k.bytes = append(k.bytes, "00000000-0000-0000-0000-000000000000"...)
		text := k.bytes[len(k.bytes)-uuidLength:]
		for i, b := range r.Bytes(len(uuidPairs)) {
			*(*[2]byte)(text[uuidPairs[i]:]) = digitPairs[b]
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
