package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"regexp"
)

func init() {
	rows = append(rows, row{"conditions", "replay with arithmetic, string functions and exists, beside plain comparisons", runConditions})
}

// These are added to each proposition, and are true of every event.
const (
	withExists = ` && event.items.exists(item, item.sku.startsWith("GIFT-"))`
	withItems  = `,"items":[{"sku":"A-1","count":1},{"sku":"B-2","count":2},{"sku":"GIFT-3","count":1}]}`
)

var conditionEnd = regexp.MustCompile(`event\.type == "\w+"`)

func specWith(condition string) string {
	return conditionEnd.ReplaceAllString(shopSpec("bench", replayEpoch, "", 1), "$0"+condition)
}

func runConditions(ctx context.Context, b *bench) error {
	plain, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	listed := *plain
	for i, path := range plain.files {
		lines, err := os.ReadFile(path)
		listed.files[i] = path + ".items.jsonl"
		if err := errors.Join(err, os.WriteFile(listed.files[i], bytes.ReplaceAll(lines, []byte("}\n"), []byte(withItems+"\n")), 0o600)); err != nil {
			return err
		}
	}
	for _, set := range []struct {
		data       *dataset
		conditions []string
	}{
		{plain, []string{"", " && event.amount * 2 >= 0", ` && event.currency.lowerAscii() == "eur"`, ` && size(event.region.split("-")[0]) == 2`}},
		{&listed, []string{"", withExists, " && size(event.items.filter(item, item.count > 1)) == 1", " && 2 in event.items.map(item, item.count)"}},
	} {
		var contestants []contestant
		for _, condition := range set.conditions {
			contestants = append(contestants, b.replayWith(specWith(condition), set.data.violations, set.data.replayLine))
		}
		costs, err := interleave(ctx, b.runs, contestants...)
		if err != nil {
			return err
		}
		b.note("plain comparisons, %d events: %v", set.data.events, costs[0])
		for i, condition := range set.conditions[1:] {
			b.note("%s: %v", condition, costs[i+1])
			b.atMost("  CPU time", costs[i+1].CPU.Seconds()/costs[0].CPU.Seconds(), 1.5, "x")
		}
	}
	return nil
}
