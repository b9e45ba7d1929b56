package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"
)

func init() {
	rows = append(rows, row{"shapes", "replay of each shape of rule and each cookbook rule, beside the two plain deadlines", runShapes})
}

// life is when an order was placed, paid and shipped, in epochs, or absent.
type life struct{ placed, paid, shipped int64 }

const (
	absent = math.MaxInt64 / 2
	second = int64(time.Second / replayEpoch)
)

// shape is a rule about the shop's orders.
type shape struct {
	name string
	// property is its fields in a spec, one a line.
	property string
	// broken tells the violations without ringwatch.
	broken func(life) bool
}

func (l life) paidLate() bool    { return l.paid > l.placed+5*second }
func (l life) shippedLate() bool { return l.paid != absent && l.shipped > l.paid+20*second }
func unbroken(life) bool         { return false }

var shapes = []shape{
	{"nested deadlines", "formula: G(placed -> F[0,5s](paid & F[0,20s] shipped))",
		func(l life) bool { return l.paidLate() || l.shippedLate() }},
	{"a choice of futures", "formula: G(placed -> F[0,2s] paid | F[0,22s] shipped)",
		func(l life) bool { return l.paid > l.placed+2*second && l.shipped > l.placed+22*second }},
	{"bounded until", "formula: G(placed -> !shipped U[0,5s] paid)", life.paidLate},
	{"deadline", "formula: G(paid -> F[0,20s] shipped)", life.shippedLate},
	{"ordering", "formula: G(shipped -> O paid)\nretire_after: 30s", unbroken},
	{"never after", "formula: G(shipped -> X G !paid)\nretire_after: 30s", unbroken},
	{"heartbeat", "formula: G((placed | paid) & !shipped -> F[1,22s] (placed | paid | shipped))",
		func(l life) bool { return l.paid == absent || l.shipped > l.paid+22*second }},
	{"compensation", "formula: G(paid & (!shipped S placed) -> F[0,20s] shipped)\nretire_after: 30s", life.shippedLate},
	{"state between two events", "formula: G(shipped -> !(!paid S placed))\nrepeat: true",
		func(l life) bool { return l.paid == l.placed && l.shipped != absent }},
	{"clock skew", "formula: G(shipped -> O paid | F[0,2s] paid)\nretire_after: 30s", unbroken},
	{"a log that starts in the middle", "formula: G(placed -> !shipped W paid)\nretire_after: 30s", unbroken},
}

func (s shape) spec() string {
	return shopSpec("bench", replayEpoch, "", 0) + "  rule:\n    " + strings.ReplaceAll(s.property, "\n", "\n    ") + "\n"
}

func runShapes(ctx context.Context, b *bench) error {
	data, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	lives := livesOf(shop(b.events))
	contestants := []contestant{b.replayOf(data, 1)}
	for _, s := range shapes {
		contestants = append(contestants, b.replayShape(data, s, lives))
	}
	costs, err := interleave(ctx, b.runs, contestants...)
	if err != nil {
		return err
	}
	b.note("two plain deadlines, %d events: %v", data.events, costs[0])
	for i, s := range shapes {
		b.note("%s: %v", s.name, costs[i+1])
		b.atMost("  CPU time", costs[i+1].CPU.Seconds()/costs[0].CPU.Seconds(), 2, "x")
	}
	return nil
}

func livesOf(w workload) []life {
	var lives []life
	w.generate(workloadStartMs, func(e shopEvent) {
		switch epoch := e.atMs / replayEpoch.Milliseconds(); e.service {
		case 0:
			lives = append(lives, life{epoch, absent, absent})
		case 1:
			lives[e.order].paid = epoch
		default:
			lives[e.order].shipped = epoch
		}
	})
	return lives
}

func (b *bench) replayShape(data *dataset, s shape, lives []life) contestant {
	var wanted []violation
	for order, l := range lives {
		if s.broken(l) {
			wanted = append(wanted, violation{Property: "rule", Key: orderKey(order)})
		}
	}
	return func(ctx context.Context) (cost, error) {
		binary, err := b.binary(ctx)
		if err != nil {
			return cost{}, err
		}
		spec := filepath.Join(b.dir, "shape.yaml")
		if err := os.WriteFile(spec, []byte(s.spec()), 0o600); err != nil {
			return cost{}, err
		}
		command := []string{binary, "replay", spec, "--json", "--until", data.settled.Format(time.RFC3339)}
		result, err := measure(ctx, append(command, data.inputs()...)...)
		if err != nil {
			return cost{}, err
		}
		if result.Status != 0 && result.Status != 1 {
			return cost{}, fmt.Errorf("%s: replay ended with status %d: %s", s.name, result.Status, result.Stderr)
		}
		found, err := violationsIn(result.Stdout)
		if err != nil {
			return cost{}, err
		}
		return result.Cost, sameViolations(s.name, found, wanted)
	}
}
