spec: retry-limit.yaml

x-events:
  - &failed {process: payments, key: card-1, event: {type: AttemptFailed}}

tests:
  - name: five failures in sixteen minutes are allowed
    events:
      - {at: 0s, <<: *failed}
      - {at: 4m, <<: *failed}
      - {at: 8m, <<: *failed}
      - {at: 12m, <<: *failed}
      - {at: 16m, <<: *failed}
    expect: []

  - name: five in five minutes are not
    events:
      - {at: 0s, <<: *failed}
      - {at: 1m, <<: *failed}
      - {at: 2m, <<: *failed}
      - {at: 3m, <<: *failed}
      - {at: 5m, <<: *failed}
    expect:
      - {property: few-failures, key: card-1, verdict: violated, at: 5m}

  - name: nor are five in one second
    events:
      - {at: 0s, <<: *failed}
      - {at: 100ms, <<: *failed}
      - {at: 200ms, <<: *failed}
      - {at: 300ms, <<: *failed}
      - {at: 400ms, <<: *failed}
    expect:
      - {property: few-failures, key: card-1, verdict: violated, at: 0s, values: {"count(failed, 5m)": 5}}
