package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/schemas"
)

const linkedSpec = `version: 1
name: NAME
epoch: 1s
shards: 4
lateness: 0s
idle_after: never
processes:
  orders:
    {topic: NAME-orders, time: event.at, keys: {order: event.order}, propositions: {placed: has(event.order)}}
  payments:
    {topic: NAME-payments, time: event.at, keys: {order: {each: event.orders}, shipment: event.shipment}}
  shipping:
    {topic: NAME-shipping, time: event.at, keys: {shipment: event.shipment}, propositions: {delivered: has(event.shipment)}}
links: [{from: shipment, to: order, wait: 2s}]
properties:
  arrives: {rule: after placed expect delivered within 10s}
  once: {per: order, rule: at most 1 delivered}
  placed-once: {rule: after placed never placed}
`

// A third service ties each shipment to two orders, which other shards own.
func TestLinksOnFourShardsThroughAKillAndALateTie(t *testing.T) {
	onSystem(t, "", func(s *system, t0 time.Time) {
		t := s.t
		s.spec = writeFile(t, "linked.yaml", strings.ReplaceAll(linkedSpec, "NAME", s.name))
		s.createTopics(1)
		event := func(process string, second int, fields string, args ...any) *kgo.Record {
			at := t0.Add(time.Duration(second) * time.Second).UnixMilli()
			return &kgo.Record{Topic: s.topic(process), Value: fmt.Appendf(nil, `{"at":%d%s}`, at, fmt.Sprintf(fields, args...))}
		}
		tie := func(n int) *kgo.Record {
			return event("payments", 5, `,"shipment":"s%d","orders":["a%[1]d","b%[1]d"]`, n)
		}
		pass := func(second int) {
			for _, process := range shopProcesses {
				s.peer.Send(event(process, second, ""))
			}
		}
		records := []*kgo.Record{event("orders", 0, `,"order":"a1"`)}
		for n := range 40 {
			records = append(records, event("orders", 0, `,"order":"a%d"`, n), event("orders", 0, `,"order":"b%d"`, n), event("shipping", 3, `,"shipment":"s%d"`, n))
			if n > 0 {
				records = append(records, tie(n))
			}
		}
		s.peer.Send(records...)
		pass(20)
		first := s.run("--instance-id=0")
		s.await("arrives a0 violated")
		s.await("arrives b0 violated")
		s.eventually(func() error {
			for _, reject := range s.rejects() {
				if reject.Reason == schemas.Unlinked && *reject.Key == "s0" && strings.Contains(first.Log(), "several placed events of one key") {
					return nil
				}
			}
			return fmt.Errorf("no reject names s0, or no warning a1: %v", s.rejects())
		})
		s.kill(first)
		s.run("--instance-id=0")
		s.peer.Send(tie(0), event("shipping", 21, `,"shipment":"s0"`), event("shipping", 21, `,"shipment":"s7"`))
		pass(40)
		s.eventually(func() error {
			standing := map[string]string{}
			for _, v := range s.verdicts() {
				standing[v.ID] = fmt.Sprint(describe(v), v.Values)
			}
			for _, value := range s.values(".updates") {
				var update schemas.Update
				check(t, json.Unmarshal(value, &update))
				if update.Update == schemas.Retracted {
					delete(standing, update.VerdictID)
				}
			}
			const want = "once a0 violated, once a7 violated, once b0 violated, once b7 violated"
			got := strings.Join(slices.Sorted(maps.Values(standing)), ", ")
			if strings.ReplaceAll(got, "map[count(delivered):2]", "") != want {
				return fmt.Errorf("these stand: %s", got)
			}
			return nil
		})
	})
}
