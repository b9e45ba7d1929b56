# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
tests:
  - name: a stalled ring pages once, however many frontiers stand still
    interval: 1m
    input_series:
      - {series: 'ringwatch_frontier_stalled_seconds{spec="shop",process="orders",shard="0",origin="payments"}', values: 0+60x10}
      - {series: 'ringwatch_frontier_stalled_seconds{spec="shop",process="orders",shard="0",origin="shipping"}', values: 0+60x10}
      - {series: 'ringwatch_frontier_stalled_seconds{spec="bank",process="shipping",shard="0",origin="orders"}', values: 1 90 1x8}
    alert_rule_test:
      - {alertname: RingwatchRingStalled, eval_time: 2m, exp_alerts: []}
      - alertname: RingwatchRingStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {spec: shop, severity: page}
            exp_annotations:
              summary: "shop: the ring has been stalled for 5m 0s"
              description: Some properties get no final verdicts. `ringwatch status` names the process and partition that hold time back.

  - name: a monitor is gone only if no instance took over
    interval: 1m
    input_series:
      - {series: 'ringwatch_events_total{spec="shop",process="payments",instance="a"}', values: 0+9x3 stale}
      - {series: 'ringwatch_events_total{spec="shop",process="orders",instance="b"}', values: 0+9x3 stale}
      - {series: 'ringwatch_events_total{spec="shop",process="orders",instance="c"}', values: _x4 0+9x10}
    alert_rule_test:
      - {alertname: RingwatchMonitorGone, eval_time: 5m, exp_alerts: []}
      - alertname: RingwatchMonitorGone
        eval_time: 8m
        exp_alerts:
          - exp_labels: {spec: shop, process: payments, severity: page}
            exp_annotations:
              summary: "shop: no monitor of payments is running"
              description: Start `ringwatch run` for it. If it was retired, silence this alert; it ends after six hours.

  - name: silence counts only for a whole service that usually speaks
    interval: 1m
    input_series:
      - {series: 'ringwatch_events_total{spec="shop",process="shipping"}', values: 0+600x60 36000x10}
      - {series: 'ringwatch_silent_seconds{spec="shop",process="shipping",shard="0"}', values: 0x60 60+60x9}
      - {series: 'ringwatch_events_total{spec="shop",process="refunds"}', values: 0x29 1x29 2x10}
      - {series: 'ringwatch_silent_seconds{spec="shop",process="refunds",shard="0"}', values: 0+60x29 0+60x29 0+60x10}
      - {series: 'ringwatch_events_total{spec="shop",process="orders"}', values: 0+600x70}
      - {series: 'ringwatch_silent_seconds{spec="shop",process="orders",shard="0"}', values: 0+60x70}
      - {series: 'ringwatch_silent_seconds{spec="shop",process="orders",shard="1"}', values: 0x70}
    alert_rule_test:
      - {alertname: RingwatchServiceSilent, eval_time: 59m, exp_alerts: []}
      - alertname: RingwatchServiceSilent
        eval_time: 65m
        exp_alerts:
          - exp_labels: {spec: shop, process: shipping, severity: ticket}
            exp_annotations:
              summary: "shop: shipping has sent nothing for 5m 0s"
              description: Deadlines that wait for it are being missed. Check the service and its outbox relay; events within `revise_within` still count.

  - name: a stopped rule pages once, however many monitors judged it
    interval: 1m
    input_series:
      - {series: 'ringwatch_rule_stopped{spec="shop",process="orders",property="a"}', values: 0 0 1 1}
      - {series: 'ringwatch_rule_stopped{spec="shop",process="payments",property="a"}', values: 0 0 1 1}
      - {series: 'ringwatch_rule_stopped{spec="shop",process="payments",property="b"}', values: 0x3}
    alert_rule_test:
      - {alertname: RingwatchRuleStopped, eval_time: 1m, exp_alerts: []}
      - alertname: RingwatchRuleStopped
        eval_time: 3m
        exp_alerts:
          - exp_labels: {spec: shop, property: a, severity: page}
            exp_annotations:
              summary: "shop: a is no longer judged"
              description: It ran into a limit, which the monitor's log names. The other rules go on.

  - name: one shard's short reach is enough
    interval: 1m
    input_series:
      - {series: 'ringwatch_revise_within_seconds{spec="shop",process="orders"}', values: 3600x20}
      - {series: 'ringwatch_revise_reach_seconds{spec="shop",process="orders",shard="0"}', values: 3600x20}
      - {series: 'ringwatch_revise_reach_seconds{spec="shop",process="orders",shard="1"}', values: 3600x4 600x15}
      - {series: 'ringwatch_revise_within_seconds{spec="shop",process="payments"}', values: 3600x20}
      - {series: 'ringwatch_revise_reach_seconds{spec="shop",process="payments",shard="0"}', values: 3600x20}
    alert_rule_test:
      - {alertname: RingwatchReachShortened, eval_time: 10m, exp_alerts: []}
      - alertname: RingwatchReachShortened
        eval_time: 20m
        exp_alerts:
          - exp_labels: {spec: shop, process: orders, severity: ticket}
            exp_annotations:
              summary: "shop: late events of orders count for only 10m 0s"
              description: That is less than `revise_within`, because a monitor is at its memory budget. Raise --revise-memory, or lower `revise_within`.

  - name: catching up is not falling behind
    interval: 1m
    input_series:
      - {series: 'ringwatch_watermark_lag_seconds{spec="shop",process="payments",shard="0"}', values: 0+30x30}
      - {series: 'ringwatch_watermark_lag_seconds{spec="shop",process="orders",shard="0"}', values: 9000-100x30}
    alert_rule_test:
      - {alertname: RingwatchFallingBehind, eval_time: 15m, exp_alerts: []}
      - alertname: RingwatchFallingBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {spec: shop, process: payments, severity: ticket}
            exp_annotations:
              summary: "shop: payments is 15m 0s behind and losing ground"
              description: Its verdicts come that much later. Add instances or shards, or look for a stuck partition with `ringwatch status`.

  - name: rejects count against the traffic
    interval: 1m
    input_series:
      - {series: 'ringwatch_events_total{spec="shop",process="payments"}', values: 0+1000x20}
      - {series: 'ringwatch_rejects_total{spec="shop",process="payments",reason="late"}', values: 0+50x20}
      - {series: 'ringwatch_rejects_total{spec="shop",process="payments",reason="unreadable"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: RingwatchRejectingEvents, eval_time: 5m, exp_alerts: []}
      - alertname: RingwatchRejectingEvents
        eval_time: 20m
        exp_alerts:
          - exp_labels: {spec: shop, process: payments, reason: late, severity: ticket}
            exp_annotations:
              summary: "shop: over 1% of the events of payments are rejected as late"
              description: Rejected events are not judged, which can cause false violations. The rejects topic has each one's place and cause.

  - name: checkpoints stop
    interval: 1m
    input_series:
      - {series: 'ringwatch_checkpoint_age_seconds{spec="shop",process="payments",shard="0"}', values: 0+60x20}
      - {series: 'ringwatch_checkpoint_age_seconds{spec="shop",process="orders",shard="0"}', values: 5x20}
    alert_rule_test:
      - {alertname: RingwatchCheckpointOld, eval_time: 12m, exp_alerts: []}
      - alertname: RingwatchCheckpointOld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {spec: shop, process: payments, severity: ticket}
            exp_annotations:
              summary: "shop: the last checkpoint of payments is 20m 0s old"
              description: A restart would have to read everything since. The monitor's log says why it cannot write the state topic.

  - name: instances add up over properties, not over shards
    interval: 1m
    input_series:
      - {series: 'ringwatch_instances{spec="shop",process="payments",shard="0",property="a"}', values: 5e6x10}
      - {series: 'ringwatch_instances{spec="shop",process="payments",shard="0",property="b"}', values: 4e6x10}
      - {series: 'ringwatch_instances{spec="shop",process="payments",shard="1",property="a"}', values: 5e6x10}
    alert_rule_test:
      - {alertname: RingwatchInstancesNearLimit, eval_time: 2m, exp_alerts: []}
      - alertname: RingwatchInstancesNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {spec: shop, process: payments, severity: ticket}
            exp_annotations:
              summary: "shop: payments holds 9M instances in one shard"
              description: The monitor stops at --max-instances. Raise it, or give the growing property a bound or `retire_after`.

  - name: alert stops
    interval: 1m
    input_series:
      - {series: 'ringwatch_alert_failing{spec="shop",receiver="slack"}', values: 0x3 stale}
      - {series: 'ringwatch_alert_failing{spec="shop",receiver="webhook"}', values: 0x10}
    alert_rule_test:
      - {alertname: RingwatchAlertGone, eval_time: 5m, exp_alerts: []}
      - alertname: RingwatchAlertGone
        eval_time: 8m
        exp_alerts:
          - exp_labels: {spec: shop, receiver: slack, severity: page}
            exp_annotations:
              summary: "shop: nothing delivers violations to slack"
              description: Start `ringwatch alert`. If the receiver was retired, silence this alert; it ends after six hours.

  - name: a receiver stays down
    interval: 1m
    input_series:
      - {series: 'ringwatch_alert_failing{spec="shop",receiver="slack"}', values: 1x10}
      - {series: 'ringwatch_alert_failing{spec="shop",receiver="webhook"}', values: 1 1 0 1 1 1 0 0 1 1 1}
    alert_rule_test:
      - {alertname: RingwatchReceiverFailing, eval_time: 3m, exp_alerts: []}
      - alertname: RingwatchReceiverFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {spec: shop, receiver: slack, severity: page}
            exp_annotations:
              summary: "shop: the receiver slack is not taking violations"
              description: They wait on the verdict topic until it does, or until retention deletes them. The log of `ringwatch alert` has the cause.

  - name: one dead letter is enough
    interval: 1m
    input_series:
      - {series: 'ringwatch_alert_dead_letters_total{spec="shop",receiver="slack"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: RingwatchDeadLetters, eval_time: 3m, exp_alerts: []}
      - alertname: RingwatchDeadLetters
        eval_time: 6m
        exp_alerts:
          - exp_labels: {spec: shop, receiver: slack, severity: page}
            exp_annotations:
              summary: "shop: violations were not delivered to slack"
              description: The dead-letter topic has each one and the cause. `ringwatch redeliver` sends them again.
