# An event must not happen twice.
version: 1
name: at-most-once
epoch: 1s

processes:
  payments:
    topic: payments.events
    key: key
    id: event.payment_id
    propositions:
      paid: event.type == "PaymentCaptured"

properties:
  charged-once:
    rule: at most 1 paid
    description: No order is charged twice.
    retire_after: 7d
