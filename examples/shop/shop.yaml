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
    key: event.order_id
    propositions:
      placed: event.type == "OrderPlaced"
      cancelled: event.type == "OrderCancelled"
  payments:
    topic: payments.events
    time: event.at
    key: event.order_id
    propositions:
      paid: event.type == "PaymentCaptured"
  shipping:
    topic: shipping.events
    time: event.at
    key: event.order_id
    propositions:
      shipped: event.type == "ParcelShipped"

properties:
  paid-in-time:
    formula: G(placed -> F[0,5s] (paid | cancelled))
    description: An order is paid or cancelled within 5 seconds.
    severity: ticket
    labels: {team: payments}
  ships-in-time:
    formula: G(paid -> F[0,10s] shipped)
    description: A paid order ships within 10 seconds.
    severity: page
    labels: {team: logistics}
  no-free-shipping:
    formula: G(shipped -> O[0,1h] paid)
    description: Nothing ships unless it was paid in the hour before.
    severity: page
    labels: {team: logistics}
  charged-once:
    formula: G(paid -> X G !paid)
    description: No order is charged twice.
    severity: page
    labels: {team: payments}
    retire_after: 1h
