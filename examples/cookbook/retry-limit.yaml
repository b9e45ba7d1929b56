# An event may happen only so often.
version: 1
name: retry-limit
epoch: 1s

processes:
  payments:
    topic: payments.events
    key: key
    propositions:
      failed: event.type == "AttemptFailed"

properties:
  few-failures:
    rule: at most 4 failed within 5m
    description: There are never five failed attempts in five minutes.
