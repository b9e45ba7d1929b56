version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, unconvert, wastedassign]
  settings:
    depguard:
      # Imports follow the data. Each rule lists all of ours that a folder may import.
      rules:
        text:
          files: ["${base-path}/internal/text/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/internal/text]
          deny: &ours [{pkg: ringwatch/, desc: it runs against the layout in docs/guides/development.md}]
        ltl:
          files: ["${base-path}/ltl/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/internal/text]
          deny: *ours
        schemas:
          files: ["${base-path}/schemas/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/internal/text]
          deny: *ours
        topology:
          files: ["${base-path}/topology/**", "!$test"]
          list-mode: lax
          # A spec's conditions are checked as it loads.
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/judge/condition, ringwatch/internal/fact/value]
          deny: *ours
        fact:
          files: ["${base-path}/internal/fact/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact]
          deny: *ours
        event:
          files: ["${base-path}/internal/event/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact, ringwatch/internal/event]
          deny: *ours
        judge:
          files: ["${base-path}/internal/judge/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact, ringwatch/internal/judge]
          deny: *ours
        report:
          files: ["${base-path}/internal/report/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact, ringwatch/internal/judge/condition, ringwatch/internal/report]
          deny: *ours
        kafka:
          files: ["${base-path}/internal/kafka/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/event/record, ringwatch/internal/kafka]
          deny: *ours
        live:
          files: ["${base-path}/internal/live/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact, ringwatch/internal/event, ringwatch/internal/judge, ringwatch/internal/report, ringwatch/internal/kafka, ringwatch/internal/live]
          deny: *ours
        replay:
          files: ["${base-path}/internal/replay/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/schemas, ringwatch/topology, ringwatch/internal/text, ringwatch/internal/fact, ringwatch/internal/event, ringwatch/internal/judge, ringwatch/internal/report, ringwatch/internal/kafka, ringwatch/internal/replay]
          deny: *ours
        discover:
          files: ["${base-path}/internal/discover/**", "!$test"]
          list-mode: lax
          allow: [ringwatch/ltl, ringwatch/topology, ringwatch/internal/event, ringwatch/internal/kafka, ringwatch/internal/discover]
          deny: *ours
        services:
          files: ["${base-path}/services/**", "!${base-path}/services/ringwatch/**", "!${base-path}/services/demo/**", "!$test"]
          deny: [{pkg: ringwatch/services, desc: what two commands share belongs under internal}]
        no-io:
          files: ["${base-path}/internal/judge/**", "${base-path}/internal/live/ring/**", "${base-path}/internal/live/watermark/**", "!$test"]
          deny:
            - {pkg: ringwatch/internal/kafka, desc: &pure the fault simulator needs this package free of I/O}
            - {pkg: os, desc: *pure}
            - {pkg: net, desc: *pure}
        product:
          files: ["!${base-path}/integration/**", "!${base-path}/internal/kafka/**", "!$test"]
          deny:
            - {pkg: ringwatch/integration, desc: it is for tests}
            - {pkg: github.com/segmentio/kafka-go$, desc: &client Kafka is reached through internal/kafka}
            - {pkg: github.com/twmb/franz-go/pkg/k, desc: *client}
    errcheck:
      # A failed write to a terminal has nowhere to be reported.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
