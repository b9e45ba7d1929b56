spec: deadline.yaml

tests:
  - name: shipping in the last second is in time
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 30m, process: shipping, key: order-1, event: {type: ParcelShipped}}
    until: 2h
    expect: []

  - name: a second later is too late
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 30m1s, process: shipping, key: order-1, event: {type: ParcelShipped}}
    expect:
      - {property: ships-in-time, key: order-1, verdict: violated, at: 30m}

  - name: the deadline fires with no further event
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
    until: 2h
    expect:
      - {property: ships-in-time, key: order-1, verdict: violated, at: 30m}

  - name: another order's parcel does not count
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: PaymentCaptured}}
      - {at: 5m, process: shipping, key: order-2, event: {type: ParcelShipped}}
    until: 2h
    expect:
      - {property: ships-in-time, key: order-1, verdict: violated, at: 30m}
