spec: clock-skew.yaml

tests:
  - name: a payment stamped just after the parcel is forgiven
    events:
      - {at: 950ms, process: shipping, key: order-1, event: {type: ParcelShipped}}
      - {at: 2s, process: payments, key: order-1, event: {type: PaymentCaptured}}
    until: 1m
    expect: []

  - name: a later one is not
    events:
      - {at: 0s, process: shipping, key: order-1, event: {type: ParcelShipped}}
      - {at: 3s, process: payments, key: order-1, event: {type: PaymentCaptured}}
    expect:
      - {property: paid-first, key: order-1, verdict: violated, at: 2s}
