spec: shop.yaml

x-events:
  - &placed {process: orders, event: {type: OrderPlaced, order_id: o-1, at: $at}}
  - &cancelled {process: orders, event: {type: OrderCancelled, order_id: o-1, at: $at}}
  - &paid {process: payments, event: {type: PaymentCaptured, order_id: o-1, amount: 100.00, at: $at}}
  - &shipped {process: shipping, event: {type: ParcelShipped, order_id: o-1, shipment_id: s-1, at: $at}}
  - &delivered {process: shipping, event: {type: ParcelDelivered, shipment_id: s-1, at: $at}}
  - &refunded {process: payments, event: {type: PaymentRefunded, order_id: o-1, amount: 60.00, at: $at}}

tests:
  - name: an order that goes well raises nothing
    events: [{at: 0s, <<: *placed}, {at: 1s, <<: *paid}, {at: 4s, <<: *shipped}, {at: 6s, <<: *delivered}]
    until: 1m
    expect: []

  - name: a cancelled order need not be paid
    events: [{at: 0s, <<: *placed}, {at: 3s, <<: *cancelled}]
    until: 1m
    expect: []

  - name: a forgotten order is caught
    events: [{at: 0s, <<: *placed}]
    until: 1m
    expect:
      - {property: paid-in-time, key: o-1, verdict: violated, at: 5s}

  - name: a late parcel is caught at the deadline
    events: [{at: 0s, <<: *placed}, {at: 1s, <<: *paid}, {at: 15s, <<: *shipped}]
    expect:
      - {property: ships-in-time, key: o-1, verdict: violated, at: 11s}

  - name: a cancelled order that ships is caught
    events: [{at: 0s, <<: *placed}, {at: 1s, <<: *cancelled}, {at: 4s, <<: *shipped}]
    expect:
      - {property: no-free-shipping, key: o-1, verdict: violated, at: 4s}

  - name: a second charge is caught
    events: [{at: 0s, <<: *placed}, {at: 1s, <<: *paid}, {at: 2s, <<: *paid}, {at: 4s, <<: *shipped}]
    expect:
      - {property: charged-once, key: o-1, verdict: violated, at: 2s}

  - name: a lost parcel is traced to its order
    events: [{at: 1s, <<: *paid}, {at: 4s, <<: *shipped}]
    until: 1m
    expect:
      - {property: order-arrives, key: o-1, verdict: violated, at: 9s}

  - name: refunds beyond the payment are caught
    events: [{at: 1s, <<: *paid}, {at: 2s, <<: *refunded}, {at: 3s, <<: *refunded}]
    expect:
      - {property: no-over-refund, key: o-1, verdict: violated, at: 3s, values: {sum(refunded.amount): 120.00}}
