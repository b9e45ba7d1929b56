package demo

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/services/replay"
)

func TestEachPlantedFaultBreaksItsRuleAndNothingElseDoes(t *testing.T) {
	plan, err := Plan()
	if err != nil {
		t.Fatal(err)
	}
	rules := map[int64]string{
		neverPaid: "paid-in-time", shippedLate: "ships-in-time", shippedUnpaid: "no-free-shipping", chargedTwice: "charged-once",
		overRefunded: "no-over-refund", parcelLost: "order-arrives",
	}
	want, got := map[string]string{}, map[string]string{}
	var sources []replay.Source
	for i := range plan.Processes {
		sources = append(sources, replay.Source{Processes: []int{i}, Name: "shop"})
	}
	first, end := slotOf(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)), time.Time{}
	for slot := first; slot < first+40*faultEvery; slot++ {
		life := order(slot)
		if end = life[0].At.Add(longestOrder); life[len(life)-1].At.After(end) {
			t.Fatalf("%v outlasts longestOrder", life)
		}
		if slot%faultEvery == 0 {
			want[life[0].OrderID] = rules[slot/faultEvery%faults]
		}
		for _, e := range life {
			value, _ := json.Marshal(e)
			process, _ := plan.ProcessIndex(e.process)
			sources[process].Records = append(sources[process].Records, record.Record{Value: value})
		}
	}
	_, err = replay.Run(t.Context(), plan, sources, replay.Options{Until: new(end.UnixNano())}, func(v schemas.Verdict) error {
		got[*v.Key] += v.Property
		return nil
	})
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v\nwant %v", got, err, want)
	}
}

func TestDemoTellsWhatItCaughtAndEnds(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	if err := Run(t.Context(), &out, slog.New(slog.DiscardHandler), nil); err != nil {
		t.Fatal(err)
	}
	for pattern, count := range map[string]int{
		`after paid expect shipped within 10s\n`: 1, `  \w+ +reads \w+\.events`: 3, `  \w+ -> \w+ +[a-z]`: 2, `gives the same verdicts`: 1,
		`paid-in-time was violated(\n +order-\d+ +placed at .+ in orders; no paid or cancelled by .*){2}\n`: 1,
		`ships-in-time was violated(\n +order-\d+ +paid at .+ in payments; no shipped by .*){2}\n`:          1,
		`no-free-shipping was violated(\n +order-\d+ +shipped at .+ in shipping; no paid between .*){2}\n`:  1,
		`charged-once was violated(\n +order-\d+ +paid at .+ in payments; 2 paid in all, .*){2}\n`:          1,
		`no-over-refund was violated(\n +order-\d+ +refunded at .+; refunded \d+\.00 of \d+\.00 paid){2}\n`: 1,
		`order-arrives was violated(\n +order-\d+ +shipped at .+ in shipping; no delivered by .*){2}\n`:     1,
	} {
		if got := len(regexp.MustCompile(pattern).FindAllString(out.String(), -1)); got != count {
			t.Errorf("%d matches of %s, want %d, in\n%s", got, pattern, count, &out)
		}
	}
	bytes := func(of string) int {
		number, _ := strconv.Atoi(append(regexp.MustCompile(of+` +(\d+) bytes`).FindStringSubmatch(out.String()), "", "")[1])
		return number
	}
	if events, ring := bytes("events"), bytes("ring"); ring == 0 || ring > events*3/10 {
		t.Errorf("%d bytes in the ring for %d of events", ring, events)
	}
}

func TestConsoleKeepsTheShopOpen(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithTimeout(t.Context(), 3*time.Minute)
	defer stop()
	story, out := io.Pipe()
	go func() { out.CloseWithError(Run(ctx, out, slog.New(slog.DiscardHandler), listener)) }()
	var told string
	for lines := bufio.NewScanner(story); !strings.Contains(told, "The console is at"); told += lines.Text() + "\n" {
		if !lines.Scan() {
			t.Fatalf("the demo ended: %v\n%s", lines.Err(), told)
		}
	}
	page, err := http.Get(fmt.Sprintf("http://%s/", listener.Addr()))
	if err != nil || page.StatusCode != http.StatusOK {
		t.Fatal(page, err)
	}
	_ = page.Body.Close()
	waitForTraffic(ctx, t, regexp.MustCompile(`broker \((.*)\)`).FindStringSubmatch(told)[1])
	stop()
	if _, err := io.ReadAll(story); err != nil {
		t.Errorf("the demo stopped with %v", err)
	}
}

func waitForTraffic(ctx context.Context, t *testing.T, broker string) {
	client, err := stream.Dial(ctx, stream.Config{Brokers: []string{broker}})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	extents, err := client.Offsets(ctx, "orders.events")
	if err != nil {
		t.Fatal(err)
	}
	for batch := (stream.Batch{}); len(batch.Records) == 0; {
		if batch, err = client.Fetch(ctx, "orders.events", 0, extents[0].End, time.Second); err != nil {
			t.Fatal(err)
		}
	}
}
