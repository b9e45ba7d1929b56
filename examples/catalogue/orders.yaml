# Rules about orders, from the basket to the door.
version: 1
name: orders
epoch: 1s

processes:
  shop:
    topic: shop.events
    keys:
      order: event.order
      interest: "[event.customer, event.item]"
    propositions:
      viewed: event.type == "Viewed"
      created: event.type == "Created"
      processed: event.type == "Processed"
      approved: event.type == "Approved"
      rejected: event.type == "Rejected"
      completed: event.type == "Completed"
  billing:
    topic: billing.events
    keys: {order: event.order, invoice: event.invoice}
    propositions:
      paid: event.type == "Paid"
      credit_answered: event.type in ["CreditReserved", "CreditRefused"]
      settled: event.type == "InvoiceSettled"
  shipping:
    topic: shipping.events
    keys: {order: event.order, shipment: event.shipment}
    propositions:
      dispatched: event.type == "Dispatched"
      arrived: event.type == "Arrived"

links:
  - {from: invoice, to: order, retire_after: 90d}
  - {from: shipment, to: order, retire_after: 90d}

properties:
  paid-soon:
    description: A new order is paid within ten minutes.
    rule: after created expect paid within 10m
  grace-period:
    description: Work on an order waits until the customer can no longer cancel.
    per: order
    formula: G(created -> G[0,15m] !processed)
  ordered-and-paid-first:
    description: Nothing leaves before there is both an order and a payment, in either order.
    rule: whenever dispatched require {count(created) > 0 && count(paid) > 0}
    retire_after: 90d
  decided:
    description: The credit check answers, and the order is then approved or rejected.
    formula: G(created -> F[0,1m](credit_answered & F[0,30s] (approved | rejected)))
  completes:
    description: Once its shipment has arrived and its invoice is settled, an order completes.
    per: order
    formula: G(arrived & O settled | settled & O arrived -> F[0,1h] completed)
    retire_after: 90d
  view-converts:
    description: A customer who looks at an item orders it within half an hour.
    per: interest
    rule: after viewed expect created within 30m
