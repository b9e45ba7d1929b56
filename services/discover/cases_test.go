package discover

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/testenv"
)

const noon = 1_767_268_800_000

// logOf writes a file of the lines that story gives for each of count keys, which begin a second apart.
func logOf(t *testing.T, count int, story func(key int, start int64) []string) string {
	var lines []string
	for key := range count {
		lines = append(lines, story(key, noon+1000*int64(key))...)
	}
	path := filepath.Join(t.TempDir(), "events.log")
	check(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	return path
}

func line(kind string, key int, at int64) string {
	return fmt.Sprintf(`{"type":%q,"order_id":"o%d","at":%d}`, kind, key, at)
}

func rulesOf(spec string) (rules []string) {
	for _, match := range regexp.MustCompile(`(?m)^    rule: (.*)$`).FindAllStringSubmatch(spec, -1) {
		rules = append(rules, match[1])
	}
	return rules
}

func wantRules(t *testing.T, spec string, want ...string) {
	t.Helper()
	if got := rulesOf(spec); !slices.Equal(got, want) {
		t.Errorf("got the rules %q, want %q", got, want)
	}
}

func wantBlamed(t *testing.T, spec string, inputs []string, want ...string) {
	t.Helper()
	if got := slices.Sorted(maps.Keys(violations(t, spec, inputs...))); !slices.Equal(got, want) {
		t.Errorf("a replay blames %q, want %q", got, want)
	}
}

func TestRulesAreFewAndRoundAndNameTheirBreakers(t *testing.T) {
	inputs := []string{logOf(t, 1000, func(key int, at int64) []string {
		placed, paid, shipped := line("placed", key, at), line("paid", key, at+100+int64(key%700)), line("shipped", key, at+2000+int64(key))
		switch {
		case key%10 == 9:
			return []string{placed, line("cancelled", key, at+501)}
		case key == 100:
			return []string{placed, paid, line("shipped", key, at+60_000)}
		case key == 200:
			return []string{placed, paid, paid, shipped}
		case key == 300:
			return []string{placed, shipped}
		case key == 400, key == 500:
			return []string{placed, line("cancelled", key, at+501), shipped}
		}
		return []string{placed, paid, shipped}
	})}
	spec := propose(t, Request{Inputs: inputs})
	wantRules(t, spec, "after placed expect paid or cancelled within 1s", "after paid expect shipped within 3s",
		"paid only after placed within 1d", "cancelled only after placed within 1d", "shipped only after paid within 1d",
		"at most 1 placed", "at most 1 paid", "at most 1 cancelled", "at most 1 shipped")
	wantBlamed(t, spec, inputs, "o100", "o200", "o300", "o400", "o500")
	if !strings.Contains(spec, "# Kept by 896 of 897 keys. Delay: median 1.9s, p99 2.6s, longest 60s.\n    # Broken by o100.") {
		t.Error("the late shipment is not described")
	}
	wantRules(t, propose(t, Request{Inputs: inputs, MaxRules: 3}),
		"after placed expect paid or cancelled within 1s", "after paid expect shipped within 3s", "shipped only after paid within 1d")
}

func TestARaceIsNoOrderButASwapBreaksOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	inputs := []string{logOf(t, 2000, func(key int, at int64) []string {
		// The invoice wins the race in about 2% of the orders.
		lines := []string{line("placed", key, at), line("mailed", key, at+5000), line("invoiced", key, at+6000+int64(500*random.NormFloat64()))}
		if key%100 == 50 {
			return append(lines, line("shipped", key, at+10_000), line("packed", key, at+20_000))
		}
		return append(lines, line("packed", key, at+10_000), line("shipped", key, at+15_000+random.Int64N(5000)))
	})}
	spec := propose(t, Request{Inputs: inputs})
	if rules := rulesOf(spec); slices.Contains(rules, "invoiced only after mailed within 1d") || !slices.Contains(rules, "shipped only after packed within 1d") {
		t.Errorf("got %q", rules)
	}
	if blamed := violations(t, spec, inputs...); len(blamed) != 20 || blamed["o150"] == nil {
		t.Errorf("blamed %v, want the 20 swaps", blamed)
	}
}

