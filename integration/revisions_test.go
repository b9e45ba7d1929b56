//go:build unix

package integration

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/live/revision"
	"ringwatch/schemas"
	"ringwatch/services/status"
	"ringwatch/topology"
)

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

// edited writes another copy of the spec, with each old text replaced by the new one after it.
func (s *system) edited(pairs ...string) string {
	s.t.Helper()
	text := readFile(s.t, s.spec)
	for i := 0; i < len(pairs); i += 2 {
		wantText(s.t, text, pairs[i])
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return writeFile(s.t, "shop.yaml", text)
}

// newDeadlineSystem has no rule that a payment alone decides.
func newDeadlineSystem(t *testing.T, brokers []string) *system {
	s := newSystem(t, brokers, liveSettings)
	s.spec = s.edited("!shipped W paid", "G(shipped -> O[0,10s] paid)")
	return s
}

func (s *system) command(exit int, name, spec string, flags ...string) *kafkatest.Process {
	s.t.Helper()
	return ringwatch(s.t, exit, append([]string{name, spec, brokersFlag(s.brokers)}, flags...)...)
}

// apply returns the command's output and the revision's cut-over.
func (s *system) apply(spec string) (output string, cutOver time.Time) {
	s.t.Helper()
	output = s.command(0, "apply", spec).Output()
	plan, err := topology.Load(spec)
	check(s.t, err)
	history, err := revision.Of(patient(s.t), s.client, plan)
	check(s.t, err)
	return output, plan.StartOf(history.Latest().CutOver)
}

func (s *system) awaitMonitors(processes ...string) {
	s.t.Helper()
	s.eventually(func() error {
		report := s.command(0, "status", s.spec).Output()
		for _, process := range processes {
			if !slices.ContainsFunc(strings.Split(report, "\n"), func(line string) bool {
				return strings.HasPrefix(line, process+" ") && strings.Contains(line, "running")
			}) {
				return errors.New(report)
			}
		}
		return nil
	})
}

func TestRevisionsAndKillsLeaveTheOtherRulesAlone(t *testing.T) {
	t.Parallel()
	f := newFleet(newSystem(t, kafkatest.Apache(t), liveSettings, "shards: 4"))
	finish := f.startLoad()
	// With an id, a restart need not wait for Kafka to give up on the killed monitor.
	start := func(process string) *kafkatest.Process { return f.run("--process", process, "--instance-id", process) }
	for _, process := range shopProcesses {
		f.instances[process] = append(f.instances[process], start(process))
	}
	f.awaitJudged(time.Now())
	var revising, restarting []period
	for i := range pick(2, 20) {
		rules := fmt.Sprintf("properties:\n  edited: {formula: \"G(placed -> F[0,%d] shipped)\"}\n", 20+i)
		if i%3 != 2 {
			rules += fmt.Sprintf("  added-%d: {formula: \"G(shipped -> O[0,2s] placed)\"}\n", i/3)
		}
		began := time.Now()
		_, cutOver := f.apply(f.edited("properties:\n", rules))
		process, slot := f.victim()
		if *heavy {
			// By then a wait of over 2 s at the cut-over has shown.
			time.Sleep(time.Until(cutOver.Add(dueAfter + 2100*time.Millisecond)))
		}
		killed := time.Now()
		f.kill(*slot)
		*slot = start(process)
		f.awaitJudged(killed)
		revising, restarting = append(revising, period{began, killed}), append(restarting, period{killed, time.Now()})
	}
	finish()
	replayed := f.command(1, "replay", f.spec, "--json", "--until", time.Now().Add(time.Minute).UTC().Format(time.RFC3339))
	want := parseVerdicts(t, replayed.Output())
	var touched []schemas.Verdict
	f.eventually(func() error {
		var untouched []schemas.Verdict
		touched = nil
		for _, v := range parseVerdicts(t, f.command(0, "verdicts", f.spec, "--json").Output()) {
			if v.Property == "edited" || strings.HasPrefix(v.Property, "added-") {
				touched = append(touched, v)
			} else {
				untouched = append(untouched, v)
			}
		}
		return sameVerdicts(untouched, want)
	})
	if len(want) < 50 || len(touched) == 0 {
		t.Errorf("only %d verdicts of the old rules and %d of the new", len(want), len(touched))
	}
	waits := f.waits()
	t.Logf("%d verdict ids equal the replay's, and the longest wait of one was %v", len(want), longestWaits(waits, period{revising[0].from, time.Now()})[0])
	t.Logf("from each apply to the kill: %v", longestWaits(waits, revising...))
	t.Logf("from each kill to the next apply: %v", longestWaits(waits, restarting...))
}

// dueAfter is from the start of an epoch to when `lateness` lets it close.
const dueAfter = time.Second + 100*time.Millisecond

type period struct{ from, until time.Time }

// waits are from when each verdict of the first revision's rules was due until it was first published.
func (s *system) waits() (waits []period) {
	seen := map[string]bool{}
	for _, records := range readTopic(s.t, s.client, s.name+".verdicts") {
		for _, r := range records {
			v, err := schemas.DecodeVerdict(r.Value)
			check(s.t, err)
			if !seen[v.ID] && revision.NumberIn(r.Headers) == 1 {
				seen[v.ID], waits = true, append(waits, period{v.Time.Add(dueAfter), r.Timestamp})
			}
		}
	}
	return waits
}

// longestWaits gives, for each period, the most of it that one wait took up.
func longestWaits(waits []period, periods ...period) []time.Duration {
	longest := make([]time.Duration, len(periods))
	for i, p := range periods {
		for _, w := range waits {
			overlap := min(w.until.Sub(w.from), w.until.Sub(p.from), p.until.Sub(w.from), p.until.Sub(p.from))
			longest[i] = max(longest[i], overlap.Round(10*time.Millisecond))
		}
	}
	return longest
}

// awaitJudged returns once every shard has judged all its rules up to a time.
func (s *system) awaitJudged(until time.Time) {
	s.t.Helper()
	plan, err := topology.Load(s.spec)
	check(s.t, err)
	s.eventually(func() error {
		report, err := status.Read(patient(s.t), s.client, plan)
		for _, m := range report.Monitors {
			if m.Judged == nil || plan.StartOf(*m.Judged).Before(until) {
				return fmt.Errorf("shard %d of %s is behind", m.Shard, m.Process)
			}
		}
		return err
	})
}

func TestAChangedDeadlinePagesEachOpenOrderOnce(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		s := newDeadlineSystem(t, brokers)
		const rule = "G(paid -> F[0,2s] shipped)"
		s.spec = s.edited(rule, "G(paid -> F[0,5s] shipped)")
		s.createTopics(1)
		s.run()
		s.awaitMonitors(shopProcesses...)
		var want []string
		payUntil := func(end time.Time) {
			for ; time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
				order, now := fmt.Sprint("order-", len(want)), time.Now()
				want = append(want, "shipped-in-time "+order+" violated")
				s.peer.Send(s.event("paid", order, now), s.event("paid", order+"-fine", now), s.event("shipped", order+"-fine", now))
			}
		}
		for _, deadline := range []string{"2s", "7s"} {
			payUntil(time.Now().Add(2 * time.Second))
			output, cutOver := s.apply(s.edited("F[0,5s]", "F[0,"+deadline+"]"))
			wantText(t, strings.Join(strings.Fields(output), " "), "changed shipped-in-time", "kept paid-in-time", "All monitors have taken it up.")
			payUntil(cutOver.Add(time.Second))
		}
		s.wantExactly(want...)
	})
}

