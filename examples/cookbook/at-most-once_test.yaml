spec: at-most-once.yaml

tests:
  - name: each order is charged once
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 1m, process: payments, key: order-2, event: {type: PaymentCaptured}}
    expect: []

  - name: a second charge is caught
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 2d, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect:
      - {property: charged-once, key: order-1, verdict: violated, at: 2d}

  - name: two charges in one epoch look like one
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 5ms, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect: []

  - name: a charge after retire_after begins anew
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 8d, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect: []
