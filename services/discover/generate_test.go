package discover

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// world is one shape of log: orders that are placed, paid, packed, shipped and delivered by five services.
type world struct {
	seed   uint64
	orders int
	// ids is the style of the orders' ids: uuid, prefixed, counter, or mixed, where each service spells one number its own way.
	ids string
	// counters gives each service numbers of its own, which overlap with the orders'.
	counters, branches, retries, link, cut, oneFile, longTails bool
}

func randomWorld(seed uint64) world {
	r := rand.New(rand.NewPCG(seed, 1))
	coin := func() bool { return r.IntN(2) == 0 }
	return world{seed, *orders, pick(r, "uuid", "prefixed", "counter", "mixed"), coin(), coin(), coin(), coin(), coin(), r.IntN(4) == 0, coin()}
}

func pick[T any](r *rand.Rand, options ...T) T { return options[r.IntN(len(options))] }

type happening struct {
	service, order int
	step           string
	at             time.Time
}

var serviceNames = []string{"orders", "payments", "warehouse", "shipping", "carrier"}

// truth is what was done to each order, by every spelling of its id.
type truth struct {
	orders map[string]int
	// lost are those that lack a step which the log's time covers, and spoiled all that lack one.
	lost, spoiled map[int]bool
}

func (w world) story(r *rand.Rand) (all []happening, known truth) {
	known = truth{map[string]int{}, map[int]bool{}, map[int]bool{}}
	unit := pick(r, time.Second, 20*time.Second, 10*time.Minute)
	start, span := time.Date(2026, 3, 3, 9, 0, 0, 0, time.UTC), time.Duration(pick(r, 1500, 6000, 100_000))*unit
	from, until := start, start.Add(2*span)
	if w.cut {
		from, until = start.Add(span/10), start.Add(span*9/10)
	}
	placed := start
	for order := range w.orders {
		placed = placed.Add(time.Duration(r.ExpFloat64() * float64(span) / float64(w.orders)))
		life := []happening{{0, order, "order placed", placed}}
		then := func(service int, step string, usual float64) {
			factor := 0.3 + 1.4*r.Float64()
			if w.longTails {
				factor = math.Exp(0.7 * r.NormFloat64())
			}
			life = append(life, happening{service, order, step, life[len(life)-1].at.Add(time.Duration(usual * factor * float64(unit)))})
		}
		for w.retries && r.IntN(12) == 0 {
			then(1, "payment failed", 2)
		}
		if w.branches && r.IntN(10) == 0 {
			then(0, "order cancelled", 3)
		} else {
			then(1, "payment captured", 2)
			if w.branches && r.IntN(4) == 0 {
				then(2, "gift wrapped", 2)
			}
			then(2, "items packed", 4)
			then(3, "parcel shipped", 3)
			then(4, "parcel delivered", 8)
			if r.IntN(100) == 0 {
				needed := slices.DeleteFunc(slices.Clone(life), func(h happening) bool { return h.step == "payment failed" || h.step == "gift wrapped" })
				gone := pick(r, needed...)
				end := slices.Index(life, gone) + 1
				if gone != life[0] && r.IntN(2) == 0 {
					end = len(life)
				}
				life = slices.Delete(life, slices.Index(life, gone), end)
				known.spoiled[order] = true
				if placed.After(from.Add(40*unit)) && gone.at.Add(100*unit).Before(until) && order < w.orders*97/100 {
					known.lost[order] = true
				}
			}
			if w.branches && !known.spoiled[order] && r.IntN(15) == 0 {
				then(1, "payment refunded", 10)
			}
		}
		all = append(all, slices.DeleteFunc(life, func(h happening) bool { return h.at.Before(from) || h.at.After(until) })...)
	}
	slices.SortStableFunc(all, func(a, b happening) int { return a.at.Compare(b.at) })
	return all, known
}

// dialect is how one service writes its events.
type dialect struct {
	time, kind, order, own string
	stamp                  func(time.Time) any
	spell                  func(step string) string
	id                     func(order int) any
	isTable, skips         bool
}

func scramble(n int) uint64 { return rand.NewPCG(uint64(n), 7).Uint64() }

