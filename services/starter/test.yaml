# Run with: ringwatch test NAME_test.yaml
spec: NAME.yaml

# "at" is the time since the test began, and $at writes it into the event.
# "expect" lists the verdicts that must come; any other violation fails the test.
tests:
  - name: an order that is paid and shipped raises nothing
    events:
      - {at: 0s, process: payments, event: {type: PaymentCaptured, order_id: o-1, amount: 100.00, at: $at}}
      - {at: 20m, process: shipping, event: {type: ParcelShipped, order_id: o-1, at: $at}}
    until: 2h # without it, time ends at the last event
    expect: []

  - name: an order that never ships is caught at its deadline
    events:
      - {at: 5m, process: payments, event: {type: PaymentCaptured, order_id: o-1, amount: 100.00, at: $at}}
    until: 2h
    expect:
      - {property: ships-in-time, key: o-1, verdict: violated, at: 35m}

  - name: a parcel with no payment is caught
    events:
      - {at: 1m, process: shipping, event: {type: ParcelShipped, order_id: o-1, at: $at}}
    expect:
      - {property: no-free-shipping, key: o-1, verdict: violated, at: 1m}

  - name: a refund of more than the payment is caught
    events:
      - {at: 0s, process: payments, event: {type: PaymentCaptured, order_id: o-1, amount: 100.00, at: $at}}
      - {at: 5m, process: payments, event: {type: PaymentRefunded, order_id: o-1, amount: 120.00, at: $at}}
    expect:
      - {property: no-over-refund, key: o-1, verdict: violated, at: 5m}
