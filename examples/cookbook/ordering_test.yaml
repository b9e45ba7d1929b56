spec: ordering.yaml

tests:
  - name: paid and then shipped
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 3d, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect: []

  - name: events of one epoch are simultaneous
    events:
      - {at: 100ms, process: shipping, key: order-1, event: {type: ParcelShipped}}
      - {at: 900ms, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect: []

  - name: shipped and then paid
    events:
      - {at: 0s, process: shipping, key: order-1, event: {type: ParcelShipped}}
      - {at: 1s, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect:
      - {property: paid-first, key: order-1, verdict: violated, at: 0s}

  - name: a payment counts for 30 days
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 31d, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect:
      - {property: paid-first, key: order-1, verdict: violated, at: 31d}
