spec: linked-ids.yaml

tests:
  - name: one parcel delivers two orders
    events:
      - {at: 0s, process: payments, event: {type: PaymentCaptured, order_id: o-1}}
      - {at: 1h, process: payments, event: {type: PaymentCaptured, order_id: o-2}}
      - {at: 5h, process: shipping, event: {shipment_id: s-1, order_ids: [o-1, o-2]}}
      - {at: 2d, process: carrier, event: {type: Delivered, shipment_id: s-1}}
    until: 7d
    expect: []

  - name: another shipment's delivery does not count
    events:
      - {at: 0s, process: payments, event: {type: PaymentCaptured, order_id: o-1}}
      - {at: 5h, process: shipping, event: {shipment_id: s-1, order_ids: [o-1]}}
      - {at: 2d, process: carrier, event: {type: Delivered, shipment_id: s-2}}
    until: 7d
    expect:
      - {property: arrives, key: o-1, verdict: violated, at: 3d}