func TestWithoutTheWallClockNoMonitorRacesPastACutOver(t *testing.T) {
	t.Parallel()
	for _, shards := range []string{"1", "2"} {
		t.Run("shards="+shards, func(t *testing.T) {
			t.Parallel()
			s := newSystem(t, kafkatest.Embedded(t), neverIdle, "shards: "+shards)
			s.spec = s.edited("!shipped W paid", "G(shipped -> O[0,10s] paid)")
			s.createTopics(1)
			s.run()
			s.awaitMonitors(shopProcesses...)

			// Time runs a hundred times as fast as the clock, and no order ships.
			var want []string
			at := time.Now().Add(-24 * time.Hour)
			racing, stop := context.WithCancel(t.Context())
			var load sync.WaitGroup
			defer load.Wait()
			defer stop()
			load.Go(func() {
				for ; racing.Err() == nil; at = at.Add(time.Second) {
					order := fmt.Sprint("order-", len(want))
					want = append(want, "shipped-in-time "+order+" violated")
					for _, r := range []*kgo.Record{s.event("paid", order, at), s.tick("orders", 0, at), s.tick("shipping", 0, at)} {
						s.peer.Produce(t.Context(), r, nil)
					}
					time.Sleep(10 * time.Millisecond)
				}
			})
			s.await("shipped-in-time order-0 violated")
			for _, deadline := range []string{"9s", "4s"} {
				s.apply(s.edited("F[0,2s]", "F[0,"+deadline+"]"))
			}
			stop()
			load.Wait()
			s.tickAll(at.Add(time.Minute))
			s.wantExactly(want...)
		})
	}
}

