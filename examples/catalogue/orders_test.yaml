spec: orders.yaml

tests:
  - name: paid in ten minutes, or not
    properties: [paid-soon]
    events:
      - {at: 0s, process: shop, event: {type: Created, order: good}}
      - {at: 0s, process: shop, event: {type: Created, order: bad}}
      - {at: 10m, process: billing, event: {type: Paid, order: good}}
      - {at: 11m, process: billing, event: {type: Paid, order: bad}}
    expect: [{property: paid-soon, key: bad, verdict: violated, at: 10m}]

  - name: processed after the grace period, or in it
    properties: [grace-period]
    events:
      - {at: 0s, process: shop, event: {type: Created, order: good}}
      - {at: 0s, process: shop, event: {type: Created, order: bad}}
      - {at: 5m, process: shop, event: {type: Processed, order: bad}}
      - {at: 16m, process: shop, event: {type: Processed, order: good}}
    expect: [{property: grace-period, key: bad, verdict: violated, at: 5m}]

  - name: dispatched after both, or after only one
    properties: [ordered-and-paid-first]
    events:
      - {at: 0s, process: billing, event: {type: Paid, order: good}}
      - {at: 1m, process: shop, event: {type: Created, order: good}}
      - {at: 1m, process: shop, event: {type: Created, order: bad}}
      - {at: 1h, process: shipping, event: {type: Dispatched, order: good}}
      - {at: 1h, process: shipping, event: {type: Dispatched, order: bad}}
    expect: [{property: ordered-and-paid-first, key: bad, verdict: violated, at: 1h, values: {count(paid): 0}}]

  - name: both steps, or a stop at either
    properties: [decided]
    events:
      - {at: 0s, process: shop, event: {type: Created, order: good}}
      - {at: 0s, process: shop, event: {type: Created, order: unanswered}}
      - {at: 0s, process: shop, event: {type: Created, order: undecided}}
      - {at: 50s, process: billing, event: {type: CreditRefused, order: good}}
      - {at: 50s, process: billing, event: {type: CreditReserved, order: undecided}}
      - {at: 70s, process: shop, event: {type: Rejected, order: good}}
    until: 1h
    expect:
      - {property: decided, key: unanswered, verdict: violated, at: 1m}
      - {property: decided, key: undecided, verdict: violated, at: 80s}

  - name: the shipment and the invoice are known by their own ids
    properties: [completes]
    events:
      - {at: 0s, process: billing, event: {type: InvoiceIssued, order: good, invoice: i-1}}
      - {at: 0s, process: billing, event: {type: InvoiceIssued, order: bad, invoice: i-2}}
      - {at: 0s, process: billing, event: {type: InvoiceIssued, order: unpaid, invoice: i-3}}
      - {at: 1h, process: shipping, event: {type: Dispatched, order: good, shipment: s-1}}
      - {at: 1h, process: shipping, event: {type: Dispatched, order: bad, shipment: s-1}}
      - {at: 1h, process: shipping, event: {type: Dispatched, order: unpaid, shipment: s-1}}
      - {at: 1d, process: billing, event: {type: InvoiceSettled, invoice: i-1}}
      - {at: 2d, process: shipping, event: {type: Arrived, shipment: s-1}}
      - {at: 2d10m, process: shop, event: {type: Completed, order: good}}
      - {at: 3d, process: billing, event: {type: InvoiceSettled, invoice: i-2}}
    until: 7d
    expect: [{property: completes, key: bad, verdict: violated, at: 3d1h}]

  - name: only the item that was viewed counts
    properties: [view-converts]
    events:
      - {at: 0s, process: shop, event: {type: Viewed, customer: ann, item: lamp}}
      - {at: 1m, process: shop, event: {type: Viewed, customer: ann, item: desk}}
      - {at: 9m, process: shop, event: {type: Created, customer: ann, item: lamp, order: o-1}}
    until: 1h
    expect: [{property: view-converts, verdict: violated, at: 31m, key: '["ann","desk"]'}]
