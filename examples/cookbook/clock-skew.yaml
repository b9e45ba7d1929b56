# An ordering rule that allows for clocks up to 2 seconds apart.
version: 1
name: clock-skew
epoch: 100ms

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
    formula: G(shipped -> O[0,30d] paid | F[0,2s] paid)
    description: Nothing ships before it is paid, give or take 2 seconds.
