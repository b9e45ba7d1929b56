# One event must not come before another.
version: 1
name: ordering
epoch: 1s

processes:
  payments:
    topic: payments.events
    key: key
    propositions:
      paid: event.type == "PaymentCaptured"
  shipping:
    topic: shipping.events
    key: key
    propositions:
      shipped: event.type == "ParcelShipped"

properties:
  paid-first:
    rule: shipped only after paid within 30d
    description: Nothing ships before it is paid.
