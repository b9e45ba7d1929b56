spec: never-after.yaml

tests:
  - name: shipped before the cancellation
    events:
      - {at: 0s, process: shipping, key: order-1, event: {type: ParcelShipped}}
      - {at: 1h, process: orders, key: order-1, event: {type: OrderCancelled}}
    until: 1d
    expect: []

  - name: shipped in the same epoch
    events:
      - {at: 0s, process: orders, key: order-1, event: {type: OrderCancelled}}
      - {at: 0s, process: shipping, key: order-1, event: {type: ParcelShipped}}
    until: 1d
    expect: []

  - name: shipped after the cancellation
    events:
      - {at: 0s, process: orders, key: order-1, event: {type: OrderCancelled}}
      - {at: 2d, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect:
      - {property: cancelled-stays, key: order-1, verdict: violated, at: 2d}
