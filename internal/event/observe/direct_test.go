package observe

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"

	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/record"
)

// generator draws from small pools, so that conditions and events often meet.
type generator struct{ *rand.Rand }

func (g generator) pick(choices string) string {
	list := strings.Fields(choices)
	return list[g.IntN(len(list))]
}

const (
	someFields  = `event.a event.a event.b event["b"] event.o.a event.o event.o.o.b event["é"] event.sixteen_bytes headers.a key`
	someTexts   = `"x" "xy" "" "1" "é" "a\"b" "true"`
	someNumbers = `0 1 -1 2 1.0 1.5 -0.0 1000 9007199254740992 9007199254740993 9007199254740992.0 9223372036854775807 -9223372036854775808 1e300 1u`
	someJSON    = `"x" "x" "xy" "\u0078" "" "1" "é" "\u00e9" "a\"b" "\ud800" "` + "\xff" + `" 0 -0 1 1 -1 2 1.0 1.5 15e-1 1E3 9007199254740992 9007199254740993
		9223372036854775807 9223372036854775808 -9223372036854775808 -9223372036854775809 18446744073709551616 1e999 true false null [] [1,"x"] {}`
	someCells = `x xy é 1 01 +1 1.0 1,5 1.000 1,000 1e3 -0 true TRUE no 9007199254740993 9,007,199,254,740,993 9223372036854775808 {"a":1} {"a" ` + "\x00"
)

func (g generator) condition(depth int) string {
	field, constant := g.pick(someFields), g.pick(g.pick2(someTexts, someNumbers+" true false null"))
	if g.IntN(3) == 0 {
		return g.computed(field, constant, depth)
	}
	switch choice := g.IntN(9 + 6*min(depth, 1)); choice {
	case 0, 1, 2:
		return field + " " + g.pick("== == != < <= > >=") + " " + constant
	case 3:
		return g.pick2(constant, g.pick(someFields)) + " " + g.pick("== != < <= > >=") + " " + field
	case 4:
		pool := g.pick2(someTexts, someNumbers)
		return field + " in [" + g.pick(pool) + ", " + g.pick2(g.pick(pool), constant) + "]"
	case 5:
		return field + "." + g.pick("startsWith endsWith contains matches") + "(" + g.pick(someTexts) + ")"
	case 6:
		return "has(" + field + ")"
	case 7:
		return field
	case 8:
		return g.pick2(`"a" in `+g.pick("event headers event.o"), "size("+field+") == 1")
	case 9, 10:
		return "!(" + g.condition(depth-1) + ")"
	}
	return "(" + g.condition(depth-1) + ") " + g.pick("&& ||") + " (" + g.condition(depth-1) + ")"
}

// computed is a condition with a function, arithmetic or a macro.
func (g generator) computed(field, constant string, depth int) string {
	other, compare := g.pick(someFields), " "+g.pick("== != < >=")+" "
	list := g.pick("event.l event.l event.l event.a")
	inItem := func() string {
		return strings.NewReplacer("event.a", "i.a", "event.o", "i.o", "event.l", "i.l", "key", "i").Replace(g.condition(max(depth-1, 0)))
	}
	switch g.IntN(10) {
	case 0, 1:
		return field + " " + g.pick("+ - * / %") + " " + g.pick2(other, g.pick("2 0 -3")) + compare + g.pick2(other, "1")
	case 2:
		return field + "." + g.pick(`upperAscii() trim() substring(1) replace("x","é") split("")[0]`) + compare + g.pick2(other, g.pick(someTexts))
	case 3:
		return g.pick("int double math.abs -") + "(" + field + ")" + compare + "1"
	case 4:
		return "(has(" + other + ") ? string(" + field + `) : "x")` + compare + `"1"`
	case 5:
		return constant + " in " + g.pick2(list, list+".map(i, "+g.pick2("", inItem()+", ")+g.pick("i i.a i.a+i.b")+")")
	case 7:
		list = g.pick2(list+".filter(i, "+inItem()+")", "["+field+", "+other+"]")
	case 6:
		return "size(" + g.pick2(list, list+".filter(i, "+inItem()+")") + ")" + compare + "1"
	}
	return list + "." + g.pick("exists all exists_one") + "(i, " + inItem() + ")"
}