func TestAServiceJoinsARunningRingAndLeavesIt(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		s := newDeadlineSystem(t, brokers)
		s.createTopics(1)
		s.peer.CreateTopic(s.topic("audit"), 1)
		s.run("--process", strings.Join(shopProcesses, ","))
		s.awaitMonitors(shopProcesses...)
		original := s.spec
		s.spec = s.edited("processes:\n", "processes:\n  audit: {topic: "+s.topic("audit")+", time: event.at, key: event.order, propositions: {booked: 'true'}}\n",
			"properties:\n", "properties:\n  booked-in-time: {rule: after paid expect booked within 8s}\n")
		wantText(t, s.command(2, "run", s.spec).Log(), "has never been applied", "ringwatch apply "+s.spec)

		// Both are in flight at the cut-over.
		now := time.Now()
		booking := s.event("booked", "fine", now)
		booking.Topic = s.topic("audit")
		s.peer.Send(booking, s.event("paid", "fine", now), s.event("shipped", "fine", now), s.event("paid", "forgotten", now), s.event("shipped", "forgotten", now))
		output, _ := s.apply(s.spec)
		wantText(t, output, "process audit", "audit: its monitor is not started")
		audit := s.run("--process", "audit")
		s.await("booked-in-time forgotten violated")

		output, cutOver := s.apply(original)
		wantText(t, strings.Join(strings.Fields(output), " "), "removed booked-in-time", "removed process audit", "revision 3")
		time.Sleep(time.Until(cutOver))
		s.stop(audit)
		s.peer.Send(s.event("paid", "later", time.Now()))
		s.wantExactly("booked-in-time forgotten violated", "shipped-in-time later violated")
	})
}

func TestATrustingMonitorMovesToAnotherTopic(t *testing.T) {
	t.Parallel()
	for _, shards := range []string{"1", "2"} {
		t.Run("shards="+shards, func(t *testing.T) {
			t.Parallel()
			s := newDeadlineSystem(t, kafkatest.Embedded(t))
			s.spec = s.edited("processes:\n", "shards: "+shards+"\nprocesses:\n")
			s.createTopics(1)
			s.peer.CreateTopic(s.topic("parcels"), 2)
			monitor := s.run("--trust-applied")
			s.awaitMonitors(shopProcesses...)
			_, cutOver := s.apply(s.edited(s.topic("shipping"), s.topic("parcels")))
			time.Sleep(time.Until(cutOver))
			var want []string
			for _, order := range []string{"before-a-restart", "after-it"} {
				now := time.Now()
				parcel := s.event("shipped", order+"-fine", now)
				parcel.Topic = s.topic("parcels")
				s.peer.Send(s.event("paid", order, now), s.event("shipped", order, now), s.event("paid", order+"-fine", now), parcel)
				want = append(want, describe(s.await("shipped-in-time "+order+" violated")))
				s.stop(monitor)
				monitor = s.run("--trust-applied")
				awaitText(t, monitor.Log, "msg=monitoring")
			}
			s.wantExactly(want...)
		})
	}
}

