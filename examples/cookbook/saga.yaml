# A step that fails must be undone.
version: 1
name: saga
epoch: 1s

processes:
  stock:
    topic: stock.events
    key: key
    propositions:
      reserved: event.type == "StockReserved"
      released: event.type == "StockReleased"
  payments:
    topic: payments.events
    key: key
    propositions:
      paid: event.type == "PaymentCaptured"
      declined: event.type == "PaymentDeclined"

properties:
  saga-ends:
    rule: after reserved expect paid or released within 15m
    description: A reservation is paid for or released within 15 minutes.
  compensated:
    formula: G(declined & (!released S reserved) -> F[0,1m] released)
    description: Stock still held when a payment is declined is released within a minute.
    retire_after: 1d
