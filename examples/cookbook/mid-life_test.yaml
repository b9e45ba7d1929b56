spec: mid-life.yaml

tests:
  - name: an order from before the log is not judged
    events:
      - {at: 0s, process: shipping, key: order-1, event: {type: ParcelShipped}}
    until: 1h
    expect: []

  - name: a whole order that is in order
    events:
      - {at: 0s, process: orders, key: order-1, event: {type: OrderPlaced}}
      - {at: 1m, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 5m, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect: []

  - name: a whole order that is not
    events:
      - {at: 0s, process: orders, key: order-1, event: {type: OrderPlaced}}
      - {at: 5m, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect:
      - {property: paid-first, key: order-1, verdict: violated, at: 5m}