func (w world) dialect(r *rand.Rand) dialect {
	layout := func(layout string, zone *time.Location) func(time.Time) any {
		return func(t time.Time) any { return t.In(zone).Format(layout) }
	}
	d := dialect{
		time:  pick(r, "at", "ts", "meta.occurredAt", "Zeit", "f3", "header.created"),
		kind:  pick(r, "type", "event", "meta.name", "was", "f1", "status"),
		order: pick(r, "order_id", "data.ref", "Auftrag", "f2", "payload.order.id", "correlationId"),
		own:   pick(r, "id", "seq", "data.number"),
		stamp: pick(r, layout(time.RFC3339Nano, time.UTC), layout("2006-01-02T15:04:05.000-07:00", time.FixedZone("", 7200)),
			layout("2006-01-02 15:04:05", time.UTC), layout("02/01/2006 15:04:05", time.UTC),
			func(t time.Time) any { return t.UnixMilli() }, func(t time.Time) any { return float64(t.UnixMilli()) / 1000 }),
		spell: pick(r, func(s string) string { return strings.ReplaceAll(s, " ", ".") },
			func(s string) string { return strings.ToUpper(strings.ReplaceAll(s, " ", "_")) }, func(s string) string { return s }),
		skips:   r.IntN(2) == 0,
		isTable: !w.oneFile && r.IntN(4) == 0,
	}
	number, text := func(order int) any { return order + 1 }, func(order int) any { return strconv.Itoa(order + 1) }
	prefixed := func(order int) any { return fmt.Sprintf("ORD-%06d", order+1) }
	d.id = map[string]func(int) any{
		"uuid": func(order int) any {
			return fmt.Sprintf("%08x-%04x-4000-8000-%012x", uint32(scramble(order)), order, scramble(-order)>>16)
		},
		"prefixed": prefixed,
		"counter":  pick(r, number, text),
		"mixed":    pick(r, number, prefixed, func(order int) any { return fmt.Sprint("urn:order:", order+1) }),
	}[w.ids]
	return d
}

func nest(flat map[string]any) map[string]any {
	tree := map[string]any{}
	for path, value := range flat {
		at, steps := tree, strings.Split(path, ".")
		for _, step := range steps[:len(steps)-1] {
			if at[step] == nil {
				at[step] = map[string]any{}
			}
			at = at[step].(map[string]any)
		}
		at[steps[len(steps)-1]] = value
	}
	return tree
}

// write makes the files, and returns them as inputs.
func (w world) write(t *testing.T) ([]string, truth) {
	r := rand.New(rand.NewPCG(w.seed, 2))
	story, known := w.story(r)
	var dialects [5]dialect
	var files [5]bytes.Buffer
	var counts [5]int
	for i := range dialects {
		dialects[i] = w.dialect(r)
	}
	shipments, namesService := map[int]int{}, r.IntN(2) == 0
	for _, h := range story {
		d := dialects[h.service]
		flat := map[string]any{
			d.time: d.stamp(h.at), d.kind: d.spell(h.step), d.order: d.id(h.order), d.own: fmt.Sprintf("%016x", r.Uint64()),
			"region": pick(r, "eu", "us", "apac"), "amount": scramble(h.order) % 3000,
		}
		known.orders[fmt.Sprint(d.id(h.order))], known.orders[strconv.Itoa(h.order+1)] = h.order, h.order
		// Some services also count the events that the log has lost.
		if counts[h.service]++; d.skips && r.IntN(300) == 0 {
			counts[h.service]++
		}
		if w.counters {
			flat[d.own] = counts[h.service]
		}
		if h.service < 2 {
			flat["customer"] = fmt.Sprint("c", scramble(h.order)%uint64(w.orders/3))
		}
		if w.link && h.service >= 3 {
			if shipments[h.order] == 0 {
				shipments[h.order] = len(shipments) + 1
			}
			var shipment any = fmt.Sprintf("1Z%X", scramble(h.order))
			if w.counters {
				shipment = shipments[h.order]
			}
			flat[map[int]string{3: "parcel", 4: d.order}[h.service]] = shipment
		}
		file := &files[h.service]
		if w.oneFile {
			if file = &files[0]; namesService {
				flat["service"] = serviceNames[h.service]
			}
		}
		if !d.isTable {
			check(t, json.NewEncoder(file).Encode(nest(flat)))
			continue
		}
		columns, cells := slices.Sorted(maps.Keys(flat)), []string{}
		for _, column := range columns {
			text, _ := json.Marshal(flat[column])
			cells = append(cells, strings.Trim(string(text), `"`))
		}
		rows := [][]string{columns, cells}
		check(t, csv.NewWriter(file).WriteAll(rows[min(file.Len(), 1):]))
	}
	var inputs []string
	dir := t.TempDir()
	for i, name := range serviceNames {
		path := filepath.Join(dir, name)
		if check(t, os.WriteFile(path, files[i].Bytes(), 0o600)); w.oneFile {
			return []string{path}, known
		}
		inputs = append(inputs, name+"="+path)
	}
	return inputs, known
}
