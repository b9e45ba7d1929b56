# Something is forbidden from one event until another.
version: 1
name: state-between
epoch: 1s

processes:
  risk:
    topic: risk.events
    key: key
    propositions:
      frozen: event.type == "AccountFrozen"
      thawed: event.type == "AccountThawed"
  ledger:
    topic: ledger.events
    key: key
    propositions:
      withdrawn: event.type == "Withdrawal"

properties:
  no-withdrawal-while-frozen:
    formula: G(withdrawn -> !(!thawed S frozen))
    description: Nothing is withdrawn from an account between its freezing and its thawing.
    repeat: true
