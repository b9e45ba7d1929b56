package replay

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// These tests go from a spec and JSON lines to verdicts, beside an evaluator
// that visits every epoch of every key and keeps nothing.

const dataSpec = `version: 1
name: data
epoch: 1s
processes:
  money:
    topic: money
    where: has(event.id)
    time: event.ms
    time_format: ms
    id: event.id
    keys: {order: {each: event.orders}, parcel: event.parcel}
    values: {v: event.v}
    propositions:
      p: event.type == "p"
      q: event.type == "q"
      due: {when: event.type == "p", at: event.by}
  ties:
    topic: ties
    where: "!has(event.id)"
    time: event.ms
    time_format: ms
    keys: {order: {each: event.orders}, parcel: event.parcel}
links: [{from: parcel, to: order, wait: %d}]
properties:
  r: {per: order, formula: "%s", repeat: %t, retire_after: %s}
`

type row struct {
	ID     int      `json:"id,omitempty"`
	Type   string   `json:"type,omitempty"`
	Ms     int64    `json:"ms"`
	By     int64    `json:"by,omitempty"`
	Orders []string `json:"orders,omitempty"`
	Parcel string   `json:"parcel,omitempty"`
	V      *float64 `json:"v,omitempty"`
	tenths int64
}

var orders = []string{"a", "b", "c"}

func randomRows(r *rand.Rand) []row {
	rows := make([]row, 40)
	for i := range rows {
		e := &rows[i]
		e.Ms, e.Parcel = 250*(40+r.Int64N(160)), fmt.Sprint(r.IntN(4))
		isTie := r.IntN(8) == 0
		for more := isTie || r.IntN(3) > 0; more; more = r.IntN(5) == 0 {
			e.Orders = append(e.Orders, orders[r.IntN(3)])
		}
		if isTie {
			continue
		}
		e.ID, e.Type, e.By = i+1, []string{"p", "q"}[r.IntN(2)], e.Ms+250*(r.Int64N(24)-4)
		if r.IntN(6) > 0 {
			// As a binary float, three tenths are 0.30000000000000004.
			e.tenths = r.Int64N(8) - 2
			e.V = new(float64(e.tenths) * 0.1)
		}
	}
	return rows
}

// sighting is a proposition that is true for a key.
type sighting struct {
	row
	name string
}

func (s sighting) epoch() int64 { return s.Ms / 1000 }

func sightingsOf(rows []row, key string, wait int64) []sighting {
	var all []sighting
	for _, e := range rows {
		tied := len(e.Orders) == 0 && slices.ContainsFunc(rows, func(tie row) bool {
			return tie.Parcel == e.Parcel && slices.Contains(tie.Orders, key) && tie.Ms/1000 <= e.Ms/1000+wait
		})
		if e.ID == 0 || !tied && !slices.Contains(e.Orders, key) {
			continue
		}
		all = append(all, sighting{e, e.Type})
		if e.Ms = max(e.Ms, e.By); e.Type == "p" {
			all = append(all, sighting{e, "due"})
		}
	}
	slices.SortFunc(all, func(a, b sighting) int { return cmp.Or(cmp.Compare(a.Ms, b.Ms), cmp.Compare(a.tenths, b.tenths)) })
	return all
}

type naiveMeasure struct {
	name, of string
	window   int64
}

func randomMeasure(r *rand.Rand) naiveMeasure {
	return naiveMeasure{strings.Fields("count sum distinct min max avg first last prev")[r.IntN(9)], []string{"p", "q", "due"}[r.IntN(3)], []int64{-1, 0, 2, 9}[r.IntN(4)]}
}

func (m naiveMeasure) String() string {
	text := m.name + "(" + m.of
	if m.name != "count" {
		text += ".v"
	}
	if m.window >= 0 {
		text += fmt.Sprintf(", %ds", m.window)
	}
	return text + ")"
}

// at is nil where the measure is missing. The instance began in epoch start.
func (m naiveMeasure) at(all []sighting, start, now int64) *big.Rat {
	var values []int64
	var sum int64
	for _, s := range all {
		if s.name == m.of && start <= s.epoch() && s.epoch() <= now && (m.window < 0 || s.epoch() >= now-m.window) && (m.name == "count" || s.V != nil) {
			values, sum = append(values, s.tenths), sum+s.tenths
		}
	}
	switch n := len(values); {
	case m.name == "count":
		return big.NewRat(int64(n), 1)
	case m.name == "distinct":
		return big.NewRat(int64(len(slices.Compact(slices.Sorted(slices.Values(values))))), 1)
	case m.name == "sum":
		return big.NewRat(sum, 10)
	case n == 0 || n == 1 && m.name == "prev":
		return nil
	case m.name == "avg":
		return big.NewRat(sum, 10*int64(n))
	default:
		return big.NewRat(map[string]int64{
			"min": slices.Min(values), "max": slices.Max(values), "first": values[0], "last": values[n-1], "prev": values[max(0, n-2)],
		}[m.name], 10)
	}
}