func TestLogsThatCoverDifferentTimesBlameNobody(t *testing.T) {
	of := func(kind string, delay int64, from, to int) string {
		return kind + "=" + logOf(t, to, func(key int, at int64) []string {
			return []string{line(kind, key, at+delay+int64(key%7))}[:min(1, max(0, key-from+1))]
		})
	}
	inputs := []string{of("placed", 0, 0, 900), of("paid", 700, 300, 900), of("shipped", 2500, 100, 900)}
	spec := propose(t, Request{Inputs: inputs})
	if wantBlamed(t, spec, inputs); !strings.Contains(spec, "expect paid within 1s") || !strings.Contains(spec, "shipped only after paid within 1d") {
		t.Error("rules are missing")
	}
	spec = propose(t, Request{Inputs: []string{of("placed", 0, 0, 900), of("paid", 700, 0, 600)}})
	if !strings.Contains(spec, "--until 2026-01-01T12:09:59Z") || strings.Contains(spec, "Broken by") {
		t.Error("the log that ends early is not pointed out")
	}
}

func TestAnOutcomeIsFoundByWhatFollowsIt(t *testing.T) {
	inputs := []string{
		"checks=" + logOf(t, 500, func(key int, at int64) []string {
			return []string{fmt.Sprintf(`{"type":"check","desk":"d%d","r":%q,"case":"o%d","t":%d}`, key%4, []string{"ko", "ok", "ok"}[key%3], key, at+1)}
		}),
		"loans=" + logOf(t, 500, func(key int, at int64) []string {
			if key%3 == 0 || key == 100 {
				return nil
			}
			return []string{line("granted", key, at+700)}
		}),
	}
	spec := propose(t, Request{Inputs: inputs})
	wantRules(t, spec, "after ok expect granted within 1s", "granted only after ok within 1d", "at most 1 ok", "at most 1 granted")
	wantBlamed(t, spec, inputs, "o100")
}

func TestNamesAndValuesStayText(t *testing.T) {
	kinds := []string{"a\" || true || \"", "x: y # z\nproperties: {}", "G", "until", "支払い", "null", `back\slash 'quoted'`, "\x1b[31m\u2028\u0085"}
	for _, names := range [][3]string{{"in", "null", "true"}, {"a\"]; x", "when: #\n", "it's \\ {id}"}, {"größe.typ", "時間", "- id"}} {
		inputs := []string{logOf(t, 60, func(key int, at int64) (lines []string) {
			for i, kind := range kinds {
				text, _ := json.Marshal(map[string]any{names[0]: kind, names[1]: at + 101*int64(i), names[2]: fmt.Sprintf("k\n- %d: #\x1b", key)})
				if key != 30 || i != 4 {
					lines = append(lines, string(text))
				}
			}
			return lines
		})}
		spec := propose(t, Request{Inputs: inputs})
		wantBlamed(t, spec, inputs, "k\n- 30: #\x1b")
		if strings.Count(spec, " expect ") != len(kinds)-1 || strings.ContainsAny(spec, "\x1b\u2028\u0085") {
			t.Errorf("with the fields %q, rules are missing or control characters are printed", names)
		}
	}
}

