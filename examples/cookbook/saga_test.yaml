spec: saga.yaml

tests:
  - name: the saga completes
    events:
      - {at: 0s, process: stock, key: order-1, event: {type: StockReserved}}
      - {at: 2m, process: payments, key: order-1, event: {type: PaymentCaptured}}
    until: 1h
    expect: []

  - name: a declined payment is compensated
    events:
      - {at: 0s, process: stock, key: order-1, event: {type: StockReserved}}
      - {at: 2m, process: payments, key: order-1, event: {type: PaymentDeclined}}
      - {at: 2m30s, process: stock, key: order-1, event: {type: StockReleased}}
    until: 1h
    expect: []

  - name: with nothing held there is nothing to undo
    events:
      - {at: 0s, process: stock, key: order-1, event: {type: StockReserved}}
      - {at: 1m, process: stock, key: order-1, event: {type: StockReleased}}
      - {at: 2m, process: payments, key: order-1, event: {type: PaymentDeclined}}
    until: 1h
    expect: []

  - name: the compensation is slow
    events:
      - {at: 0s, process: stock, key: order-1, event: {type: StockReserved}}
      - {at: 2m, process: payments, key: order-1, event: {type: PaymentDeclined}}
      - {at: 10m, process: stock, key: order-1, event: {type: StockReleased}}
    until: 1h
    expect:
      - {property: compensated, key: order-1, verdict: violated, at: 3m}

  - name: the saga hangs
    events:
      - {at: 0s, process: stock, key: order-1, event: {type: StockReserved}}
    until: 1h
    expect:
      - {property: saga-ends, key: order-1, verdict: violated, at: 15m}
