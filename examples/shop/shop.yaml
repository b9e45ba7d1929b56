# A shop of three services. `ringwatch demo` and docker-compose.yml run this spec.
version: 1
name: shop
epoch: 100ms
lateness: 2s
idle_after: 2s

processes:
  orders:
    topic: orders.events
    time: event.at
    keys: {order: event.order_id}
    propositions:
      placed: event.type == "OrderPlaced"
      cancelled: event.type == "OrderCancelled"
  payments:
    topic: payments.events
    time: event.at
    keys: {order: event.order_id}
    values: {amount: event.amount}
    propositions:
      paid: event.type == "PaymentCaptured"
      refunded: event.type == "PaymentRefunded"
  shipping:
    topic: shipping.events
    time: event.at
    keys: {order: event.order_id, shipment: event.shipment_id}
    propositions:
      shipped: event.type == "ParcelShipped"
      delivered: event.type == "ParcelDelivered" # has only the shipment's id

links:
  - {from: shipment, to: order, retire_after: 1h}

properties:
  paid-in-time:
    rule: after placed expect paid or cancelled within 5s
    description: An order is paid or cancelled within 5 seconds.
    severity: ticket
    labels: {team: payments}
  ships-in-time:
    rule: after paid expect shipped within 10s
    description: A paid order ships within 10 seconds.
    severity: page
    labels: {team: logistics}
  no-free-shipping:
    rule: shipped only after paid within 1h
    description: Nothing ships unless it was paid in the hour before.
    severity: page
    labels: {team: logistics}
  charged-once:
    rule: at most 1 paid
    description: No order is charged twice.
    severity: page
    labels: {team: payments}
    retire_after: 1h
  no-over-refund:
    rule: whenever refunded require {sum(refunded.amount) <= sum(paid.amount)}
    description: No more is refunded than was paid.
    severity: page
    labels: {team: payments}
    retire_after: 1h
  order-arrives:
    per: order
    rule: after shipped expect delivered within 5s
    description: A shipped order arrives, though its delivery names only the shipment.
    severity: ticket
    labels: {team: logistics}
