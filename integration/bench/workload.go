package main

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// The services, by the number that an event carries.
var (
	services   = [3]string{"orders", "payments", "shipping"}
	eventTypes = [3]string{"OrderPlaced", "PaymentCaptured", "ParcelShipped"}
	// rules[i] is broken where service i+1 does not follow service i in time.
	rules = [2]struct {
		name, formula string
		// Delays keep a second clear of the deadline, so that the violations
		// are the same for every epoch up to a second.
		deadlineMs int64
	}{
		{"paid-in-time", "G(placed -> F[0,%dms] paid)", 5_000},
		{"shipped-in-time", "G(paid -> F[0,%dms] shipped)", 20_000},
	}
)

const (
	// workloadStartMs is 2026-01-01T00:00:00Z.
	workloadStartMs = 1_767_225_600_000
	// settleMs after the last order, every deadline has passed.
	settleMs = 60_000
)

// workload is a shop's seeded traffic. One order in a hundred breaks a rule: a
// step comes late, or never.
type workload struct {
	// events is met to within two.
	events, ordersPerSecond int
}

// shop is the usual workload, with about ten thousand orders open at a time.
func shop(events int) workload { return workload{events: events, ordersPerSecond: 1000} }

// shopEvent is one step of an order.
type shopEvent struct {
	service, order int
	atMs           int64
}

// orderKey is a random UUID, seeded by the order's number.
func orderKey(order int) string {
	random := rand.NewPCG(uint64(order), 8)
	var id [16]byte
	binary.BigEndian.PutUint64(id[:], random.Uint64())
	binary.BigEndian.PutUint64(id[8:], random.Uint64())
	digits := hex.EncodeToString(id[:])
	return digits[:8] + "-" + digits[8:12] + "-4" + digits[13:16] + "-" + digits[16:20] + "-" + digits[20:]
}

// layout is a way to write events in a file, one a line.
type layout struct{ extension, header, line string }

var (
	jsonLines = layout{extension: "jsonl",
		line: `{"type":"%s","customer":"customer-%06d","order_id":"%s","amount":%d.%02d,"currency":"EUR","region":"eu-west","at":%d}`}
	// largeJSONLines has 2 KiB of nested items that no rule reads.
	largeJSONLines = layout{extension: "large.jsonl", line: strings.TrimSuffix(jsonLines.line, "}") + `,"items":[` +
		strings.Repeat(`{"sku":"SKU-0012345","name":"A thing with a name of the usual length","count":2,"price":19.99,"gift":false},`, 17) + `{}]}`}
	csvRows = layout{"csv", "type,customer,order_id,amount,currency,region,at\n", "%s,customer-%06d,%s,%d.%02d,EUR,eu-west,%d"}
)

func (e shopEvent) appendAs(dst []byte, l layout) []byte {
	scatter := uint32(e.order) * 2654435761
	return fmt.Appendf(dst, l.line, eventTypes[e.service], scatter%1_000_000, orderKey(e.order), scatter>>8%500, scatter>>20%100, e.atMs)
}

// appendJSON appends about 175 bytes.
func (e shopEvent) appendJSON(dst []byte) []byte { return e.appendAs(dst, jsonLines) }

// generate gives visit the events in time order, and returns the violations that they hold.
func (w workload) generate(startMs int64, visit func(shopEvent)) []violation {
	random := rand.New(rand.NewPCG(8, 8))
	var violations []violation
	due := make([][]shopEvent, settleMs)
	order, planned := 0, 0
	for now, visited := int64(0), 0; planned < w.events || visited < planned; now++ {
		for ; planned < w.events && int64(order)*1000 <= now*int64(w.ordersPerSecond); order++ {
			for service, at := 0, now; ; service++ {
				due[at%settleMs] = append(due[at%settleMs], shopEvent{service: service, order: order, atMs: startMs + at})
				if planned++; service == len(rules) {
					break
				}
				rule, luck := rules[service], random.IntN(400)
				if luck > 1 {
					at += 1 + random.Int64N(rule.deadlineMs-1000)
					continue
				}
				violations = append(violations, violation{Property: rule.name, Key: orderKey(order)})
				if luck == 0 {
					break
				}
				at += rule.deadlineMs + 2000 + random.Int64N(2000)
			}
		}
		slot := &due[now%settleMs]
		for _, event := range *slot {
			visit(event)
		}
		visited, *slot = visited+len(*slot), (*slot)[:0]
	}
	return violations
}

