spec: amounts.yaml

tests:
  - name: refunds may add up to the charge, to the cent
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: Charged, amount: 0.30}}
      - {at: 1d, process: payments, key: order-1, event: {type: Refunded, amount: 0.10}}
      - {at: 2d, process: payments, key: order-1, event: {type: Refunded, amount: 0.20}}
    expect: []

  - name: the refund that goes over is caught
    events:
      - {at: 0s, process: payments, key: order-1, event: {type: Charged, amount: 100.00}}
      - {at: 1d, process: payments, key: order-1, event: {type: Refunded, amount: 60.00}}
      - {at: 2d, process: payments, key: order-1, event: {type: Refunded, amount: 60.00}}
    expect:
      - {property: no-over-refund, key: order-1, verdict: violated, at: 2d, values: {sum(refunded.amount): 120}}
