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
    propositions: # the words that rules are made of
      paid: event.type == "PaymentCaptured"
  shipping:
    topic: shipping.events
    time: event.at
    key: event.order_id
    propositions:
      shipped: event.type == "ParcelShipped"

# A property is a rule.
#   G a        always a              a -> b     if a, then b
#   F[0,5m] a  a within 5 minutes    ! & |      not, and, or
#   O a        a now or earlier      a S b      a ever since b
# Put a formula in quotes if it begins with "!".
properties:
  ships-in-time:
    formula: G(paid -> F[0,30m] shipped)
    description: A paid order ships within half an hour.
    severity: page # free text, passed on to alerts
    labels: {team: logistics}
  no-free-shipping:
    formula: G(shipped -> O paid)
    description: Nothing ships before it is paid.
    retire_after: 30d # forget an order that has been silent this long
