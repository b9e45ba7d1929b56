# An event may happen only so many times in a row.
version: 1
name: retry-limit
epoch: 100ms

processes:
  payments:
    topic: payments.events
    key: key
    propositions:
      failed: event.type == "AttemptFailed"
      paid: event.type == "PaymentCaptured"

properties:
  three-failures-at-most:
    formula: G !(failed & Y(!paid S (failed & Y(!paid S (failed & Y(!paid S failed))))))
    description: There is no fourth failed attempt without a success in between.
    retire_after: 1d
