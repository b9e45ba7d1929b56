package bytemask

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// someText is of any bytes, or of a few, so that some blocks are full of one.
func someText(random *rand.Rand) string {
	alphabet := []string{"", ",", `",:{}[]\ ` + "\t\n\x1f\x7f\x80;az"}[random.IntN(3)]
	text := make([]byte, random.IntN(5*Block))
	for i := range text {
		if text[i] = byte(random.Uint32()); alphabet != "" {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
	}
	return string(text)
}

func TestPlaces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 5000 {
		text, c := someText(random), ",;\t"[random.IntN(3)]
		want := []uint32{7}
		wantUnprinted := 0
		for i := range len(text) {
			if text[i] == c || text[i] == '\n' {
				want = append(want, uint32(i))
			} else if text[i] <= ' ' || text[i] >= 0x80 {
				wantUnprinted++
			}
		}
		for _, find := range []func([]uint32, string, byte, byte) ([]uint32, int){AppendPlaces, appendPlacesInGo} {
			if got, unprinted := find([]uint32{7}, text, c, '\n'); !slices.Equal(got, want) || unprinted != wantUnprinted {
				t.Fatalf("%q in %q: got %v and %d, want %v and %d", c, text, got, unprinted, want, wantUnprinted)
			}
		}
	}
}

func TestPlacesStaysWithinItsRoom(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	for range 2000 {
		text := someText(random)
		size := len(text) + Block
		memory := make([]uint32, size+Block)
		if AppendPlaces(memory[:0:size], text, ',', '\n'); slices.Max(memory[size:]) != 0 {
			t.Fatalf("%q: it wrote beyond %d places", text, size)
		}
	}
}

func TestMarkJSONIsAsInGo(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	for range 5000 {
		text, room := someText(random), 1+random.IntN(6)
		got := MarkJSON(make([]JSON, room), text)
		if want := markJSONInGo(make([]JSON, min(room, (len(text)+Block-1)/Block)), text); !slices.Equal(got, want) {
			t.Fatalf("%q: got %x, want %x", text, got, want)
		}
	}
}
