# One event rules another out for good.
version: 1
name: never-after
epoch: 1s

processes:
  orders:
    topic: orders.events
    key: key
    propositions:
      cancelled: event.type == "OrderCancelled"
  shipping:
    topic: shipping.events
    key: key
    propositions:
      shipped: event.type == "ParcelShipped"

properties:
  cancelled-stays:
    rule: after cancelled never shipped
    description: A cancelled order does not ship.
    retire_after: 30d
