# Rules that reconcile one set of books with another.
version: 1
name: accounting
epoch: 1m

processes:
  ledger:
    topic: ledger.events
    keys: {reference: event.reference, invoice: event.invoice, report: event.report}
    values: {amount: event.amount}
    propositions:
      pending: event.type == "EntryPending"
      refund_booked: event.type == "RefundBooked"
      invoiced: event.type == "Invoiced"
      due: {when: event.type == "Invoiced", at: event.due}
      approved: event.type == "ReportApproved"
      published: event.type == "ReportPublished"
  bank:
    topic: bank.events
    keys:
      reference: event.reference
      invoice: {each: event.invoices}
      batch: event.batch
    values: {amount: event.amount}
    propositions:
      confirmed: event.type == "Confirmed"
      refund_made: event.type == "RefundMade"
      paid_in_full: event.type == "Payment"
      instalment: event.type == "Instalment"
      batch_paid: event.type == "BatchPayment"

links:
  # An invoice comes before the payment that names it, so its verdicts wait this long.
  - {from: invoice, to: batch, wait: 45d, retire_after: 90d}

properties:
  entries-confirmed:
    description: The bank confirms each pending entry under the same reference.
    per: reference
    rule: after pending expect confirmed within 3d
  refunds-made:
    description: The payment provider carries out each refund in the books.
    per: reference
    rule: after refund_booked expect refund_made within 5d
  payment-matches:
    description: A payment is its invoice's amount, give or take 2.50 of fees.
    per: invoice
    rule: whenever paid_in_full require {math.abs(last(paid_in_full.amount) - sum(invoiced.amount)) <= 2.50}
    retire_after: 90d
  instalments-add-up:
    description: By the due date, an invoice's instalments make up its amount.
    per: invoice
    rule: whenever due require {count(instalment) == 0 || sum(instalment.amount) == sum(invoiced.amount)}
    retire_after: 90d
  batches-add-up:
    description: A payment for several invoices is their total.
    per: batch
    rule: whenever batch_paid require {sum(batch_paid.amount) == sum(invoiced.amount)}
    retire_after: 90d
  approved-first:
    description: A report is published within seven days of its approval.
    per: report
    rule: published only after approved within 7d
