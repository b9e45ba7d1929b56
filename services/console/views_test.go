package console

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func (s *site) update(v schemas.Verdict, sequence int64, kind schemas.UpdateKind) {
	u := schemas.Update{VerdictID: v.ID, Sequence: sequence, Property: v.Property, Key: v.Key, Update: kind, Epoch: v.Epoch, Detail: "<b>shipped</b> came"}
	u.Identify()
	must(0, s.client.EnsureTopic(s.t.Context(), shop.UpdateTopic(), 1))
	must(0, s.client.Publish(s.t.Context(), shop.UpdateTopic(), []stream.Message{{Value: must(schemas.UpdateJSON(u))}}))
}

func watchUpdates(t *testing.T, b browser) {
	s := newSite(t)
	early, wrong, late := unshipped("early"), unshipped("wrong"), unshipped("late")
	s.update(early, 1, schemas.Retracted)
	s.publish(early, wrong, late, unshipped("open"))
	b.open(s.url + "#" + late.ID)
	b.shows(".row .key, .property .count", "3 violated|open|late|wrong")
	s.update(wrong, 1, schemas.Retracted)
	s.update(late, 1, schemas.MetLate)
	b.shows(".row .key, .property .count", "2 violated|open")
	b.shows("#detail .pill, .story.update", "met late|Met late: <b>shipped</b> came.")
	b.click("#outcomes [name=Violated]")
	b.shows(".row .key", "open|late")
	b.click("#outcomes [name=Retracted]")
	b.shows(".row .key, .row .pill", "wrong|retracted|early|retracted")
	s.update(early, 2, schemas.Reinstated)
	b.click(".property[name=ships]")
	b.shows(".totals", "Verdicts: 3 violated, 1 of them met late, 1 retracted. The waits are as the monitors first counted them, so a retracted miss stays a miss.")
	b.await(`[...document.querySelectorAll(".bar")].map(e => e.title)`, "from 00:30:00: 3")
}

func followALink(t *testing.T, b browser) {
	verdicts := manyVerdicts(80)
	b.do(chromedp.EmulateViewport(390, 800))
	defer b.do(chromedp.EmulateViewport(1280, 800))
	b.open(writeReportFile(t, verdicts...) + "#" + verdicts[3].ID)
	b.shows("#detail .key", "Order-000003")
	b.await(`document.querySelector(".timeline").getBoundingClientRect().bottom < innerHeight`, "true")
}

// chain is a spec of services in a row, with a deadline between each and the next.
func chain(services int) *topology.Plan {
	processes, properties := "", ""
	for i := range services {
		processes += fmt.Sprintf("  service-%02d: {topic: t%[1]d, key: key, propositions: {step%[1]d: \"true\"}}\n", i)
		if i > 0 {
			properties += fmt.Sprintf("  step-%02d: {formula: \"G(step%d -> F[0,5s] step%[1]d)\"}\n", i, i-1)
		}
	}
	return must(topology.Parse("chain.yaml", []byte("version: 1\nname: chain\nepoch: 1s\nprocesses:\n"+processes+"properties:\n"+properties)))
}

func saveReport(t *testing.T, report *Report) string {
	file := must(os.Create(filepath.Join(t.TempDir(), "report.html")))
	must(0, report.Write(file))
	must(0, file.Close())
	return "file://" + file.Name()
}

func browseGroups(t *testing.T, b browser) {
	b.open(saveReport(t, NewReport(chain(30))))
	b.await(`[...document.querySelectorAll("#ring .chip .clip")].filter(e => e.scrollWidth <= e.clientWidth).length`, "30")
	b.click("#ring .more")
	b.await(`document.querySelectorAll(".group").length`, "29")
	b.shows(".group:last-child .rules", "step-29")
	b.await(`[...document.querySelectorAll(".group:last-child .chip")].map(e => e.textContent).sort()`, "service-28,service-29")
	b.click(".group:last-child .rules a")
	b.shows("#detail .formula", "G(step28 -> F[0,5s] step29)")
}

