package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// waveOrders are placed in one epoch, and paid two epochs later.
	waveOrders = 1000
	// The trials have epochs of a millisecond.
	minuteEpochs   = 60_000
	tenYearsEpochs = 3652 * 24 * 60 * minuteEpochs

	deadlineRule = "G(placed -> F[0,%s] paid)"
	// choiceRule leaves a choice between two futures, so it needs the general engine.
	choiceRule = "G(placed -> F[0,%[1]s] paid | G[1,%[1]s] shipped)"

	orderPrefix = "order-"
	uuidPrefix  = "7d444840-9dc0-11d1-b245-5ffd"
)

func init() {
	rows = append(rows,
		row{"pending", "the judge's memory for an instance, with a million pending", runPending},
		row{"bounds", "the judge with a bound of 3 ms or 30 days, on events that span a minute or ten years", runBounds},
		row{"flat", "the judge's memory over ten million orders, a thousand open at a time", runFlat},
	)
	children["judge"] = judgeChild
}

// trial gives the judge waves of orders. The last Unpaid waves are never paid.
type trial struct {
	Formula, KeyPrefix string
	Waves, Unpaid      int
	// Span is how many epochs the waves are spread over.
	Span int64
}

// weights are the bytes that the judge holds, after a garbage collection and
// with a wave open: a tenth of the way, and at the last wave.
type weights struct{ Early, Late int64 }

func runPending(ctx context.Context, b *bench) error {
	waves := max(b.events/waveOrders, 1)
	for _, c := range []struct{ what, prefix string }{{"keys of 14 bytes", orderPrefix}, {"UUID keys", uuidPrefix}} {
		used, held, err := trial{fmt.Sprintf(deadlineRule, "30d"), c.prefix, waves, waves, minuteEpochs}.measure(ctx)
		if err != nil {
			return err
		}
		b.note("%d pending, %s: %v", waves*waveOrders, c.what, used)
		b.atMost("  heap for each", float64(held.Late)/float64(waves*waveOrders), 200, " bytes")
	}
	// Other rules keep more, so a tenth as many are enough.
	waves = max(waves/10, 1)
	for _, rule := range []string{"G(placed -> F[0,%s] paid & !shipped W paid)", choiceRule} {
		formula := fmt.Sprintf(rule, "30d")
		_, held, err := trial{formula, orderPrefix, waves, waves, minuteEpochs}.measure(ctx)
		if err != nil {
			return err
		}
		b.note("%d pending of %s: %d bytes each", waves*waveOrders, formula, held.Late/int64(waves*waveOrders))
	}
	return nil
}

func runBounds(ctx context.Context, b *bench) error {
	for _, c := range []struct {
		rule   string
		orders int
	}{{deadlineRule, 2 * b.events}, {choiceRule, b.events / 10}} {
		waves := max(c.orders/waveOrders, 1)
		base := trial{fmt.Sprintf(c.rule, "3"), orderPrefix, waves, 1, minuteEpochs}
		long, slow := base, base
		long.Formula, slow.Span = fmt.Sprintf(c.rule, "30d"), tenYearsEpochs
		held := make([]weights, 3)
		var contestants []contestant
		for i, t := range []trial{base, long, slow} {
			contestants = append(contestants, func(ctx context.Context) (used cost, err error) {
				used, held[i], err = t.measure(ctx)
				return used, err
			})
		}
		costs, err := interleave(ctx, b.runs, contestants...)
		if err != nil {
			return err
		}
		b.note("%s, %d orders", fmt.Sprintf(c.rule, "B"), waves*waveOrders)
		for i, name := range []string{"B is 3, a minute", "B is 30d, a minute", "B is 3, ten years"} {
			if b.note("  %s: %v, %d bytes held", name, costs[i], held[i].Late); i > 0 {
				b.atMost("    CPU time", costs[i].CPU.Seconds()/costs[0].CPU.Seconds(), 1.2, "x")
				b.atMost("    heap", float64(held[i].Late)/float64(held[0].Late), 1.2, "x")
			}
		}
	}
	return nil
}

