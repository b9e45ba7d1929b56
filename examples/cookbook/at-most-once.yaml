# An event must not happen twice.
version: 1
name: at-most-once
epoch: 10ms

processes:
  payments:
    topic: payments.events
    key: key
    propositions:
      paid: event.type == "PaymentCaptured"

properties:
  charged-once:
    formula: G(paid -> X G !paid)
    description: No order is charged twice.
    retire_after: 7d