// shopSpec is the spec of the workload. settings are more top-level lines. Each
// rule is there in as many copies, whose deadlines are an epoch apart.
func shopSpec(name string, epoch time.Duration, settings string, copies int) string {
	var spec strings.Builder
	fmt.Fprintf(&spec, "version: 1\nname: %s\nepoch: %s\n%s\nprocesses:\n", name, epoch, settings)
	for i, proposition := range []string{"placed", "paid", "shipped"} {
		fmt.Fprintf(&spec, "  %[1]s:\n    topic: %[2]s.%[1]s\n    time: event.at\n    key: event.order_id\n"+
			"    propositions:\n      %[4]s: event.type == %[3]q\n", services[i], name, eventTypes[i], proposition)
	}
	spec.WriteString("properties:\n")
	for number := range copies {
		for _, rule := range rules {
			deadline := rule.deadlineMs + int64(number)*epoch.Milliseconds()
			fmt.Fprintf(&spec, "  %s:\n    formula: "+rule.formula+"\n", copyName(rule.name, number), deadline)
		}
	}
	return spec.String()
}

func copyName(rule string, number int) string {
	if number == 0 {
		return rule
	}
	return fmt.Sprintf("%s-%d", rule, number)
}

// dataset is a workload on disk.
type dataset struct {
	// files has one for each service.
	files         [3]string
	events, bytes int64
	violations    []violation
	// settled is a time by which every deadline has passed.
	settled time.Time
}

// inputs are the files as replay takes them.
func (d *dataset) inputs() []string {
	var inputs []string
	for i, service := range services {
		inputs = append(inputs, service+"="+d.files[i])
	}
	return inputs
}

// replayLine is the command that judges the dataset to its end.
func (d *dataset) replayLine(binary, spec string) []string {
	return append([]string{binary, "replay", spec, "--json", "--until", d.settled.Format(time.RFC3339)}, d.inputs()...)
}

// dataset is a workload as JSON Lines.
func (b *bench) dataset(w workload) (*dataset, error) { return b.datasetAs(w, jsonLines) }

// datasetAs writes a workload's files, unless an earlier row has.
func (b *bench) datasetAs(w workload, l layout) (data *dataset, err error) {
	name := fmt.Sprintf("%d-%d.%s", w.events, w.ordersPerSecond, l.extension)
	if known := b.datasets[name]; known != nil {
		return known, nil
	}
	data = &dataset{}
	var writers [3]*bufio.Writer
	for i, service := range services {
		data.files[i] = filepath.Join(b.dir, service+"-"+name)
		file, createErr := os.Create(data.files[i])
		if createErr != nil {
			return nil, createErr
		}
		writers[i] = bufio.NewWriterSize(file, 1<<20)
		_, _ = writers[i].WriteString(l.header) // Flush reports it.
		defer func() { err = errors.Join(err, writers[i].Flush(), file.Close()) }()
	}
	var line []byte
	data.violations = w.generate(workloadStartMs, func(event shopEvent) {
		line = append(event.appendAs(line[:0], l), '\n')
		_, _ = writers[event.service].Write(line) // Flush reports it.
		data.events, data.bytes, data.settled = data.events+1, data.bytes+int64(len(line)), time.UnixMilli(event.atMs+settleMs)
	})
	b.datasets[name] = data
	return data, nil
}
