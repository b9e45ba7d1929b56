# Alerts about ringwatch itself. Violations reach Alertmanager through `ringwatch alert`.
groups:
  - name: ringwatch
    rules:
      # One alert a spec: a dead monitor also cuts off the healthy ones that it forwards for.
      - alert: RingwatchRingStalled
        expr: max by (spec) (ringwatch_frontier_stalled_seconds) > 60
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: the ring has been stalled for {{ $value | humanizeDuration }}"
          description: Some properties get no final verdicts. `ringwatch status` names the process and partition that hold time back.

      # A ring whose monitors are all gone exports nothing, so it cannot be seen to stall.
      - alert: RingwatchMonitorGone
        expr: |
          group by (spec, process) (last_over_time(ringwatch_events_total[6h]))
          unless group by (spec, process) (ringwatch_events_total)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: no monitor of {{ $labels.process }} is running"
          description: Start `ringwatch run` for it. If it was retired, silence this alert; it ends after six hours.

      # Only a gap in which 20 events were to be expected counts, so a service that seldom speaks is left alone.
      - alert: RingwatchServiceSilent
        expr: |
          min by (spec, process) (ringwatch_silent_seconds) > 120
          and min by (spec, process) (ringwatch_silent_seconds) * sum by (spec, process) (rate(ringwatch_events_total[6h])) > 20
        for: 1m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: {{ $labels.process }} has sent nothing for {{ $value | humanizeDuration }}"
          description: Deadlines that wait for it are being missed. Check the service and its outbox relay; events within `revise_within` still count.

      - alert: RingwatchRuleStopped
        expr: max by (spec, property) (ringwatch_rule_stopped) == 1
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: {{ $labels.property }} is no longer judged"
          description: It ran into a limit, which the monitor's log names. The other rules go on.

      - alert: RingwatchReachShortened
        expr: min by (spec, process) (ringwatch_revise_reach_seconds) < max by (spec, process) (ringwatch_revise_within_seconds)
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: late events of {{ $labels.process }} count for only {{ $value | humanizeDuration }}"
          description: That is less than `revise_within`, because a monitor is at its memory budget. Raise --revise-memory, or lower `revise_within`.

      # Lag that shrinks is a monitor catching up.
      - alert: RingwatchFallingBehind
        expr: |
          max by (spec, process) (
            ringwatch_watermark_lag_seconds > 300 and delta(ringwatch_watermark_lag_seconds[10m]) > 60
          )
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: {{ $labels.process }} is {{ $value | humanizeDuration }} behind and losing ground"
          description: Its verdicts come that much later. Add instances or shards, or look for a stuck partition with `ringwatch status`.

      - alert: RingwatchRejectingEvents
        expr: |
          sum by (spec, process, reason) (rate(ringwatch_rejects_total[10m]))
          > on (spec, process) group_left 0.01 * sum by (spec, process) (rate(ringwatch_events_total[10m]))
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: over 1% of the events of {{ $labels.process }} are rejected as {{ $labels.reason }}"
          description: Rejected events are not judged, which can cause false violations. The rejects topic has each one's place and cause.

      - alert: RingwatchCheckpointOld
        expr: max by (spec, process) (ringwatch_checkpoint_age_seconds) > 600
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: the last checkpoint of {{ $labels.process }} is {{ $value | humanizeDuration }} old"
          description: A restart would have to read everything since. The monitor's log says why it cannot write the state topic.

      # 80% of the default --max-instances; change the two together.
      - alert: RingwatchInstancesNearLimit
        expr: max by (spec, process) (sum without (property) (ringwatch_instances)) > 8e6
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.spec }}: {{ $labels.process }} holds {{ $value | humanize }} instances in one shard"
          description: The monitor stops at --max-instances. Raise it, or give the growing property a bound or `retire_after`.

      - alert: RingwatchAlertGone
        expr: |
          group by (spec, receiver) (last_over_time(ringwatch_alert_failing[6h]))
          unless group by (spec, receiver) (ringwatch_alert_failing)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: nothing delivers violations to {{ $labels.receiver }}"
          description: Start `ringwatch alert`. If the receiver was retired, silence this alert; it ends after six hours.

      - alert: RingwatchReceiverFailing
        expr: max by (spec, receiver) (ringwatch_alert_failing) == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: the receiver {{ $labels.receiver }} is not taking violations"
          description: They wait on the verdict topic until it does, or until retention deletes them. The log of `ringwatch alert` has the cause.

      - alert: RingwatchDeadLetters
        expr: sum by (spec, receiver) (increase(ringwatch_alert_dead_letters_total[15m])) > 0
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.spec }}: violations were not delivered to {{ $labels.receiver }}"
          description: The dead-letter topic has each one and the cause. `ringwatch redeliver` sends them again.
