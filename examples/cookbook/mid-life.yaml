# An ordering rule for a log that starts in the middle of some keys' lives.
version: 1
name: mid-life
epoch: 1s

processes:
  orders:
    topic: orders.events
    key: key
    propositions:
      placed: event.type == "OrderPlaced"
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
    formula: G(placed -> !shipped W paid)
    description: An order whose placing was seen does not ship before it is paid.
    retire_after: 30d
