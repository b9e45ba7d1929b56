spec: retry-limit.yaml

tests:
  - name: three failures are allowed
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 1s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 5s, process: payments, key: order-1, event: {type: AttemptFailed}}
    until: 1h
    expect: []

  - name: a fourth is not
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 1s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 5s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 30s, process: payments, key: order-1, event: {type: AttemptFailed}}
    expect:
      - {property: three-failures-at-most, key: order-1, verdict: violated, at: 30s}

  - name: a success starts the count again
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 1s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 5s, process: payments, key: order-1, event: {type: AttemptFailed}}
      - {at: 9s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 30s, process: payments, key: order-1, event: {type: AttemptFailed}}
    until: 1h
    expect: []
