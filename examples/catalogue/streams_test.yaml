spec: streams.yaml

x-events:
  - &tick {process: market, event: {type: Tick, symbol: ABC, feed: main}}

tests:
  - name: a symbol falls silent
    properties: [symbol-alive]
    events: [{at: 0s, <<: *tick}, {at: 5s, <<: *tick}, {at: 11s, <<: *tick}]
    expect: [{property: symbol-alive, key: ABC, verdict: violated, at: 10s}]

  - name: a feed keeps its pace, and then slows
    properties: [feed-keeps-pace]
    events: [{at: 0s, <<: *tick}, {at: 5s, <<: *tick}, {at: 10s, <<: *tick}, {at: 15s, <<: *tick}, {at: 30s, <<: *tick}]
    expect: [{property: feed-keeps-pace, key: main, verdict: violated, at: 25s}]

  - name: a price rises, falls twice and rebounds
    properties: [no-rebound]
    events:
      - {at: 0s, process: market, event: {type: Tick, symbol: ABC, price: 10}}
      - {at: 2s, process: market, event: {type: Tick, symbol: ABC, price: 12}}
      - {at: 4s, process: market, event: {type: Tick, symbol: ABC, price: 11}}
      - {at: 6s, process: market, event: {type: Tick, symbol: ABC, price: 9}}
      - {at: 9s, process: market, event: {type: Tick, symbol: ABC, price: 9.5}}
    expect: [{property: no-rebound, key: ABC, verdict: violated, at: 9s}]

  - name: one customer is slow, though the supplier's mean is fine
    events:
      - {at: 0s, process: trades, event: {type: Traded, customer: ann, supplier: acme, latency_ms: 20}}
      - {at: 1m, process: trades, event: {type: Traded, customer: bob, supplier: acme, latency_ms: 150}}
      - {at: 2m, process: trades, event: {type: Traded, customer: bob, supplier: acme, latency_ms: 350}}
    expect:
      - property: customer-latency
        key: bob
        verdict: violated
        values: {"min(traded.millis, 30m)": 150, "max(traded.millis, 30m)": 350, "avg(traded.millis, 30m)": 250}

  - name: one supplier is slow, for a new customer each time
    properties: [supplier-latency]
    events:
      - {at: 0s, process: trades, event: {type: Traded, customer: ann, supplier: acme, latency_ms: 20}}
      - {at: 31m, process: trades, event: {type: Traded, customer: bob, supplier: acme, latency_ms: 250}}
    expect: [{property: supplier-latency, key: acme, verdict: violated, at: 31m}]

  - name: numbers follow on, also within an epoch, until one is skipped
    events:
      - {at: 0s, process: store, event: {aggregate: cart, sequence: 7}}
      - {at: 1s, process: store, event: {aggregate: cart, sequence: 8}}
      - {at: 1s, process: store, event: {aggregate: cart, sequence: 9}}
      - {at: 2s, process: store, event: {aggregate: cart, sequence: 11}}
      - {at: 2s, process: store, event: {aggregate: cart, sequence: 12}}
    expect: [{property: no-gaps, key: cart, verdict: violated, at: 2s}]