func (g generator) pick2(a, b string) string { return [2]string{a, b}[g.IntN(2)] }

func (g generator) object(depth int) string {
	var members []string
	for range g.IntN(7) {
		name, value := g.pick(`"a" "a" "b" "\u0061" "o" "o" "é" "\u00e9" "ab" "" "" "" "sixteen_bytes" "sixteen_bytez" "more_than_sixteen_bytes"`), g.pick(someJSON)
		if name == `"o"` && depth > 0 && g.IntN(4) > 0 {
			value = g.object(depth - 1)
		}
		if name == `""` && depth > 0 {
			name, value = `"l"`, "["+g.pick2(g.object(depth-1), g.pick(someJSON))+" ,"+g.pick2(g.object(depth-1), g.pick(someTexts))+"]"
		}
		members = append(members, name+g.pick2(":", " :\t")+value)
	}
	return "{" + strings.Join(members, g.pick2(",", "\r\n, ")) + "}"
}

func (g generator) record() *record.Record {
	cell := func() string { return strings.Trim(g.pick(someCells), "\x00") }
	rec := jsonRecord(g.object(2))
	if g.IntN(4) == 0 {
		rec = rowRecord("a;B;"+g.pick("o o.a"), cell()+";"+cell()+";"+cell(), g.IntN(2) == 0)
	}
	if g.IntN(2) == 0 {
		rec.Key = []byte(cell())
		withHeaders(rec, "a", cell())
	}
	return rec
}

// Each condition runs four ways: as it does in production; through cel-go
// alone; through cel-go on what encoding/json makes of the event; and on
// unmodified CEL, which must agree wherever this package's rules do not depart from it.
func TestDirectTestsAgreeWithCEL(t *testing.T) {
	stock, err := cel.NewEnv(cel.Variable("event", cel.DynType), cel.CrossTypeNumericComparisons(true), cel.CustomTypeAdapter(expr.Adapter{}))
	if err != nil {
		t.Fatal(err)
	}
	g, counts := generator{rand.New(rand.NewPCG(1, 2))}, map[string]int{}
	records := make([]*record.Record, 5000)
	for i := range records {
		records[i] = g.record()
	}
	for range 700 {
		condition := g.condition(g.IntN(3))
		fast, slow := observerOf(t, condition), observerOf(t, condition)
		// Unmodified CEL divides, spells numbers and treats an item's missing field in other ways.
		departs := regexp.MustCompile(`/|string\(|\(i, `).MatchString(condition)
		slow.propositions[0].LeaveToCEL()
		var reference cel.Program
		if checked, issues := stock.Compile(condition); issues.Err() == nil && !departs {
			if reference, err = stock.Program(checked); err != nil {
				t.Fatal(err)
			}
		}
		for range 100 {
			rec := records[g.IntN(len(records))]
			fail := func(way string, got, want any) {
				t.Fatalf("%s on %s %v, key %q, headers %q: %v, but %v %s", condition, rec.Value, rec.Row, rec.Key, rec.Headers, got, want, way)
			}
			got, _ := outcomeText(t, fast, rec)
			direct := fast.propositions[0].Direct(fast.values)
			counts[fmt.Sprint("outcome ", direct)]++
			if want, _ := outcomeText(t, slow, rec); got != want {
				fail("through cel-go", got, want)
			}
			tree, err := standardJSON(string(rec.Value))
			if err != nil || !utf8.Valid(rec.Value) {
				continue
			}
			decoded := *rec
			decoded.Value, decoded.Decoded = nil, tree
			if want, _ := outcomeText(t, slow, &decoded); got[:4] != want[:4] {
				fail("on the decoded event", got, want)
			}
			if reference == nil || direct > expr.Yes || strings.Contains(string(rec.Value), "null") {
				continue
			}
			if want, _, err := reference.Eval(map[string]any{"event": tree}); err == nil {
				if counts["stock"]++; want != types.Bool(direct == expr.Yes) {
					fail("in unmodified CEL", got, want)
				}
			}
		}
	}
	for _, name := range []string{"outcome 0", "outcome 1", "outcome 2", "outcome 3", "stock"} {
		if counts[name] < 1000 {
			t.Errorf("too few cases of %s to mean much: %v", name, counts)
		}
	}
}

