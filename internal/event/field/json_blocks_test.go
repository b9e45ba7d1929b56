package field

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
)

// someJSON is valid, with tokens of all lengths, so that each kind falls on the edge of a block.
func someJSON(random *rand.Rand, depth int) string {
	pick := func(among ...string) string { return among[random.IntN(len(among))] }
	space := func() string { return pick("", "", "", " ", strings.Repeat(" ", random.IntN(70))) }
	text := func() string {
		var inside string
		for range random.IntN(5) {
			inside += pick("a", "é", " ", `\"`, `\\`, `\n`, `\u00e9`, "{", "]", ",", ":", "1", strings.Repeat("x", random.IntN(70)))
		}
		return `"` + inside + `"`
	}
	kind := random.IntN(6)
	if depth == 0 {
		kind %= 2
	} else if depth > 3 || kind > 1 {
		return pick(text(), text(), "true", "false", "null", "0", "-0.5", "12", "19.99", "1.5", "123456", "1234.56", "10", "1e5", "2.5E-3", strings.Repeat("7", 1+random.IntN(70)))
	}
	var members []string
	for range random.IntN(5) {
		members = append(members, []string{"", space() + text() + space() + ":"}[kind]+space()+someJSON(random, depth+1)+space())
	}
	return "[{"[kind:kind+1] + space() + strings.Join(members, ",") + "]}"[kind:kind+1]
}

func TestBlocksPassJustWhatIsValid(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	const stray = "{}[],:\"\\ \n\x00x01.-e/:\xb1"
	valid := 0
	for range 60_000 {
		text := someJSON(random, 0)
		for range random.IntN(3) {
			at := 1 + random.IntN(len(text))
			text = text[:at] + stray[random.IntN(len(stray)):][:random.IntN(2)] + text[min(at+random.IntN(2), len(text)):]
		}
		if random.IntN(2) == 0 {
			text += stray[random.IntN(len(stray)):]
		}
		want, decoder := -1, json.NewDecoder(strings.NewReader(text))
		if decoder.Decode(new(json.RawMessage)) == nil && !strings.Contains(text[:decoder.InputOffset()], "\n") {
			want = int(decoder.InputOffset())
			valid++
		}
		if got := passBlocks(text, 0); got != want {
			t.Fatalf("%q: ends at %d, want %d", text, got, want)
		}
	}
	if valid < 20_000 || valid > 50_000 {
		t.Errorf("%d of the texts were valid", valid)
	}
}

func TestDeepContainersAreLeftToTokens(t *testing.T) {
	for depth := 1; depth <= MaxDepth+1; depth++ {
		text := strings.Repeat("[", depth) + strings.Repeat("]", depth)
		if err := ScanJSON(text, nil, nil); (err == nil) != (depth <= MaxDepth) {
			t.Errorf("%d deep: %v", depth, err)
		}
		if ScanJSON(`{"a":`+text+"]", nil, nil) == nil {
			t.Errorf("%d deep: a bracket closed a brace", depth)
		}
	}
}
