spec: state-between.yaml

tests:
  - name: before and after the freeze
    events:
      - {at: 0s, process: ledger, key: account-1, event: {type: Withdrawal}}
      - {at: 1h, process: risk, key: account-1, event: {type: AccountFrozen}}
      - {at: 2d, process: risk, key: account-1, event: {type: AccountThawed}}
      - {at: 3d, process: ledger, key: account-1, event: {type: Withdrawal}}
    expect: []

  - name: each withdrawal during it is caught
    events:
      - {at: 0s, process: risk, key: account-1, event: {type: AccountFrozen}}
      - {at: 1h, process: ledger, key: account-1, event: {type: Withdrawal}}
      - {at: 1d, process: ledger, key: account-1, event: {type: Withdrawal}}
      - {at: 2d, process: risk, key: account-1, event: {type: AccountThawed}}
      - {at: 3d, process: ledger, key: account-1, event: {type: Withdrawal}}
    expect:
      - {property: no-withdrawal-while-frozen, key: account-1, verdict: violated, at: 1h}
      - {property: no-withdrawal-while-frozen, key: account-1, verdict: violated, at: 1d}

  - name: a second freeze counts too
    events:
      - {at: 0s, process: risk, key: account-1, event: {type: AccountFrozen}}
      - {at: 1h, process: risk, key: account-1, event: {type: AccountThawed}}
      - {at: 2h, process: risk, key: account-1, event: {type: AccountFrozen}}
      - {at: 3h, process: ledger, key: account-1, event: {type: Withdrawal}}
    expect:
      - {property: no-withdrawal-while-frozen, key: account-1, verdict: violated, at: 3h}