func TestAMonitorExportsOnlyWhatItsOwnFileSays(t *testing.T) {
	t.Parallel()
	s := newDeadlineSystem(t, kafkatest.Embedded(t))
	s.createTopics(1)
	monitor := s.run()
	s.awaitMonitors(shopProcesses...)
	prying := s.edited("    propositions:\n      paid:", "    values: {secret: event.at}\n    propositions:\n      paid:",
		"properties:\n", "properties:\n  prying: {rule: 'whenever paid require {max(paid.secret) < 0}'}\n")
	output, cutOver := s.apply(prying)
	wantText(t, output, "payments: its monitor's own file does not have its new section")
	time.Sleep(time.Until(cutOver))
	s.peer.Send(s.event("paid", "order", time.Now()))
	s.await("shipped-in-time order violated")
	if frames := s.command(0, "frames", s.spec).Output(); strings.Contains(frames, "of data") || !strings.Contains(frames, "true) paid") {
		t.Fatalf("the ring carried\n%s", frames)
	}
	wantText(t, s.command(0, "status", s.spec).Output(), "Time is held back by payments: its monitor's own file", "This file is revision 1")

	check(t, os.WriteFile(s.spec, []byte("version: ["), 0o600))
	awaitText(t, monitor.Log, "the spec file has become invalid")
	check(t, os.WriteFile(s.spec, []byte(readFile(t, prying)), 0o600))
	s.wantExactly("shipped-in-time order violated", "prying order violated")
	wantText(t, s.command(0, "frames", s.spec).Output(), "of data", "revision 2")
}

func TestApplyRefusesWhatItCannotDoAndRemoveCleansUp(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		s := newDeadlineSystem(t, brokers)
		s.createTopics(1)
		s.peer.Send(s.event("paid", "old", time.Now()), s.event("paid", "new", time.Now()))
		check(t, s.client.Trim(patient(t), s.topic("payments"), 0, 1))
		monitor := s.run()
		s.awaitMonitors(shopProcesses...)

		slow := s.edited("properties:\n", "properties:\n  patient: {formula: \"G(paid -> F[0,1h] shipped) & G(shipped -> O placed)\"}\n")
		refused := s.command(2, "apply", slow, "--dry-run")
		wantText(t, refused.Output(), "needs 1h of history", "looks back without bound")
		_, since, _ := strings.Cut(strings.TrimSpace(refused.Log()), "add --since ")
		wantText(t, s.command(0, "apply", slow, "--dry-run", "--since", since).Output(), "nothing has changed")
		wantText(t, s.command(2, "apply", s.edited("epoch: 100ms", "epoch: 10ms")).Log(), "`epoch` cannot change")
		wantText(t, s.command(2, "apply", s.edited("F[0,2s]", "F[0,2s")).Log(), "shop.yaml:")
		wantText(t, s.command(0, "apply", s.spec).Output(), "Nothing to apply: this is revision 1")

		wantText(t, s.command(2, "remove", s.spec, "--yes").Log(), "still in use")
		s.stop(monitor)
		wantText(t, s.command(0, "remove", s.spec).Output(), "topic "+s.name+".state", "group "+s.name+".monitor.orders", "Nothing was deleted")
		wantText(t, s.command(0, "remove", s.spec, "--yes").Output(), "Deleted.")
		awaitText(t, func() string { return s.command(0, "remove", s.spec).Output() }, "has no topics or groups")
		if len(readTopic(t, s.client, s.topic("payments"))[0]) != 1 {
			t.Error("the event topic has changed")
		}
	})
}
