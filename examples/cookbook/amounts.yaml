# The amounts of some events must stay within those of others.
version: 1
name: amounts
epoch: 1s

processes:
  payments:
    topic: payments.events
    key: key
    values: {amount: event.amount}
    propositions:
      charged: event.type == "Charged"
      refunded: event.type == "Refunded"

properties:
  no-over-refund:
    rule: whenever refunded require {sum(refunded.amount) <= sum(charged.amount)}
    description: No more is refunded than was charged.
    retire_after: 90d