// Scalars have many corners, so every form meets every pair of values, in JSON and in a table.
func TestScalarsAgreeWithCEL(t *testing.T) {
	forms := strings.Fields(`event.a+event.b event.a-event.b event.a*event.b event.a/event.b event.a%event.b event.a*2 7/event.a event.a%-3 (event.a+1)*event.b
		size(event.a) event.a.size() event.a.lowerAscii() event.a.upperAscii() event.a.trim() event.a.substring(1) event.a.substring(1,2) event.a.substring(2,1)
		event.a.split("-")[0] event.a.split("-")[1] event.a.split("-")[2].upperAscii() size(event.a.split("X-")[1]) event.a`)
	values := append(strings.Fields(`0 -0.0 1 -1 2 3 6 1.5 2.0 -7 4611686018427387903 4611686018427387904 9223372036854775807 -9223372036854775808
		3037000500 1e300 1e-320 null true [1] "" "x" "X" "2" "x-X-y" "é-É" "Infinity" "[1]" "@Z[a{"`), `" x "`, `"`+strings.Repeat("x", 300)+`"`)
	var records []*record.Record
	for _, a := range values {
		for _, b := range values {
			records = append(records, jsonRecord(`{"a":`+a+`,"b":`+b+`}`), rowRecord("a;b", strings.Trim(a, `"`)+";"+strings.Trim(b, `"`), false))
		}
	}
	for i, form := range forms {
		for _, rest := range []string{" == event.b", []string{" < 2", " >= 1.5"}[i%2], []string{` != "x"`, ` in ["X", "x"]`, ` in [0, 2]`}[i%3]} {
			plan, err := planOf(form + rest)
			if err != nil {
				t.Fatal(err)
			}
			fast, err := New(plan, 0, Options{})
			if err != nil && rest != " == event.b" {
				continue // CEL's checker knows the type of some forms
			}
			slow := observerOf(t, form+rest)
			slow.propositions[0].LeaveToCEL()
			for _, rec := range records {
				got, _ := outcomeText(t, fast, rec)
				if want, _ := outcomeText(t, slow, rec); got != want {
					t.Fatalf("%s%s on %s %v: %s, but %s through cel-go", form, rest, rec.Value, rec.Row, got, want)
				}
			}
		}
	}
}

func standardJSON(text string) (tree any, err error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err = decoder.Decode(&tree)
	return tree, err
}

const typical = `{"type":"PaymentCaptured","order_id":"order-00123456","at":"2026-01-01T00:00:03.125Z","amount":149.99,"currency":"EUR","tenant":"eu","attempt":1,"n":7}`

// shopEvent is one of those that integration/bench generates.
const shopEvent = `{"type":"PaymentCaptured","customer":"customer-123456","order_id":"order-00123456","amount":149.99,"currency":"EUR","region":"eu-west","at":1767225603125}`

func typicalObserver(t testing.TB, condition string) *Observer {
	return observerOf(t, condition, "time: event.at", "key: event.order_id")
}

func TestLoopsDoNotAllocate(t *testing.T) {
	o := typicalObserver(t, `event.items.exists(i, i.sku.startsWith("B")) && 4 in event.items.map(i, i.n * 2) && 1 in event.items.map(i, i.n)`)
	expectNoAllocation(t, o, jsonRecord(typical[:len(typical)-1]+`,"items":[{"sku":"A-1","n":1},{"sku":"B-2","n":2}]}`))
}

