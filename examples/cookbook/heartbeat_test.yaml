spec: heartbeat.yaml

tests:
  - name: regular beats and a clean stop
    events:
      - {at: 0s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 30s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 55s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 1m, process: workers, key: worker-1, event: {type: Stopped}}
    until: 1h
    expect: []

  - name: a stop in the epoch of the last beat
    events:
      - {at: 0s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 0s, process: workers, key: worker-1, event: {type: Stopped}}
    until: 1h
    expect: []

  - name: one alarm for each outage
    events:
      - {at: 0s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 20s, process: workers, key: worker-1, event: {type: Heartbeat}}
      - {at: 10m, process: workers, key: worker-1, event: {type: Heartbeat}}
    until: 1h
    expect:
      - {property: alive, key: worker-1, verdict: violated, at: 50s}
      - {property: alive, key: worker-1, verdict: violated, at: 10m30s}
