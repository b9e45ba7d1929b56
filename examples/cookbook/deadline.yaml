# One event must follow another within a time.
version: 1
name: deadline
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
  ships-in-time:
    rule: after paid expect shipped within 30m
    description: A paid order ships within half an hour.
