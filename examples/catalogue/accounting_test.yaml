spec: accounting.yaml

tests:
  - name: an entry is confirmed, or another one is
    events:
      - {at: 0s, process: ledger, event: {type: EntryPending, reference: good}}
      - {at: 0s, process: ledger, event: {type: EntryPending, reference: bad}}
      - {at: 1d, process: bank, event: {type: Confirmed, reference: good}}
    until: 7d
    expect: [{property: entries-confirmed, key: bad, verdict: violated, at: 3d}]

  - name: a refund is made, or only booked
    events:
      - {at: 0s, process: ledger, event: {type: RefundBooked, reference: good}}
      - {at: 0s, process: ledger, event: {type: RefundBooked, reference: bad}}
      - {at: 1d, process: bank, event: {type: RefundMade, reference: good}}
    until: 7d
    expect: [{property: refunds-made, key: bad, verdict: violated, at: 5d}]

  - name: short by the fees, or by more
    events:
      - {at: 0s, process: ledger, event: {type: Invoiced, invoice: good, amount: 100.00, due: $at+30d}}
      - {at: 0s, process: ledger, event: {type: Invoiced, invoice: bad, amount: 100.00, due: $at+30d}}
      - {at: 9d, process: bank, event: {type: Payment, invoices: [good], amount: 97.50}}
      - {at: 9d, process: bank, event: {type: Payment, invoices: [bad], amount: 97.49}}
    expect: [{property: payment-matches, key: bad, verdict: violated, at: 9d}]

  - name: instalments add up, or fall short
    events:
      - {at: 0s, process: ledger, event: {type: Invoiced, invoice: good, amount: 100.00, due: $at+30d}}
      - {at: 0s, process: ledger, event: {type: Invoiced, invoice: bad, amount: 100.00, due: $at+30d}}
      - {at: 5d, process: bank, event: {type: Instalment, invoices: [good], amount: 33.33}}
      - {at: 5d, process: bank, event: {type: Instalment, invoices: [bad], amount: 33.33}}
      - {at: 20d, process: bank, event: {type: Instalment, invoices: [good], amount: 66.67}}
    until: 40d
    expect: [{property: instalments-add-up, key: bad, verdict: violated, at: 30d, values: {sum(instalment.amount): 33.33}}]

  - name: a batch covers its invoices, or not
    events:
      - {at: 0s, process: ledger, event: {type: Invoiced, invoice: i-1, amount: 10, due: $at+30d}}
      - {at: 1d, process: ledger, event: {type: Invoiced, invoice: i-2, amount: 20, due: $at+30d}}
      - {at: 2d, process: ledger, event: {type: Invoiced, invoice: i-3, amount: 30, due: $at+30d}}
      - {at: 3d, process: ledger, event: {type: Invoiced, invoice: i-4, amount: 40, due: $at+30d}}
      - {at: 20d, process: bank, event: {type: BatchPayment, batch: good, invoices: [i-1, i-2], amount: 30}}
      - {at: 20d, process: bank, event: {type: BatchPayment, batch: bad, invoices: [i-3, i-4], amount: 60}}
    until: 90d
    expect: [{property: batches-add-up, key: bad, verdict: violated, at: 20d, values: {sum(invoiced.amount): 70}}]

  - name: an approval is fresh, or stale
    events:
      - {at: 0s, process: ledger, event: {type: ReportApproved, report: bad}}
      - {at: 2d, process: ledger, event: {type: ReportApproved, report: good}}
      - {at: 8d, process: ledger, event: {type: ReportPublished, report: good}}
      - {at: 8d, process: ledger, event: {type: ReportPublished, report: bad}}
    expect: [{property: approved-first, key: bad, verdict: violated, at: 8d}]
