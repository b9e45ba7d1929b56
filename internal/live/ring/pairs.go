package ring

import (
	"fmt"
	"slices"

	"ringwatch/ltl/infer"
)

// pairCoder speaks of a word's bits by the indexes of the truth table. It is a fact.PairCoder.
type pairCoder struct {
	table  *infer.Table
	coders []*infer.Coder
	pairs  []infer.Pair
	// These are the latest translations. Most facts repeat the one before.
	packed, unpacked translation
}

type translation struct {
	word  int
	set   uint64
	codes []uint64
}

func (c *pairCoder) coder(word int) *infer.Coder {
	if c.coders[word] == nil {
		c.coders[word] = c.table.Coder(word)
	}
	return c.coders[word]
}

func (c *pairCoder) AppendPairs(codes []uint64, word int, set uint64) []uint64 {
	last := &c.packed
	if last.word != word || last.set != set {
		last.word, last.set, last.codes = word, set, last.codes[:0]
		for _, pair := range c.coder(word).Encode(set) {
			last.codes = append(last.codes, uint64(pair.Index)*3+uint64(pair.Value))
		}
	}
	return append(codes, last.codes...)
}

func (c *pairCoder) Bits(word int, codes []uint64) (uint64, error) {
	last := &c.unpacked
	if last.word == word && slices.Equal(last.codes, codes) {
		return last.set, nil
	}
	c.pairs = c.pairs[:0]
	for _, code := range codes {
		if code/3 >= uint64(c.table.Len()) {
			return 0, fmt.Errorf("the truth table has no index %d", code/3)
		}
		c.pairs = append(c.pairs, infer.Pair{Index: int(code / 3), Value: infer.Value(code % 3)})
	}
	set, err := c.coder(word).Decode(c.pairs)
	if err == nil {
		last.word, last.set, last.codes = word, set, append(last.codes[:0], codes...)
	}
	return set, err
}