// naiveRule is one of four formulas about the condition a <= b + slack.
type naiveRule struct {
	shape               int
	a, b                naiveMeasure
	slack, wait, retire int64
	repeat              bool
}

var shapes = []string{"G(q -> C)", "G C", "G(q -> F[0,3] C)", "G(q -> O[1,2] !C)"}

func (n naiveRule) spec() string {
	retire := "never"
	if n.retire > 0 {
		retire = fmt.Sprint(n.retire)
	}
	condition := fmt.Sprintf("{%v <= %v + %d / 10}", n.a, n.b, n.slack)
	return fmt.Sprintf(dataSpec, n.wait, strings.Replace(shapes[n.shape], "C", condition, 1), n.repeat, retire)
}

func (n naiveRule) verdicts(all []sighting, key string, last int64) (lines []string) {
	const none = -1
	start, heard, armed := int64(none), int64(none), int64(none)
	is := func(epoch int64, names ...string) bool {
		return slices.ContainsFunc(all, func(s sighting) bool { return s.epoch() == epoch && slices.Contains(names, s.name) })
	}
	holds := func(epoch int64) bool {
		a, b := n.a.at(all, start, epoch), n.b.at(all, start, epoch)
		return a != nil && b != nil && a.Cmp(b.Add(b, big.NewRat(n.slack, 10))) <= 0
	}
	failed := func(epoch int64) bool { return epoch >= start && !holds(epoch) }
	for now := range last + 1 {
		if is(now, n.a.of, n.b.of) || n.shape != 1 && is(now, "q") {
			if start == none {
				start, armed = now, now
			} else if armed == none && n.repeat {
				armed = now
			}
			heard = now
		}
		if armed != none && []bool{
			is(now, "q") && failed(now), failed(now),
			now-3 >= armed && is(now-3, "q") && failed(now-3) && failed(now-2) && failed(now-1) && failed(now),
			is(now, "q") && !failed(now-1) && !failed(now-2),
		}[n.shape] {
			lines = append(lines, fmt.Sprint(key, " ", now, " ", rounded(n.a.at(all, start, now))))
			armed = none
		}
		if n.retire > 0 && now >= heard+n.retire {
			start, armed = none, none
		}
	}
	return lines
}

func rounded(figure *big.Rat) string {
	if figure == nil {
		return "missing"
	}
	return figure.FloatString(6)
}

func randomRule(r *rand.Rand) naiveRule {
	n := naiveRule{shape: r.IntN(4), a: randomMeasure(r), b: randomMeasure(r), slack: r.Int64N(30), wait: max(0, r.Int64N(8)-3), repeat: r.IntN(2) == 0}
	// With these shapes and propositions no deadline runs, so nothing puts retirement off.
	if n.shape == 0 && n.a.of != "due" && n.b.of != "due" {
		n.retire = r.Int64N(6)
	}
	return n
}

func replayRows(t *testing.T, spec string, rows []row, r *rand.Rand) (verdicts []schemas.Verdict, last int64) {
	plan, err := topology.Parse("spec.yaml", []byte(spec))
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, e := range rows {
		line, _ := json.Marshal(e)
		lines = append(lines, slices.Repeat([]string{string(line)}, 1+r.IntN(4)/3)...)
	}
	r.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	path := filepath.Join(t.TempDir(), "events.jsonl")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	sources, err := Files(plan, []string{path})
	if err != nil {
		t.Fatal(err)
	}
	summary, err := Run(t.Context(), plan, sources, Options{}, func(v schemas.Verdict) error {
		verdicts = append(verdicts, v)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return verdicts, summary.Last
}

func TestDataRulesAgreeWithANaiveEvaluator(t *testing.T) {
	total := 0
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 14))
		rule, rows := randomRule(r), randomRows(r)
		verdicts, last := replayRows(t, rule.spec(), rows, r)
		if want := slices.MaxFunc(rows, func(a, b row) int { return cmp.Compare(a.Ms, b.Ms) }).Ms / 1000; last != want {
			t.Fatalf("seed %d: the replay ends in %d, and its last event is in %d", seed, last, want)
		}
		var got, want []string
		for _, v := range verdicts {
			figure, _ := new(big.Rat).SetString(v.Values[rule.a.String()])
			got = append(got, fmt.Sprint(*v.Key, " ", v.Epoch, " ", rounded(figure)))
		}
		for _, key := range orders {
			want = append(want, rule.verdicts(sightingsOf(rows, key, rule.wait), key, last)...)
		}
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Fatalf("seed %d:\n%s\n got %q\nwant %q", seed, rule.spec(), got, want)
		}
		total += len(want)
	}
	if total < 1000 {
		t.Errorf("only %d verdicts were compared", total)
	}
}
