package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

var outageLength = flag.Duration("outage", 10*time.Minute, "how long the monitor of the row `down` stays away")

func init() {
	rows = append(rows,
		row{"chain", "CPU, ring bytes, memory and idle cost of 3, 12 and 30 services (Linux)", onKafka(runChain)},
		row{"down", "what the other monitors take while one of three is down (Linux)", onKafka(runDown)},
	)
}

// use is what some running processes have taken so far.
type use struct {
	cpu            time.Duration
	resident, peak int64
	// shared is the part of both that is the program's own pages over again, which the system holds once.
	shared int64
	at     time.Time
}

var memoryLine = regexp.MustCompile(`(VmHWM|VmRSS|RssFile):\s*(\d+) kB`)

func useOf(processes []*kafkatest.Process) (total use) {
	for i, p := range processes {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
		for _, match := range memoryLine.FindAllStringSubmatch(string(status), -1) {
			switch kibibytes, _ := strconv.ParseInt(match[2], 10, 64); {
			case match[1] == "VmHWM":
				total.peak += kibibytes << 10
			case match[1] == "VmRSS":
				total.resident += kibibytes << 10
			case i > 0:
				total.shared += kibibytes << 10
			}
		}
		// The clock ticks of /proc/PID/stat are too coarse for a process that idles.
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.PID()))
		for _, thread := range threads {
			stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/schedstat", p.PID(), thread.Name()))
			ran, _, _ := strings.Cut(string(stat), " ")
			nanoseconds, _ := strconv.ParseInt(ran, 10, 64)
			total.cpu += time.Duration(nanoseconds)
		}
	}
	total.at = time.Now()
	return total
}

// watch gives the cores that some processes take over a time, and their memory at its end.
func watch(ctx context.Context, processes []*kafkatest.Process, length time.Duration) (cores float64, resident int64) {
	before := useOf(processes)
	pause(ctx, length)
	after := useOf(processes)
	return (after.cpu - before.cpu).Seconds() / after.at.Sub(before.at).Seconds(), after.resident
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}

func runChain(ctx context.Context, l *live) error {
	const events, partitions = 480_000, 3
	l.note("%d events in a backlog, default settings; one run each", events)
	var least float64
	for _, size := range []struct {
		processes int
		most      float64
	}{{3, 1}, {12, 2}, {30, 2.5}} {
		c := newChain(size.processes, 1, events)
		count, err := l.fillChain(ctx, c, partitions)
		if err != nil {
			return err
		}
		busy, ringBytes, idle, err := l.judgeChain(ctx, c)
		if err != nil {
			return err
		}
		perEvent := float64(busy.cpu.Microseconds()) / float64(count)
		l.note("%2d services: %.1f µs of CPU an event, %d MiB together (their peak resident sizes add up to %d), %.3f cores when idle",
			size.processes, perEvent, (busy.peak-busy.shared)>>20, busy.peak>>20, idle)
		l.atMost("  ring bytes an event", float64(ringBytes)/float64(count), 50, "")
		if size.processes == 3 {
			least = perEvent
			continue
		}
		if l.atMost("  CPU an event, against 3 services", perEvent/least, size.most, "x"); size.processes == 12 {
			l.atMost("  memory", float64((busy.peak-busy.shared)>>20), 700, " MiB")
			l.atMost("  idle", idle, 0.08, " cores")
		}
	}
	return nil
}

// fillChain publishes a chain's events, dated so that they have just ended.
func (l *live) fillChain(ctx context.Context, c *chain, partitions int) (count int, err error) {
	startMs := time.Now().UnixMilli() - c.lastMs() - settleMs
	for step := range c.processes {
		if err := l.client.EnsureTopic(ctx, c.topic(step), partitions); err != nil {
			return 0, err
		}
		events, shares := c.timed(step, startMs), map[int][]stream.Message{}
		for i, event := range events[:len(events)-1] {
			shares[i%partitions] = append(shares[i%partitions], stream.Message{Value: event.value})
		}
		for partition := range partitions {
			shares[partition] = append(shares[partition], stream.Message{Value: events[len(events)-1].value})
		}
		if count += len(events) - 1; err == nil {
			err = l.client.AppendAll(ctx, c.topic(step), shares)
		}
	}
	return count, err
}