func browseAReplay(t *testing.T, b browser) {
	plan := must(topology.Parse("shop.yaml", []byte(strings.ReplaceAll(shopSpec, "key: key", "key: event.id, time: event.at"))))
	var inputs []string
	for process, lines := range map[string][]string{
		"orders":   {"lost 00:10:00"},
		"payments": {"lost 00:00:00", "quick 00:01:00", "slow 00:02:00", "broken never"},
		"shipping": {"quick 00:01:10", "slow 00:31:00", "lost 00:40:00"},
	} {
		path, text := filepath.Join(t.TempDir(), process+".jsonl"), ""
		for _, line := range lines {
			id, at, _ := strings.Cut(line, " ")
			text += fmt.Sprintf("{\"id\":%q,\"at\":\"2026-01-01T%sZ\"}\n", id, at)
		}
		must(0, os.WriteFile(path, []byte(text), 0o600))
		inputs = append(inputs, process+"="+path)
	}
	report := NewReport(plan)
	defer report.Close()
	report.Summarize(must(replay.Run(t.Context(), plan, must(replay.Files(plan, inputs)), replay.Options{SkipBad: true, OnEvent: report.AddEvent}, report.Add)))
	b.open(saveReport(t, report))
	b.shows("#input dd", "8 events|1|2026-01-01 00:00:00|2026-01-01 00:40:00")
	b.await(`document.querySelector("#warnings").textContent.includes("payments.jsonl:4")`, "true")
	b.click(".row:last-child")
	b.shows(".lane", "cancelled 00:10:00|paid 00:00:00|no shippedshipped 00:40:00")
	b.shows(".mark.other b", "cancelled|shipped")
	b.click(".property[name=ships]")
	b.shows(".property .share, .figure b", "66.6% met|66.6%|1|10s|28m56s")
	b.await(`[...document.querySelectorAll(".bar")].map(e => e.title).filter(t => !t.endsWith(": 0"))`, "up to 1m30s: 1,up to 30m: 1,missed: 1,from 00:30:00: 1")
}

func watchEvents(t *testing.T, b browser) {
	s := newSite(t)
	s.monitor(0, 1, 2)
	send := func(topic, key, value string, at time.Time) {
		must(0, s.client.Publish(t.Context(), topic, []stream.Message{{Key: []byte(key), Value: []byte(value), Timestamp: at}}))
	}
	paid := time.Now().Add(-time.Hour).Truncate(time.Second)
	send("payments", "a", "{}", paid)
	send("orders", "a", "{}", paid.Add(time.Minute))
	send("orders", "b", "{}", paid.Add(time.Minute))
	b.open(s.url)
	b.shows(".mark b", "cancelled|paid")
	b.shows(".story.silence", "This rests on silence: shipping has sent nothing at all since its monitor started.")
	must(0, s.client.Publish(t.Context(), "orders", []stream.Message{{Value: []byte("{")}}))
	b.shows("#mode, .monitor.rejecting text:last-child", "rejecting events|orders")
	b.await(`document.querySelector("#ring p").textContent.slice(0, 51)`, "orders rejected 1 event as unreadable. The latest: ")
	b.click("#ring .more")
	b.await(`document.querySelector("#detail th:last-child").offsetHeight < 25`, "true")
}

func TestASpoolGivesEachKeyItsNearestEvents(t *testing.T) {
	s := newSpool()
	defer s.close()
	const events = 2 * spoolBytes / spooledBytes
	for i := range int64(events) {
		s.add(fact.Key{Text: fmt.Sprint(i % 1000)}, sighting{"orders", "placed", i})
	}
	first, last := &trail{around: 0}, &trail{around: events}
	must(0, s.fill(map[uint64][]*trail{s.hash(fact.Key{Text: "7"}): {first, last}}))
	if s.file == nil || first.nearest[1] != (sighting{"orders", "placed", 1007}) || last.nearest[0].epoch != events/1000*1000+7 ||
		len(last.nearest)+last.omitted != events/1000+1 {
		t.Errorf("got %+v and %+v", first, last)
	}
}

func TestBarsHoldEveryViolationWhateverThePeriod(t *testing.T) {
	for _, epochs := range [][]int64{{5}, {-3, 40}, {newYear, newYear + 46, newYear + 47}, {newYear, newYear + 1e9}, {math.MinInt64, 0, math.MaxInt64}} {
		view, sum := newRuleView(shop, epochs, nil), int64(0)
		for _, b := range view.Violations {
			sum += b.Count
		}
		if sum != int64(len(epochs)) || len(view.Violations) > maxTimeBars {
			t.Errorf("%v: %d in %d bars", epochs, sum, len(view.Violations))
		}
	}
}

func TestWaitsAreSpreadUpToTheDeadline(t *testing.T) {
	var counted waits.Histogram
	for _, seconds := range []int64{0, 90, 91, 1800} {
		counted.Add(waits.Wait{Met: true, Epochs: seconds})
	}
	counted.Add(waits.Wait{})
	view := newWaitsView(shop, "ships", counted)
	got := slices.DeleteFunc(view.Spread, func(b bar) bool { return b.Count == 0 })
	if want := []bar{{"up to 1m30s", 2}, {"up to 3m", 1}, {"up to 30m", 1}}; !slices.Equal(got, want) || view.Met != 4 || view.Missed != 1 || view.Median != "1m30s" {
		t.Errorf("got %+v", view)
	}
	if newWaitsView(shop, "stays-cancelled", counted) != nil {
		t.Error("a rule with no deadline has waits")
	}
}
