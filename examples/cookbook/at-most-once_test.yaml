spec: at-most-once.yaml

tests:
  - name: each order is charged once
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
      - {at: 1m, process: payments, key: order-2, event: {type: PaymentCaptured, payment_id: p-2}}
    expect: []

  - name: a second charge is caught
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
      - {at: 2d, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-2}}
    expect:
      - {property: charged-once, key: order-1, verdict: violated, at: 2d}

  - name: so are two charges in one epoch
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
      - {at: 150ms, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-2}}
    expect:
      - {property: charged-once, key: order-1, verdict: violated, at: 0s, values: {count(paid): 2}}

  - name: a record that was sent twice is one charge
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
    expect: []

  - name: a charge after retire_after begins anew
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-1}}
      - {at: 8d, process: payments, key: order-1, event: {type: PaymentCaptured, payment_id: p-2}}
    expect: []