// judgeChain gives what the monitors take from their start to the last verdict, and then when idle.
func (l *live) judgeChain(ctx context.Context, c *chain) (busy use, ringBytes int64, idle float64, err error) {
	d, err := l.deploy(ctx, c.spec(""), 1)
	if err != nil {
		return busy, 0, 0, err
	}
	defer d.kill()
	if err := d.awaitViolations(ctx, c.violations, nil); err != nil {
		return busy, 0, 0, err
	}
	busy = useOf(d.monitors)
	if ringBytes, err = d.traffic(ctx, d.plan.RingTopic); err != nil {
		return busy, 0, 0, err
	}
	// By then the watermarks follow the wall clock.
	pause(ctx, d.plan.IdleAfter+2*time.Second)
	idle, _ = watch(ctx, d.monitors, 20*time.Second)
	final := useOf(d.monitors)
	busy.peak, busy.shared = final.peak, final.shared
	return busy, ringBytes, idle, d.checkAlive()
}

// runDown leaves out what grows with or without an outage. The reach is short, so that the history for
// late events is full before it begins, and the rules that go on have no violations to remember.
func runDown(ctx context.Context, l *live) error {
	const warmUp, usualFor = 25 * time.Second, 20 * time.Second
	loadFor := warmUp + usualFor + *outageLength
	c := newChain(3, 2, int(loadFor.Seconds())*chainPerSecond)
	for step := range c.processes {
		if err := l.client.EnsureTopic(ctx, c.topic(step), 1); err != nil {
			return err
		}
	}
	d, err := l.deploy(ctx, c.spec("revise_within: 10s\n"), 1)
	if err != nil {
		return err
	}
	defer d.kill()
	if err := d.awaitGroups(ctx); err != nil {
		return err
	}
	start, others := time.Now(), slices.Clone(d.monitors[:2])
	load, loading := errgroup.WithContext(ctx)
	for step := range c.processes {
		load.Go(func() error { return l.sendLive(loading, c, step, start) })
	}
	pause(loading, warmUp)
	usual, usualMemory := watch(loading, others, usualFor)
	d.monitors[2].Kill()
	l.note("%d events/s; the other two take %.3f cores and %d MiB before the outage", chainPerSecond, usual, usualMemory>>20)
	var most float64
	var memory []int64
	for range 4 {
		cores, resident := watch(loading, others, *outageLength/4)
		most, memory = max(most, cores), append(memory, resident>>20)
	}
	if err := load.Wait(); err != nil {
		return err
	}
	l.note("  MiB after each quarter of %v: %v", *outageLength, memory)
	l.atMost("  memory at the end, against half-way", float64(memory[3])/float64(memory[1]), 1.1, "x")
	l.atMost("  CPU in the worst quarter, against the usual", most/usual, 1.2, "x")
	pause(ctx, d.plan.IdleAfter)
	idle, _ := watch(ctx, others, usualFor)
	l.atMost("  with no new events", idle, 0.1, " cores")
	if d.monitors[2], err = kafkatest.Spawn(kafkatest.Command(l.program, "run", d.plan.File(), "--process", "p02", "--brokers", strings.Join(l.brokers, ","))); err != nil {
		return err
	}
	return d.awaitViolations(ctx, c.violations, nil)
}

// sendLive sends a service's events when the wall clock reaches them.
func (l *live) sendLive(ctx context.Context, c *chain, step int, start time.Time) (err error) {
	for events := c.steps[step]; len(events) > 0 && err == nil; {
		pause(ctx, 4*beat)
		var messages []stream.Message
		for nowMs := time.Since(start).Milliseconds(); len(events) > 0 && events[0].afterMs <= nowMs; events = events[1:] {
			messages = append(messages, stream.Message{Value: cloudEvent("moved", events[0].order, start.UnixMilli()+events[0].afterMs)})
		}
		if err = ctx.Err(); len(messages) > 0 {
			_, _, err = l.client.Append(ctx, c.topic(step), 0, messages)
		}
	}
	return err
}
