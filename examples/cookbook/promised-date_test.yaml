spec: promised-date.yaml

tests:
  - name: each order has its own date
    events:
      - {at: 0s, process: orders, key: express, event: {type: OrderConfirmed, deliver_by: $at+1d}}
      - {at: 0s, process: orders, key: economy, event: {type: OrderConfirmed, deliver_by: $at+5d}}
      - {at: 2d, process: carrier, key: express, event: {type: Delivered}}
      - {at: 2d, process: carrier, key: economy, event: {type: Delivered}}
    until: 7d
    expect:
      - {property: as-promised, key: express, verdict: violated, at: 1d}

  - name: a date that has not come breaks nothing
    events:
      - {at: 0s, process: orders, key: order-1, event: {type: OrderConfirmed, deliver_by: $at+5d}}
    until: 4d
    expect: []