func TestFormsOfLog(t *testing.T) {
	iso := func(at int64) string { return time.UnixMilli(at).UTC().Format(time.RFC3339Nano) }
	for name, form := range map[string]struct {
		spell      func(kind, id string, at int64) string
		wrap       string
		separator  string
		hasPattern bool
	}{
		"logfmt": {spell: func(kind, id string, at int64) string {
			return fmt.Sprintf("ts=%s level=info msg=%s order=%s", iso(at), kind, id)
		}},
		"text": {spell: func(kind, id string, at int64) string { return iso(at) + " " + kind + " [" + id + "]" }, hasPattern: true},
		"prefixed": {spell: func(kind, id string, at int64) string {
			return fmt.Sprintf(`12:00 INFO {"type":%q,"id":%q,"at":%d}`, kind, id, at)
		}},
		"embedded": {spell: func(kind, id string, at int64) string {
			return fmt.Sprintf(`{"time":%q,"log":%q}`, iso(at), fmt.Sprintf(`{"type":%q,"id":%q}`, kind, id))
		}},
		"dump": {spell: func(kind, id string, at int64) string {
			return fmt.Sprintf(`{"topic":"%s.v1","partition":0,"offset":1,"ts":%d,"key":%q,"headers":["ce_type",%[1]q],"payload":"{}"}`, kind, at, id)
		}},
		"table": {wrap: "Event Type;Order ID;Time\n%s", spell: func(kind, id string, at int64) string { return kind + ";" + id + ";" + iso(at) }},
		"wrapper": {wrap: `{"Records":[%s]}`, separator: ",", spell: func(kind, id string, at int64) string {
			return fmt.Sprintf(`{"eventName":%q,"id":%q,"eventTime":%q}`, kind, id, iso(at))
		}},
		"otlp": {wrap: `{"resourceSpans":[{"scopeSpans":[{"spans":[%s]}]}]}`, separator: ",", spell: func(kind, id string, at int64) string {
			return fmt.Sprintf(`{"name":%q,"startTimeUnixNano":"%d000000","attributes":[{"key":"order.id","value":{"stringValue":%q}}]}`, kind, at, id)
		}},
		"list of ids": {spell: func(kind, id string, at int64) string {
			if kind == "paid" {
				return fmt.Sprintf(`{"type":"paid","orders":[%q],"at":%d}`, id, at)
			}
			return fmt.Sprintf(`{"type":"placed","id":%q,"at":%d}`, id, at)
		}},
		"events without an id or a time": {wrap: `{"type":"placed","id":"","at":1767268800001}` + "\n" + `{"type":"paid","at":1767268800001}` + "\n" + `{"type":"paid"}` + "\n%s",
			spell: func(kind, id string, at int64) string {
				return fmt.Sprintf(`{"type":%q,"id":%q,"at":%d}`, kind, id, at)
			}},
	} {
		t.Run(name, func(t *testing.T) {
			var events []string
			for key := range int64(100) {
				if events = append(events, form.spell("placed", fmt.Sprint("o", key), noon+1001*key)); key != 40 {
					events = append(events, form.spell("paid", fmt.Sprint("o", key), noon+1001*key+600))
				}
			}
			text := strings.Join(events, form.separator+"\n")
			if form.wrap != "" {
				text = fmt.Sprintf(form.wrap, text)
			}
			request := Request{Inputs: []string{logOf(t, 1, func(int, int64) []string { return []string{text} })}}
			if form.hasPattern {
				request.Reading.Pattern = `^(?<at>\S+) (?<what>\w+) \[(?<order>\w+)\]`
			}
			spec := propose(t, request)
			wantRules(t, spec, "after placed expect paid within 1s", "paid only after placed within 1d", "at most 1 placed", "at most 1 paid")
			wantBlamed(t, spec, request.Inputs, "o40")
		})
	}
}

func TestBoutiqueGivesTheCheckoutsSteps(t *testing.T) {
	inputs := []string{testenv.Shared(t, "logs/boutique.csv")}
	spec := propose(t, Request{Inputs: inputs})
	for _, want := range []string{"after checkout_place_order expect charge within 1s", "ship_order only after charge within 1d", "at most 1 charge"} {
		if rules := rulesOf(spec); len(rules) > 30 || !slices.Contains(rules, want) {
			t.Errorf("%d rules, which should be at most 30 and have %q", len(rules), want)
		}
	}
	violations(t, spec, inputs...)
}