func runFlat(ctx context.Context, b *bench) error {
	waves := max(10*b.events/waveOrders, 1)
	used, held, err := trial{fmt.Sprintf(deadlineRule, "30d"), orderPrefix, waves, 1, tenYearsEpochs}.measure(ctx)
	if err != nil {
		return err
	}
	b.note("%d orders, one run: %v", waves*waveOrders, used)
	b.note("%d bytes held after a tenth of them, and %d at the end", held.Early, held.Late)
	b.atMost("growth", float64(held.Late)/float64(held.Early), 1.05, "x")
	return nil
}

func (t trial) measure(ctx context.Context) (cost, weights, error) {
	var held weights
	text, err := json.Marshal(t)
	if err != nil {
		return cost{}, held, err
	}
	used, err := answerOf(ctx, &held, childCommand("judge", string(text))...)
	return used, held, err
}

// answerOf measures a command, and reads the JSON that it prints.
func answerOf(ctx context.Context, answer any, command ...string) (cost, error) {
	result, err := measure(ctx, command...)
	if err != nil {
		return cost{}, err
	}
	if result.Status != 0 {
		return cost{}, fmt.Errorf("%s ended with status %d: %s", command[0], result.Status, result.Stderr)
	}
	return result.Cost, json.Unmarshal(result.Stdout, answer)
}

func judgeChild(_ context.Context, args []string) error {
	var t trial
	if err := json.Unmarshal([]byte(args[0]), &t); err != nil {
		return err
	}
	held, err := t.run()
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(held)
}

// run fails unless exactly the unpaid orders are violated, each with its evidence.
func (t trial) run() (held weights, err error) {
	spec := shopSpec("bench", time.Millisecond, "", 0) + "  rule: {formula: " + strconv.Quote(t.Formula) + "}\n"
	plan, err := topology.Parse("bench.yaml", []byte(spec))
	if err != nil {
		return held, err
	}
	court, err := judge.New(plan, judge.Options{})
	if err != nil {
		return held, err
	}
	facts, frontiers := make([]fact.Fact, waveOrders), make([]int64, len(services))
	t.nameOrders(facts, t.Waves-t.Unpaid)
	firstUnpaid, right, wrong := facts[0].Key, 0, 0
	emit := func(_ int, v schemas.Verdict) {
		if v.Verdict == schemas.Violated && *v.Key >= firstUnpaid && len(v.Evidence) == 1 {
			right++
		} else {
			wrong++
		}
	}
	// happen gives the judge the wave's events of one service, and closes their epoch.
	happen := func(service int, epoch int64) error {
		for i := range facts {
			facts[i].Epoch, facts[i].Word, facts[i].Bits = epoch, uint16(service), 1
		}
		court.Add(service, facts)
		for i := range frontiers {
			frontiers[i] = epoch + 1
		}
		return court.Advance(frontiers, emit)
	}
	empty := liveHeap()
	for wave := 0; wave < t.Waves && err == nil; wave++ {
		epoch := workloadStartMs + int64(wave)*max(t.Span/int64(t.Waves), 3)
		t.nameOrders(facts, wave)
		if err = happen(0, epoch); wave == t.Waves/10 {
			held.Early = liveHeap() - empty
		}
		if wave == t.Waves-1 {
			held.Late = liveHeap() - empty
		}
		if err == nil && wave < t.Waves-t.Unpaid {
			err = happen(1, epoch+2)
		}
	}
	if err == nil {
		err = court.Advance(slices.Repeat([]int64{workloadStartMs + 2*tenYearsEpochs}, len(services)), emit)
	}
	if err == nil && (wrong > 0 || right != t.Unpaid*waveOrders) {
		err = fmt.Errorf("%s: %d right verdicts and %d wrong ones for %d unpaid orders", t.Formula, right, wrong, t.Unpaid*waveOrders)
	}
	return held, err
}

// nameOrders gives facts the keys of a wave, which sort as the orders do.
func (t trial) nameOrders(facts []fact.Fact, wave int) {
	const firstNumber = 10_000_000
	block := make([]byte, 0, len(facts)*(len(t.KeyPrefix)+8))
	for i := range facts {
		block = strconv.AppendInt(append(block, t.KeyPrefix...), int64(firstNumber+wave*len(facts)+i), 10)
	}
	keys, size := string(block), len(block)/len(facts)
	for i := range facts {
		facts[i].Key = keys[i*size : (i+1)*size]
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	// What a sync.Pool holds goes only in the second collection.
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