func TestSimpleConditionsDoNotAllocate(t *testing.T) {
	o := typicalObserver(t, `event.type in ["A", "PaymentCaptured"] && event.amount > 100 && !has(event.gone) && headers.a.startsWith("x") &&
		event.amount * 2 > 7 && event.type.lowerAscii() != event.order_id`)
	for _, rec := range []*record.Record{jsonRecord(typical), rowRecord("type;order_id;at;amount", "A;7;1769850307123;149.99", false)} {
		expectNoAllocation(t, o, withHeaders(rec, "a", "xy"))
	}
}

func expectNoAllocation(t *testing.T, o *Observer, rec *record.Record) {
	t.Helper()
	var event Event
	observe := func() {
		if accepted, err := o.Observe(t.Context(), rec, &event); !accepted || event.Bits[0] != 1 {
			t.Fatal(event, err)
		}
	}
	for range maxSamples {
		observe()
	}
	if allocations := testing.AllocsPerRun(100, observe); allocations > 0 {
		t.Errorf("%v allocations for each event", allocations)
	}
}

// BenchmarkObserve alternates short batches of Observe and of json.Valid, and
// reports their medians, which other work on the machine hardly moves.
func BenchmarkObserve(b *testing.B) {
	const batch = 200
	run := func(name string, o *Observer, rec *record.Record) {
		b.Run(name, func(b *testing.B) {
			var event Event
			var ours, theirs []time.Duration
			for ctx, line := b.Context(), []byte(shopEvent); b.Loop(); {
				began := time.Now()
				for range batch {
					if accepted, err := o.Observe(ctx, rec, &event); !accepted || event.Bits[0] != 1 {
						b.Fatal(event, err)
					}
				}
				ours, began = append(ours, time.Since(began)), time.Now()
				for range batch {
					json.Valid(line)
				}
				theirs = append(theirs, time.Since(began))
			}
			slices.Sort(ours)
			slices.Sort(theirs)
			median := float64(ours[len(ours)/2])
			b.ReportMetric(median/batch, "ns/op")
			b.ReportMetric(median/float64(theirs[len(theirs)/2]), "×json.Valid")
		})
	}
	const paid = `event.type == "PaymentCaptured"`
	run("one test", typicalObserver(b, paid), jsonRecord(typical))
	run("shop workload", typicalObserver(b, paid), jsonRecord(shopEvent))
	run("three tests", typicalObserver(b, paid+` && event.amount > 100 && event.tenant in ["eu", "us"]`), jsonRecord(typical))
	run("row", typicalObserver(b, paid), rowRecord("type;order_id;at", "PaymentCaptured;order-00123456;2026-01-01T00:00:03.125Z", false))
	run("row with a spelled time", typicalObserver(b, paid), rowRecord("type;order_id;at", "PaymentCaptured;order-00123456;31.01.2026 10:00:03", false))
	run("arithmetic", typicalObserver(b, paid+` && event.amount * 2 >= 0`), jsonRecord(typical))
	withItems := jsonRecord(typical[:len(typical)-1] + `,"items":[{"sku":"A-1","n":1},{"sku":"B-2","n":2},{"sku":"GIFT-3","n":1}]}`)
	run("one test, with items", typicalObserver(b, paid), withItems)
	run("exists", typicalObserver(b, `event.items.exists(i, i.sku.startsWith("GIFT-"))`), withItems)
	run("cel-go", typicalObserver(b, `event.items[0].exists(name, name == "n")`), withItems)
	run("string function", typicalObserver(b, `event.type.lowerAscii() == "paymentcaptured"`), jsonRecord(typical))
	run("cloudevents", observerOf(b, `event.data.amount > 100`, "envelope: cloudevents"), withHeaders(jsonRecord(typical), "ce_type", "paid"))
}
