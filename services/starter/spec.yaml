# yaml-language-server: $schema=spec.schema.json
version: 1

# The prefix of the topics and consumer groups that ringwatch owns.
name: "NAME"

# One logical step. Events within an epoch count as simultaneous, and deadlines
# are whole epochs.
epoch: 1s

# How far out of order a live partition may be. Verdicts wait this long.
lateness: 5s

# A process is a service and the topic of its events. Expressions are CEL over
# event (the record's value), key, headers and timestamp.
processes:
  payments:
    topic: payments.events
    # where: event.tenant == "eu"   # other events are ignored
    time: event.at # leave it out to use the Kafka timestamp
    key: event.order_id # rules are judged for each key on its own
    values: {amount: event.amount} # what rules may add up and compare
    propositions: # the words that rules are made of
      paid: event.type == "PaymentCaptured"
      refunded: event.type == "PaymentRefunded"
  shipping:
    topic: shipping.events
    time: event.at
    key: event.order_id
    propositions:
      shipped: event.type == "ParcelShipped"

# A property is a rule, in one of these sentences. Parts in [ ] may be left out.
#   after A expect B within 30m            B only after A [within 7d]
#   after A never B [within 1h | until C]  at most 3 A [within 5m]
#   A at least every 30s [until C]         whenever A require {a condition}
#   always {a condition}                   never A
# For anything else, write "formula:" and temporal logic in place of "rule:".
properties:
  ships-in-time:
    rule: after paid expect shipped within 30m
    description: A paid order ships within half an hour.
    severity: page # free text, passed on to alerts
    labels: {team: logistics}
  no-free-shipping:
    rule: shipped only after paid within 30d
    description: Nothing ships before it is paid.
  no-over-refund:
    rule: whenever refunded require {sum(refunded.amount) <= sum(paid.amount)}
    description: No more is refunded than was paid.
    retire_after: 90d # forget an order that has been silent this long
